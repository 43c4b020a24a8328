"""Opens and closes cases as the dispute topic says."""

from clearhouse_contracts import escrow_pb2
from clearhouse_contracts.fields import moment
from clearhouse_contracts.ids import IdSource
from clearhouse_contracts.topics import DISPUTES, EventType
from clearhouse_mediator import rules, store
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection


async def handle(db: Connection, batch: Batch) -> None:
    openings, closings = [], []
    for event in batch.read(DISPUTES, escrow_pb2.EscrowEvent):
        if event.type == EventType.DISPUTED:
            # From the event's time, so that cases sort as they were filed, however late they come.
            case_id = IdSource(moment(event.occurred_at)).new(event.escrow.id)
            openings.append(rules.opening(case_id, event))
        elif event.type == EventType.RESOLVED:
            closings.append(rules.closing(event))
    await store.open_cases(db, openings)
    await store.close_cases(db, closings)
