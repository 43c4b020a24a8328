"""The table `positions`, whose rows ensure that each stream has one writer at a time.

Every batch that writes gives one row of each of its streams a new version. So a batch can either
lock the rows first, or lock nothing and check, as it writes, that their versions are unchanged.
"""

import time
from collections import deque
from collections.abc import Collection, Mapping
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from clearhouse_contracts.ids import STREAMS
from clearhouse_runtime.database import Connection, Row
from clearhouse_runtime.events.chain import Position, StreamId
from clearhouse_runtime.postgres.queries import by_column
from clearhouse_runtime.writes import Writes

_READ = """
    SELECT *, clock_timestamp() FROM (
        SELECT topic, stream, number, hash, xmin, streams FROM positions
        WHERE stream = ANY($1::smallint[]) ORDER BY stream, topic {}
    ) found
"""
_CLOCK_READINGS = 32
_READING_TTL_S = 10
"""Short, since a failover may bring another clock."""
_CACHE_TTL_S = 5


class StreamState(NamedTuple):
    """The positions and row versions of some streams, and the database's time of reading them."""

    now: datetime
    positions: dict[StreamId, Position]
    versions: dict[StreamId, int]
    """In the order in which the rows are locked."""
    stream_count: int = STREAMS
    """How many streams the rows say that there are."""


async def lock(db: Connection, streams: Collection[int]) -> StreamState:
    """Locks the streams and reads them.

    The time is taken after the last lock, so it never runs backwards within a stream.
    """
    return _state_of(await db.fetch(_READ.format("FOR UPDATE"), list(streams)))


async def read(db: Connection, streams: Collection[int]) -> StreamState:
    return _state_of(await db.fetch(_READ.format(""), list(streams)))


def require_unchanged(writes: Writes, state: StreamState) -> None:
    """Adds a write that fails the statement if another batch has written in these streams."""
    writes.add(
        "alone",
        """
        SELECT require_alone($2::xid[] = ARRAY(
            SELECT xmin FROM positions WHERE stream = ANY($1::smallint[])
            ORDER BY stream, topic FOR UPDATE
        ))
        """,
        list({stream for _, stream in state.versions}),
        list(state.versions.values()),
    )


def move(
    writes: Writes, state: StreamState, moved: Mapping[StreamId, Position]
) -> dict[StreamId, Position]:
    """Adds the write that saves the new positions, and returns the rows that it writes.

    Those are the rows that moved, and one row of each other stream, to change its version.
    """
    busy = {stream for _, stream in moved}
    one_of_each = {each.stream: each for each in state.positions if each.stream not in busy}
    written = {each: state.positions[each] for each in one_of_each.values()} | dict(moved)
    # Never `AS new(...)`: the trigger `knows_eight_streams` takes that text for an earlier release.
    writes.add(
        "moved",
        """
        UPDATE positions SET number = next.number, hash = next.hash,
            stopped_because = CASE WHEN positions.number = next.number THEN stopped_because END
        FROM unnest($1::text[], $2::smallint[], $3::bigint[], $4::bytea[])
            AS next(topic, stream, number, hash)
        WHERE positions.stream = next.stream AND positions.topic = next.topic
        """,
        *by_column(((*stream, *position) for stream, position in written.items()), 4),
    )
    return written


class PositionCache:
    """The streams as this replica's last batches left them, so that the next need not read them."""

    def __init__(self) -> None:
        self._positions: dict[StreamId, Position] = {}
        self._versions: dict[StreamId, int] = {}
        self._rows: dict[int, list[StreamId]] = {}
        """The rows of each stream that is cached."""
        self._stream_count = STREAMS
        self._readings: deque[tuple[datetime, float]] = deque()
        """Pairs of the database's time and our own. Each puts the database's clock further ahead
        than all later pairs do, so the first is the best estimate."""

    def take(self, streams: Collection[int]) -> StreamState | None:
        """Returns the streams' state, or None unless all of it is cached and recent.

        They leave the cache until `put`, since the batch may fail after its commit.
        """
        taken = [self._rows.pop(stream, []) for stream in sorted(streams)]
        now_s = time.monotonic()
        if not (all(taken) and self._readings) or now_s - self._readings[-1][1] > _CACHE_TTL_S:
            return None
        own = [each for rows in taken for each in rows]
        return StreamState(
            self._database_time(now_s),
            {each: self._positions[each] for each in own},
            {each: self._versions[each] for each in own},
            self._stream_count,
        )

    def put(
        self, state: StreamState, written: Mapping[StreamId, Position], version: int, at: datetime
    ) -> None:
        if state.stream_count != self._stream_count:
            self._rows, self._stream_count = {}, state.stream_count
        self._positions |= state.positions | dict(written)
        self._versions |= state.versions | dict.fromkeys(written, version)
        rows: dict[int, list[StreamId]] = {}
        for each in state.versions:
            rows.setdefault(each.stream, []).append(each)
        self._rows |= rows
        self.note_time(at)

    def note_time(self, at: datetime) -> None:
        """Records a time that the database has just sent."""
        readings, now_s = self._readings, time.monotonic()
        while readings and (at - readings[-1][0]).total_seconds() >= now_s - readings[-1][1]:
            readings.pop()
        readings.append((at, now_s))
        if len(readings) > _CLOCK_READINGS:
            readings.popleft()

    def _database_time(self, now_s: float) -> datetime:
        """Estimates the database's time from the reading that puts it furthest ahead.

        Each reading is behind by the time that it took to arrive. If only the last one counted, a
        slow commit would give the next batch a time before that of its own cause.
        """
        while now_s - self._readings[0][1] > _READING_TTL_S:
            self._readings.popleft()
        at, read_s = self._readings[0]
        return at + timedelta(seconds=now_s - read_s)


def _state_of(rows: list[Row]) -> StreamState:
    if not rows:  # A failover has lost a widening.
        return StreamState(datetime.now(UTC), {}, {}, 0)
    found = {StreamId(row[0], row[1]): row for row in rows}
    return StreamState(
        rows[-1][6],
        {each: Position(row[2], row[3]) for each, row in found.items()},
        {each: row[4] for each, row in found.items()},
        rows[0][5],
    )
