"""What the escrow routes give."""

import json
from datetime import datetime
from typing import Any, Literal, Self

from pydantic import Field

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import as_dict, moment, optional
from clearhouse_gateway.escrows.requests import Status
from clearhouse_gateway.http.fields import Output
from clearhouse_gateway.http.paging import Page


class Terms(Output):
    escrow_id: str
    requester_id: str
    provider_id: str
    amount: int
    currency: str
    fee_amount: int
    effective_fee_percent: float
    total_held: int
    """Amount and fee, as held at the start."""
    status: Status
    expires_at: datetime
    group_id: str | None
    depends_on: list[str]

    @classmethod
    def of(cls, escrow: pb.Escrow) -> Self:
        return cls(
            escrow_id=escrow.id,
            requester_id=escrow.requester_id,
            provider_id=escrow.provider_id,
            amount=escrow.amount,
            currency=escrow.currency,
            fee_amount=escrow.fee_amount,
            effective_fee_percent=round(100 * escrow.fee_amount / escrow.amount, 4),
            total_held=escrow.amount + escrow.fee_amount,
            status=escrow.status,
            expires_at=moment(escrow.expires_at),
            group_id=optional(escrow, "group_id"),
            depends_on=escrow.depends_on[:],
        )


class Batch(Output):
    group_id: str
    escrows: list[Terms]


class Expected(Output):
    description: str
    artifact_hash: str | None
    acceptance_criteria: str | None


class Conditions(Output):
    not_before: datetime | None
    approvers: list[str]
    approvals_required: int
    artifact_match: str | None = Field(validation_alias="artifact_hash")
    auto_release: bool


class Ruled(Output):
    release_percent: int
    decided_by: str
    reasons: str | None


class Escrow(Terms):
    id: str
    task_id: str | None
    task_type: str | None
    deliverables: list[Expected] | None
    """In a list, null where they are larger than 4 KiB: read the escrow by its id."""
    binding: bool
    required_attestation_level: str | None
    conditions: Conditions | None
    approvals: list[str]
    accepted_at: datetime | None
    accepted_task_id: str | None
    delivered_at: datetime | None
    content_hash: str | None
    delivered_content: str | None
    provenance: dict[str, Any] | None
    """Null in a list, like the content."""
    released_amount: int
    """Paid to the provider so far."""
    holdback_amount: int
    efficacy_check_at: datetime | None
    efficacy_criteria: str | None
    submissions: int
    """How many deliveries and pieces of evidence were handed in."""
    ruling: Ruled | None
    disputed_by: str | None
    dispute_reason: str | None
    refund_reason: str | None
    resolution_strategy: str | None
    created_at: datetime
    resolved_at: datetime | None


def detail(escrow: pb.Escrow) -> Escrow:
    fields = as_dict(escrow)
    if escrow.deliverables_omitted:
        fields["deliverables"] = None
    delivery = json.loads(escrow.delivery or "{}")
    return Escrow(
        **fields | dict(Terms.of(escrow)),
        delivered_content=delivery.get("content"),
        provenance=delivery.get("provenance"),
        released_amount=escrow.paid_out.paid,
        holdback_amount=_holdback(escrow)[0],
    )


def _holdback(escrow: pb.Escrow) -> tuple[int, int]:
    """The amount and the fee that a partial release has left held."""
    if escrow.HasField("resolved_at") or not escrow.paid_out.paid:
        return 0, 0
    return escrow.amount - escrow.paid_out.paid, escrow.fee_amount - escrow.paid_out.fee


class Escrows(Page):
    escrows: list[Escrow]
    total: int


class Released(Output):
    escrow_id: str
    status: Status
    amount_paid: int
    fee_collected: int
    provider_id: str

    @classmethod
    def of(cls, receipts: pb.Receipts, **more: object) -> Self:
        (escrow,) = receipts.escrows
        return cls(
            escrow_id=escrow.id,
            status=escrow.status,
            amount_paid=receipts.payout.paid,
            fee_collected=receipts.payout.fee,
            provider_id=escrow.provider_id,
            **more,
        )


class PartlyReleased(Output):
    escrow_id: str
    status: Status
    released_amount: int
    fee_collected: int
    holdback_amount: int
    holdback_fee: int
    amount_returned: int
    provider_id: str

    @classmethod
    def of(cls, receipts: pb.Receipts) -> Self:
        (escrow,) = receipts.escrows
        holdback_amount, holdback_fee = _holdback(escrow)
        return cls(
            escrow_id=escrow.id,
            status=escrow.status,
            released_amount=receipts.payout.paid,
            fee_collected=receipts.payout.fee,
            holdback_amount=holdback_amount,
            holdback_fee=holdback_fee,
            amount_returned=receipts.payout.returned,
            provider_id=escrow.provider_id,
        )


class Refunded(Output):
    escrow_id: str
    status: Status
    amount_returned: int
    requester_id: str


class Disputed(Output):
    escrow_id: str
    status: Status
    reason: str
    stake_amount: Literal[0] = 0
    """This exchange takes no stakes."""


class Resolved(Released):
    resolution: Literal["release", "refund", "split"]
    release_percent: int
    amount_returned: int
    requester_id: str
