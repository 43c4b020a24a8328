"""What a skill costs, and how a card says so."""

import copy
import math
from dataclasses import KW_ONLY, dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, Self, get_args

from clearhouse._shared.amounts import MAX_DECIMALS, to_decimal
from clearhouse._shared.numbers import require_whole, whole
from clearhouse.a2a import _arguments, _decimals
from clearhouse.a2a._wire import Json, get_text
from clearhouse.negotiation import FixedPrice, Strategy, Turn

_PricingModel = Literal["per-request", "per-unit", "per-minute", "per-token", "negotiable"]
_CHARACTERS_PER_TOKEN = 4


@dataclass(frozen=True, slots=True)
class Price:
    """What a skill costs: a fixed price, a metered one or a negotiable one.

    A metered price is a rate for characters, tokens or minutes. The requester holds the cost of the
    quantity that it expects, rounded up. For example, `Price(2, "per-unit")` is 2 for each 1,000
    characters, so 2,200 characters hold 5. All that is held is paid, unless the executor calls
    `report_usage`.

    Raises:
        TypeError: The amount is a function or a class that cannot serve as a strategy.
        ValueError: The model is unknown, a number is not valid, or a metered price is a strategy.
    """

    amount: int | str | Decimal | Strategy
    """The price of a request, of a minute, or of `unit_size` characters or tokens.

    An `int` is atomic units. Text or a `Decimal` is units of the currency, such as `"0.0004"` or
    `"0.0004 USD"`, and for a metered price it may be finer than one atomic unit. A negotiation
    strategy in its place makes the price negotiable.
    """
    model: _PricingModel = "per-request"
    """What `amount` buys.

    `per-unit` counts the characters of the input, and `per-token` counts a token for four
    characters. With `negotiable`, the provider offers the amount in a negotiation, and does not
    lower it.
    """
    _: KW_ONLY
    currency: str = "ATE"
    """The currency's code."""
    unit_size: int = 1000
    """How many characters or tokens `amount` buys."""
    _units: str | None = field(default=None, init=False, repr=False, compare=False)
    """The amount, if it was given as text. It then has no rate before `_with_decimals`."""
    _known_decimals: int | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.model not in get_args(_PricingModel):
            raise ValueError(
                f"{self.model!a} is no pricing model: use one of {get_args(_PricingModel)}"
            )
        currency = self.currency.strip().upper()
        if written := _decimals.parse("A price", self.amount):
            units = written.units if Fraction(written.units) else "0"
            currency = _decimals.currency_of(
                "The price", written, None if currency == "ATE" else currency
            )
            object.__setattr__(self, "_units", units)
            object.__setattr__(self, "amount", Decimal(units) if "." in units else int(units))
        elif isinstance(self.amount, float) and not self.amount.is_integer():
            raise ValueError(
                f"A price must be a whole number of atomic units, or else text, not {self.amount}"
            )
        elif not callable(self.amount):
            object.__setattr__(self, "amount", require_whole("A price", self.amount))
        elif self.model in ("per-request", "negotiable"):
            _arguments.require_strategy("A price", self.amount)
            object.__setattr__(self, "model", "negotiable")
        else:
            raise ValueError(f"A {self.model} price is an amount, not a strategy")
        object.__setattr__(self, "currency", currency)
        object.__setattr__(self, "unit_size", require_whole("unit_size", self.unit_size, 1))

    @property
    def _needs_decimals(self) -> bool:
        return self._units is not None and self._known_decimals is None

    def _with_decimals(self, decimals: int | None) -> Self:
        """Returns the price where its currency has these decimals, or raises `ValueError`."""
        assert self._units is not None
        rate = _decimals.in_atomic_units("The price", self._units, self.currency, decimals)
        if rate.denominator != 1 and not self._is_metered:
            step = to_decimal(1, decimals or 0)
            raise ValueError(
                f"The price {self._units} is finer than {self.currency}, whose step is {step}"
            )
        known = copy.copy(self)
        object.__setattr__(known, "_known_decimals", decimals or 0)
        return known

    def _in_atomic_units(self, name: str, amount: object) -> Fraction:
        """Reads another amount in this price's currency, or raises `ValueError`."""
        if (written := _decimals.parse(name, amount)) is None:
            return Fraction(require_whole(name, amount))
        _decimals.currency_of(name, written, self.currency)
        if self._known_decimals is None:
            raise ValueError(f"{name} must be an int of atomic units, unless the price is text")
        return _decimals.in_atomic_units(name, written.units, self.currency, self._known_decimals)

    @property
    def _is_metered(self) -> bool:
        return self.model not in ("per-request", "negotiable")

    @property
    def _rate(self) -> Fraction:
        """The amount in atomic units, for a price that is no strategy."""
        assert not self._needs_decimals
        assert not callable(self.amount)
        return Fraction(self.amount) * int(10 ** (self._known_decimals or 0))

    @property
    def _strategy(self) -> Strategy:
        return self.amount if callable(self.amount) else FixedPrice(math.ceil(self._rate))

    def _list_price(self, demand: float = 0) -> int:
        """Returns the rate rounded up, or for a negotiable price the provider's opening offer."""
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
        return math.ceil(self._rate * bought / self._size)

    def _cost_of_use(self, quantity: Fraction) -> Fraction | None:
        """Returns the exact cost of a quantity, for a metered price."""
        return self._rate * quantity / self._size if self._is_metered else None

    def _quantity(self, paid: int) -> float | None:
        """Returns the characters, tokens or minutes that an amount buys, for a metered price."""
        if not (self._is_metered and self._rate):
            return None
        bought = paid * self._size / self._rate
        return float(bought) if self.model == "per-minute" else math.floor(bought)

    @property
    def _size(self) -> int:
        return 1 if self.model == "per-minute" else self.unit_size

    def _to_card(self, demand: float) -> Json:
        """A reader that knows only `baseTokens` gets a rate that is rounded up."""
        entry: Json = {
            "baseTokens": self._list_price(demand),
            "model": self.model,
            "currency": self.currency,
        }
        if isinstance(self.amount, Decimal):
            entry |= {"decimalPrice": self._units, "decimals": self._known_decimals}
        is_sized = self.model in ("per-unit", "per-token")
        return entry | ({"unitSize": self.unit_size} if is_sized else {})

    @classmethod
    def _from_card(cls, entry: Json, default_currency: str) -> Self:
        model: Any = (get_text(entry, "model") or "per-request").lower().replace("_", "-")
        amount: Any = entry.get("baseTokens", entry.get("base_tokens"))
        listed = cls(
            0 if amount is None and model == "negotiable" else require_whole("A price", amount),
            model,
            currency=get_text(entry, "currency") or default_currency,
            unit_size=whole(entry.get("unitSize", entry.get("unit_size"))) or 1000,
        )
        if (units := get_text(entry, "decimalPrice")) is None:
            return listed
        if (decimals := require_whole("decimals", entry.get("decimals"))) > MAX_DECIMALS:
            raise ValueError(f"decimals must be at most {MAX_DECIMALS}")
        exact = replace(listed, amount=units)._with_decimals(decimals)
        # Otherwise a card could show one price in a search, and charge another.
        if (exact._list_price(), exact.currency) != (listed.amount, listed.currency):
            raise ValueError("baseTokens must be decimalPrice in atomic units, rounded up")
        return exact
