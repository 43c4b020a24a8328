"""Checks each owner's events, and each consumer's position in them."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence

from clearhouse_cli.ops.deployment import Deployment, Snapshot
from clearhouse_contracts import bus_pb2, topics
from clearhouse_runtime.events.chain import (
    EventOrder,
    Position,
    StreamId,
    classify,
    hash_of,
    position_after,
)
from clearhouse_runtime.events.store import EVENT_COLUMNS, scan

OWNERS = {each.name: each.owner for each in topics.EVENT_TOPICS}
_FILED = "SELECT coalesce(sum(row_count), 0) FROM archive_files WHERE kind = 'events'"
_STOPPED = "SELECT topic, stream, stopped_because FROM positions WHERE stopped_because IS NOT NULL"


async def are_whole(deployment: Deployment) -> AsyncIterator[str]:
    for owner in sorted(filter(deployment.runs, set(OWNERS.values()))):
        async with deployment.snapshot(owner) as db:
            archived = await _positions(db, "archived_positions")
            filed = await db.fetchval(_FILED)
            if filed != (gone := sum(each.number for each in archived.values())):
                yield f"{owner} has archived {gone} events, but records files with {filed}."
            for stream, head in sorted((await _positions(db)).items()):
                if OWNERS.get(stream.topic) != owner:
                    continue
                last = archived.get(stream, Position())
                async for fault in _retained_are_whole(db, stream, last.number):
                    yield fault
                async for event in scan(db, stream, last.number):
                    if classify(event, last) is not EventOrder.NEXT:
                        yield f"{_name(stream)} is broken just before event {event.number}."
                    last = position_after(event)
                if head != last:
                    yield f"{_name(stream)} should end with event {head.number}, and does not."


async def _retained_are_whole(db: Snapshot, stream: StreamId, archived: int) -> AsyncIterator[str]:
    """Checks that the archived events still in the database are those whose hashes it kept."""
    if not archived:
        return
    sql = f"""
        SELECT hash, {EVENT_COLUMNS} FROM (
            SELECT * FROM events WHERE topic = $1 AND stream = $2 AND number <= $3
        ) present FULL JOIN (
            SELECT topic, stream, number, hash FROM retained_events WHERE topic = $1 AND stream = $2
        ) retained USING (topic, stream, number) ORDER BY number
    """
    async for row in db.cursor(sql, *stream, archived):
        columns = dict(row)
        if columns.pop("hash") != hash_of(bus_pb2.Event(**columns)):
            yield f"Event {row['number']} of {_name(stream)} is not as it was archived."


async def have_no_gap(
    deployment: Deployment, services: Sequence[str], patience_s: float
) -> AsyncIterator[str]:
    """Yields each consumer that does not reach, within `patience_s`, the events written so far."""
    heads: dict[StreamId, int] = {}
    for owner in filter(deployment.runs, set(OWNERS.values())):
        async with deployment.snapshot(owner) as db:
            written = (await _positions(db)).items()
        heads |= {s: head.number for s, head in written if OWNERS.get(s.topic) == owner}
    give_up_at = time.monotonic() + patience_s
    for service in services:
        while True:
            async with deployment.snapshot(service) as db:
                read = await _read_by(service, db)
                stopped = await db.fetch(_STOPPED)
            behind = {s: p for s, p in read.items() if p.number < heads.get(s, 0)}
            if not behind or stopped or time.monotonic() > give_up_at:
                break
            await asyncio.sleep(0.2)
        for topic, index, reason in stopped:
            yield f"{service} has stopped reading {_name(StreamId(topic, index))}: {reason}."
        for stream, position in behind.items():
            missing = f"{position.number + 1} to {heads[stream]}"
            yield f"{service} lacks events {missing} of {_name(stream)}."
        for stream, position in (await ahead_of_owner(deployment, service)).items():
            event = f"event {position.number} of {_name(stream)}"
            yield f"{service} has applied an {event} that {OWNERS[stream.topic]} does not have."


async def ahead_of_owner(deployment: Deployment, service: str) -> dict[StreamId, Position]:
    """The streams in which the service has applied an event that their owner does not have."""
    async with deployment.snapshot(service) as db:
        read = await _read_by(service, db)
    # The owner is read after the consumer, so it must have all that the consumer has applied.
    sql = f"SELECT {EVENT_COLUMNS} FROM events WHERE topic = $1 AND stream = $2 AND number = $3"
    ahead = {}
    for owner in filter(deployment.runs, {OWNERS[stream.topic] for stream in read}):
        async with deployment.snapshot(owner) as db:
            archived = await _positions(db, "archived_positions")
            for stream, position in read.items():
                start = archived.get(stream, Position())
                if position == start or position.number < start.number:
                    continue
                if OWNERS[stream.topic] == owner:
                    row = await db.fetchrow(sql, *stream, position.number)
                    if row is None or position_after(bus_pb2.Event(**dict(row))) != position:
                        ahead[stream] = position
    return ahead


async def _read_by(service: str, db: Snapshot) -> dict[StreamId, Position]:
    positions = (await _positions(db)).items()
    return {s: position for s, position in positions if OWNERS.get(s.topic, service) != service}


async def _positions(db: Snapshot, table: str = "positions") -> dict[StreamId, Position]:
    rows = await db.fetch(f"SELECT topic, stream, number, hash FROM {table}")
    return {StreamId(row[0], row[1]): Position(row[2], row[3]) for row in rows}


def _name(stream: StreamId) -> str:
    return f"{stream.topic}/{stream.stream}"
