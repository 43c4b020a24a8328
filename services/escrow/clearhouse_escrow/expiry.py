"""Acts on the escrows whose time has come, also after the service was down."""

import asyncio
from collections import defaultdict

from clearhouse_contracts.ids import MAX_STREAMS, slot_of, stream_of
from clearhouse_escrow import handlers, store
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_runtime import uptime
from clearhouse_runtime.database import Database
from clearhouse_runtime.processing.batch_size import AdaptiveBatchSize
from clearhouse_runtime.processing.transactions import Transactions
from clearhouse_runtime.tasks import all_of

INTERVAL_S = 0.5
_MAX_PER_STREAM = 200
_MAX_CONCURRENT = 8
_MAX_PER_SWEEP = _MAX_CONCURRENT * _MAX_PER_STREAM


class ExpirySweeper:
    """Each stream has a transaction of its own, so a fault in one holds up no other."""

    def __init__(
        self, database: Database, transactions: Transactions, fee_schedule: FeeSchedule
    ) -> None:
        self._fee_schedule = fee_schedule
        self._database = database
        self._transactions = transactions
        self._batch_sizes = [AdaptiveBatchSize(_MAX_PER_STREAM) for _ in range(MAX_STREAMS)]
        self._concurrency = asyncio.Semaphore(_MAX_CONCURRENT)

    async def sweep(self) -> bool:
        """Returns whether more may be due. If replicas race, the later one finds nothing to do."""
        by_stream = defaultdict(list)
        all_end = self._fee_schedule.dispute_deadline is not None
        found = await store.find_due(self._database, _MAX_PER_SWEEP, all_end)
        streams = self._transactions.streams.count
        for escrow_id in found:
            by_stream[stream_of(escrow_id, streams)].append(escrow_id)
        left = await all_of([self._expire_when_free(*each, streams) for each in by_stream.items()])
        return any(left) or len(found) >= _MAX_PER_SWEEP

    async def _expire_when_free(self, stream: int, due: list[str], streams: int) -> bool:
        async with self._concurrency:
            return await self._expire(stream, due, streams)

    async def _expire(self, stream: int, due: list[str], streams: int) -> bool:
        batch_size = self._batch_sizes[stream]
        taken = due[: batch_size.size]
        slots = set(map(slot_of, taken))
        with batch_size.attempt(len(taken)):
            async with self._transactions.open(slots, and_earlier=True) as (db, batch):
                if batch.stream_count != streams:
                    return True  # The escrows may no longer share a stream and its outages.
                uow = await store.load(db, (), taken, self._fee_schedule, batch.now)
                starts = (e.deadlines.since for e in uow.escrows.values() if e.deadlines)
                reachable = await uptime.load(db, stream, min(starts, default=batch.now))
                for escrow_id in taken:
                    uow.time_out(escrow_id, reachable)
                handlers.emit_pending(uow, batch)
                store.save(batch.writes, uow)
        return len(taken) < len(due) or len(taken) == _MAX_PER_STREAM
