"""Archives the beginning of a stream of events.

A file holds consecutive events. Those whose subject is still in use, such as an open escrow, also
stay in the database until it is not. So one old escrow does not hold up its stream.
"""

import json
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.topics import Topic
from clearhouse_runtime.archive import files, history
from clearhouse_runtime.archive.files import ArchiveError, Rows
from clearhouse_runtime.archive.history import Changed, History, Part
from clearhouse_runtime.database import Connection, Database
from clearhouse_runtime.events import store
from clearhouse_runtime.events.chain import (
    EventOrder,
    Position,
    StreamId,
    classify,
    hash_of,
    position_after,
)
from clearhouse_runtime.events.packing import WHOLE_HASH_EVERY
from clearhouse_runtime.postgres.queries import by_column
from clearhouse_runtime.writes import Writes

KIND = "events"
EVENTS_PER_FILE = 10_000

_FIELDS = store.EVENT_COLUMNS.split(", ")
_BINARY = "payload", "previous_hash"
_SOME = "topic = $1 AND stream = $2 AND number = ANY($3::bigint[])"


def _time_of_subject(event: bus_pb2.Event) -> datetime:
    return ids.moment_of(event.subject)


@dataclass(frozen=True, slots=True)
class ArchivedTopic:
    """A topic that a service owns, and whose old events may be archived."""

    topic: Topic
    time_of: Callable[[bus_pb2.Event], datetime] = _time_of_subject
    """An event without a time of its own is as old as its subject's id."""
    subjects_in_use: Callable[[Connection, Collection[str]], Awaitable[set[str]]] | None = None
    """Picks those of some subjects whose events the service still reads."""


def history_of(topics: Sequence[ArchivedTopic]) -> History:
    return History(KIND, partial(_remove, {each.topic.name: each for each in topics}), _restore)


async def position(db: Connection | Database, stream: StreamId) -> Position:
    """Returns the position of the stream's last archived event."""
    sql = "SELECT number, hash FROM archived_positions WHERE topic = $1 AND stream = $2"
    return next((Position(*row) for row in await db.fetch(sql, *stream)), Position())


async def read_events(database: Database, query: bus_pb2.ReadEvents) -> bus_pb2.Events:
    """Answers a consumer, or refuses if the events that it needs next are in a file."""
    page = await store.read_events(database, query)
    archived = await position(database, StreamId(query.topic, query.stream))
    if query.after_number < archived.number:
        raise Refusal(
            Code.ARCHIVED,
            f"events {query.after_number + 1} to {archived.number} are archived, "
            "and clearhouse unarchive brings them back",
        )
    return page


async def find(
    database: Database, topic: ArchivedTopic, stream: StreamId, last_number: int, before: datetime
) -> AsyncIterator[Part]:
    """Yields the events up to `last_number` that came before that moment, a file at a time."""
    found: list[bus_pb2.Event] = []
    size = 0
    async for event in _verified(database, stream, last_number):
        if topic.time_of(event) >= before:
            break
        found.append(event)
        size += 2 * len(event.payload)
        is_full = len(found) >= EVENTS_PER_FILE or size >= files.TARGET_BYTES
        if is_full and event.number % WHOLE_HASH_EVERY == 0:
            yield _part_of(found)
            found, size = [], 0
    while found and found[-1].number % WHOLE_HASH_EVERY:
        found.pop()
    if found:
        yield _part_of(found)


async def drop_retained(database: Database, topic: ArchivedTopic, stream: StreamId) -> None:
    """Deletes the events that are in a file already, and whose subjects are no longer in use."""
    after = 0
    while topic.subjects_in_use:
        async with database.transaction() as db:
            rows = await db.fetch(
                """
                SELECT number, subject FROM retained_events
                WHERE topic = $1 AND stream = $2 AND number > $3 ORDER BY number LIMIT 1000
                """,
                *(*stream, after),
            )
            if not rows:
                return
            in_use = await topic.subjects_in_use(db, {subject for _, subject in rows})
            await _drop(db, stream, [number for number, subject in rows if subject not in in_use])
        after = rows[-1]["number"]


def events_in(rows: Rows) -> list[bus_pb2.Event]:
    return [
        bus_pb2.Event(**{**row, **{name: history.bytes_of(row[name]) for name in _BINARY}})
        for row in history.parsed(rows, "events")
    ]


