"""Tells the escrow service and the marketplace which accounts are suspended.

The call that changes a status tells them at once. A sweep repeats what they have not confirmed. A
slower job compares their lists with the gateway's, which repairs a restore of either side.
"""

import asyncio
import contextlib
from collections.abc import Coroutine, Sequence
from functools import partial
from typing import Any, NamedTuple

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts import standing_pb2 as pb
from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.services import ServiceName
from clearhouse_gateway.accounts import standings
from clearhouse_gateway.context.gateway import Gateway
from clearhouse_runtime.tasks import all_of, repeat

_FOLLOWERS = ServiceName.ESCROW, ServiceName.MARKETPLACE
_SWEEP_INTERVAL_S = 1
_PER_SWEEP = 16
_COMPARE_INTERVAL_S = 2
_PER_COMPARISON = 2000
_MARKETPLACE_TIMEOUT_S = 2


def jobs(gateway: Gateway) -> list[Coroutine[Any, Any, None]]:
    """The background jobs. Each service has its own, so that its outage delays no other."""
    return [
        job
        for service in _FOLLOWERS
        for job in (
            repeat(partial(_sweep, gateway, service), _SWEEP_INTERVAL_S),
            repeat(_Comparison(gateway, service).step, _COMPARE_INTERVAL_S),
        )
    ]


async def announce(gateway: Gateway, account_id: str) -> None:
    """Tells both services. Raises UNAVAILABLE unless the escrow service has confirmed.

    The marketplace may learn it later from the sweep, since it pays only through the escrow
    service.
    """

    async def try_marketplace() -> None:
        with contextlib.suppress(Refusal, TimeoutError):
            async with asyncio.timeout(_MARKETPLACE_TIMEOUT_S):
                await tell(gateway, ServiceName.MARKETPLACE, account_id)

    await all_of([tell(gateway, ServiceName.ESCROW, account_id), try_marketplace()])


async def tell(gateway: Gateway, service: str, account_id: str) -> None:
    if standing := await standings.find(gateway.database, service, account_id):
        await _send(gateway, service, standing)


async def _send(gateway: Gateway, service: str, standing: pb.SetStanding) -> None:
    await gateway.runtime.reader.ask(service, standing, bus_pb2.Done)
    await standings.mark_told(gateway.database, service, standing)


async def _sweep(gateway: Gateway, service: str) -> bool:
    untold = await standings.untold(gateway.database, service, _PER_SWEEP)
    await all_of([_send(gateway, service, standing) for standing in untold])
    return len(untold) == _PER_SWEEP


class Difference(NamedTuple):
    account_ids: set[str]
    compared_until: str | None
    """None if both lists have ended."""


def difference(ours: Sequence[str], theirs: Sequence[str], limit: int) -> Difference:
    """Compares two ascending pages of at most `limit` ids, as far as both of them reach."""
    until = min((page[-1] for page in (ours, theirs) if len(page) == limit), default=None)
    return Difference({each for each in {*ours} ^ {*theirs} if not until or each <= until}, until)


class _Comparison:
    """Walks through one service's suspended accounts and the gateway's, a page at a time."""

    def __init__(self, gateway: Gateway, service: str) -> None:
        self._gateway = gateway
        self._service = service
        self._after_id = ids.OPERATOR

    async def step(self) -> None:
        gateway, after_id = self._gateway, self._after_id
        query = pb.ReadSuspended(after_id=after_id, limit=_PER_COMPARISON)
        theirs = await gateway.runtime.reader.ask(self._service, query, pb.Suspended)
        ours = await standings.suspended_after(gateway.database, after_id, _PER_COMPARISON)
        differing, until = difference(ours, theirs.account_ids, _PER_COMPARISON)
        if differing:
            # A restored gateway may have lost a suspension, which its operator has yet to repeat.
            await gateway.restores.require_trusted()
            await standings.tell_again(gateway.database, self._service, differing)
        self._after_id = until or ids.OPERATOR
