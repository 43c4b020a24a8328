"""The number of streams, which each service stores in its own database, and its widening.

A service is widened in one transaction that locks all of its streams. Services need not agree
meanwhile: a command names its slot, and a consumer follows the owner of its events.
"""

import logging
from collections.abc import Collection, Sequence

from clearhouse_contracts.ids import MAX_STREAMS, STREAMS
from clearhouse_contracts.topics import Topic
from clearhouse_runtime import uptime
from clearhouse_runtime.database import Connection, Database
from clearhouse_runtime.events import store as event_store

log = logging.getLogger(__name__)

REFRESH_INTERVAL_S = 1
_COUNTS = "SELECT streams FROM stream_counts ORDER BY streams"


class Streams:
    """What a replica knows of its service's streams. Each batch checks that it is still true."""

    def __init__(self, database: Database, *, keeps_uptime: bool) -> None:
        self._database = database
        self._keeps_uptime = keeps_uptime
        self.counts: tuple[int, ...] = (STREAMS,)
        """Each number of streams that the service has had, in order."""

    @property
    def count(self) -> int:
        return self.counts[-1]

    def of(self, slots: Collection[int], *, and_earlier: bool = False) -> set[int]:
        """Returns the slots' streams, and with `and_earlier` also those that they had before."""
        counts = self.counts if and_earlier else self.counts[-1:]
        return {slot % count for count in counts for slot in slots}

    async def refresh(self, db: Connection | None = None) -> None:
        if rows := await (db or self._database).fetch(_COUNTS):
            self.counts = tuple(row[0] for row in rows)

    async def open(self, read: Sequence[Topic], own: Sequence[Topic], if_new: int) -> None:
        """Stores the number if the service has never run, and adds the rows of new topics."""
        async with self._database.transaction() as db:
            if (count := await _lock(db)) is None:
                await self._store(db, STREAMS, count := if_new)
            published = [event_store.published_as(topic.name) for topic in own]
            await _add_rows(db, count, [topic.name for topic in (*read, *own)], published)
        await self.refresh()
        if self.count != if_new != STREAMS:
            log.warning(
                "The stored number of streams counts, not STREAMS. Only clearhouse widen raises it",
                extra={"stored": self.count, "setting": if_new},
            )

    async def widen(self, count: int) -> None:
        """Gives the service this many streams, unless it has as many. Batches wait meanwhile."""
        assert 1 <= count <= MAX_STREAMS
        async with self._database.transaction() as db:
            if (before := await _lock(db)) is None or before < count:
                await db.execute("SELECT FROM positions ORDER BY stream, topic FOR UPDATE")
                await self._store(db, before or STREAMS, count)
                # The new versions stop every batch that has read its streams without a lock.
                await db.execute("UPDATE positions SET streams = $1", count)
                await _add_rows(db, count, [], [])
                log.info("Widened", extra={"streams": count})
        await self.refresh()

    async def follow(self, count: int) -> None:
        """Widens to another service's number, once no replica of an earlier release runs here."""
        if count > self.count and not await earlier_replicas(self._database):
            await self.widen(count)

    async def _store(self, db: Connection, before: int, count: int) -> None:
        await db.execute("INSERT INTO stream_counts VALUES ($1)", count)
        if self._keeps_uptime and count != before:
            await uptime.regroup(db, before, count)


async def stored_count(db: Connection | Database) -> int | None:
    """Returns None if the service has never run."""
    # An earlier release stores no number, and may have been the first to run after the migration.
    sql = "SELECT coalesce(max(streams), (SELECT max(streams) FROM positions)) FROM stream_counts"
    count: int | None = (await db.fetch(sql))[0][0]
    return count


async def earlier_replicas(database: Database) -> int:
    """Counts the running replicas of a release that knows only 8 streams."""
    return len(await database.fetch("SELECT FROM replicas WHERE until >= now() AND NOT can_widen"))


async def _lock(db: Connection) -> int | None:
    """Keeps other replicas from adding streams or topics, and returns the number of streams."""
    await db.execute("""
        SELECT pg_advisory_xact_lock(hashtext('streams'));
        SET LOCAL clearhouse.can_widen = on
    """)
    if count := await stored_count(db):
        await db.execute("INSERT INTO stream_counts VALUES ($1) ON CONFLICT DO NOTHING", count)
    return count


async def _add_rows(db: Connection, count: int, topics: Sequence[str], own: Sequence[str]) -> None:
    """Gives these topics, and those that it has already, a row for each stream."""
    for table, names, more in ("positions", topics, ", streams"), ("published", own, ""):
        await db.execute(
            f"""
            INSERT INTO {table} (topic, stream{more}) SELECT topic, stream{more}
            FROM (SELECT unnest($1::text[]) AS topic UNION SELECT topic FROM {table}) topics,
                 (SELECT $2::int AS streams) total, generate_series(0, streams - 1) stream
            WHERE (topic, stream) NOT IN (SELECT topic, stream FROM {table})
            ORDER BY stream, topic
            """,
            *(names, count),
        )
