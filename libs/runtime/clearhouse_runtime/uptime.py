"""Records when a service could be reached, so that no clock runs while it could not.

A gap between two heartbeats is an outage. The service needs the tables `heartbeats` and `outages`.

Each ready gateway sends the escrow service a heartbeat a second in each stream, the way that a
command goes. So that service sees an outage whichever part has failed.
"""

from collections.abc import Collection
from datetime import datetime

from clearhouse_contracts.uptime import SHORTEST_OUTAGE, Uptime
from clearhouse_runtime.database import Connection, Database


async def record_heartbeat(database: Database, streams: Collection[int]) -> None:
    await database.fetch(
        f"""
        WITH earlier AS (
            SELECT * FROM heartbeats WHERE stream = ANY($1::smallint[]) ORDER BY stream FOR UPDATE
        ), gaps AS (
            INSERT INTO outages (stream, began_at, ended_at) SELECT stream, seen_at, now()
            FROM earlier WHERE seen_at < now() - interval '{SHORTEST_OUTAGE.total_seconds()} s'
        )
        UPDATE heartbeats SET seen_at = greatest(earlier.seen_at, now())
        FROM earlier WHERE heartbeats.stream = earlier.stream
        """,
        list(streams),
    )


async def load(db: Connection | Database, stream: int, since: datetime) -> Uptime:
    """Has the outages that ended after `since`."""
    rows = await db.fetch(
        """
        SELECT seen_at, began_at, ended_at FROM heartbeats
        LEFT JOIN outages ON outages.stream = heartbeats.stream AND ended_at > $2
        WHERE heartbeats.stream = $1
        """,
        stream,
        since,
    )
    outages = [(row["began_at"], row["ended_at"]) for row in rows if row["ended_at"]]
    return Uptime(rows[0]["seen_at"], outages)
