"""The limits that an owner sets on its whole account, for each currency."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True, slots=True)
class CurrencyLimits:
    """Both limits are for any 24 hours. None does not bind, and 0 allows nothing."""

    daily_spend_limit: int | None = None
    daily_withdrawal_limit: int | None = None
    count_fees: bool = False
    """Whether an escrow's fee counts against `daily_spend_limit`."""


UNLIMITED = CurrencyLimits()

AccountLimits = Mapping[str, CurrencyLimits]
"""By currency. One that is left out has no limits."""


def to_json(limits: AccountLimits) -> dict[str, Any]:
    return {currency: asdict(each) for currency, each in limits.items()}


def from_json(stored: Mapping[str, Any] | None) -> AccountLimits:
    return {currency: CurrencyLimits(**each) for currency, each in (stored or {}).items()}
