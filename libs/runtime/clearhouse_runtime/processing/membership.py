"""Divides the streams among a service's replicas, through its own database.

A Kafka group would do the same, but stops all its members for each change. Here two replicas may
disagree for a moment at no cost: a batch locks its streams, and what is missed comes again.
"""

import uuid

from clearhouse_contracts.ids import MAX_STREAMS
from clearhouse_runtime.database import Database


class Membership:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._id = str(uuid.uuid4())

    async def heartbeat(self) -> list[int]:
        """Records that this replica is alive, and returns the partitions to read if they exist.

        It may get more than the service has streams, since a sender can be widened first.
        """
        rows = await self._database.fetch(
            """
            WITH present AS (
                INSERT INTO replicas VALUES ($1, now() + interval '3 seconds', true)
                ON CONFLICT (id) DO UPDATE SET until = excluded.until
            ), gone AS (
                DELETE FROM replicas WHERE id IN (
                    SELECT id FROM replicas WHERE until < now() AND id <> $1 FOR UPDATE SKIP LOCKED)
            )
            SELECT id FROM replicas WHERE until >= now() AND (can_widen OR stream_count() = 8)
            """,
            self._id,
        )
        replicas = sorted({self._id, *(row[0] for row in rows)})
        return list(range(replicas.index(self._id), MAX_STREAMS, len(replicas)))

    async def leave(self) -> None:
        await self._database.fetch("DELETE FROM replicas WHERE id = $1", self._id)
