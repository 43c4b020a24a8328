"""What the operator charges and allows."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from fractions import Fraction

from clearhouse_contracts.errors import Code, Refusal, invalid_field


@dataclass(frozen=True, slots=True)
class Bounds:
    min_escrow: int
    max_escrow: int
    min_fee: int


@dataclass(frozen=True, slots=True)
class Tariff:
    fee_percent: Fraction
    default_ttl: timedelta
    currencies: Mapping[str, Bounds]

    def require_within_bounds(self, amount: int, currency: str) -> None:
        bounds = self.currencies.get(currency)
        if bounds is None:
            raise invalid_field("currency", f"must be one of {', '.join(self.currencies)}")
        least, most = bounds.min_escrow, bounds.max_escrow
        if not least <= amount <= most:
            raise Refusal(
                Code.INVALID_AMOUNT,
                f"The amount must be between {least} and {most} {currency}, not {amount}.",
                {"min": least, "max": most},
            )

    def fee(self, amount: int, currency: str) -> int:
        """An open escrow may be in a currency that is no longer offered."""
        least = self.currencies[currency].min_fee if currency in self.currencies else 0
        numerator, denominator = self.fee_percent.as_integer_ratio()
        return max(-(-amount * numerator // (100 * denominator)), least)
