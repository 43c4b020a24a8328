"""The ledger's reads of the past, on a database of their own in which clocks go any way."""

import asyncio
import csv
import itertools
import random
import types
import uuid
from collections import Counter
from datetime import UTC, datetime, timedelta

import asyncpg
import pytest

from clearhouse_cli.ops.audit import statements as audit
from clearhouse_contracts import ids
from clearhouse_contracts import statements_pb2 as pb
from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.fields import moment
from clearhouse_gateway.api.ledger.statements import routes
from clearhouse_ledger.rules import issuer_for, treasury_for
from clearhouse_ledger.statements import reads, subtotals
from clearhouse_runtime.database import Database
from clearhouse_runtime.migrate import migrate
from tests.support.databases import scratch_database

pytestmark = pytest.mark.anyio

BEGAN = datetime(2024, 1, 1, tzinfo=UTC)
CURRENCIES = "ATE", "USDC"


@pytest.fixture
async def url(exchange):
    with scratch_database(exchange) as own:
        await migrate("ledger", own)
        yield own


@pytest.fixture
async def database(url):
    async with Database.open(url, 3) as opened:
        yield opened


class Journal:
    """Writes postings with any time, and keeps its own sums of them."""

    def __init__(self, rng):
        self.rng = rng
        source = ids.IdSource(BEGAN, rng)
        self.accounts = [source.new() for _ in range(3)]
        self.numbers = Counter()
        self.balances = Counter()

    async def deposit(self, db, account, at, amount=100, currency="ATE"):
        line = "deposit", amount, issuer_for(account), "available", account, "available", None
        await self._post(db, account, currency, at, [line])

    async def trade(self, db, at):
        (payer, payee), currency = self.rng.sample(self.accounts, 2), self.rng.choice(CURRENCIES)
        amount, hold = self.rng.randint(1, 50), str(uuid.UUID(int=self.rng.getrandbits(128)))
        if self.balances[payer, currency] <= amount:
            await self.deposit(db, payer, at, 100, currency)
            return
        lines = [
            ("escrow_hold", amount + 1, payer, "available", payer, "held", hold),
            ("escrow_release", amount, payer, "held", payee, "available", hold),
            ("fee", 1, payer, "held", treasury_for(payer), "available", hold),
        ]
        await self._post(db, payer, currency, at, lines)

    async def _post(self, db, account, currency, at, lines):
        stream, source = ids.stream_of(account), ids.IdSource(at, self.rng)
        for line in lines:
            self.numbers[stream] += 1
            await db.fetch(
                """
                INSERT INTO journal (stream, number, id, currency, created_at, type, amount,
                    from_account, from_book, to_account, to_book, hold_id, hash, promotional)
                VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, '', 0)
                """,
                *(stream, self.numbers[stream], source.new(account), currency, at, *line),
            )
            self.balances[line[2], currency] -= line[1]
            self.balances[line[4], currency] += line[1]


async def statement(database, account, start, end, currency="ATE", limit=1000):
    """All pages, as one."""
    query = pb.ReadStatement(
        account_id=account, currency=currency, start=start, end=end, limit=limit
    )
    whole = await reads.statement(database, query)
    while whole.has_more:
        last = whole.lines[-1]
        query.after.CopyFrom(pb.ReadStatement.Position(at=last.at, id=last.posting.id))
        page = await reads.statement(database, query)
        whole.lines.extend(page.lines)
        whole.has_more = page.has_more
    return whole


async def trial_balance(database, at, currency="ATE"):
    found = await reads.trial_balance(database, pb.ReadTrialBalance(currency=currency, at=at))
    return {line.kind: line.balance for line in found.lines}


async def discrepancies(database):
    async with database.transaction() as db:
        return [each async for each in audit.match_the_journal(db)]


@pytest.mark.parametrize("seed", range(3))
async def test_periods_add_up_and_never_change_whatever_the_clock_does(database, seed):
    rng = random.Random(seed)
    journal, clock, ends = Journal(rng), BEGAN, [BEGAN - timedelta(days=1)]
    seen = {}

    async def read_period(start, end):
        limit = rng.choice([1, 3, 1000])
        return [
            *[await statement(database, a, start, end, limit=limit) for a in journal.accounts],
            await trial_balance(database, end),
        ]

    for _ in range(120):
        clock += timedelta(microseconds=rng.choice([0, 1, 700, 10**6, 10**6, -(10**6)]))
        await journal.trade(database, clock)
        if rng.random() < 0.2:
            await asyncio.gather(
                *[subtotals.add_blocks(database, rng.randint(1, 12)) for _ in "ab"]
            )
        if rng.random() < 0.1 and clock > ends[-1]:
            ends.append(clock + timedelta(microseconds=rng.choice([0, 1, 500_000])))
            seen[ends[-1]] = await read_period(*ends[-2:])
    assert await database.fetch("TABLE late_postings")
    assert await database.fetch("TABLE account_subtotals")

    balances = [0] * len(journal.accounts)
    for start, end in itertools.pairwise([*ends, None]):
        *statements, kinds = found = await read_period(start, end)
        assert found == seen.get(end, found)
        for index, each in enumerate(statements):
            assert each.opening == balances[index]
            for line in each.lines:
                balances[index] += line.change
                assert line.balance == balances[index]
                assert start <= moment(line.at) < moment(each.end)
            assert each.closing == balances[index]
        assert (sum(kinds.values()), kinds["available"] + kinds["held"]) == (0, sum(balances))
    assert balances == [journal.balances[account, "ATE"] for account in journal.accounts]
    assert await discrepancies(database) == []


