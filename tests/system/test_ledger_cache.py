"""Replicas of the ledger, each with its own cache, keep the same books as one with no cache."""

import random
import uuid
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from functools import partial
from types import SimpleNamespace

import pytest

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.topics import LEDGER_ORDERS, LEDGER_OUTCOMES
from clearhouse_ledger import chain, handlers, store
from clearhouse_ledger.cache import BooksCache
from clearhouse_ledger.rules import Books
from clearhouse_ledger.service import SERVICE
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Database
from clearhouse_runtime.events.chain import Position
from clearhouse_runtime.migrate import migrate
from clearhouse_runtime.processing import worker
from clearhouse_runtime.processing.transactions import Transactions
from clearhouse_runtime.streams import Streams
from tests.support.databases import scratch_database

pytestmark = pytest.mark.anyio

ACCOUNTS = [f"00000000-0000-7000-8000-00000000000{n}" for n in (1, 2, 3, 9)]
BATCHES = 600


class Replica:
    def __init__(self, database, streams, published):
        producer = SimpleNamespace(post=lambda *_: True)
        publisher = SimpleNamespace(publish=published.extend)
        self.transactions = Transactions(database, producer, publisher, streams)
        handle = partial(handlers.handle, BooksCache())
        self.worker = worker.Worker(self.transactions, handle, {}, True, handlers.streams_of)


class Trade:
    """Makes up what the ledger is sent, and applies it to books that are never loaded or saved."""

    def __init__(self, rng):
        self.rng, self.books, self.published = rng, Books(), []
        self._orders = Batch(datetime.now(UTC), defaultdict(Position))

    def next_batch(self):
        batch, items = Batch(datetime.now(UTC), defaultdict(Position)), []
        if self.rng.random() < 0.1:
            batch.admit_command(command := self._deposit())
            items.append(command)
        else:
            unsettled = list(self.books.holds.values())
            self.rng.shuffle(unsettled)
            for _ in range(self.rng.randint(1, 3)):
                settles = unsettled and self.rng.random() < 0.55
                order = self._settle(unsettled.pop()) if settles else self._place()
                account_id = order.account_id
                self._orders.emit(
                    LEDGER_ORDERS, "ledger.order", order, key=account_id, subject=account_id
                )
                items.append(self._orders.emitted[-1])
            batch.events += items
        handlers.apply(self.books, batch)
        self.published += batch.emitted
        return items

    def _deposit(self):
        deposit = pb.Deposit(
            account_id=self.rng.choice(ACCOUNTS),
            currency="ATE",
            amount=30,
            starter=self.rng.random() < 0.5,
        )
        return bus_pb2.Command(
            id=self._new_id(),
            slot=ids.slot_of(deposit.account_id),
            type=deposit.DESCRIPTOR.full_name,
            payload=deposit.SerializeToString(),
            deadline=datetime.now(UTC) + timedelta(hours=1),
        )

    def _place(self):
        order = pb.Order(account_id=self.rng.choice(ACCOUNTS))
        order.place.holds.add(
            hold_id=self._new_id(), currency="ATE", amount=self.rng.randint(1, 60)
        )
        return order

    def _settle(self, hold):
        taken = self.rng.choice([hold.remaining, self.rng.randint(1, hold.remaining)])
        paid = self.rng.randint(0, taken)
        payee_id = self.rng.choice([each for each in ACCOUNTS if each != hold.account_id])
        settle = pb.Order.Settle(
            hold_id=hold.id, payee_id=payee_id, paid=paid, returned=taken - paid
        )
        return pb.Order(account_id=hold.account_id, settle=settle)

    def _new_id(self):
        return str(uuid.UUID(int=self.rng.getrandbits(128), version=4))


@pytest.fixture
async def database(exchange):
    with scratch_database(exchange) as url:
        await migrate("ledger", url)
        async with Database.open(url, 2) as opened:
            yield opened


@pytest.mark.parametrize("sharing", ["at random", "by stream"])
async def test_a_cache_changes_no_outcome_and_no_posting(database, monkeypatch, sharing):
    reads, load = [], store.load
    monkeypatch.setattr(store, "load", lambda *asked: reads.append(asked) or load(*asked))
    monkeypatch.setattr(worker, "_NO_ASSUMING_S", 0)
    streams = Streams(database, keeps_uptime=False)
    await streams.open(SERVICE.consumes, SERVICE.publishes, ids.STREAMS)
    rng, published = random.Random(sharing), []
    trade = Trade(rng)
    one, other = (Replica(database, streams, published) for _ in range(2))
    for _ in range(BATCHES):
        items = trade.next_batch()
        if sharing == "by stream":
            for item in items:
                await (one if item.stream % 2 else other).worker.process([item])
            continue
        if rng.random() < 0.05:
            one, other = other, one
            if rng.random() < 0.5:  # As when a command is voided: no handler sees this batch.
                async with one.transactions.open(ids.SLOTS):
                    pass
        await one.worker.process(items)

    assert outcomes_in(published) == outcomes_in(trade.published)
    assert any(each.HasField("shortfall") for each in outcomes_in(published))
    journal = await database.fetch("SELECT * FROM journal ORDER BY stream, number")
    columns = "type", "amount", "promotional", "from_account", "to_account", "hold_id"
    assert [tuple(row[name] for name in columns) for row in journal] == [
        (p.kind, p.amount, p.promotional, p.source.account_id, p.target.account_id, p.hold_id)
        for _, p in sorted(trade.books.posted, key=lambda each: ids.stream_of(each[0]))
    ]
    hashes = {}
    for row in journal:
        line = chain.Line(*(row[name] for name in chain.Line._fields))
        before = hashes.get((line.stream, line.number - 1), b"")
        assert row["hash"] == chain.hash_of(before, line, row["created_at"])
        hashes[line.stream, line.number] = row["hash"]
    assert len(reads) < len({row["created_at"] for row in journal}), "every batch has read"


def outcomes_in(events):
    return [pb.Outcome.FromString(e.payload) for e in events if e.topic == LEDGER_OUTCOMES.name]
