"""What the events of the dispute topic mean for a case."""

from datetime import datetime
from typing import NamedTuple

from clearhouse_contracts import escrow_pb2
from clearhouse_contracts.fields import moment, optional


class Opening(NamedTuple):
    id: str
    escrow_id: str
    requester_id: str
    provider_id: str
    currency: str
    amount: int
    opened_by: str | None
    reason: str
    opened_at: datetime


class Closing(NamedTuple):
    escrow_id: str
    resolution: str
    strategy: str | None
    resolved_at: datetime


def opening(case_id: str, event: escrow_pb2.EscrowEvent) -> Opening:
    escrow = event.escrow
    return Opening(
        id=case_id,
        escrow_id=escrow.id,
        requester_id=escrow.requester_id,
        provider_id=escrow.provider_id,
        currency=escrow.currency,
        amount=escrow.amount,
        opened_by=optional(escrow, "disputed_by"),
        reason=escrow.dispute_reason,
        opened_at=moment(event.occurred_at),
    )


def closing(event: escrow_pb2.EscrowEvent) -> Closing:
    escrow = event.escrow
    return Closing(
        escrow_id=escrow.id,
        resolution="release" if event.payout.paid else "refund",
        strategy=optional(escrow, "resolution_strategy"),
        resolved_at=moment(escrow.resolved_at),
    )
