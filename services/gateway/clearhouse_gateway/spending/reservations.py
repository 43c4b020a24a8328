"""Checks and reserves along a whole chain of budgets, in one step in Redis.

Redis holds only counts. A missing count is rebuilt from the escrows, after the escrow service has
started a new epoch and stopped running commands of the old one: see `clearhouse_escrow.spending`.
"""

import asyncio
import json
import secrets
import weakref
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import UTC, datetime
from importlib import resources
from typing import Any, NamedTuple

from clearhouse_contracts import spending_pb2 as pb
from clearhouse_gateway.redis_store.scripts import RedisScripts
from clearhouse_gateway.tokens import usage
from clearhouse_gateway.tokens.budgets import Check, Holder
from clearhouse_runtime.reads.client import Reader

_SCRIPT = resources.files(__package__).joinpath("reserve.lua").read_text()


class Counter(NamedTuple):
    """What is counted: one holder's spending in one currency."""

    holder: Holder
    currency: str

    @property
    def field(self) -> str:
        return f"{self.holder.id}/{self.currency}"


class Reservation(NamedTuple):
    account_id: str
    key: str
    """The same for each repeat of a request."""
    amounts: Mapping[Counter, int]
    checks: Sequence[tuple[Check, str]]
    """Each with its currency."""
    limits_version: int
    """The version of the account's limits. A count from an earlier version may lack some spends."""
    account_counts_fees: Collection[str]
    """The currencies in which the account's own limit counts fees."""


class Reserved(NamedTuple):
    epoch: int
    name: str


class Exceeded(NamedTuple):
    check: Check
    currency: str
    remaining: int
    frees_at: datetime | None


class Reservations:
    def __init__(self, redis: RedisScripts, reader: Reader) -> None:
        self._redis = redis
        self._reader = reader
        self._locks: weakref.WeakValueDictionary[str, asyncio.Lock] = weakref.WeakValueDictionary()

    async def reserve(self, reservation: Reservation, least_epoch: int) -> Reserved | Exceeded:
        counters = {counter.field: counter for counter in _counters_of(reservation)}
        request = _request(reservation) | {"fields": list(counters), "least_epoch": least_epoch}
        answer = await self._run(reservation, "reserve", request)
        if answer[0] in ("renew", "load"):
            # One request of an account rebuilds; the others then find it done.
            async with self._locks.setdefault(reservation.account_id, asyncio.Lock()):
                while (answer := await self._run(reservation, "reserve", request))[0] in (
                    "renew",
                    "load",
                ):
                    if answer[0] == "renew":
                        await self._renew(reservation, answer[1])
                    else:
                        await self._load(
                            reservation, answer[1], [counters[field] for field in answer[2:]]
                        )
        if answer[0] == "reserved":
            return Reserved(*answer[1:])
        _, number, remaining, frees_at_ms = answer
        frees_at = datetime.fromtimestamp(frees_at_ms / 1000, UTC) if frees_at_ms else None
        check, currency = reservation.checks[number - 1]
        return Exceeded(check, currency, remaining, frees_at)

    async def give_back(self, reservation: Reservation, reserved: Reserved) -> None:
        await self._run(reservation, "give_back", {"name": reserved.name})

    async def _renew(self, reservation: Reservation, server: str) -> None:
        fence = pb.FenceSpending(account_id=reservation.account_id)
        fenced = await self._reader.ask("escrow", fence, pb.SpendingEpoch)
        request = {"epoch": fenced.epoch, "server": server, "version": reservation.limits_version}
        await self._run(reservation, "renew", request)

    async def _load(
        self, reservation: Reservation, epoch: int, counters: Sequence[Counter]
    ) -> None:
        by_currency = defaultdict(list)
        for counter in counters:
            by_currency[counter.currency].append(counter.holder)
        for currency, holders in by_currency.items():
            found = await usage.read(
                self._reader,
                reservation.account_id,
                currency,
                holders,
                account_counts_fees=currency in reservation.account_counts_fees,
            )
            usages = {
                Counter(holder, currency).field: {
                    "total": found.by_holder[holder.id].total,
                    "steps": [(s.last_at_ms, s.amount) for s in found.by_holder[holder.id].steps],
                }
                for holder in holders
            }
            request = {"epoch": epoch, "usages": usages, "provisional": found.provisional}
            await self._run(reservation, "load", request)

    async def _run(
        self, reservation: Reservation, operation: str, request: Mapping[str, object]
    ) -> Any:
        count = f"spend:{{{reservation.account_id}}}"
        keys = count, f"{count}:{reservation.key}"
        return await self._redis.run(_SCRIPT, keys, operation, json.dumps(request))


def _counters_of(reservation: Reservation) -> list[Counter]:
    kept = [
        Counter(each.holder, currency)
        for check, currency in reservation.checks
        for each in check.kept_for
    ]
    return [*reservation.amounts, *kept]


def _request(reservation: Reservation) -> dict[str, object]:
    checks = [
        {
            "field": Counter(budget.holder, currency).field,
            "window": budget.window,
            "limit": budget.limit,
            "kept_for": {
                Counter(allocation.holder, currency).field: allocation.amount
                for allocation in kept_for
            },
        }
        for (budget, kept_for), currency in reservation.checks
    ]
    amounts = {counter.field: amount for counter, amount in reservation.amounts.items()}
    name, version = secrets.token_hex(8), reservation.limits_version
    return {"name": name, "amounts": amounts, "checks": checks, "version": version}
