"""What the statistics routes give."""

from datetime import datetime
from typing import Annotated, Literal

from clearhouse_gateway.api.escrows.schemas import Status
from clearhouse_gateway.http.fields import AnyCase, CurrencyCode, ForAccount, InCurrency, Output
from clearhouse_gateway.http.paging import Page


class Network(Output):
    """Counts of accounts."""

    total_bots: int
    """All accounts."""
    active_bots: int
    """Those that are not suspended."""


class TokenSupply(Output):
    """The money that accounts own."""

    circulating: int
    """What they have available."""
    in_escrow: int
    """What they have in open escrows."""
    total: int
    """The sum of the two. Fees that were collected are not in it."""


class Activity(Output):
    """Totals over 24 hours."""

    transaction_count: int
    """How many lines the ledger wrote."""
    token_volume: int
    """What was paid to providers."""
    velocity: float
    """The volume as a share of the total supply."""


class Treasury(Output):
    """The account into which fees are paid."""

    fees_collected: int
    """All fees so far."""


class Stats(Output):
    """The exchange's totals in one currency."""

    currency: CurrencyCode
    network: Network
    """The number of accounts."""
    token_supply: TokenSupply
    """The money that they own."""
    activity_24h: Activity
    """What happened in the last 24 hours."""
    treasury: Treasury
    """The exchange's own money."""
    active_escrows: int
    """How many escrows still hold money, disputed ones included."""


Period = Literal["hour", "day", "month"]


class HistoryQuery(InCurrency, ForAccount):
    period: Annotated[Period, AnyCase] = "day"
    """The last 60 minutes, 24 hours or 30 days, with a point for each."""


class Point(Output):
    """The payments of one minute, hour or day."""

    start: datetime
    """When that time began."""
    volume: int
    """What was paid to providers. For an account, what it paid and what it earned."""
    fees: int
    """The fees on those payments."""


class StatsHistory(Output):
    """Payments over time."""

    currency: CurrencyCode
    period: Period
    """The time that the points cover."""
    points: list[Point]
    """The points, oldest first."""
    complete: bool
    """False if the account has over 10,000 journal lines in the period. Only the newest then
    count."""


class ServiceHealth(Output):
    """Whether one service is ready."""

    name: str
    """The service's name."""
    problems: list[str]
    """Empty if the replica that was asked is ready, and no stream has stopped."""


class Services(Output):
    """Whether each service is ready."""

    services: list[ServiceHealth]
    """The services."""


Outcome = Literal["pending", "approve", "block", "flag"]


class Entry(Output):
    """A recent escrow."""

    id: str
    """The escrow's id."""
    timestamp: datetime
    """When it ended, or else when it was created."""
    source_agent: str
    """The requester's name."""
    target_agent: str
    """The provider's name."""
    outcome: Outcome
    """`approve` if it was released, `block` if it went back, `flag` if it is disputed or partly
    released."""
    amount: int
    """Its amount."""
    currency: CurrencyCode
    status: Status


class RecentActivity(Page):
    """A page of the newest escrows."""

    entries: list[Entry]
    """The escrows, newest first."""
    total: int
    """How many are on this page."""
