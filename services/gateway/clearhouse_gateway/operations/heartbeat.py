"""Tells the escrow service that the API is reachable. Without that, it extends the deadlines."""

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.topics import ESCROW_EVENTS
from clearhouse_gateway.context.gateway import Gateway
from clearhouse_runtime.commands.client import post_heartbeats

INTERVAL_S = 1
FOLLOW_INTERVAL_S = 3


async def send(gateway: Gateway) -> None:
    """Sends a heartbeat, unless this replica would now refuse the parties' requests."""
    if await gateway.runtime.problems():
        return
    try:
        await gateway.restores.require_trusted()
    except Refusal:
        return
    post_heartbeats(gateway.runtime.producer, "escrow")


async def follow_streams(gateway: Gateway) -> None:
    """Adopts the escrow service's number of streams, in case a widening was interrupted.

    With fewer streams, one stream's heartbeats could be split among several escrow replicas, and
    never count.
    """
    query = bus_pb2.ReadHeads(topic=ESCROW_EVENTS.name)
    found = await gateway.runtime.reader.ask(ESCROW_EVENTS.owner, query, bus_pb2.Heads)
    await gateway.runtime.transactions.streams.follow(len(found.heads))
