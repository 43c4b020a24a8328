"""What the statistics routes give."""

from datetime import datetime
from typing import Annotated, Literal

from clearhouse_gateway.escrows.requests import Status
from clearhouse_gateway.http.fields import AnyCase, ForAccount, InCurrency, Output
from clearhouse_gateway.http.paging import Page


class Network(Output):
    total_bots: int
    active_bots: int


class TokenSupply(Output):
    circulating: int
    in_escrow: int
    total: int
    """What the accounts own: the two above. Fees that were collected have left it."""


class Activity(Output):
    transaction_count: int
    token_volume: int
    """Paid to providers."""
    velocity: float
    """The volume as a share of the total supply."""


class Treasury(Output):
    fees_collected: int


class Stats(Output):
    currency: str
    network: Network
    token_supply: TokenSupply
    activity_24h: Activity
    treasury: Treasury
    active_escrows: int
    """Escrows that still hold money, disputed ones included."""


Period = Literal["hour", "day", "month"]


class HistoryQuery(InCurrency, ForAccount):
    period: Annotated[Period, AnyCase] = "day"
    """The last 60 minutes, 24 hours or 30 days, with a point for each."""


class Point(Output):
    start: datetime
    volume: int
    """Paid to providers. For an account, what it paid and what it earned."""
    fees: int


class StatsHistory(Output):
    currency: str
    period: Period
    points: list[Point]
    complete: bool
    """False for an account with over 10,000 journal lines in the period. The newest count."""


class ServiceHealth(Output):
    name: str
    problems: list[str]
    """Empty if the replica that was asked is ready, and no stream has stopped."""


class Services(Output):
    services: list[ServiceHealth]


Outcome = Literal["pending", "approve", "block", "flag"]


class Entry(Output):
    id: str
    timestamp: datetime
    source_agent: str
    target_agent: str
    outcome: Outcome
    amount: int
    currency: str
    status: Status


class RecentActivity(Page):
    entries: list[Entry]
    total: int
    """On this page."""
