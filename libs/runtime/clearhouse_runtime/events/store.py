"""The tables of events and positions."""

import logging
from collections.abc import Mapping, Sequence

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.ids import STREAMS
from clearhouse_contracts.topics import EVENT_TOPICS, Topic
from clearhouse_runtime.database import Database, by_column
from clearhouse_runtime.events.chain import Position, StreamId
from clearhouse_runtime.writes import Writes

log = logging.getLogger(__name__)

EVENT_COLUMNS = "topic, stream, number, type, subject, key, payload, previous_hash, trace"
_PAGE_EVENTS = 500
_PAGE_BYTES = 2**20
# A replica takes over each stalled stream that it finds in `published`, and its producer then fails
# if its release lacks that topic. Under these names it does not find the optional topics.
_PUBLISHED_AS = {topic.name: f"{topic.name} optional" for topic in EVENT_TOPICS if topic.optional}


async def open_streams(database: Database, read: Sequence[Topic], own: Sequence[Topic]) -> None:
    """Creates the missing rows for the streams of the topics that a service reads or owns."""
    for table, names in (
        ("positions", [topic.name for topic in (*read, *own)]),
        ("published", [_published_as(topic.name) for topic in own]),
    ):
        await database.fetch(
            f"""
            INSERT INTO {table} (topic, stream)
            SELECT topic, stream FROM unnest($1::text[]) topic, generate_series(0, $2 - 1) stream
            WHERE (topic, stream) NOT IN (SELECT topic, stream FROM {table})
            ORDER BY stream, topic
            ON CONFLICT DO NOTHING
            """,
            names,
            STREAMS,
        )


def append(writes: Writes, events: Sequence[bus_pb2.Event]) -> None:
    if not events:
        return
    rows = (
        (e.topic, e.stream, e.number, e.type, e.subject, e.key, e.payload, e.previous_hash, e.trace)
        for e in events
    )
    writes.add(
        "emitted",
        f"""
        INSERT INTO events ({EVENT_COLUMNS})
        SELECT * FROM unnest($1::text[], $2::smallint[], $3::bigint[], $4::text[],
                             $5::text[], $6::text[], $7::bytea[], $8::bytea[], $9::text[])
        """,
        *by_column(rows, 9),
    )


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
    rows = await database.fetch(
        f"""
        SELECT {EVENT_COLUMNS} FROM (
            SELECT *, sum(length(payload)) OVER (ORDER BY number) - length(payload) AS bytes_before
            FROM events WHERE topic = $1 AND stream = $2 AND number > $3 ORDER BY number LIMIT $4
        ) page WHERE bytes_before < $5 ORDER BY number
        """,
        query.topic,
        query.stream,
        query.after_number,
        _PAGE_EVENTS,
        _PAGE_BYTES,
    )
    return bus_pb2.Events(events=[bus_pb2.Event(**dict(row)) for row in rows])


async def mark_published(database: Database, numbers: Mapping[StreamId, int]) -> None:
    await database.fetch(
        """
        INSERT INTO published (topic, stream, number)
        SELECT * FROM unnest($1::text[], $2::smallint[], $3::bigint[]) ORDER BY 1, 2
        ON CONFLICT (topic, stream) DO UPDATE SET number = excluded.number
        WHERE published.number < excluded.number
        """,
        *by_column(((_published_as(s.topic), s.stream, n) for s, n in numbers.items()), 3),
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


def _published_as(topic: str) -> str:
    return _PUBLISHED_AS.get(topic, topic)
