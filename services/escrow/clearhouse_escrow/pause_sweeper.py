"""Stores a suspension or a reinstatement in each open escrow of the account, a page at a time.

No rule waits for this, since every batch follows the suspensions of the escrows that it loads. It
tells the parties, and lets the expiry sweep find the escrows whose clocks run again.
"""

from collections import defaultdict

from clearhouse_contracts.ids import slot_of, stream_of
from clearhouse_escrow import handlers, open_escrows, store
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_runtime.database import Database
from clearhouse_runtime.processing.transactions import Transactions

INTERVAL_S = 1
_MAX_ACCOUNTS = 20
_PAGE = 200


async def sweep(database: Database, transactions: Transactions, fee_schedule: FeeSchedule) -> bool:
    """Returns whether there may be more. If replicas race, the later one finds nothing to do."""
    pending = await database.fetch(
        f"""
        SELECT account_id, sweep_before, sweeps FROM standings WHERE sweep_before IS NOT NULL
        ORDER BY sweep_before DESC LIMIT {_MAX_ACCOUNTS:d}
        """
    )
    for account_id, before_id, sweeps in pending:
        page = await open_escrows.ids_of(database, account_id, before_id, _PAGE)
        by_stream = defaultdict(list)
        for escrow_id in page:
            by_stream[stream_of(escrow_id, transactions.streams.count)].append(escrow_id)
        for escrow_ids in by_stream.values():
            async with transactions.open({*map(slot_of, escrow_ids)}, and_earlier=True) as (
                db,
                batch,
            ):
                uow = await store.load(db, escrow_ids, (), fee_schedule, batch.now)
                handlers.emit_pending(uow, batch)
                store.save(batch.writes, uow)
        # If the account's standing has changed again meanwhile, its sweep starts from the top.
        await database.fetch(
            """
            UPDATE standings SET sweep_before = $4
            WHERE account_id = $1 AND sweep_before = $2 AND sweeps = $3
            """,
            *(account_id, before_id, sweeps, page[-1] if len(page) == _PAGE else None),
        )
    return bool(pending)
