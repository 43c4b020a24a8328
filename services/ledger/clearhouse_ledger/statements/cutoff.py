"""Makes a period final before anybody reads it.

A posting's `created_at` is set before its commit, by a clock that may step back, so it can lie in a
period that somebody has already read. A read therefore first moves the cutoff to the end of its
period. From then on a trigger books any earlier posting at the cutoff, which opens the next period.
"""

import asyncio
from datetime import datetime

from clearhouse_contracts.errors import unavailable
from clearhouse_runtime.database import Database

_POLL_INTERVAL_S = 0.01
_MAX_POLLS = 550
"""Longer than the database lets the transaction of a frozen replica stay open."""

_WRITERS = """
    SELECT virtualtransaction FROM pg_locks
    WHERE relation = 'journal'::regclass AND mode = 'RowExclusiveLock' AND granted
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""


async def close_before(database: Database, wanted: datetime | None) -> datetime:
    """Returns `wanted`, or now if that is earlier. Nothing is booked before it any more.

    Now is always after the cutoff, so that it includes what was booked there.
    """
    ((end,),) = await database.fetch(
        """
        WITH period AS (
            SELECT least($1, greatest(clock_timestamp(), at + interval '1 microsecond')) AS ends_at
            FROM cutoff WHERE is_only_row
        ), moved AS (
            UPDATE cutoff SET at = ends_at FROM period WHERE is_only_row AND at < ends_at
        )
        TABLE period
        """,
        wanted,
    )
    assert isinstance(end, datetime)
    await _wait_for_writers(database)
    return end


async def _wait_for_writers(database: Database) -> None:
    """Waits for the batches that may have seen an earlier cutoff.

    It watches their locks and takes none, so a read never holds up a payment.
    """
    writers = {row[0] for row in await database.fetch(_WRITERS)}
    for _ in range(_MAX_POLLS):
        if not writers:
            return
        await asyncio.sleep(_POLL_INTERVAL_S)
        writers &= {row[0] for row in await database.fetch(_WRITERS)}
    raise unavailable("A batch of the ledger has not finished")
