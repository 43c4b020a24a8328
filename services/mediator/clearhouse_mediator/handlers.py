"""Opens and updates cases from the events of the dispute topic."""

from datetime import timedelta

from clearhouse_contracts import escrow_pb2
from clearhouse_contracts.topics import DISPUTES, EventType
from clearhouse_mediator import rules, store
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection
from clearhouse_runtime.tasks import Wakeup


async def handle(window: timedelta, reviewer: Wakeup, db: Connection, batch: Batch) -> None:
    events = list(batch.read(DISPUTES, escrow_pb2.EscrowEvent))
    cases = await store.load(db, {event.escrow.id for event in events})
    for event in events:
        escrow_id = event.escrow.id
        if event.type == EventType.DISPUTED:
            cases[escrow_id] = rules.open_case(event, window)
        else:
            cases[escrow_id] = rules.apply_event(cases[escrow_id], event, window)
    to_review = {event.escrow.id for event in events if event.type not in rules.CHANGE_ONLY_TERMS}
    await store.save(db, [case for case in cases.values() if case.escrow_id in to_review])
    await store.save_terms(db, [case for case in cases.values() if case.escrow_id not in to_review])
    batch.after_commit.append(reviewer.wake)
