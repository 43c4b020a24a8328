"""Offers a throw-away exchange five times the lifecycles that it can serve."""

import argparse
import asyncio
import json
import resource
import sys
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import uvloop

from benchmarks import turns, usage
from benchmarks.wire import Wire
from clearhouse_cli.bench.accounts import Account
from clearhouse_cli.bench.load import AMOUNT
from clearhouse_cli.bench.scenarios import Scenario
from clearhouse_cli.local import throwaway

CONNECTIONS = 10_000
TICK_S = 0.02


class Flood:
    """Starts lifecycles at a fixed rate, whether or not the earlier ones have ended."""

    def __init__(self, wire: Wire, accounts: Sequence[Account]) -> None:
        self.wire, self.accounts = wire, accounts
        self.outcomes: Counter[str] = Counter()

    async def offer(self, rate: float, duration_s: float) -> None:
        began, turn = time.monotonic(), 0
        async with asyncio.TaskGroup() as lifecycles:
            while (elapsed_s := time.monotonic() - began) < duration_s:
                while turn < rate * elapsed_s:
                    turn += 1
                    if turn - self.outcomes.total() > CONNECTIONS:
                        self.outcomes["not sent"] += 1
                    else:
                        lifecycles.create_task(self._count(turn))
                await asyncio.sleep(TICK_S)

    async def _count(self, turn: int) -> None:
        payer, payee = (self.accounts[(turn + n) % len(self.accounts)] for n in (0, 1))
        try:
            outcome = await self._lifecycle(payer, payee)
        except OSError as error:
            outcome = f"failed: {error}"
        self.outcomes[outcome] += 1

    async def _lifecycle(self, payer: Account, payee: Account) -> str:
        made = await self._ask("escrow", payer, provider_id=payee.id, amount=AMOUNT)
        if not made:
            return "turned away"
        payer.available -= made["total_held"]
        payer.held += made["total_held"]
        if not await self._ask("release", payer, escrow_id=made["escrow_id"]):
            return "release turned away"
        payer.held -= made["total_held"]
        payee.available += AMOUNT
        return "completed"

    async def _ask(self, path: str, payer: Account, **body: object) -> Any:
        """Sends a request. Returns None if the gateway refused it because of overload."""
        answer = await self.wire.post(f"/v1/exchange/{path}", payer.key, body)
        if b"retry-after" in answer.headers and b"overloaded" in answer.body:
            return None
        if answer.status >= 400:
            raise OSError(f"{answer.status} {json.loads(answer.body)['error']['message']}")
        return json.loads(answer.body)


async def measure(stack: Mapping[str, Any], times: float, duration_s: float) -> bool:
    processes = usage.processes_of(stack["pids"])
    services = {name: processes[name] for name in stack["databases"]}
    wire, outcomes = Wire(stack["url"]), set[str]()
    async with turns.loading(stack["url"], 16) as load:
        capacity = (await load.drive(Scenario.MANY_PAYERS, 128, 10)).per_second
        print(f"It serves {capacity:.0f} lifecycles a second. Offering {times * capacity:.0f}.")
        for _ in range(3):
            flood = Flood(wire, load.accounts)
            async with usage.peaks_mb(services) as peaks:
                await flood.offer(times * capacity, duration_s)
            print(f"{dict(flood.outcomes)}\n    peak MB {dict(peaks)}")
            outcomes.update(flood.outcomes)
    return not any(outcome.startswith("failed") for outcome in outcomes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=float, default=5, help="the load, against the capacity")
    parser.add_argument("--seconds", type=float, default=20, help="for each of three rounds")
    options = parser.parse_args()
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    with throwaway.exchange() as stack:
        clean = uvloop.run(measure(stack, options.times, options.seconds))
    sys.exit(not clean)


if __name__ == "__main__":
    main()
