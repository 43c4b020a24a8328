"""What the withdrawal routes take and give."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AliasChoices, Field

from clearhouse_contracts import ledger_pb2
from clearhouse_contracts.fields import as_dict
from clearhouse_gateway.auth.principal import Principal, Privilege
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
    Prose,
)
from clearhouse_gateway.http.paging import Page, Paging

Status = Literal["requested", "processing", "paid", "rejected"]


class NewWithdrawal(InCurrency):
    """Money to take out of the exchange."""

    amount: Amount
    """How much to take out."""
    destination: Annotated[Label, NotBlank]
    """Where the operator is to send it, such as a wallet's address."""


class Decided(Input):
    """The operator's decision on a withdrawal."""

    reference: Annotated[Label, NotBlank] = Field(
        validation_alias=AliasChoices("reference", "reason")
    )
    """For a payment, its id outside the exchange. For a rejection, the reason. The account can read
    it."""


class Unclaimed(Input):
    """Why a claim ends without a payment."""

    reason: Annotated[Prose, NotBlank]
    """How it is known that the money was not sent. It is kept in the action log."""


class WithdrawalsQuery(Paging, ForAccount):
    status: Annotated[Status, AnyCase] | None = None
    """Only withdrawals with this status."""


class Withdrawal(Output):
    """Money on its way out of the exchange."""

    withdrawal_id: str
    """The withdrawal's id."""
    status: Status
    """`requested`, then `processing` if an operator claims it, then `paid` or `rejected`."""
    account_id: AccountId
    amount: int
    """How much is taken out."""
    currency: CurrencyCode
    destination: str
    """Where the operator is to send it. It is empty when a token reads it."""
    reference: str | None
    """The id of the outside payment, or why it was rejected."""
    created_at: datetime
    """When it was requested."""
    resolved_at: datetime | None
    """When it was paid or rejected."""
    payable_at: datetime
    """The earliest time at which it can be claimed or paid. This is later than `created_at` if the
    exchange has a waiting time for new destinations."""
    claimed_by: str | None
    """Who claimed it: `operator`, or `operator:<name>`. Only operators see this."""
    claimed_at: datetime | None
    """When it was claimed."""

    @classmethod
    def of(cls, withdrawal: ledger_pb2.Withdrawal, reader: Principal) -> Self:
        shown = as_dict(withdrawal)
        shown["payable_at"] = shown["payable_at"] or shown["created_at"]
        if reader.grant:
            shown["destination"] = ""  # Not null, which clients of earlier releases would refuse.
            if withdrawal.status == "paid":  # A transaction's hash leads to the destination.
                shown["reference"] = None
        if not reader.can(Privilege.READ_ALL):
            shown["claimed_by"] = None
        return cls(withdrawal_id=withdrawal.id, **shown)


class Withdrawals(Page):
    """A page of withdrawals."""

    withdrawals: list[Withdrawal]
    """The withdrawals, newest first."""
