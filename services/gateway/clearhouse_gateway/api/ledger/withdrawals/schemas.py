"""What the withdrawal routes take and give."""

from datetime import datetime
from typing import Annotated, Literal, Self

from clearhouse_contracts import ledger_pb2
from clearhouse_contracts.fields import as_dict
from clearhouse_gateway.http.fields import (
    AccountId,
    Amount,
    AnyCase,
    CurrencyCode,
    ForAccount,
    InCurrency,
    Input,
    Label,
    NotBlank,
    Output,
)
from clearhouse_gateway.http.paging import Page, Paging

Status = Literal["requested", "paid", "rejected"]


class NewWithdrawal(InCurrency):
    """Money to take out of the exchange."""

    amount: Amount
    """How much to take out."""
    destination: Annotated[Label, NotBlank]
    """Where the operator is to send it, such as a wallet's address."""


class Decided(Input):
    """The operator's decision on a withdrawal."""

    reference: Annotated[Label, NotBlank]
    """The id of the outside payment, or why there is none. The account can read it."""


class WithdrawalsQuery(Paging, ForAccount):
    status: Annotated[Status, AnyCase] | None = None
    """Only withdrawals with this status."""


class Withdrawal(Output):
    """Money on its way out of the exchange."""

    withdrawal_id: str
    """The withdrawal's id."""
    status: Status
    """`requested` until the operator has paid or rejected it."""
    account_id: AccountId
    amount: int
    """How much is taken out."""
    currency: CurrencyCode
    destination: str
    """Where the operator is to send it."""
    reference: str | None
    """The id of the outside payment, or why it was rejected."""
    created_at: datetime
    """When it was requested."""
    resolved_at: datetime | None
    """When it was paid or rejected."""

    @classmethod
    def of(cls, withdrawal: ledger_pb2.Withdrawal) -> Self:
        return cls(withdrawal_id=withdrawal.id, **as_dict(withdrawal))


class Withdrawals(Page):
    """A page of withdrawals."""

    withdrawals: list[Withdrawal]
    """The withdrawals, newest first."""
