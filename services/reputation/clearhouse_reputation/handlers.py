"""Folds a batch of escrow events into the providers' scores, and into trust."""

from clearhouse_contracts import escrow_pb2
from clearhouse_contracts.ids import IdSource
from clearhouse_contracts.topics import ESCROW_EVENTS, FINAL_EVENTS
from clearhouse_reputation import rules, store
from clearhouse_reputation.trust_handlers import TrustCounter
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection


async def handle(trust: TrustCounter, db: Connection, batch: Batch) -> None:
    await _fold_scores(db, batch)
    if batch.events:
        await trust.count(db, batch.events)


async def _fold_scores(db: Connection, batch: Batch) -> None:
    events = batch.read(ESCROW_EVENTS, escrow_pb2.EscrowEvent, FINAL_EVENTS)
    # By time, so that a provider's tasks from different streams fold in the order that they ended.
    tasks = sorted(filter(None, map(rules.task_of, events)), key=lambda task: task.ended_at)
    if not tasks:
        return
    locked_at, scores = await store.lock(db, {task.provider_id for task in tasks})
    ids, entries = IdSource(locked_at), []
    for task in tasks:
        score = scores[task.provider_id] = rules.fold(scores[task.provider_id], task)
        entries.append(store.HistoryEntry(ids.new(), task, score.value))
    await store.save(db, scores, entries)
