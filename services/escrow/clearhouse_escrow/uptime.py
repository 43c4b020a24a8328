"""Records when the exchange could be reached, so that no clock runs while it could not.

Each ready gateway sends a heartbeat a second in each stream, the way that a command goes. A gap
between two that arrive is an outage, whichever part has failed.
"""

from collections.abc import Collection
from datetime import datetime

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import moment
from clearhouse_contracts.ids import stream_of
from clearhouse_escrow.timeouts import SHORTEST_OUTAGE, Uptime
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


async def read_downtime(database: Database, query: pb.ReadDowntime) -> pb.Downtime:
    uptime = await load(database, stream_of(query.escrow_id), since := moment(query.since))
    return pb.Downtime(seconds=uptime.downtime_since(since).total_seconds(), until=uptime.until)
