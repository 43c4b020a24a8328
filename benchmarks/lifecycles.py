"""Lifecycles a second on a throw-away exchange: create an escrow, then release it, over HTTP."""

import argparse
import asyncio
import statistics
import sys
import time
import uuid
from collections import Counter
from typing import Any, NamedTuple

import aiohttp
import uvloop

from clearhouse_cli.local import throwaway

FUNDS = 10**9
AMOUNT, FEE = 10, 1
WARM_UP_S = 2


class Account(NamedTuple):
    id: str
    key: str


class Load:
    def __init__(self, session: aiohttp.ClientSession) -> None:
        self.session = session
        self.errors: Counter[str] = Counter()
        self.paid: Counter[Account] = Counter()
        self.earned: Counter[Account] = Counter()

    async def call(self, method: str, path: str, key: str = "", **body: Any) -> Any:
        headers = {"Authorization": f"Bearer {key}", "Idempotency-Key": str(uuid.uuid4())}
        async with self.session.request(method, path, json=body or None, headers=headers) as answer:
            answer.raise_for_status()
            return await answer.json()

    async def open_account(self) -> Account:
        profile = {"developer_id": "bench", "developer_name": "B", "contact_email": "b@example.com"}
        made = await self.call("POST", "accounts/register", bot_name=f"b{uuid.uuid4()}", **profile)
        account = Account(made["account"]["id"], made["api_key"])
        funds = FUNDS - made["starter_tokens"]
        await self.call("POST", "exchange/deposit", account.key, amount=funds)
        return account

    async def lifecycle(self, payer: Account, payee: Account) -> None:
        made = await self.call(
            "POST", "exchange/escrow", payer.key, provider_id=payee.id, amount=AMOUNT
        )
        await self.call("POST", "exchange/release", payer.key, escrow_id=made["escrow_id"])
        self.paid[payer] += AMOUNT + FEE
        self.earned[payee] += AMOUNT

    async def drive(self, accounts: list[Account], clients: int, duration_s: float) -> list[float]:
        """Each account pays the next. Returns how long each lifecycle took."""
        ends_at, durations_s = time.monotonic() + duration_s, []

        async def client(turn: int) -> None:
            while (started := time.monotonic()) < ends_at:
                try:
                    await self.lifecycle(*(accounts[(turn + n) % len(accounts)] for n in (0, 1)))
                    durations_s.append(time.monotonic() - started)
                except aiohttp.ClientError as error:
                    self.errors[str(error)] += 1
                turn += clients

        await asyncio.gather(*map(client, range(clients)))
        return durations_s

    async def check_balances(self, accounts: list[Account]) -> None:
        for account in accounts:
            balance = await self.call("GET", "exchange/balance", account.key)
            if balance["available"] != FUNDS - self.paid[account] + self.earned[account]:
                self.errors["wrong balance"] += 1


async def measure(url: str, account_count: int, clients: int, duration_s: float) -> bool:
    connector = aiohttp.TCPConnector(limit=clients)
    async with aiohttp.ClientSession(f"{url}/v1/", connector=connector) as session:
        load = Load(session)
        accounts = await asyncio.gather(*(load.open_account() for _ in range(account_count)))
        await load.drive(accounts, clients, WARM_UP_S)
        started = time.monotonic()
        durations_s = await load.drive(accounts, clients, duration_s)
        rate = len(durations_s) / (time.monotonic() - started)
        await load.check_balances(accounts)
    percentiles_ms = [1000 * each for each in statistics.quantiles(durations_s, n=100)]
    print(
        f"{account_count:>4} accounts, {clients} clients: {rate:5.0f} lifecycles/s, "
        f"p50 {percentiles_ms[49]:.0f} ms, p99 {percentiles_ms[98]:.0f} ms, "
        f"{load.errors.total()} errors {dict(load.errors) or ''}"
    )
    return not load.errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accounts", type=int, nargs="+", default=[2, 500])
    parser.add_argument("--clients", type=int, default=64)
    parser.add_argument("--seconds", type=float, default=30)
    options = parser.parse_args()
    with throwaway.exchange() as stack:
        clean = [
            uvloop.run(measure(stack["url"], count, options.clients, options.seconds))
            for count in options.accounts
        ]
    sys.exit(not all(clean))


if __name__ == "__main__":
    main()
