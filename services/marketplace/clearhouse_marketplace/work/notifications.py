"""Emits the events that notify providers about a work order."""

from collections.abc import Iterable

from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.topics import WORK_EVENTS, WorkEventType
from clearhouse_runtime.batch import Batch


def emit(batch: Batch, type: WorkEventType, work: pb.Work, provider_ids: Iterable[str]) -> None:
    event = pb.WorkEvent(type=type, occurred_at=batch.now, provider_ids=provider_ids, work=work)
    if type is not WorkEventType.AWARDED:  # Only the winner may see the winning bid.
        event.work.ClearField("contract")
    if event.provider_ids:
        batch.emit(WORK_EVENTS, type, event, key=work.consumer_id, subject=work.id)
