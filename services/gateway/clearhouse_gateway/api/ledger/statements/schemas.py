"""What the routes for statements and the trial balance take and give."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field

from clearhouse_contracts import statements_pb2 as pb
from clearhouse_contracts.fields import moment, optional
from clearhouse_gateway.api.ledger.balances.schemas import description_of
from clearhouse_gateway.api.ledger.statements import cursors
from clearhouse_gateway.http.fields import (
    AccountId,
    AnyCase,
    CurrencyCode,
    ForAccount,
    InCurrency,
    Output,
    Whole,
)
from clearhouse_gateway.http.paging import HistoryPage
from clearhouse_gateway.http.period import Period, QueryMoment

MAX_PAGE_LINES = 10_000
Decimals = Annotated[
    int, Field(description="The currency's digits after the point. The amounts are atomic units.")
]


class ReportQuery(InCurrency):
    format: Annotated[Literal["json", "csv"], AnyCase] | None = None
    """`csv` gives the lines as a table. JSON if left out, unless `Accept` is `text/csv`."""


class StatementQuery(Period, ReportQuery, ForAccount):
    limit: Annotated[int, Field(ge=1, le=MAX_PAGE_LINES), Whole] = MAX_PAGE_LINES
    """The most lines to give. A CSV has no pages, and ignores it."""
    cursor: Annotated[str, Field(max_length=128), AfterValidator(cursors.checked)] | None = None
    """The `next_cursor` of the page before, with the same other parameters."""


class StatementLine(Output):
    """One change to what an account has, available and held together."""

    at: datetime
    """When it was booked."""
    type: str
    """The kind of movement, such as `deposit`, `escrow_release`, `fee` or `withdrawal`."""
    change: int
    """What came in, or what went out as a negative number."""
    balance: int
    """What the account had after it."""
    description: str
    """The kind of movement, in words."""
    counterparty_id: str | None
    """The account that paid or was paid. Null for the exchange."""
    escrow_id: str | None
    """The escrow that it belongs to, if any."""
    reference: str | None
    """The reference of a deposit, or the id of the withdrawal or of the reversed deposit."""
    id: str
    """The id of the transaction."""

    @classmethod
    def of(cls, line: pb.Statement.Line) -> Self:
        posting = line.posting
        return cls(
            at=moment(line.at),
            type=posting.type,
            change=line.change,
            balance=line.balance,
            description=description_of(posting.type),
            counterparty_id=optional(posting, "from_account" if line.change > 0 else "to_account"),
            escrow_id=optional(posting, "hold_id"),
            reference=optional(posting, "reference"),
            id=posting.id,
        )


class Statement(HistoryPage):
    """An account's money in one currency over a period. It never changes."""

    account_id: AccountId
    currency: CurrencyCode
    start: datetime = Field(alias="from")
    """The period's first moment. If the query has no `from`, this is `archived_before`, or 1
    January 1971 if nothing is archived."""
    end: datetime = Field(alias="to")
    """The first moment after the period: the `to` that was asked for, or now if that is earlier."""
    opening: int
    """Available plus held at the start of the period."""
    closing: int
    """Available plus held at its end, on every page."""
    lines: list[StatementLine]
    """The changes, oldest first."""
    decimals: Decimals


class TrialBalanceQuery(ReportQuery):
    at: QueryMoment | None = None
    """Counts all that was booked before this time. Now if left out."""


class TrialBalanceLine(Output):
    """The sum of all accounts of one kind."""

    kind: str
    """`available` and `held` are the customers' money, and `treasury` is the fees. Withdrawn money
    is in `withdrawals_pending` or `withdrawals_paid`. `deposits` and `starter_credit` are where all
    of it came from, and are negative. More kinds may be added."""
    balance: int
    """What those accounts had."""


class TrialBalance(Output):
    """Where all money of one currency was at a moment. It never changes."""

    currency: CurrencyCode
    at: datetime
    """The moment that was asked for, or now if that is earlier."""
    lines: list[TrialBalanceLine]
    """A line for each kind of account."""
    total: int
    """The sum of the lines, which is 0."""
    decimals: Decimals
