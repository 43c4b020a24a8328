"""Statements and the trial balance over a large journal, and what they cost a payment.

The journal is seeded without subtotals, as an earlier release leaves it. It exits non-zero if an
answer does not add up, or if a read with a target misses it.
"""

import argparse
import json
import os
import statistics
import sys
import time
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple
from urllib.parse import urlencode

import asyncpg
import uvloop

from benchmarks import seeding
from benchmarks.growth import Stack, superuser_url
from clearhouse_cli.bench.accounts import open_accounts
from clearhouse_cli.bench.exchange import Exchange
from clearhouse_cli.local import throwaway

_TARGET_MS = 1000
_HISTORY = timedelta(days=93)
_BATCH_POSTINGS = 100
_BATCH = f"""
    EXPLAIN (ANALYZE, FORMAT JSON)
    INSERT INTO journal (stream, number, id, type, currency, amount, from_account, from_book,
                         to_account, to_book, hold_id, created_at, hash, promotional)
    SELECT 0, 1000000000 + row_number() OVER (), gen_random_uuid(), 'escrow_hold', 'ATE', 1,
           account_id, 'available', account_id, 'held', gen_random_uuid(), now(), '', 0
    FROM (SELECT * FROM balances WHERE available = 100 AND promotional = 0
          LIMIT {_BATCH_POSTINGS}) payers
"""


class Read(NamedTuple):
    name: str
    path: str
    query: dict[str, object]
    has_target: bool = True


def reads(ordinary_id: str, whale_id: str) -> list[Read]:
    now = datetime.now(UTC)
    start, end = now - timedelta(days=75), now - timedelta(days=45)
    month = {"from": start.isoformat(), "to": end.isoformat()}
    last_month = {"from": (now - timedelta(days=30)).isoformat()}
    statement, trial = "/exchange/statement", "/exchange/trial-balance"
    return [
        Read(
            "A past month of an ordinary account", statement, {"account_id": ordinary_id, **month}
        ),
        Read("Its last 30 days", statement, {"account_id": ordinary_id, **last_month}),
        Read("The trial balance now", trial, {}),
        Read("The trial balance 45 days ago", trial, {"at": end.isoformat()}),
        Read(
            "A full page of the largest account",
            statement,
            {"account_id": whale_id, **month},
            False,
        ),
    ]


def adds_up(answer: dict[str, Any]) -> bool:
    if "total" in answer:
        return bool(answer["total"] == 0 and any(line["balance"] for line in answer["lines"]))
    balance = answer["opening"] + sum(line["change"] for line in answer["lines"])
    return bool(answer["lines"] and (answer["next_cursor"] or balance == answer["closing"]))


async def passes(exchange: Exchange, key: str, read: Read, repeats: int) -> bool:
    durations_ms, is_right = [], True
    for _ in range(repeats):
        began = time.monotonic()
        answer = await exchange.send(exchange.get(f"{read.path}?{urlencode(read.query)}", key))
        durations_ms.append(1000 * (time.monotonic() - began))
        is_right &= adds_up(answer)
    is_in_time = not read.has_target or max(durations_ms) < _TARGET_MS
    print(
        f"{read.name:<40}{len(answer['lines']):>7}"
        f"{statistics.median(durations_ms):>9.0f}{max(durations_ms):>9.0f}",
        "" if is_right else "WRONG",
        "" if is_in_time else "MISSED",
    )
    return is_right and is_in_time


async def show_cost_of_booking(ledger: "asyncpg.Connection[asyncpg.Record]") -> None:
    """PostgreSQL's own timing of a batch's insert, and of the trigger that checks the cutoff."""
    spent_ms = defaultdict(list)
    for _ in range(21):
        await ledger.execute("BEGIN")
        (plan,) = json.loads(await ledger.fetchval(_BATCH))
        await ledger.execute("ROLLBACK")
        spent_ms["all"].append(plan["Execution Time"])
        for trigger in plan["Triggers"]:
            spent_ms[trigger["Trigger Name"]].append(trigger["Time"])
    own, whole = (statistics.median(spent_ms[name]) for name in ("book_late_postings", "all"))
    print(
        f"\nWriting {_BATCH_POSTINGS} postings: {whole:.2f} ms, {own:.2f} ms of it for the cutoff"
    )


async def measure(stack: Stack, options: argparse.Namespace) -> bool:
    urls = {name: stack["databases"][name] for name in ("gateway", "ledger")}
    async with Exchange.at(stack["url"]) as exchange:
        (whale,) = await open_accounts(exchange, 1, None, None)
        apart_s = max(round(_HISTORY.total_seconds() / options.escrows), 1)
        what = seeding.Seed(options.accounts, options.escrows, whale.id, apart_s)
        await seeding.seed(superuser_url(stack), urls, what)
        ledger = await asyncpg.connect(urls["ledger"])
        try:
            await show_summing(ledger, urls["ledger"])
            await seeding.checkpoint(superuser_url(stack))
            ordinary_id = await ledger.fetchval(
                "SELECT account_id::text FROM balances WHERE available = 100 AND promotional = 0"
                " OFFSET 8 LIMIT 1"
            )
            print(f"\n{'':<40}{'Lines':>7}{'p50 ms':>9}{'Max ms':>9}")
            results = [
                await passes(exchange, stack["operator_key"], read, options.repeats)
                for read in reads(ordinary_id, whale.id)
            ]
            await show_cost_of_booking(ledger)
        finally:
            await ledger.close()
    print(f"Load average {os.getloadavg()[0]:.1f}, on {os.cpu_count()} cores")
    return all(results)


async def show_summing(ledger: "asyncpg.Connection[asyncpg.Record]", url: str) -> None:
    """Times the ledger's summing of the journal. It starts over, as it began during the seeding."""
    await ledger.execute("TRUNCATE blocks, account_subtotals, kind_subtotals")
    began = time.monotonic()
    await seeding.wait_for_subtotals(url)
    print(f"Summed the journal in {time.monotonic() - began:.0f} s")
    ((postings, journal_mb, subtotals_mb),) = await ledger.fetch("""
        SELECT count(*), pg_total_relation_size('journal') >> 20,
               pg_total_relation_size('account_subtotals') >> 20 FROM journal
    """)
    print(f"Its {postings:,} postings take {journal_mb} MB, and its subtotals {subtotals_mb} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accounts", type=int, default=10_000)
    parser.add_argument("--escrows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=11, help="of each read")
    options = parser.parse_args()
    with throwaway.exchange() as stack:
        sys.exit(not uvloop.run(measure(stack, options)))


if __name__ == "__main__":
    main()