async def test_a_read_waits_for_a_batch_that_saw_the_earlier_cutoff(database):
    journal, end = Journal(random.Random(1)), BEGAN + timedelta(hours=1)
    account = journal.accounts[0]
    async with database.transaction() as in_flight:
        await journal.deposit(in_flight, account, BEGAN)
        reading = asyncio.create_task(statement(database, account, None, end))
        done, _ = await asyncio.wait([reading], timeout=0.3)
        assert not done
    assert (await reading).closing == 100


async def test_now_includes_what_was_booked_after_the_clock_stepped_back(database):
    journal, ahead = Journal(random.Random(1)), datetime.now(UTC) + timedelta(hours=1)
    account = journal.accounts[0]
    await database.fetch("UPDATE cutoff SET at = $1", ahead)
    await journal.deposit(database, account, datetime.now(UTC))
    assert [moment(x.at) for x in (await statement(database, account, None, None)).lines] == [ahead]
    assert (await statement(database, account, None, ahead)).closing == 0


async def test_reports_that_wait_take_no_connection(database, monkeypatch):
    monkeypatch.setattr(reads, "_RUNNING", asyncio.Semaphore(1))
    monkeypatch.setattr(reads, "_MAX_WAIT_S", 0.05)
    async with database.transaction() as db:
        await db.execute("LOCK kind_subtotals")
        first, *others = [asyncio.create_task(trial_balance(database, BEGAN)) for _ in range(5)]
        for each in others:
            with pytest.raises(Refusal, match="Too many statements"):
                await each
        assert await database.fetch("SELECT 1")
    assert await first == await trial_balance(database, BEGAN)


async def test_a_csv_has_every_page_or_is_refused(database, monkeypatch):
    monkeypatch.setattr(routes, "MAX_CSV_LINES", 6)
    monkeypatch.setattr(routes, "_CSV_PAGE_LINES", 2)
    call = types.SimpleNamespace(
        read=lambda _, query, __: reads.statement(database, query), decimals=lambda _: 0
    )
    journal = Journal(random.Random(1))
    read = pb.ReadStatement(account_id=journal.accounts[0], currency="ATE")
    for _ in range(6):
        await journal.deposit(database, read.account_id, BEGAN, 1)
    rows = csv.DictReader((await routes._statement_as_csv(call, read)).body.decode().splitlines())
    assert [row["balance"] for row in rows] == list("123456")
    await journal.deposit(database, read.account_id, BEGAN, 1)
    with pytest.raises(Refusal, match="more than the 6 lines"):
        await routes._statement_as_csv(call, read)


async def test_the_database_refuses_to_reopen_a_period(database):
    await trial_balance(database, BEGAN)
    for change in (
        "UPDATE cutoff SET at = at - interval '1 second'",
        "DELETE FROM cutoff",
        "DELETE FROM late_postings",
        "INSERT INTO late_postings SELECT 0, 1, now(), gen_random_uuid(), gen_random_uuid()",
    ):
        with pytest.raises(asyncpg.IntegrityConstraintViolationError, match="never changes"):
            await database.fetch(change)


async def test_the_audit_finds_wrong_subtotals_and_a_rebuild_mends_them(database):
    journal = Journal(random.Random(1))
    for second in range(3):
        await journal.deposit(database, journal.accounts[0], BEGAN + timedelta(seconds=second))
    for damage, finding in [
        ("UPDATE account_subtotals SET change = 101", f"101 ATE to {journal.accounts[0]}"),
        ("DELETE FROM kind_subtotals WHERE kind = 'deposits'", "0 ATE to deposits"),
        ("UPDATE blocks SET earliest = now()", "other times"),
        ("DELETE FROM blocks WHERE after_number = 1", "does not begin"),
    ]:
        await database.fetch("TRUNCATE blocks, account_subtotals, kind_subtotals")
        while await subtotals.add_blocks(database, 1):
            pass
        assert await discrepancies(database) == []
        await database.fetch(damage)
        assert finding in (await discrepancies(database))[0]
