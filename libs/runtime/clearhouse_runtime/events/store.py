"""The tables of events and positions."""

import logging
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping, Sequence
from operator import attrgetter

import asyncpg

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.topics import EVENT_TOPICS
from clearhouse_runtime.database import Connection, Database, Row
from clearhouse_runtime.events import packing
from clearhouse_runtime.events.chain import Position, StreamId, hash_of
from clearhouse_runtime.postgres.queries import by_column
from clearhouse_runtime.writes import Writes

log = logging.getLogger(__name__)

EVENT_COLUMNS = "topic, stream, number, type, subject, key, payload, previous_hash, trace"
_get_columns = attrgetter(*EVENT_COLUMNS.split(", "))
_INSERT_PLAIN = f"""
    INSERT INTO events ({EVENT_COLUMNS})
    SELECT * FROM unnest($1::text[], $2::smallint[], $3::bigint[], $4::text[],
                         $5::text[], $6::text[], $7::bytea[], $8::bytea[], $9::text[])
"""
_INSERT_PACKED = {
    table: f"""
        INSERT INTO {table} ({", ".join(packing.Packed._fields)})
        SELECT unnest($1::bigint[]), unnest($2::smallint[]), unnest($3::uuid[]),
               unnest($4::bytea[]), unnest($5::bytea[]), unnest($6::text[])
    """
    for table in packing.TABLES.values()
}
_PAGE_EVENTS = 500
_PAGE_BYTES = 2**20
# A replica takes over each stalled stream that it finds in `published`, and its producer then fails
# if its release lacks that topic. Under these names it does not find the optional topics.
_PUBLISHED_AS = {topic.name: f"{topic.name} optional" for topic in EVENT_TOPICS if topic.optional}


def append(writes: Writes, events: Sequence[bus_pb2.Event]) -> None:
    packed: defaultdict[str, list[packing.Packed]] = defaultdict(list)
    plain = []
    for event in events:
        if (table := packing.TABLES.get(event.topic)) and (row := packing.pack(event)):
            packed[table].append(row)
        else:
            plain.append(_get_columns(event))
    for table in sorted(packed):  # In one order, so that there are fewer statements to prepare.
        writes.add(f"new_{table}", _INSERT_PACKED[table], *by_column(packed[table], 6))
    if plain:
        writes.add("emitted", _INSERT_PLAIN, *by_column(plain, 9))


async def delete_range(db: Connection, stream: StreamId, first: int, last: int) -> None:
    """Deletes a stream's events with these numbers, and all between them."""
    assert last % packing.WHOLE_HASH_EVERY == 0, "the next event must have a whole hash"
    chosen = "stream = $1 AND number BETWEEN $2 AND $3"
    arguments, plain = (stream.stream, first, last), "events"
    if table := packing.TABLES.get(stream.topic):
        await db.execute(f"DELETE FROM {table} WHERE {chosen}", *arguments)
        plain = "plain_events"
    await db.execute(f"DELETE FROM {plain} WHERE {chosen} AND topic = $4", *arguments, stream.topic)


async def stop(database: Database, stream: StreamId, reason: str) -> None:
    """Records and logs that a stream has stopped, for the operator.

    Nothing else has to block the stream: its position cannot pass the event at fault.
    """
    if await database.fetch(
        """
        UPDATE positions SET stopped_because = $3
        WHERE topic = $1 AND stream = $2 AND stopped_because IS NULL RETURNING true
        """,
        *stream,
        reason,
    ):
        log.critical("A stream has stopped", extra={**stream._asdict(), "cause": reason})


async def stopped(database: Database) -> list[str]:
    """Describes each stopped stream, with the reason."""
    sql = "SELECT topic, stream, stopped_because FROM positions WHERE stopped_because IS NOT NULL"
    return [f"{topic}/{stream}: {reason}" for topic, stream, reason in await database.fetch(sql)]


async def rewind(database: Database, derived_tables: Sequence[str]) -> None:
    """Empties the tables and resets every position, so that the service applies all events anew."""
    async with database.transaction() as db:
        # The positions first: a batch holds their locks while it writes to the tables.
        await db.execute("UPDATE positions SET number = 0, hash = '', stopped_because = NULL")
        await db.execute(f"TRUNCATE {', '.join(derived_tables)}")


