"""The rows of `positions`, by which each stream has one writer at a time.

Every batch that writes gives one row of each of its streams a new version. So a batch can either
lock the rows first, or lock nothing and require, as it writes, that their versions still stand.
"""

import time
from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from clearhouse_runtime.database import Connection, Row, by_column
from clearhouse_runtime.events.chain import Position, StreamId
from clearhouse_runtime.writes import Writes

_READ = """
    SELECT *, clock_timestamp() FROM (
        SELECT topic, stream, number, hash, xmin FROM positions
        WHERE stream = ANY($1::smallint[]) ORDER BY stream, topic {}
    ) found
"""
_REMEMBER_S = 5


class View(NamedTuple):
    """Some streams at one moment, by the database's clock."""

    now: datetime
    positions: dict[StreamId, Position]
    versions: dict[StreamId, int]


async def lock(db: Connection, streams: Collection[int]) -> View:
    """As of when the last lock was won, so time never runs back within a stream."""
    return _view_of(await db.fetch(_READ.format("FOR UPDATE"), list(streams)))


async def read(db: Connection, streams: Collection[int]) -> View:
    return _view_of(await db.fetch(_READ.format(""), list(streams)))


def require_unchanged(writes: Writes, view: View) -> None:
    writes.add(
        "alone",
        """
        SELECT require_alone(count(*) = cardinality($1::text[])) FROM (
            SELECT FROM positions WHERE stream = ANY($2::smallint[])
                AND xmin = ($3::xid[])[array_position($1, stream || topic)]
            ORDER BY stream, topic FOR UPDATE
        ) locked
        """,
        [f"{stream}{topic}" for topic, stream in view.versions],
        list({stream for _, stream in view.versions}),
        list(view.versions.values()),
    )


def move(
    writes: Writes, view: View, moved: Mapping[StreamId, Position]
) -> dict[StreamId, Position]:
    """Returns the rows that it writes: those that moved, and one of each other stream."""
    busy = {stream for _, stream in moved}
    one_of_each = {each.stream: each for each in view.positions if each.stream not in busy}
    written = {each: view.positions[each] for each in one_of_each.values()} | dict(moved)
    writes.add(
        "moved",
        """
        UPDATE positions SET number = new.number, hash = new.hash,
            stopped_because = CASE WHEN positions.number = new.number THEN stopped_because END
        FROM unnest($1::text[], $2::smallint[], $3::bigint[], $4::bytea[])
            AS new(topic, stream, number, hash)
        WHERE positions.stream = new.stream AND positions.topic = new.topic
        """,
        *by_column(((*stream, *position) for stream, position in written.items()), 4),
    )
    return written


class Memory:
    """The streams as this replica left them, which spares its next batch from reading them."""

    def __init__(self) -> None:
        self._positions: dict[StreamId, Position] = {}
        self._versions: dict[StreamId, int] = {}
        self._known: set[int] = set()
        self._clock: tuple[datetime, float] | None = None

    def take(self, streams: Collection[int]) -> View | None:
        """Forgets them until `keep`, since the batch may fail after its commit."""
        known = self._known.issuperset(streams)
        self._known.difference_update(streams)
        if (
            not (known and self._clock)
            or (age_s := time.monotonic() - self._clock[1]) > _REMEMBER_S
        ):
            return None
        own = [each for each in self._positions if each.stream in streams]
        return View(
            self._clock[0] + timedelta(seconds=age_s),
            {each: self._positions[each] for each in own},
            {each: self._versions[each] for each in own},
        )

    def keep(
        self, view: View, written: Mapping[StreamId, Position], version: int, at: datetime
    ) -> None:
        self._positions |= view.positions | dict(written)
        self._versions |= view.versions | dict.fromkeys(written, version)
        self._known.update(stream for _, stream in view.positions)
        self._clock = at, time.monotonic()


def _view_of(rows: list[Row]) -> View:
    found = {StreamId(row[0], row[1]): row for row in rows}
    return View(
        rows[-1][5],
        {each: Position(row[2], row[3]) for each, row in found.items()},
        {each: row[4] for each, row in found.items()},
    )
