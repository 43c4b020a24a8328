"""What the approval routes take and give."""

from datetime import datetime
from typing import Annotated, Any, Self

from clearhouse_gateway.http.fields import AnyCase, CurrencyCode, Input, Output, Prose
from clearhouse_gateway.http.paging import Page, Paging
from clearhouse_gateway.operators import approval_rules
from clearhouse_gateway.operators.approval_rules import ApprovalStatus


class ApprovalsQuery(Paging):
    status: Annotated[ApprovalStatus, AnyCase] | None = None
    """Only requests with this status."""


class Rejection(Input):
    """The refusal of a request."""

    reason: Prose | None = None
    """Why it is rejected."""


class ApprovalRequest(Output):
    """A request to move a large sum, which a second treasurer must approve."""

    approval_id: str
    """The request's id."""
    kind: str
    """`deposit`, `reversal`, `payout` or `treasury_transfer`."""
    status: ApprovalStatus
    """`pending` until it is decided, or has expired."""
    account_id: str
    """The account whose money it is about."""
    amount: int
    """How much would move. A partial reversal may move less."""
    currency: CurrencyCode
    subject_id: str | None
    """The deposit to reverse, the withdrawal to pay, or the x402 payment to credit."""
    note: str | None
    """The request's reference or reason."""
    warnings: list[str]
    """What the approver should know, such as a reference that was used before."""
    requested_by: str
    """The name of the operator who asks."""
    created_at: datetime
    """When it was requested."""
    expires_at: datetime
    """When it can no longer be approved."""
    decided_by: str | None
    """The name of the operator who approved or rejected it."""
    decided_at: datetime | None
    """When it was approved or rejected."""
    reason: str | None
    """Why it was rejected."""
    error: dict[str, Any] | None
    """The `code`, `message` and `details` with which the ledger refused it, if it has `failed`."""
    result: dict[str, Any] | None
    """Set once it is `executed`: the ids of the records that it created. For a deposit,
    `also_credited` lists other accounts that have a deposit with the same reference."""

    @classmethod
    def of(cls, approval: approval_rules.Approval) -> Self:
        shown = {name: getattr(approval, name, None) for name in cls.model_fields}
        return cls.model_validate(shown | {"approval_id": approval.id})


class Approvals(Page):
    """A page of requests for approval."""

    approvals: list[ApprovalRequest]
    """The requests, newest first."""
