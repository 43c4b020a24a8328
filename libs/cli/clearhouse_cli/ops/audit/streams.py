"""Checks each owner's events, and each consumer's position in them."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence

from clearhouse_cli.ops.deployment import Deployment, Snapshot
from clearhouse_contracts import bus_pb2, topics
from clearhouse_runtime.events.chain import EventOrder, Position, StreamId, classify, position_after
from clearhouse_runtime.events.store import EVENT_COLUMNS, scan

OWNERS = {each.name: each.owner for each in topics.EVENT_TOPICS}
_STOPPED = "SELECT topic, stream, stopped_because FROM positions WHERE stopped_because IS NOT NULL"


async def are_whole(deployment: Deployment) -> AsyncIterator[str]:
    for owner in sorted(filter(deployment.runs, set(OWNERS.values()))):
        async with deployment.snapshot(owner) as db:
            for stream, head in sorted((await _positions(db)).items()):
                if OWNERS.get(stream.topic) != owner:
                    continue
                last = Position()
                async for event in scan(db, stream):
                    if classify(event, last) is not EventOrder.NEXT:
                        yield f"{_name(stream)} is broken just before event {event.number}."
                    last = position_after(event)
                if head != last:
                    yield f"{_name(stream)} should end with event {head.number}, and does not."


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
            for stream, position in read.items():
                if OWNERS[stream.topic] == owner and position != Position():
                    row = await db.fetchrow(sql, *stream, position.number)
                    if row is None or position_after(bus_pb2.Event(**dict(row))) != position:
                        ahead[stream] = position
    return ahead


async def _read_by(service: str, db: Snapshot) -> dict[StreamId, Position]:
    positions = (await _positions(db)).items()
    return {s: position for s, position in positions if OWNERS.get(s.topic, service) != service}


async def _positions(db: Snapshot) -> dict[StreamId, Position]:
    rows = await db.fetch("SELECT topic, stream, number, hash FROM positions")
    return {StreamId(row[0], row[1]): Position(row[2], row[3]) for row in rows}


def _name(stream: StreamId) -> str:
    return f"{stream.topic}/{stream.stream}"