async def _verified(
    database: Database, stream: StreamId, last_number: int
) -> AsyncIterator[bus_pb2.Event]:
    """Yields each event once its hash has been checked against the next, or the stream's head."""
    heads = await store.read_heads(database, bus_pb2.ReadHeads(topic=stream.topic))
    head = next(Position(h.number, h.hash) for h in heads.heads if h.stream == stream.stream)
    at = await position(database, stream)
    unconfirmed = None
    while at.number < min(head.number, last_number + 1):
        query = bus_pb2.ReadEvents(**stream._asdict(), after_number=at.number)
        if not (page := (await store.read_events(database, query)).events):
            raise _broken(stream, at)
        for event in page[: min(head.number, last_number + 1) - at.number]:
            if classify(event, at) is not EventOrder.NEXT:
                raise _broken(stream, at)
            if unconfirmed:
                yield unconfirmed
            unconfirmed, at = event, position_after(event)
    if unconfirmed and at.number <= last_number:
        if at != head:
            raise _broken(stream, at)
        yield unconfirmed


def _broken(stream: StreamId, at: Position) -> ArchiveError:
    return ArchiveError(
        f"{stream.topic}/{stream.stream} is broken at event {at.number}, so it was not archived. "
        "Run: clearhouse audit"
    )


def _part_of(events: Sequence[bus_pb2.Event]) -> Part:
    rows = []
    for event in events:
        row = {name: getattr(event, name) for name in _FIELDS}
        row |= {name: f"\\x{row[name].hex()}" for name in _BINARY}
        rows.append(json.dumps(row, separators=(",", ":")))
    first = events[0]
    return Part(f"{first.topic}/{first.stream}/{first.number:012}", {"events": rows})


async def _remove(topics: dict[str, ArchivedTopic], db: Connection, rows: Rows) -> None:
    events = events_in(rows)
    stream = StreamId(events[0].topic, events[0].stream)
    await _move(db, stream, _position_before(events[0]), position_after(events[-1]))
    pick = topics[stream.topic].subjects_in_use
    in_use = await pick(db, {each.subject for each in events}) if pick else set()
    await store.delete_range(db, stream, events[0].number, events[-1].number)
    if not (retained := [each for each in events if each.subject in in_use]):
        return
    # Written anew with whole hashes, since the events before them are gone.
    await db.execute(
        f"""
        INSERT INTO events ({store.EVENT_COLUMNS})
        SELECT * FROM json_populate_recordset(NULL::events, $1::text::json)
        """,
        history.as_array(_part_of(retained).rows["events"]),
    )
    await db.execute(
        """
        INSERT INTO retained_events
        SELECT $1, $2, * FROM unnest($3::bigint[], $4::text[], $5::bytea[])
        """,
        *stream,
        *by_column(((each.number, each.subject, hash_of(each)) for each in retained), 3),
    )


async def _restore(db: Connection, rows: Rows) -> None:
    events = events_in(rows)
    stream = StreamId(events[0].topic, events[0].stream)
    await _move(db, stream, position_after(events[-1]), _position_before(events[0]))
    sql = "SELECT number FROM retained_events WHERE topic = $1 AND stream = $2 AND number >= $3"
    await _drop(db, stream, [row[0] for row in await db.fetch(sql, *stream, events[0].number)])
    store.append(writes := Writes(), events)
    statement, arguments = writes.statement("SELECT")
    await db.execute(statement, *arguments)


async def _move(db: Connection, stream: StreamId, old: Position, new: Position) -> None:
    sql = "DELETE FROM archived_positions WHERE topic = $1 AND stream = $2 RETURNING number, hash"
    if Position(*(await db.fetchrow(sql, *stream) or ())) != old:
        raise Changed
    if new.number:
        await db.execute("INSERT INTO archived_positions VALUES ($1, $2, $3, $4)", *stream, *new)


async def _drop(db: Connection, stream: StreamId, numbers: Sequence[int]) -> None:
    for table in "events", "retained_events":
        await db.execute(f"DELETE FROM {table} WHERE {_SOME}", *stream, numbers)


def _position_before(event: bus_pb2.Event) -> Position:
    return Position(event.number - 1, event.previous_hash)
