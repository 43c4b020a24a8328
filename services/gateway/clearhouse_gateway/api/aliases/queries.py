"""The filters that the reference's dashboard sends."""

from typing import Annotated, Literal

from pydantic import Field

from clearhouse_gateway.http.dashboard_filters import DashboardFilter, PartyAndDateQuery
from clearhouse_gateway.http.fields import AmountOrZero, AnyCase, Id, InCurrency, Label, Whole
from clearhouse_gateway.http.paging import Paging

MAX_FILTERED = 1000
"""A filter that no index serves looks at this many of the newest items."""

_Score = Annotated[float, Field(ge=0, le=1)]
_EscrowStatus = Literal[
    "held", "pending", "disputed", "evidence_pending", "released", "refunded", "expired"
]


class OverviewQuery(InCurrency):
    activity_limit: Annotated[int, Field(ge=0, le=100), Whole] = 20
    """The most events to give."""


class SpendingQuery(InCurrency):
    range: Annotated[Literal["24h", "7d", "30d"], AnyCase] = "7d"
    """How far back to go: by the hour for `24h`, and otherwise by the day."""
    agent_id: DashboardFilter[Id] = None
    """The account that the operator asks about. Others leave it out."""


class AgentsQuery(Paging, InCurrency):
    search: DashboardFilter[Label] = None
    """A part of the name, the id or the `developer_id`."""
    org: DashboardFilter[Label] = None
    """Only accounts with this `developer_id`."""
    status: DashboardFilter[Annotated[Literal["active", "suspended"], AnyCase]] = None
    """Only accounts with this status."""
    min_reputation: DashboardFilter[_Score] = None
    """Only accounts with at least this reputation."""
    max_reputation: DashboardFilter[_Score] = None
    """Only accounts with at most this reputation."""


class EscrowsQuery(PartyAndDateQuery):
    status: DashboardFilter[Annotated[_EscrowStatus, AnyCase]] = None
    """Only escrows with this status. `pending` is `held`, and `evidence_pending` is `disputed`."""
    min_amount: DashboardFilter[AmountOrZero] = None
    """Only escrows of at least this amount, in atomic units of any currency."""
    max_amount: DashboardFilter[AmountOrZero] = None
    """Only escrows of at most this amount, in atomic units of any currency."""
