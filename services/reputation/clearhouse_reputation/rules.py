"""The moving average of A2A-SE, section 8.1."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from clearhouse_contracts import billing, escrow_pb2
from clearhouse_contracts.fields import moment
from clearhouse_contracts.scores import LAMBDA, NEUTRAL
from clearhouse_contracts.topics import FINAL_EVENTS, Cause


@dataclass(frozen=True, slots=True)
class Score:
    value: float = NEUTRAL
    task_count: int = 0
    dispute_count: int = 0
    volumes: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Task:
    """An escrow whose end says something about its provider."""

    escrow_id: str
    provider_id: str
    currency: str
    paid: int
    outcome: float
    disputed: bool
    ended_at: datetime


def task_of(event: escrow_pb2.EscrowEvent) -> Task | None:
    """Returns the task that the event ends, or None if it does not affect the provider's score.

    An expiry or a cascade is not the provider's doing, so it counts only after a payment. A ruling
    without fault counts only if it paid in full, and then not as a dispute. A bill that is paid
    counts as a full payment.
    """
    escrow = event.escrow
    if event.type not in FINAL_EVENTS or billing.is_unreviewed(event):
        return None
    if event.cause in (Cause.EXPIRY, Cause.CASCADE) and not escrow.paid_out.paid:
        return None
    if escrow.ruling.no_fault and billing.unpaid(escrow):
        return None
    return Task(
        escrow_id=escrow.id,
        provider_id=escrow.provider_id,
        currency=escrow.currency,
        paid=escrow.paid_out.paid,
        outcome=escrow.paid_out.paid / billing.price(escrow),
        disputed=event.cause == Cause.RULING and not escrow.ruling.no_fault,
        ended_at=moment(event.occurred_at),
    )


def fold(score: Score, task: Task) -> Score:
    """Returns the score after one more task."""
    return Score(
        value=min(LAMBDA * task.outcome + (1 - LAMBDA) * score.value, 1.0),
        task_count=score.task_count + 1,
        dispute_count=score.dispute_count + task.disputed,
        volumes={**score.volumes, task.currency: score.volumes.get(task.currency, 0) + task.paid},
    )
