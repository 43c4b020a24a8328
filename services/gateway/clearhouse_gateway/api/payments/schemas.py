"""What a capture and an instant payment take and give."""

from datetime import datetime
from typing import Self

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import moment
from clearhouse_gateway.api.escrows.metadata import Metadata
from clearhouse_gateway.api.escrows.schemas import fee_percent_of
from clearhouse_gateway.http.fields import (
    Amount,
    AmountOrZero,
    CurrencyCode,
    Id,
    InCurrency,
    Input,
    Label,
    Output,
    Prose,
    ProviderId,
    RequesterId,
)


class Capture(Input):
    """What a provider collects from an escrow."""

    amount: AmountOrZero | None = None
    """What was used. The rest goes back, so 0 returns everything. If left out, all that is
    unpaid."""


class NewPayment(InCurrency):
    """Money to pay at once."""

    provider_id: Id
    """The id of the account to pay."""
    amount: Amount
    """What the provider gets. The fee is paid on top of it."""
    task_id: Label | None = None
    """The task that it pays for."""
    task_type: Label | None = None
    """A word for the kind of task, such as a skill's id."""
    description: Prose | None = None
    """What it pays for. Both parties can read it."""
    metadata: Metadata | None = None
    """Up to 50 keys and values of your own. Both parties can read them."""


class InstantPayment(Output):
    """A payment that has been made. It is final."""

    transaction_id: str
    """The id of the transaction that paid the provider."""
    escrow_id: str
    """The id of the escrow that records it, which is `released` from the start."""
    requester_id: RequesterId
    provider_id: ProviderId
    amount: int
    """What the provider got."""
    currency: CurrencyCode
    fee_amount: int
    """The exchange's fee, which was paid on top of the amount."""
    effective_fee_percent: float
    """The fee as a percentage of the amount."""
    new_balance: int | None
    """What the requester had available right after it. Null for a token that may not read that."""
    task_id: str | None
    """The task that it pays for."""
    settled_at: datetime
    """When it was made."""

    @classmethod
    def of(cls, receipts: pb.Receipts, task_id: str | None, shows_balance: bool) -> Self:
        (escrow,) = receipts.escrows
        return cls(
            transaction_id=receipts.posting_id,
            escrow_id=escrow.id,
            requester_id=escrow.requester_id,
            provider_id=escrow.provider_id,
            amount=escrow.amount,
            currency=escrow.currency,
            fee_amount=escrow.fee_amount,
            effective_fee_percent=fee_percent_of(escrow),
            new_balance=receipts.available if shows_balance else None,
            task_id=task_id,
            settled_at=moment(escrow.resolved_at),
        )
