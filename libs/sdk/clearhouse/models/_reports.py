"""Statements and the trial balance."""

from pydantic import Field

from clearhouse.models._base import Amount, Model, Timestamp


class StatementLine(Model):
    """One change to what an account has, available and held together."""

    at: Timestamp
    """When it was booked."""
    type: str
    """The kind of movement, as in `Transaction.type`."""
    change: Amount
    """What came in, or what went out as a negative number."""
    balance: Amount
    """What the account had after it."""
    description: str
    """The kind of movement, for a person to read."""
    counterparty_id: str | None
    """The id of the account that paid or was paid. None for the exchange."""
    escrow_id: str | None
    """The id of the escrow that it belongs to, if any."""
    reference: str | None
    """A deposit's reference, or the id of the withdrawal or of the reversed deposit."""
    id: str
    """The transaction's id."""


class Statement(Model):
    """An account's money in one currency over a period. It never changes."""

    account_id: str
    """The account's id."""
    currency: str
    """The currency of all the amounts."""
    start: Timestamp = Field(alias="from")
    """The period's first moment."""
    end: Timestamp = Field(alias="to")
    """The first moment after the period: the one that was asked for, or now if that is earlier."""
    archived_before: Timestamp | None = None
    """Set if earlier history is archived. A statement without a start then begins here."""
    opening: Amount
    """Available plus held at the start."""
    closing: Amount
    """Available plus held at the end: `opening` plus the changes of all lines."""
    lines: list[StatementLine]
    """The changes, oldest first."""
    decimals: int = 0
    """The currency's digits after the point. The amounts are atomic units."""


class TrialBalanceLine(Model):
    """The sum of all accounts of one kind."""

    kind: str
    """The kind of account.

    `available` and `held` are the customers' money, and `treasury` is the fees. Withdrawn money is
    in `withdrawals_pending` or `withdrawals_paid`. `deposits` and `starter_credit` are where all of
    it came from, and are negative.
    """
    balance: Amount
    """What those accounts had."""


class TrialBalance(Model):
    """Where all money of one currency was at a moment. It never changes."""

    currency: str
    """The currency of all the amounts."""
    at: Timestamp
    """The moment that was asked for, or now if that is earlier."""
    lines: list[TrialBalanceLine]
    """A line for each kind of account."""
    total: Amount
    """The sum of the lines, which is 0."""
    decimals: int = 0
    """The currency's digits after the point. The amounts are atomic units."""
