"""Reads and exports the events of one escrow, and reads the latest of all."""

from clearhouse_contracts import bus_pb2
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import moment
from clearhouse_contracts.ids import slot_of
from clearhouse_contracts.topics import EventType
from clearhouse_escrow import checks, handlers, lists, messages, reads, store
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_escrow.model import Change, EventDetails
from clearhouse_runtime.database import Database
from clearhouse_runtime.service import Runtime

_MILESTONES = [
    EventType.CREATED,
    EventType.DISPUTED,
    EventType.RELEASED,
    EventType.REFUNDED,
    EventType.EXPIRED,
]
_SEARCHED = 500
"""How many of each stream's newest events are looked at, whatever their types."""
_OF_ALL = f"""
    SELECT payload FROM generate_series(0, stream_count() - 1) AS streams(wanted), LATERAL (
        SELECT payload, number FROM (
            SELECT payload, number, type FROM events
            WHERE topic = 'clearhouse.escrow.events.v1' AND stream = wanted
            ORDER BY number DESC LIMIT {_SEARCHED}
        ) searched WHERE type = ANY($1::text[]) ORDER BY number DESC LIMIT $2
    ) newest ORDER BY number DESC
"""
_OF_SOME = """
    SELECT payload FROM events
    WHERE topic = 'clearhouse.escrow.events.v1' AND subject = ANY($2::text[])
        AND type = ANY($1::text[]) ORDER BY number DESC
"""


async def export(
    runtime: Runtime, fee_schedule: FeeSchedule, request: pb.ExportHistory
) -> pb.History:
    """Reads the history, and publishes an event that tells the parties of the export."""
    caller = messages.caller_of(request.caller)
    slots = [slot_of(request.escrow_id)]
    async with runtime.transactions.open(slots, and_earlier=True) as (db, batch):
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


async def activity(database: Database, query: pb.ReadActivity) -> pb.Activity:
    if lists.sees_all(query.caller):
        rows = await database.fetch(_OF_ALL, _MILESTONES, query.limit)
    else:
        newest = pb.ReadEscrows(caller=query.caller, page=bus_pb2.Page(limit=query.limit))
        own = await lists.escrows(database, newest)
        rows = await database.fetch(_OF_SOME, _MILESTONES, [each.id for each in own.escrows])
    events = [pb.EscrowEvent.FromString(row["payload"]) for row in rows]
    events.sort(key=lambda event: moment(event.occurred_at), reverse=True)
    return pb.Activity(events=events[: query.limit])
