"""Records when a service could be reached, so that no clock runs while it could not.

A gap between two heartbeats is an outage. The service needs the tables `heartbeats` and `outages`.

Each ready gateway sends the escrow service a heartbeat a second in each stream, the way that a
command goes. So that service sees an outage whichever part has failed.
"""

from collections.abc import Collection
from datetime import datetime

from clearhouse_contracts.ids import MAX_STREAMS, SLOTS
from clearhouse_contracts.uptime import SHORTEST_OUTAGE, Uptime
from clearhouse_runtime.database import Connection, Database


async def record_heartbeat(database: Database, slots: Collection[int]) -> None:
    """Records that each stream could be reached, if all of its slots are among these."""
    await database.fetch(
        f"""
        WITH earlier AS (
            SELECT * FROM heartbeats
            WHERE stream NOT IN (SELECT unnest($1::smallint[]) % (SELECT stream_count()))
            ORDER BY stream FOR UPDATE
        ), gaps AS (
            INSERT INTO outages (stream, began_at, ended_at) SELECT stream, seen_at, now()
            FROM earlier WHERE seen_at < now() - interval '{SHORTEST_OUTAGE.total_seconds()} s'
        )
        UPDATE heartbeats SET seen_at = greatest(earlier.seen_at, now())
        FROM earlier WHERE heartbeats.stream = earlier.stream
        """,
        list(set(SLOTS).difference(slots)),
    )


async def regroup(db: Connection, before: int, after: int) -> None:
    """Gives each of `after` streams the outages of all streams from which it takes slots."""
    await db.execute("SELECT FROM heartbeats ORDER BY stream FOR UPDATE")  # So no outage is added.
    await db.execute(
        f"""
        WITH old AS (DELETE FROM outages RETURNING *), sources AS (
            SELECT DISTINCT slot % $1 AS stream, slot % $2 AS target
            FROM generate_series(0, {MAX_STREAMS - 1}) slot
        )
        INSERT INTO outages (stream, began_at, ended_at)
        SELECT target, lower(span), upper(span) FROM (
            SELECT target, unnest(range_agg(tstzrange(began_at, ended_at))) AS span
            FROM old JOIN sources USING (stream) GROUP BY target
        ) merged
        """,
        *(before, after),
    )
    await db.execute(
        f"""
        INSERT INTO heartbeats
        SELECT slot % $2, min(seen_at) FROM generate_series(0, {MAX_STREAMS - 1}) slot
        JOIN heartbeats ON stream = slot % $1 GROUP BY 1
        ON CONFLICT (stream) DO UPDATE SET seen_at = excluded.seen_at
        """,
        *(before, after),
    )


async def load(db: Connection | Database, slot: int, since: datetime) -> Uptime:
    """Reads the last heartbeat of the slot's stream, and its outages that ended after `since`."""
    rows = await db.fetch(
        """
        SELECT seen_at, began_at, ended_at FROM heartbeats
        LEFT JOIN outages ON outages.stream = heartbeats.stream AND ended_at > $2
        WHERE heartbeats.stream = $1 % (SELECT stream_count())
        """,
        slot,
        since,
    )
    outages = [(row["began_at"], row["ended_at"]) for row in rows if row["ended_at"]]
    return Uptime(rows[0]["seen_at"], outages)
