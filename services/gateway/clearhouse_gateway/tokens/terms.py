"""A token's limits and policy, in the form that requests, claims and storage share.

An unknown field is refused: a misspelt limit must not become no limit.
"""

import contextlib
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

MAX_LIMIT = 10**15
"""Redis counts in doubles, which are exact up to here."""


def _number(value: Any) -> Decimal:
    if not isinstance(value, bool) and isinstance(value, int | float | Decimal | str):
        with contextlib.suppress(InvalidOperation):
            if (number := Decimal(value)).is_finite() and number >= 0:
                return number
    raise ValueError("must be a number, and not negative")


Limit = Annotated[int, Field(ge=0), BeforeValidator(lambda v: int(min(_number(v), MAX_LIMIT)))]
"""Amounts are whole, so rounding a limit down changes nothing."""
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(lambda v: float(_number(v)))]
Words = Annotated[list[Annotated[str, Field(max_length=255)]], Field(max_length=100)]


class _Terms(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)


class Limits(_Terms):
    """How much a token may spend. A limit that is left out does not apply."""

    per_transaction: Limit | None = None
    """The most for one escrow."""
    per_session: Limit | None = None
    """The most over the token's whole life."""
    per_hour: Limit | None = None
    """The most within any hour."""
    per_day: Limit | None = None
    """The most within any 24 hours."""
    count_fees: bool | None = None
    """Whether an escrow's fee counts with its amount. A child cannot turn this off."""


class Policy(_Terms):
    """Which providers a token may pay."""

    allowed_categories: Words | None = None
    """The provider must have one of these skills. An empty list is no restriction."""
    blocked_agents: Words | None = None
    """The ids or names of accounts that it must not pay."""
    blocked_orgs: Words | None = None
    """The ids of developers whose accounts it must not pay."""
    require_min_reputation: Share | None = None
    """The least reputation that the provider must have, from 0 to 1."""
    require_min_trust: Share | None = None
    """The least trust that the provider must have, from 0 to 1. A newcomer has 0.3."""
    require_certified: bool | None = None
    """Whether the operator must have certified the provider."""
