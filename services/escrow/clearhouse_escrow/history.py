"""Reads and exports the events of one escrow."""

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.ids import stream_of
from clearhouse_contracts.topics import EventType
from clearhouse_escrow import checks, handlers, messages, reads, store
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_escrow.model import Change, EventDetails
from clearhouse_runtime.database import Database
from clearhouse_runtime.service import Runtime


async def export(
    runtime: Runtime, fee_schedule: FeeSchedule, request: pb.ExportHistory
) -> pb.History:
    """Reads the history, and publishes an event that tells the parties of the export."""
    caller = messages.caller_of(request.caller)
    async with runtime.transactions.open([stream_of(request.escrow_id)]) as (db, batch):
        uow = await store.load(db, [request.escrow_id], (), fee_schedule, batch.now)
        escrow = uow.find(request.escrow_id)
        checks.require_reader(escrow, caller)
        uow.add_events(Change(escrow, [EventType.BUNDLE_EXPORTED], EventDetails(caller.account_id)))
        handlers.emit_pending(uow, batch)
        store.save(batch.writes, uow)
    return await read(runtime.database, pb.ReadHistory(caller=request.caller, escrow_id=escrow.id))


async def read(database: Database, request: pb.ReadHistory) -> pb.History:
    query = pb.ReadEscrow(caller=request.caller, escrow_id=request.escrow_id, outline_only=True)
    contract = await reads.escrow(database, query)
    rows = await database.fetch(
        """
        SELECT payload FROM events
        WHERE topic = 'clearhouse.escrow.events.v1' AND subject = $1 AND type <> $2 ORDER BY number
        """,
        request.escrow_id,
        EventType.BUNDLE_EXPORTED,
    )
    return pb.History(
        escrow=contract, events=[pb.EscrowEvent.FromString(row["payload"]) for row in rows]
    )
