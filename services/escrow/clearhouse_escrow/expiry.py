"""Ends the escrows whose time has come, also those that came due while the service was down."""

from clearhouse_contracts.ids import stream_of
from clearhouse_escrow import handlers, store
from clearhouse_runtime.batches import Batches
from clearhouse_runtime.database import Database

INTERVAL_S = 0.5
_PER_BATCH = 500


async def sweep(database: Database, batches: Batches) -> bool:
    """Returns whether more may be due. Replicas may race: the rules see who was first."""
    due = await store.find_overdue(database, _PER_BATCH)
    if due:
        async with batches.open({stream_of(escrow_id) for escrow_id in due}) as (db, batch):
            book = await store.load(db, (), due, batch.now)
            for escrow_id in due:
                book.lapse(escrow_id)
            handlers.announce(book, batch)
            await store.save(db, book)
    return len(due) == _PER_BATCH
