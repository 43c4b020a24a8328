"""Drives one scenario: each client starts its next iteration as soon as its last has ended."""

import asyncio
import itertools
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from clearhouse_cli.bench.accounts import Account
from clearhouse_cli.bench.exchange import Exchange, Request, RequestFailed
from clearhouse_cli.bench.scenarios import BATCH, Scenario

AMOUNT = 10
_TTL_MINUTES = 24 * 60  # So that no expiry adds to the load or moves a balance.
_RETRIES = 5
_INSTANT = "/exchange/instant-settle"


@dataclass(frozen=True, slots=True)
class Result:
    scenario: Scenario
    unit: str
    clients: int
    completed: int
    seconds: float
    per_second: float
    p50_ms: float | None
    p99_ms: float | None
    """The latencies are those of one iteration: a lifecycle, payment, creation or batch."""
    errors: dict[str, int]


class Load:
    def __init__(self, exchange: Exchange, accounts: Sequence[Account]) -> None:
        self._exchange = exchange
        self.accounts = accounts
        self._iterations = itertools.count()
        self._in_doubt: list[tuple[Request, Callable[[Any], None]]] = []

    async def drive(self, scenario: Scenario, clients: int, duration_s: float) -> Result:
        began, durations_s, errors = time.monotonic(), list[float](), Counter[str]()

        async def client() -> None:
            while (started := time.monotonic()) < began + duration_s:
                try:
                    await self._run_iteration(scenario)
                    durations_s.append(time.monotonic() - started)
                except RequestFailed as failed:
                    errors[failed.kind] += 1
                    await asyncio.sleep(0.05)

        await asyncio.gather(*(client() for _ in range(scenario.clients(clients))))
        seconds = time.monotonic() - began
        await self._resolve_in_doubt()
        completed = len(durations_s) * (BATCH if scenario is Scenario.BATCHES else 1)
        return Result(
            *(scenario, scenario.unit, scenario.clients(clients), completed, round(seconds, 3)),
            per_second=round(completed / seconds, 2),
            p50_ms=_percentile_ms(durations_s, 50),
            p99_ms=_percentile_ms(durations_s, 99),
            errors=dict(errors),
        )

    async def can_pay_instantly(self) -> bool:
        """Whether the exchange has instant payments, judging by how it refuses an empty one."""
        try:
            await self._exchange.send(self._exchange.post(_INSTANT, self.accounts[0].key))
        except RequestFailed as failed:
            return failed.status not in (404, 405)
        return True

    async def _run_iteration(self, scenario: Scenario) -> None:
        accounts, iteration = self.accounts, next(self._iterations)
        if scenario is Scenario.ONE_PAYER:
            payer, payee = accounts[0], accounts[1 + iteration % (len(accounts) - 1)]
        else:
            payer, payee = (
                accounts[iteration % len(accounts)],
                accounts[(iteration + 1) % len(accounts)],
            )
        if scenario is Scenario.INSTANT:
            await self._pay(payer, payee)
            return
        credential = payer.token if scenario is Scenario.TOKENS else payer.key
        terms = {"provider_id": payee.id, "amount": AMOUNT, "ttl_minutes": _TTL_MINUTES}
        post = self._exchange.post

        def held(answer: Any) -> None:
            total = sum(each["total_held"] for each in answer.get("escrows", [answer]))
            payer.available, payer.held = payer.available - total, payer.held + total

        if scenario is Scenario.BATCHES:
            await self._send(
                post("/exchange/escrow/batch", credential, escrows=[terms] * BATCH), held
            )
            return
        made = await self._send(post("/exchange/escrow", credential, **terms), held)

        def paid(_: Any) -> None:
            payer.held -= made["total_held"]
            payee.available += AMOUNT

        if scenario is not Scenario.SINGLES:
            await self._send(
                post("/exchange/release", credential, escrow_id=made["escrow_id"]), paid
            )

    async def _pay(self, payer: Account, payee: Account) -> None:
        def paid(answer: Any) -> None:
            payer.available -= AMOUNT + answer["fee_amount"]
            payee.available += AMOUNT

        request = self._exchange.post(_INSTANT, payer.key, provider_id=payee.id, amount=AMOUNT)
        await self._send(request, paid)

    async def _send(self, request: Request, record: Callable[[Any], None]) -> Any:
        try:
            answer = await self._exchange.send(request)
        except RequestFailed as failed:
            if not failed.is_final:
                self._in_doubt.append((request, record))
            raise
        record(answer)
        return answer

    async def _resolve_in_doubt(self) -> None:
        """Repeats the requests that got no clear answer with their keys, to learn the outcomes."""
        failures = 0
        while self._in_doubt and failures < _RETRIES:
            try:
                await self._send(*self._in_doubt.pop())
                failures = 0
            except RequestFailed as failed:
                if not failed.is_final:
                    failures += 1
                    await asyncio.sleep(1)


def _percentile_ms(durations_s: Sequence[float], percent: int) -> float | None:
    """Returns the percentile by the nearest-rank method."""
    if not durations_s:
        return None
    return round(1000 * sorted(durations_s)[math.ceil(len(durations_s) * percent / 100) - 1], 2)
