"""Packed events read back as they were written, in this release's way and in the last one's."""

import asyncio
import contextlib
import random
import uuid

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearhouse_contracts import bus_pb2, topics
from clearhouse_runtime.database import Database
from clearhouse_runtime.events import packing, store
from clearhouse_runtime.events.chain import EventOrder, Position, StreamId, classify, position_after
from clearhouse_runtime.migrate import migrate
from clearhouse_runtime.writes import Writes
from tests.support.databases import scratch_database
from tests.support.waiting import eventually

EVENTS, ORDERS = topics.ESCROW_EVENTS.name, topics.LEDGER_ORDERS.name
STREAM = StreamId(EVENTS, 3)
IDS = [str(uuid.UUID(int=random.Random(n).getrandbits(128))) for n in range(5)]
PIECES = [
    *(b"$" + each.encode() for each in IDS),
    *(each.encode() for each in (*IDS[:2], IDS[0].upper(), *packing.TYPES[:5])),
    *(each for pair in packing.PHRASES for each in pair),
    b'\n$%b\x12$%b\x1a$%b"\x03' % tuple(each.encode() for each in IDS[:3]),
    *(bytes([each]) for each in b"\x7f\\\x00\xff$abkstz"),
    rb"\177",
]
PAYLOADS = st.lists(st.sampled_from(PIECES) | st.binary(max_size=4), max_size=12).map(b"".join)
FIELDS = st.fixed_dictionaries(
    {
        "type": st.sampled_from([*packing.TYPES, "escrow.from_a_later_release"]),
        "subject": st.sampled_from([IDS[0], IDS[0], IDS[1], IDS[0].upper(), "no id"]),
        "key": st.sampled_from([IDS[1], IDS[1], IDS[0], "é"]),
        "payload": PAYLOADS,
        "trace": st.sampled_from(["", f"00-{'a' * 32}-{'b' * 16}-01"]),
    }
)
ORDINARY = {"type": "escrow.created", "subject": IDS[0], "key": IDS[1], "payload": b"paid"}


def chained(fields, stream=STREAM):
    events, last = [], Position()
    for each in fields:
        place = {"number": last.number + 1, "previous_hash": last.hash, **stream._asdict()}
        events.append(bus_pb2.Event(**place, **each))
        last = position_after(events[-1])
    return events


class Store:
    """The events in a database of the escrow service's, on which no service runs."""

    def __init__(self, run, database):
        self._run, self._database = run, database

    def sql(self, statement, *arguments):
        return self._run(self._database.fetch(statement, *arguments))

    def fill(self, events):
        self.sql("TRUNCATE plain_events, packed_orders, packed_escrow_events")
        store.append(writes := Writes(), events)
        statement, arguments = writes.statement("SELECT")
        self.sql(statement, *arguments)

    def page(self, after=0, stream=STREAM):
        query = bus_pb2.ReadEvents(**stream._asdict(), after_number=after)
        return list(self._run(store.read_events(self._database, query)).events)

    def scan(self, after=0, stream=STREAM):
        async def read(db):
            return [each async for each in store.scan(db, stream, after)]

        return self.in_transaction(read)

    def view(self):
        return [bus_pb2.Event(**dict(row)) for row in self.sql("TABLE events ORDER BY number")]

    def in_transaction(self, work):
        async def run():
            async with self._database.transaction() as db:
                return await work(db)

        return self._run(run())


@pytest.fixture(scope="module")
def stored(exchange):
    with scratch_database(exchange) as url, asyncio.Runner() as runner:
        runner.run(migrate("escrow", url))
        opened = contextlib.AsyncExitStack()
        yield Store(runner.run, runner.run(opened.enter_async_context(Database.open(url, 1))))
        runner.run(opened.aclose())


@settings(max_examples=60)
@given(st.lists(FIELDS, min_size=10, max_size=20), st.sampled_from([EVENTS, ORDERS]), st.data())
def test_any_events_read_back_as_they_were_written(stored, fields, topic, data):
    stream, after = StreamId(topic, 3), data.draw(st.integers(0, len(fields)))
    stored.fill(events := chained(fields, stream))
    assert stored.view() == events
    assert stored.page(after, stream) == stored.scan(after, stream) == events[after:]


