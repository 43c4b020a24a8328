"""What the money routes take and give."""

from datetime import datetime
from typing import Self

from clearhouse_contracts import bus_pb2, ids, ledger_pb2
from clearhouse_contracts.fields import moment, optional
from clearhouse_gateway.accounts.rules import AccountStatus
from clearhouse_gateway.http.fields import AccountId, CurrencyCode, ForAccount, InCurrency, Output
from clearhouse_gateway.http.paging import HistoryPage, Paging
from clearhouse_gateway.http.period import Period

_DESCRIPTIONS = {
    "mint": "Starter credit",
    "deposit": "Deposit",
    "escrow_hold": "Held in escrow, with the fee",
    "escrow_release": "Payment",
    "escrow_partial_release": "Partial payment",
    "escrow_refund": "Returned from escrow",
    "fee": "Settlement fee",
    "bond_hold": "Held as a bond",
    "bond_return": "Bond returned",
    "bond_forfeit": "Bond forfeited",
    "withdrawal": "Withdrawal",
    "withdrawal_return": "Withdrawal rejected",
    "deposit_reversal": "Deposit reversed",
    "treasury_transfer": "Transfer from the treasury",
    "promotional_forfeit": "Promotional credit given up on closing",
}


def description_of(kind: str) -> str:
    return _DESCRIPTIONS.get(kind, kind)


class BalanceQuery(InCurrency, ForAccount):
    pass


class Balance(Output):
    """An account's money in one currency."""

    account_id: AccountId
    bot_name: str
    """The account's name."""
    reputation: float | None
    """Its score as a provider, from 0 to 1. Null while the reputation service is down."""
    account_status: AccountStatus
    """Whether it is suspended."""
    currency: CurrencyCode
    available: int
    """What it can spend."""
    withdrawable: int | None
    """The part of `available` that can be withdrawn, which excludes promotional credit. Null only
    during an upgrade from a release without this field."""
    held_in_escrow: int
    """What it has in open escrows, with their fees, and in bonds."""
    total_earned: int
    """All that it has been paid as a provider, and out of others' bonds."""
    total_spent: int
    """All that it has paid as a requester, with fees, and all bonds that it has forfeited."""


class TransactionsQuery(Paging, Period, ForAccount):
    def page(self) -> bus_pb2.Page:
        """An id holds the time of its transaction, so the period's end is a bound on ids."""
        page = super().page()
        if self.end:
            page.before_id = min(self.cursor or ids.HIGHEST, ids.lowest_at(self.end))
        return page


class Transaction(Output):
    """One movement of money: a line of the ledger."""

    id: str
    """The line's id."""
    escrow_id: str | None
    """The escrow that it belongs to, if any."""
    from_account: str | None
    """Who paid. Null when the money comes from the exchange, or back from an escrow."""
    to_account: str | None
    """Who was paid. Null when the money goes to the exchange, or into an escrow."""
    amount: int
    """How much moved. It is never negative."""
    currency: CurrencyCode
    type: str
    """The kind of movement, such as `deposit`, `escrow_hold`, `escrow_release` or `fee`."""
    description: str
    """The kind of movement, in words."""
    reference: str | None
    """The reference of a deposit, or the id of the withdrawal or of the reversed deposit."""
    created_at: datetime
    """When the money moved."""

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
            description=description_of(posting.type),
            reference=optional(posting, "reference"),
            created_at=moment(posting.created_at),
        )


class Transactions(HistoryPage):
    """A page of an account's transactions."""

    transactions: list[Transaction]
    """The transactions, newest first."""
