"""The limits that an owner sets on its whole account, for each currency.

A tighter limit holds at once. A looser one waits, since whoever has stolen the key would otherwise
lift the limits first.
"""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Literal, NamedTuple


@dataclass(frozen=True, slots=True)
class CurrencyLimits:
    """An account's limits in one currency, each for any 24 hours. None means no limit."""

    daily_spend_limit: int | None = None
    daily_withdrawal_limit: int | None = None
    count_fees: bool = False
    """Whether an escrow's fee counts against `daily_spend_limit`."""


UNLIMITED = CurrencyLimits()

AccountLimits = Mapping[str, CurrencyLimits]
"""By currency. One that is left out has no limits."""


LimitName = Literal["daily_spend_limit", "daily_withdrawal_limit", "count_fees"]


class Change(NamedTuple):
    """A new value for one field of `CurrencyLimits`."""

    currency: str
    name: LimitName
    value: int | bool | None


class Raise(NamedTuple):
    """A change that loosens a limit, with the time at which it takes effect."""

    change: Change
    effective_at: datetime


def loosens(limits: AccountLimits, change: Change) -> bool:
    """Whether the change would allow anything that the limits refuse now."""
    current = limits.get(change.currency, UNLIMITED)
    if change.name == "count_fees":
        return current.count_fees and not change.value and current.daily_spend_limit is not None
    most = getattr(current, change.name)
    return most is not None and (change.value is None or change.value > most)


def applied(limits: AccountLimits, changes: Iterable[Change]) -> AccountLimits:
    fields = to_json(limits)
    for currency, name, value in changes:
        fields.setdefault(currency, {})[name] = value
    return {currency: each for currency, each in from_json(fields).items() if each != UNLIMITED}


def to_json(limits: AccountLimits) -> dict[str, Any]:
    return {currency: asdict(each) for currency, each in limits.items()}


def from_json(stored: Mapping[str, Any] | None) -> AccountLimits:
    return {currency: CurrencyLimits(**each) for currency, each in (stored or {}).items()}
