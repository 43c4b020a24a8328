"""What the routes about an account's limits take and give."""

import contextlib
from datetime import datetime
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import ConfigDict, PlainValidator, WithJsonSchema, model_validator

from clearhouse_gateway.accounts.limits import Change, LimitName
from clearhouse_gateway.http.fields import (
    AccountId,
    CurrencyCode,
    ForAccount,
    InCurrency,
    Output,
    whole,
)
from clearhouse_gateway.tokens.terms import MAX_LIMIT

_NAMES: tuple[LimitName, ...] = get_args(LimitName)


def _limit(value: Any) -> int | Literal["unlimited"]:
    if isinstance(value, str) and value.strip().lower() == "unlimited":
        return "unlimited"
    with contextlib.suppress(ValueError):
        if 0 <= (limit := whole(value)) <= MAX_LIMIT:
            return limit
    raise ValueError(f'must be a whole number from 0 to {MAX_LIMIT}, or "unlimited"')


_Limit = Annotated[
    int | Literal["unlimited"],
    PlainValidator(_limit),
    WithJsonSchema(
        {
            "anyOf": [
                {"type": "integer", "minimum": 0, "maximum": MAX_LIMIT},
                {"type": "string", "enum": ["unlimited"]},
            ]
        }
    ),
]


class NewLimits(InCurrency, ForAccount):
    """Changes to the limits in one currency. One that is left out stays as it is.

    An unknown field is refused: a misspelt limit must not become no limit.
    """

    model_config = ConfigDict(extra="forbid")

    daily_spend_limit: _Limit | None = None
    """The most that the key and all tokens may spend within any 24 hours, or `unlimited`."""
    daily_withdrawal_limit: _Limit | None = None
    """The most that the account may ask to withdraw within any 24 hours, or `unlimited`."""
    count_fees: bool | None = None
    """Whether an escrow's fee counts against `daily_spend_limit`."""

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if all(getattr(self, name) is None for name in _NAMES):
            raise ValueError(f'give one of {", ".join(_NAMES)}. "unlimited" removes a limit')
        return self

    def changes(self, currency: str) -> list[Change]:
        return [
            Change(currency, name, None if value == "unlimited" else value)
            for name in _NAMES
            if (value := getattr(self, name)) is not None
        ]


class CurrencyLimits(Output):
    """An account's limits in one currency."""

    currency: CurrencyCode
    daily_spend_limit: int | None
    """The most that the key and all tokens may spend within any 24 hours. Null is no limit."""
    daily_withdrawal_limit: int | None
    """The most that the account may ask to withdraw within any 24 hours. Null is no limit."""
    count_fees: bool
    """Whether an escrow's fee counts against `daily_spend_limit`."""


class PendingRaise(Output):
    """An increase of a limit that is not in force yet."""

    currency: CurrencyCode
    name: LimitName
    """The field that will change."""
    value: bool | int | None
    """Its new value. Null is no limit."""
    effective_at: datetime
    """When it takes effect, unless the account's key is replaced before then."""


class AccountLimits(Output):
    """An account's limits."""

    account_id: AccountId
    limits: list[CurrencyLimits]
    """Those in force, for each currency of the exchange, the default first."""
    pending: list[PendingRaise]
    """The increases that are not in force yet, the soonest first."""
    raise_wait_seconds: int
    """How long an increase stays pending when the account's own key asks for it."""
