"""What the money routes take and give."""

from datetime import datetime
from typing import Self

from clearhouse_contracts import ledger_pb2
from clearhouse_contracts.fields import moment, optional
from clearhouse_gateway.accounts.rules import Status
from clearhouse_gateway.http.fields import ForAccount, InCurrency, Output
from clearhouse_gateway.http.paging import Page, Paging

_DESCRIPTIONS = {
    "mint": "Starter credit",
    "deposit": "Deposit",
    "escrow_hold": "Held in escrow, with the fee",
    "escrow_release": "Payment",
    "escrow_partial_release": "Partial payment",
    "escrow_refund": "Returned from escrow",
    "fee": "Settlement fee",
    "withdrawal": "Withdrawal",
    "withdrawal_return": "Withdrawal rejected",
}


class BalanceQuery(InCurrency, ForAccount):
    pass


class Balance(Output):
    account_id: str
    bot_name: str
    reputation: float | None
    """Null while the reputation service is not answering."""
    account_status: Status
    currency: str
    available: int
    held_in_escrow: int
    total_earned: int
    total_spent: int
    """Payments and their fees."""


class TransactionsQuery(Paging, ForAccount):
    pass


class Transaction(Output):
    id: str
    escrow_id: str | None
    from_account: str | None
    """Null when the money comes from the exchange, or back from an escrow."""
    to_account: str | None
    """Null when the money goes to the exchange, or into an escrow."""
    amount: int
    currency: str
    type: str
    description: str
    reference: str | None
    created_at: datetime

    @classmethod
    def of(cls, posting: ledger_pb2.Posting) -> Self:
        return cls(
            id=posting.id,
            escrow_id=optional(posting, "hold_id"),
            from_account=optional(posting, "from_account"),
            to_account=optional(posting, "to_account"),
            amount=posting.amount,
            currency=posting.currency,
            type=posting.type,
            description=_DESCRIPTIONS.get(posting.type, posting.type),
            reference=optional(posting, "reference"),
            created_at=moment(posting.created_at),
        )


class Transactions(Page):
    transactions: list[Transaction]
