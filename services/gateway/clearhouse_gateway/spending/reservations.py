"""Checks and reserves along a whole chain of budgets, in one step in Redis.

Redis only counts. What it lacks is rebuilt from the escrows, behind a fence: see
`clearhouse_escrow.spending`.
"""

import asyncio
import json
import secrets
import weakref
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from importlib import resources
from typing import Any, NamedTuple

from clearhouse_contracts import spending_pb2 as pb
from clearhouse_gateway.counters import Counters
from clearhouse_gateway.spending import usage
from clearhouse_gateway.spending.budgets import Check, Holder
from clearhouse_runtime.reads.client import Reader

_SCRIPT = resources.files(__package__).joinpath("reserve.lua").read_text()


class Line(NamedTuple):
    """What is counted: one holder's spending in one currency."""

    holder: Holder
    currency: str

    @property
    def field(self) -> str:
        return f"{self.holder.id}/{self.currency}"


class Claim(NamedTuple):
    account_id: str
    key: str
    """The same for each repeat of a request."""
    amounts: Mapping[Line, int]
    checks: Sequence[tuple[Check, str]]
    """Each with its currency."""


class Reserved(NamedTuple):
    epoch: int
    name: str


class Exceeded(NamedTuple):
    check: Check
    currency: str
    remaining: int
    frees_at: datetime | None


class Reservations:
    def __init__(self, counters: Counters, reader: Reader) -> None:
        self._counters = counters
        self._reader = reader
        self._turns: weakref.WeakValueDictionary[str, asyncio.Lock] = weakref.WeakValueDictionary()

    async def reserve(self, claim: Claim, least_epoch: int) -> Reserved | Exceeded:
        lines = {line.field: line for line in _lines(claim)}
        request = _request(claim) | {"fields": list(lines), "least_epoch": least_epoch}
        answer = await self._run(claim, "reserve", request)
        if answer[0] in ("renew", "load"):
            # One request of an account rebuilds; the others then find it done.
            async with self._turns.setdefault(claim.account_id, asyncio.Lock()):
                while (answer := await self._run(claim, "reserve", request))[0] in (
                    "renew",
                    "load",
                ):
                    if answer[0] == "renew":
                        await self._renew(claim, answer[1])
                    else:
                        await self._load(claim, answer[1], [lines[field] for field in answer[2:]])
        if answer[0] == "reserved":
            return Reserved(*answer[1:])
        _, number, remaining, frees_at_ms = answer
        frees_at = datetime.fromtimestamp(frees_at_ms / 1000, UTC) if frees_at_ms else None
        check, currency = claim.checks[number - 1]
        return Exceeded(check, currency, remaining, frees_at)

    async def give_back(self, claim: Claim, reserved: Reserved) -> None:
        await self._run(claim, "give_back", {"name": reserved.name})

    async def _renew(self, claim: Claim, server: str) -> None:
        fence = pb.FenceSpending(account_id=claim.account_id)
        fenced = await self._reader.ask("escrow", fence, pb.SpendingEpoch)
        await self._run(claim, "renew", {"epoch": fenced.epoch, "server": server})

    async def _load(self, claim: Claim, epoch: int, lines: Sequence[Line]) -> None:
        by_currency = defaultdict(list)
        for line in lines:
            by_currency[line.currency].append(line.holder)
        for currency, holders in by_currency.items():
            found = await usage.read(self._reader, claim.account_id, currency, holders)
            usages = {
                Line(holder, currency).field: {
                    "total": found.by_holder[holder.id].total,
                    "steps": [(s.last_at_ms, s.amount) for s in found.by_holder[holder.id].steps],
                }
                for holder in holders
            }
            request = {"epoch": epoch, "usages": usages, "provisional": found.provisional}
            await self._run(claim, "load", request)

    async def _run(self, claim: Claim, operation: str, request: Mapping[str, object]) -> Any:
        count = f"spend:{{{claim.account_id}}}"
        keys = count, f"{count}:{claim.key}"
        return await self._counters.run(_SCRIPT, keys, operation, json.dumps(request))


def _lines(claim: Claim) -> list[Line]:
    kept = [Line(c.holder, currency) for check, currency in claim.checks for c in check.kept_for]
    return [*claim.amounts, *kept]


def _request(claim: Claim) -> dict[str, object]:
    checks = [
        {
            "field": Line(budget.holder, currency).field,
            "window": budget.window,
            "limit": budget.limit,
            "kept_for": {Line(carve.holder, currency).field: carve.amount for carve in kept_for},
        }
        for (budget, kept_for), currency in claim.checks
    ]
    amounts = {line.field: amount for line, amount in claim.amounts.items()}
    return {"name": secrets.token_hex(8), "amounts": amounts, "checks": checks}
