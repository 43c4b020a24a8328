"""When a sum needs two people, and who may be the second."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Any, Literal

from clearhouse_contracts import ids
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.operators.rules import SHARED_KEY_NAME, OperatorRecord, may_be_one_person

WINDOW = timedelta(hours=24)
"""What an operator moves alone counts toward the threshold for this long."""
LIFETIME = timedelta(days=7)
MAX_PENDING_PER_OPERATOR = 500

Kind = Literal["deposit", "reversal", "payout", "treasury_transfer"]


class ApprovalStatus(StrEnum):
    """`approved` lasts only until the ledger has answered. It is then `executed` or `failed`."""

    PENDING = "pending"
    APPROVED = "approved"
    EXECUTED = "executed"
    FAILED = "failed"
    REJECTED = "rejected"
    EXPIRED = "expired"


@dataclass(frozen=True, slots=True, kw_only=True)
class Approval:
    id: str
    kind: Kind
    account_id: str
    currency: str
    amount: int
    subject_id: str | None
    note: str | None
    warnings: Sequence[str]
    command_type: str
    command: bytes
    answer_type: str
    about: str
    requested_by: str
    requester_id: str
    request_key: str
    """The id of the command that the request would have been, by which a retry finds it."""
    fingerprint: bytes
    created_at: datetime
    expires_at: datetime
    status: ApprovalStatus = ApprovalStatus.PENDING
    decided_by: str | None = None
    decider_id: str | None = None
    decided_at: datetime | None = None
    reason: str | None = None
    error: dict[str, Any] | None = None
    result: dict[str, Any] | None = None


def needs_approval(amount: int, by_operator: int, for_account: int, threshold: int) -> bool:
    """Whether the amount takes the operator's or the account's sum above the threshold.

    Both sums cover what ran without approval within `WINDOW`, of this kind and currency.
    """
    return amount + max(by_operator, for_account) > threshold


def id_and_name(operator: OperatorRecord | None) -> tuple[str, str]:
    """The operator's id and name. None stands for the shared key."""
    return (operator.id, operator.name) if operator else (ids.OPERATOR, SHARED_KEY_NAME)


def approve(
    asked: Approval,
    requester: OperatorRecord | None,
    approver: OperatorRecord | None,
    now: datetime,
) -> Approval:
    if may_be_one_person(requester, approver):
        raise Refusal(
            Code.NOT_AUTHORIZED,
            "Nobody approves their own request, nor that of an operator whom they created or who "
            "created them. Ask another treasurer.",
        )
    return _decided(asked, ApprovalStatus.APPROVED, approver, now)


def reject(
    asked: Approval, by: OperatorRecord | None, reason: str | None, now: datetime
) -> Approval:
    """Rejects a pending request. Its requester may do so too, to cancel it."""
    return replace(_decided(asked, ApprovalStatus.REJECTED, by, now), reason=reason)


def _decided(
    asked: Approval, status: ApprovalStatus, by: OperatorRecord | None, now: datetime
) -> Approval:
    is_late = asked.status is ApprovalStatus.PENDING and now >= asked.expires_at
    if is_late or asked.status is not ApprovalStatus.PENDING:
        current = ApprovalStatus.EXPIRED if is_late else asked.status
        message = f"The request is no longer pending: its status is {current}."
        raise Refusal(Code.APPROVAL_CLOSED, message, {"status": current})
    decider_id, name = id_and_name(by)
    return replace(asked, status=status, decided_by=name, decider_id=decider_id, decided_at=now)
