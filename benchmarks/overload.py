"""Offers a throw-away exchange more lifecycles than it can serve, and watches its memory."""

import argparse
import asyncio
import json
import resource
import sys
import time
from collections import Counter
from pathlib import Path

import aiohttp
import uvloop

from benchmarks.lifecycles import AMOUNT, FEE, Account, Load
from benchmarks.wire import Wire
from clearhouse_cli.local import throwaway

ACCOUNTS = 16
CONNECTIONS = 6000
TICK_S = 0.02


class Flood:
    """Starts lifecycles at a fixed rate, whether or not the earlier ones have ended."""

    def __init__(self, wire: Wire, load: Load, accounts: list[Account]) -> None:
        self.wire, self.load, self.accounts = wire, load, accounts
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
                        lifecycles.create_task(self._lifecycle(turn))
                await asyncio.sleep(TICK_S)

    async def _lifecycle(self, turn: int) -> None:
        payer, payee = (self.accounts[(turn + n) % ACCOUNTS] for n in (0, 1))
        try:
            terms = {"provider_id": payee.id, "amount": AMOUNT}
            made = await self._ask("exchange/escrow", payer, terms)
            self.load.paid[payer] += (AMOUNT + FEE) if made else 0
            if made and await self._ask(
                "exchange/release", payer, {"escrow_id": made["escrow_id"]}
            ):
                self.load.earned[payee] += AMOUNT
                self.outcomes["completed"] += 1
            else:
                self.outcomes["turned away"] += 1
        except OSError as error:
            self.outcomes["failed"] += 1
            self.load.errors[str(error)] += 1

    async def _ask(self, path: str, payer: Account, body: dict[str, object]) -> dict[str, str]:
        """Empty if the gateway turned the request away at the door."""
        answer = await self.wire.post(f"/v1/{path}", payer.key, body)
        if b"retry-after" in answer.headers and b"overloaded" in answer.body:
            return {}
        if answer.status >= 400:
            raise OSError(f"{answer.status} {json.loads(answer.body)['error']['message']}")
        return dict(json.loads(answer.body))


def resident_mib(pid: int) -> int:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * resource.getpagesize() >> 20


async def watch(pids: dict[str, int], peaks_mib: Counter[str]) -> None:
    while True:
        peaks_mib |= Counter({name: resident_mib(pid) for name, pid in pids.items()})
        await asyncio.sleep(0.5)


async def measure(url: str, pids: dict[str, int], rate: float, duration_s: float) -> bool:
    connector = aiohttp.TCPConnector(limit=0)
    async with aiohttp.ClientSession(f"{url}/v1/", connector=connector) as session:
        wire, load = Wire(url), Load(session)
        accounts = await asyncio.gather(*(load.open_account() for _ in range(ACCOUNTS)))
        for _ in range(3):
            flood, peaks_mib = Flood(wire, load, accounts), Counter[str]()
            watcher = asyncio.create_task(watch(pids, peaks_mib))
            await flood.offer(rate, duration_s)
            watcher.cancel()
            print(f"{dict(flood.outcomes)}\n    peak MiB {dict(peaks_mib)}")
        await load.check_balances(accounts)
    print(f"{load.errors.total()} errors {dict(load.errors) or ''}")
    return not load.errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=float, default=2000, help="lifecycles offered a second")
    parser.add_argument("--seconds", type=float, default=20, help="for each of three rounds")
    options = parser.parse_args()
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    with throwaway.exchange() as stack:
        pids = {name: stack["pids"][name] for name in stack["databases"]}
        clean = uvloop.run(measure(stack["url"], pids, options.rate, options.seconds))
    sys.exit(not clean)


if __name__ == "__main__":
    main()
