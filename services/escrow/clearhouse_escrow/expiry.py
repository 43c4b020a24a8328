"""Acts on the escrows whose time has come, also after the service was down."""

from collections import defaultdict

from clearhouse_contracts.ids import STREAMS, stream_of
from clearhouse_escrow import handlers, store
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_runtime import uptime
from clearhouse_runtime.database import Database
from clearhouse_runtime.processing.batch_size import AdaptiveBatchSize
from clearhouse_runtime.processing.transactions import Transactions
from clearhouse_runtime.tasks import all_of

INTERVAL_S = 0.5
_MAX_PER_STREAM = 200


class ExpirySweeper:
    """Each stream has a transaction of its own, so a fault in one holds up no other."""

    def __init__(
        self, database: Database, transactions: Transactions, fee_schedule: FeeSchedule
    ) -> None:
        self._fee_schedule = fee_schedule
        self._database = database
        self._transactions = transactions
        self._batch_sizes = [AdaptiveBatchSize(_MAX_PER_STREAM) for _ in range(STREAMS)]

    async def sweep(self) -> bool:
        """Returns whether more may be due. If replicas race, the later one finds nothing to do."""
        by_stream = defaultdict(list)
        all_end = self._fee_schedule.dispute_deadline is not None
        for escrow_id in await store.find_due(self._database, STREAMS * _MAX_PER_STREAM, all_end):
            by_stream[stream_of(escrow_id)].append(escrow_id)
        return any(await all_of([self._expire(stream, due) for stream, due in by_stream.items()]))

    async def _expire(self, stream: int, due: list[str]) -> bool:
        batch_size = self._batch_sizes[stream]
        taken = due[: batch_size.size]
        with batch_size.attempt(len(taken)):
            async with self._transactions.open([stream]) as (db, batch):
                uow = await store.load(db, (), taken, self._fee_schedule, batch.now)
                starts = (e.deadlines.since for e in uow.escrows.values() if e.deadlines)
                reachable = await uptime.load(db, stream, min(starts, default=batch.now))
                for escrow_id in taken:
                    uow.time_out(escrow_id, reachable)
                handlers.emit_pending(uow, batch)
                store.save(batch.writes, uow)
        return len(taken) < len(due) or len(taken) == _MAX_PER_STREAM
