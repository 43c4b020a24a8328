"""Applies a batch: the escrows' events to contracts and to trust, and then the commands."""

from collections.abc import Mapping, Sequence

from clearhouse_contracts.escrow_pb2 import EscrowEvent
from clearhouse_contracts.topics import ESCROW_EVENTS, EventType
from clearhouse_marketplace.trust import handlers as trust
from clearhouse_marketplace.trust.rules import ENDINGS
from clearhouse_marketplace.work import handlers as auctions
from clearhouse_marketplace.work import rules, store
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.currencies import Bounds
from clearhouse_runtime.database import Connection

_FOLLOWED = {*ENDINGS, EventType.DELIVERED, EventType.DISPUTED, EventType.PARTIAL_RELEASE}


async def handle(
    times: rules.Times, bounds: Mapping[str, Bounds], db: Connection, batch: Batch
) -> None:
    if events := list(batch.read(ESCROW_EVENTS, EscrowEvent, _FOLLOWED)):
        late_ids = await _follow(db, batch, events)
        await trust.handle(db, [each for each in events if each.type in ENDINGS], late_ids, bounds)
    if batch.commands:
        await auctions.handle(times, db, batch)


async def _follow(db: Connection, batch: Batch, events: Sequence[EscrowEvent]) -> set[str]:
    """Gives the escrows whose work took longer than was promised."""
    escrows = [each.escrow for each in events if each.escrow.binding]
    if not (works := await store.load(db, {each.id for each in escrows}, "escrow_id")):
        return set()
    for escrow in escrows:
        if escrow.id in works:
            rules.follow(works[escrow.id], escrow)
    await store.save(db, works.values(), batch.now)
    return {escrow_id for escrow_id, work in works.items() if rules.is_late(work.contract)}
