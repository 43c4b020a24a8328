"""What the withdrawal routes take and give."""

from datetime import datetime
from typing import Annotated, Literal, Self

from clearhouse_contracts import ledger_pb2
from clearhouse_contracts.fields import as_dict
from clearhouse_gateway.http.fields import (
    Amount,
    AnyCase,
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
    amount: Amount
    destination: Annotated[Label, NotBlank]
    """Where the operator is to send it, such as a wallet's address."""


class Decided(Input):
    reference: Annotated[Label, NotBlank]
    """The outside payment, or why there is none. The account can read it."""


class WithdrawalsQuery(Paging, ForAccount):
    status: Annotated[Status, AnyCase] | None = None


class Withdrawal(Output):
    withdrawal_id: str
    status: Status
    account_id: str
    amount: int
    currency: str
    destination: str
    reference: str | None
    created_at: datetime
    resolved_at: datetime | None

    @classmethod
    def of(cls, withdrawal: ledger_pb2.Withdrawal) -> Self:
        return cls(withdrawal_id=withdrawal.id, **as_dict(withdrawal))


class Withdrawals(Page):
    withdrawals: list[Withdrawal]
