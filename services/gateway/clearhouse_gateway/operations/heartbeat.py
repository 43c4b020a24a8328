"""Tells the escrow service that callers can get through, so that their clocks may run."""

from clearhouse_contracts.errors import Refusal
from clearhouse_gateway.context.gateway import Gateway
from clearhouse_runtime.commands.client import post_heartbeats

INTERVAL_S = 1


async def send(gateway: Gateway) -> None:
    """Sends nothing while this replica would refuse the parties' requests."""
    if await gateway.runtime.problems():
        return
    try:
        await gateway.restores.require_trusted()
    except Refusal:
        return
    post_heartbeats(gateway.runtime.producer, "escrow")
