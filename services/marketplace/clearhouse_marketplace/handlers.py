"""Applies a batch: the escrows' events to the contracts, and then the commands."""

from collections.abc import Sequence

from clearhouse_contracts.escrow_pb2 import EscrowEvent
from clearhouse_contracts.topics import ESCROW_EVENTS, EventType
from clearhouse_marketplace.work import handlers as work_handlers
from clearhouse_marketplace.work import rules, store
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection

_RELEVANT_EVENTS = {
    EventType.RELEASED,
    EventType.REFUNDED,
    EventType.EXPIRED,
    EventType.DELIVERED,
    EventType.DISPUTED,
    EventType.PARTIAL_RELEASE,
    EventType.DEADLINE_CHANGED,
}


async def handle(timeouts: rules.Timeouts, db: Connection, batch: Batch) -> None:
    if events := list(batch.read(ESCROW_EVENTS, EscrowEvent, _RELEVANT_EVENTS)):
        await _apply_escrow_events(db, batch, events)
    if batch.commands:
        await work_handlers.handle(timeouts, db, batch)


async def _apply_escrow_events(db: Connection, batch: Batch, events: Sequence[EscrowEvent]) -> None:
    escrows = [each.escrow for each in events if each.escrow.binding]
    if not (works := await store.load(db, {each.id for each in escrows}, "escrow_id")):
        return
    for escrow in escrows:
        if escrow.id in works:
            works[escrow.id] = rules.apply_escrow(works[escrow.id], escrow)
    await store.save(db, works.values(), batch.now)
