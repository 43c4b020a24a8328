"""A large exchange against an empty one: writes, reads, expiry and start-up."""

import argparse
import asyncio
import contextlib
import json
import os
import signal
import statistics
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import uvloop

from benchmarks import seeding, turns
from benchmarks.turns import Turn
from clearhouse_cli.bench.accounts import Account, open_accounts
from clearhouse_cli.bench.exchange import Exchange, RequestFailed
from clearhouse_cli.bench.scenarios import Scenario
from clearhouse_cli.local import throwaway

Stack = Mapping[str, Any]

OWN_READS = [
    "/exchange/balance",
    "/exchange/transactions",
    "/exchange/escrows",
    "/exchange/escrows?status=held",
    "/exchange/escrows?status=disputed",
    "/exchange/escrows?task_id=task-10",
    "/exchange/escrows?group_id=none",
    "/accounts/directory",
    "/accounts/directory?skill=skill-7",
    "/accounts/directory?skill=none",
    "/reputation/{id}/history",
    "/stats",
    "/stats/recent-activity",
]
OPERATOR_READS = [
    "/exchange/escrows",
    "/exchange/escrows?status=refunded",
    "/exchange/escrows?account_id={id}",
    "/exchange/escrows?task_id=task-10",
    "/exchange/escrows?group_id=none",
    "/disputes",
    "/disputes?status=open&order=oldest",
    "/accounts/admin/search",
    "/accounts/admin/search?q=s",
    "/accounts/admin/search?status=suspended",
    "/stats/history?period=month",
]
_EXPIRING = 2000


async def examine(stack: Stack, whale: Account) -> dict[str, float]:
    """In milliseconds."""
    reads = [(path, path, whale.key) for path in [*OWN_READS, "/stats/history?period=month"]]
    reads += [(f"{path}, as the operator", path, stack["operator_key"]) for path in OPERATOR_READS]
    async with Exchange.at(stack["url"]) as exchange:
        found = {
            name: await _read_ms(exchange, path.format(id=whale.id), key)
            for name, path, key in reads
        }
        found[f"Expiry of {_EXPIRING} escrows, after their time"] = await _expiry_ms(exchange)
        found["A restart of all services, until a deposit"] = await _restart_ms(
            exchange, stack, whale
        )
    return found


async def _read_ms(exchange: Exchange, path: str, key: str) -> float:
    durations_s = []
    for _ in range(21):
        began = time.monotonic()
        await exchange.send(exchange.get(path, key))
        durations_s.append(time.monotonic() - began)
    return 1000 * statistics.median(durations_s)


async def _expiry_ms(exchange: Exchange) -> float:
    payer, payee = await open_accounts(exchange, 2, None, None)
    escrows = [{"provider_id": payee.id, "amount": 10, "ttl_seconds": 3}] * 200
    for _ in range(_EXPIRING // len(escrows)):
        due_at = time.monotonic() + 3
        await exchange.send(exchange.post("/exchange/escrow/batch", payer.key, escrows=escrows))
    balance = exchange.get("/exchange/balance", payer.key)
    while (await exchange.send(balance))["held_in_escrow"]:  # noqa: ASYNC110
        await asyncio.sleep(0.02)
    return 1000 * (time.monotonic() - due_at)


async def _restart_ms(exchange: Exchange, stack: Stack, account: Account) -> float:
    began, deposit = time.monotonic(), exchange.post("/exchange/deposit", account.key, amount=1)
    for service in stack["databases"]:
        os.kill(stack["pids"][service], signal.SIGKILL)
    while True:
        with contextlib.suppress(RequestFailed):
            await exchange.send(deposit)
            await exchange.send(exchange.get("/exchange/escrows", account.key))
            return 1000 * (time.monotonic() - began)
        await asyncio.sleep(0.05)


def superuser_url(stack: Stack) -> str:
    password = json.loads(Path(stack["data_dir"], "secrets.json").read_text())["postgres"]
    address = urlsplit(stack["databases"]["ledger"]).netloc.rpartition("@")[2]
    return f"postgresql://postgres:{password}@{address}"


async def measure(stacks: Mapping[str, Stack], options: argparse.Namespace) -> int:
    whales = {}
    for name, stack in stacks.items():
        async with Exchange.at(stack["url"]) as exchange:
            (whales[name],) = await open_accounts(exchange, 1, None, None)
    large, began = stacks["large"], time.monotonic()
    what = seeding.Seed(options.accounts, options.escrows, whales["large"].id)
    await seeding.seed(superuser_url(large), large["databases"], what)
    await seeding.wait_for_subtotals(large["databases"]["ledger"])
    await seeding.checkpoint(superuser_url(large))
    print(f"Seeded in {time.monotonic() - began:.0f} s")

    order = [Turn(name, Scenario.MANY_PAYERS) for name in stacks]
    async with contextlib.AsyncExitStack() as loading:
        loads = {
            name: await loading.enter_async_context(turns.loading(stack["url"], 50))
            for name, stack in stacks.items()
        }
        rounds = await turns.take(loads, order, options.rounds, 128, options.seconds)
    print(f"\nLarge, against empty: {turns.ratio(rounds, order[0], order[1])}\n")

    found = [await examine(stack, whales[name]) for name, stack in stacks.items()]
    print(f"{'Milliseconds':<56}", *(f"{name:>8}" for name in stacks))
    for what_took in found[0]:
        print(f"{what_took:<56}", *(f"{each[what_took]:8.1f}" for each in found))
    return sum(turns.errors(rounds, name) for name in stacks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accounts", type=int, default=100_000)
    parser.add_argument("--escrows", type=int, default=1_000_000)
    parser.add_argument("--seconds", type=float, default=10, help="for each turn")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    with throwaway.exchange() as large, throwaway.exchange() as empty:
        errors = uvloop.run(measure({"large": large, "empty": empty}, options))
    sys.exit(bool(errors))


if __name__ == "__main__":
    main()
