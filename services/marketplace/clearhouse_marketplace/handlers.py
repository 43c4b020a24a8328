"""Applies a batch: the escrows' events to contracts and to trust, and then the commands."""

from collections.abc import Mapping, Sequence

from clearhouse_contracts.escrow_pb2 import EscrowEvent
from clearhouse_contracts.topics import ESCROW_EVENTS, EventType
from clearhouse_marketplace.trust import handlers as trust
from clearhouse_marketplace.trust.rules import FINAL_EVENTS
from clearhouse_marketplace.work import handlers as auctions
from clearhouse_marketplace.work import rules, store
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.currencies import Bounds
from clearhouse_runtime.database import Connection

_RELEVANT_EVENTS = {
    *FINAL_EVENTS,
    EventType.DELIVERED,
    EventType.DISPUTED,
    EventType.PARTIAL_RELEASE,
}


async def handle(
    timeouts: rules.Timeouts, bounds: Mapping[str, Bounds], db: Connection, batch: Batch
) -> None:
    if events := list(batch.read(ESCROW_EVENTS, EscrowEvent, _RELEVANT_EVENTS)):
        late_ids = await _apply_escrow_events(db, batch, events)
        await trust.handle(
            db, [each for each in events if each.type in FINAL_EVENTS], late_ids, bounds
        )
    if batch.commands:
        await auctions.handle(timeouts, db, batch)


async def _apply_escrow_events(
    db: Connection, batch: Batch, events: Sequence[EscrowEvent]
) -> set[str]:
    """Updates the work under these escrows. Returns the ids of the escrows whose work was late."""
    escrows = [each.escrow for each in events if each.escrow.binding]
    if not (works := await store.load(db, {each.id for each in escrows}, "escrow_id")):
        return set()
    for escrow in escrows:
        if escrow.id in works:
            works[escrow.id] = rules.apply_escrow(works[escrow.id], escrow)
    await store.save(db, works.values(), batch.now)
    return {escrow_id for escrow_id, work in works.items() if rules.is_late(work.contract)}
