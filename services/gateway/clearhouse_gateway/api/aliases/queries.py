"""The filters that the reference's dashboard sends."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from clearhouse_gateway.http.fields import (
    AmountOrZero,
    AnyCase,
    Id,
    InCurrency,
    Input,
    Label,
    Whole,
)
from clearhouse_gateway.http.paging import Paging
from clearhouse_gateway.http.period import QueryMoment

MAX_FILTERED = 1000
"""A filter that no index serves looks at this many of the newest items."""

_Score = Annotated[float, Field(ge=0, le=1)]


class _Query(Input):
    @model_validator(mode="before")
    @classmethod
    def _without_undefined(cls, given: Any) -> Any:
        """The dashboard sends a filter that is not set as the word `undefined`."""
        if not isinstance(given, dict):
            return given
        return {name: value for name, value in given.items() if value != "undefined"}


class OverviewQuery(_Query, InCurrency):
    activity_limit: Annotated[int, Field(ge=0, le=100), Whole] = 20
    """The most events to give."""


class SpendingQuery(_Query, InCurrency):
    range: Annotated[Literal["24h", "7d", "30d"], AnyCase] = "7d"
    """How far back to go: by the hour for `24h`, and otherwise by the day."""
    agent_id: Id | None = None
    """The account that the operator asks about. Others leave it out."""


class AgentsQuery(_Query, Paging, InCurrency):
    search: Label | None = None
    """A part of the name, the id or the `developer_id`."""
    org: Label | None = None
    """Only accounts with this `developer_id`."""
    status: Annotated[Literal["active", "suspended"], AnyCase] | None = None
    """Only accounts with this status."""
    min_reputation: _Score | None = None
    """Only accounts with at least this reputation."""
    max_reputation: _Score | None = None
    """Only accounts with at most this reputation."""


class DealingsQuery(_Query, Paging):
    agent_id: Id | None = None
    """Only those of this account."""
    from_date: QueryMoment | None = None
    """Only those that began at or after this time."""
    to_date: QueryMoment | None = None
    """Only those that began before this time."""


class EscrowsQuery(DealingsQuery):
    offset: Annotated[int, Field(ge=0, le=MAX_FILTERED), Whole] = 0
    """How many items to skip. `cursor` goes further."""
    status: (
        Annotated[
            Literal[
                "held", "pending", "disputed", "evidence_pending", "released", "refunded", "expired"
            ],
            AnyCase,
        ]
        | None
    ) = None
    """Only escrows with this status. `pending` is `held`, and `evidence_pending` is `disputed`."""
    min_amount: AmountOrZero | None = None
    """Only escrows of at least this amount."""
    max_amount: AmountOrZero | None = None
    """Only escrows of at most this amount."""
