"""What the operator has set: the fee, the bounds on amounts, and the default times."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from fractions import Fraction

from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_escrow.model import ForfeitRates


@dataclass(frozen=True, slots=True)
class Bounds:
    min_escrow: int
    max_escrow: int
    min_fee: int


@dataclass(frozen=True, slots=True)
class FeeSchedule:
    fee_percent: Fraction
    default_ttl: timedelta
    currencies: Mapping[str, Bounds]
    dispute_deadline: timedelta | None = None
    """How long a dispute may last. With None, only that of a protected escrow has a deadline."""
    forfeit_rates: ForfeitRates = field(default_factory=ForfeitRates)

    def require_within_bounds(self, amount: int, currency: str) -> None:
        bounds = self.currencies.get(currency)
        if bounds is None:
            raise invalid_field("currency", f"must be one of {', '.join(self.currencies)}")
        minimum, maximum = bounds.min_escrow, bounds.max_escrow
        if not minimum <= amount <= maximum:
            raise Refusal(
                Code.INVALID_AMOUNT,
                f"The amount must be between {minimum} and {maximum} {currency}, not {amount}.",
                {"min": minimum, "max": maximum},
            )

    def fee(self, amount: int, currency: str) -> int:
        """The percentage of the amount, rounded up, and at least the currency's minimum fee."""
        # An open escrow may be in a currency that the operator has since removed.
        minimum = self.currencies[currency].min_fee if currency in self.currencies else 0
        numerator, denominator = self.fee_percent.as_integer_ratio()
        return max(-(-amount * numerator // (100 * denominator)), minimum)