def test_every_type_of_the_busy_topics_is_packed(stored):
    kinds = [*topics.EventType, topics.BOND_ORDER, "ledger.order", "ledger.outcome"]
    stored.fill(events := chained(ORDINARY | {"type": kind} for kind in kinds))
    assert (stored.view(), stored.sql("TABLE plain_events")) == (events, [])


def test_every_phrase_is_replaced_and_restored(stored):
    for phrase, mark in packing.PHRASES:
        payload = phrase.replace(b"\x7ft", b"escrow.created")
        for letter, identifier in zip(b"ska", IDS, strict=False):
            payload = payload.replace(b"\x7f%c" % letter, b"$" + identifier.encode())
        stored.fill(events := chained([ORDINARY | {"payload": payload}]))
        assert packing.pack(events[0]).content.endswith(mark)
        assert stored.view() == events


def test_a_page_is_full_wherever_it_starts_and_ends_at_its_limit_of_bytes(stored):
    stored.fill(events := chained([ORDINARY] * 510))
    assert stored.page(7) == events[7:507]
    stored.fill(events := chained([ORDINARY | {"payload": bytes(600_000)}] * 9))
    assert stored.page(5) == events[5:7]


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE events SET payload = 'lost' WHERE number = 3",
        "UPDATE packed_escrow_events SET content = content || 'x' WHERE number = 3",
        "DELETE FROM events WHERE number = 3",
    ],
)
def test_the_chain_breaks_right_after_a_changed_event(stored, statement):
    stored.fill(chained([ORDINARY] * 12))
    stored.sql(statement)
    for events in stored.view(), stored.page(), stored.scan():
        last = Position()
        for event in events:
            if classify(event, last) is not EventOrder.NEXT:
                break
            last = position_after(event)
        assert event.number == 4


def test_the_events_after_a_deletion_are_whole(stored):
    subjects = [IDS[2], "no id", *[IDS[0]] * 10]
    stored.fill(events := chained(ORDINARY | {"subject": each} for each in subjects))
    stored.in_transaction(lambda db: store.delete_range(db, STREAM, 2, 8))
    assert stored.view() == [events[0], *events[8:]]
    assert stored.page(10) == events[10:]


@pytest.mark.parametrize("plans", ["force_generic_plan", "force_custom_plan"])
@pytest.mark.parametrize(
    "chosen",
    [
        "topic = $1 AND stream = 3 AND number > 100 ORDER BY number LIMIT 5",
        "topic = $1 AND stream = 3 ORDER BY number DESC LIMIT 5",
        f"topic = '{EVENTS}' AND subject = '{IDS[2]}' AND type <> $1 ORDER BY number",
    ],
)
def test_the_view_reads_only_the_rows_that_are_asked_for(stored, plans, chosen):
    subjects = [IDS[2], *[IDS[0], "no id"] * 1000]
    stored.fill(chained(ORDINARY | {"subject": each} for each in subjects))
    stored.sql("ANALYZE plain_events, packed_escrow_events")
    read = "SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class WHERE relname ~ 'event'"

    async def rows_read(db):
        await db.execute(f"SET LOCAL plan_cache_mode = {plans}")
        before = await db.fetchval(read)
        assert await db.fetch(f"SELECT * FROM events WHERE {chosen}", EVENTS)
        return await db.fetchval(read) - before

    assert 0 < stored.in_transaction(rows_read) < 100


def test_a_lifecycle_leaves_few_and_small_rows(exchange, alice, bob):
    """`make footprint` has the whole figure, which the indexes and page boundaries make noisy."""
    alice.release(escrow_id := alice.hold(bob)).expect()
    eventually(
        lambda: exchange.sql("reputation", f"SELECT FROM history WHERE '{escrow_id}' = escrow_id")
    )
    tables = (
        "SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename <> 'commands'"
    )
    sizes = [
        size
        for service in exchange.manifest["databases"]
        for (table,) in exchange.sql(service, tables)
        for (size,) in exchange.sql(
            service,
            f"SELECT pg_column_size(r.*) FROM {table} r WHERE strpos(r::text, %s) > 0",
            escrow_id,
        )
    ]
    assert len(sizes) == 11  # The escrow, 6 events, 3 postings and a step of reputation.
    assert sum(sizes) <= 1750