async def seek(database: Database, stream: StreamId, position: Position) -> None:
    """Makes the service go on after `position`, even if the stream had stopped."""
    await database.fetch(
        """
        UPDATE positions SET number = $3, hash = $4, stopped_because = NULL
        WHERE topic = $1 AND stream = $2
        """,
        *stream,
        *position,
    )


async def read_heads(database: Database, query: bus_pb2.ReadHeads) -> bus_pb2.Heads:
    sql = "SELECT stream, number, hash FROM positions WHERE topic = $1"
    rows = await database.fetch(sql, query.topic)
    return bus_pb2.Heads(heads=[bus_pb2.Heads.Head(**dict(row)) for row in rows])


async def read_events(database: Database, query: bus_pb2.ReadEvents) -> bus_pb2.Events:
    after = query.after_number
    source, start = _source_of(query.topic, after)
    rows = await database.fetch(
        f"""
        SELECT {EVENT_COLUMNS} FROM (
            SELECT *, sum(length(payload) * (number > $6)::int) OVER earlier AS bytes_before
            FROM {source} WHERE topic = $1 AND stream = $2 AND number > $3
            WINDOW earlier AS (ORDER BY number ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
            ORDER BY number LIMIT $4
        ) page WHERE coalesce(bytes_before, 0) < $5 ORDER BY number
        """,
        *(query.topic, query.stream, start, _PAGE_EVENTS + after - start, _PAGE_BYTES, after),
    )
    events = map(_Unabridger().event_of, rows)
    return bus_pb2.Events(events=[each for each in events if each.number > after])


async def scan(
    db: "Connection | asyncpg.Connection[Row]", stream: StreamId, after_number: int = 0
) -> AsyncIterator[bus_pb2.Event]:
    """Yields all later events of a stream, in order. `db` must be in a transaction."""
    source, start = _source_of(stream.topic, after_number)
    sql = f"""
        SELECT {EVENT_COLUMNS} FROM {source}
        WHERE topic = $1 AND stream = $2 AND number > $3 ORDER BY number
    """
    unabridger = _Unabridger()
    async for row in db.cursor(sql, *stream, start, prefetch=_PAGE_EVENTS):
        if (event := unabridger.event_of(row)).number > after_number:
            yield event


async def mark_published(database: Database, numbers: Mapping[StreamId, int]) -> None:
    await database.fetch(
        """
        INSERT INTO published (topic, stream, number)
        SELECT * FROM unnest($1::text[], $2::smallint[], $3::bigint[]) ORDER BY 1, 2
        ON CONFLICT (topic, stream) DO UPDATE SET number = excluded.number
        WHERE published.number < excluded.number
        """,
        *by_column(((published_as(s.topic), s.stream, n) for s, n in numbers.items()), 3),
    )


async def read_progress(database: Database) -> dict[StreamId, tuple[int, int]]:
    """Returns the last published and the last written number of each stream of our own topics."""
    rows = await database.fetch(
        """
        SELECT positions.topic, positions.stream, published.number, positions.number
        FROM published JOIN positions
            ON positions.topic = split_part(published.topic, ' ', 1)
                AND positions.stream = published.stream
        """
    )
    return {StreamId(row[0], row[1]): (row[2], row[3]) for row in rows}


def published_as(topic: str) -> str:
    return _PUBLISHED_AS.get(topic, topic)


def _source_of(topic: str, after_number: int) -> tuple[str, int]:
    """What to read, and after which number, so that the first event has a whole hash.

    The view `events` has whole hashes throughout, but works out each one by itself.
    """
    if topic not in packing.TABLES:
        return "events", after_number
    return "abridged_events", after_number - after_number % packing.WHOLE_HASH_EVERY


class _Unabridger:
    """Turns the rows of a stream, in order, into events with whole hashes."""

    def __init__(self) -> None:
        self._last: bus_pb2.Event | None = None

    def event_of(self, row: Row) -> bus_pb2.Event:
        """Completes the row's hash. One that does not match stays short, which breaks the chain."""
        event = bus_pb2.Event(**dict(row))
        if self._last and len(event.previous_hash) == packing.SHORT_HASH_BYTES:
            whole = hash_of(self._last)
            if whole.startswith(event.previous_hash):
                event.previous_hash = whole
        self._last = event
        return event
