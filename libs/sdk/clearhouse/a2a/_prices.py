"""What a skill costs, and how a card says so."""

import math
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import Any, Literal, Self, get_args

from clearhouse._shared.numbers import require_whole, whole
from clearhouse.a2a._wire import Json, get_text
from clearhouse.negotiation import FixedPrice, Strategy, Turn

_PricingModel = Literal["per-request", "per-unit", "per-minute", "per-token", "negotiable"]
_CHARACTERS_PER_TOKEN = 4


@dataclass(frozen=True, slots=True)
class Price:
    """What a skill costs. A metered price is paid in advance, in proportion, and rounded up.

    Raises:
        ValueError: The model is unknown, a number is not valid, or a metered price is a strategy.
    """

    amount: int | Strategy
    """The price of a request, of a minute, or of `unit_size` characters or tokens.

    A negotiation strategy in its place makes the price negotiable.
    """
    model: _PricingModel = "per-request"
    """What `amount` buys.

    `per-unit` counts the characters of the input, and `per-token` counts a token for four
    characters. With `negotiable`, an amount is offered in a negotiation and does not move.
    """
    _: KW_ONLY
    currency: str = "ATE"
    """The currency's code."""
    unit_size: int = 1000
    """How many characters or tokens `amount` buys."""

    def __post_init__(self) -> None:
        if self.model not in get_args(_PricingModel):
            raise ValueError(
                f"{self.model!a} is no pricing model: use one of {get_args(_PricingModel)}"
            )
        if not callable(self.amount):
            object.__setattr__(self, "amount", require_whole("A price", self.amount))
        elif self.model in ("per-request", "negotiable"):
            object.__setattr__(self, "model", "negotiable")
        else:
            raise ValueError(f"A {self.model} price is an amount, not a strategy")
        object.__setattr__(self, "currency", self.currency.strip().upper())
        object.__setattr__(self, "unit_size", require_whole("unit_size", self.unit_size, 1))

    @property
    def _strategy(self) -> Strategy:
        return self.amount if callable(self.amount) else FixedPrice(self.amount)

    def _list_price(self, demand: float = 0) -> int:
        """Returns the amount, or for a negotiable price the provider's opening offer."""
        opening = self._strategy(Turn(side="provider", offered=None, demand=demand)) or 0
        return opening if isinstance(opening, int) else opening.amount

    def _cost(self, characters: int, quantity: float | None = None) -> int:
        """Returns the cost of an input of this length, or of `quantity` if that is more."""
        minimum = {
            "per-unit": max(characters, 1),
            "per-token": max(math.ceil(characters / _CHARACTERS_PER_TOKEN), 1),
            "per-minute": 1,
        }
        if self.model not in minimum:
            return self._list_price()
        bought = max(Fraction(str(quantity or 0)), Fraction(minimum[self.model]))
        return math.ceil(self._list_price() * bought / self._size)

    def _quantity(self, paid: int) -> float | None:
        """Returns the characters, tokens or minutes that an amount buys, for a metered price."""
        if self.model in ("per-request", "negotiable") or not self._list_price():
            return None
        bought = Fraction(paid * self._size, self._list_price())
        return float(bought) if self.model == "per-minute" else math.floor(bought)

    @property
    def _size(self) -> int:
        return 1 if self.model == "per-minute" else self.unit_size

    def _to_card(self, demand: float) -> Json:
        entry = {
            "baseTokens": self._list_price(demand),
            "model": self.model,
            "currency": self.currency,
        }
        is_sized = self.model in ("per-unit", "per-token")
        return entry | ({"unitSize": self.unit_size} if is_sized else {})

    @classmethod
    def _from_card(cls, entry: Json, default_currency: str) -> Self:
        model: Any = (get_text(entry, "model") or "per-request").lower().replace("_", "-")
        amount: Any = entry.get("baseTokens", entry.get("base_tokens"))
        return cls(
            0 if amount is None and model == "negotiable" else amount,
            model,
            currency=get_text(entry, "currency") or default_currency,
            unit_size=whole(entry.get("unitSize", entry.get("unit_size"))) or 1000,
        )
