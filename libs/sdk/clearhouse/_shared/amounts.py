"""Converts between decimal text, such as "0.0004", and the whole atomic units of a currency.

A currency with 6 decimals has a million atomic units to the unit. Nothing here is ever rounded.
"""

from dataclasses import dataclass
from decimal import Decimal

from clearhouse._shared import numbers

MAX_DECIMALS = 18


@dataclass(frozen=True, slots=True)
class Atomic:
    """Marks a model's field whose whole numbers are amounts, so that they can be shown as such."""

    key: str | None = None
    """In a JSON object, only the number under this key is an amount."""
    by_currency: bool = False
    """The keys are the codes of currencies. Otherwise the nearest `currency` field applies."""


def to_atomic(units: str | int | float | Decimal, decimals: int) -> int:
    """Parses a number of units as it was written: "0.0004" with 6 decimals is 400, "2" is 2000000.

    Raises a `ValueError` for anything but a number of 0 or more, and for one that is too fine.
    """
    if (number := numbers.exact(units)) is None:
        raise ValueError(f"{units!r:.80} is not an amount. Write a number such as 12 or 0.0004.")
    atomic = number * 10**decimals
    if atomic.denominator != 1:
        smallest = to_decimal(1, decimals)
        raise ValueError(f"{units!s:.80} is finer than the currency, whose step is {smallest}.")
    return int(atomic)


def to_decimal(amount: int, decimals: int) -> str:
    """Writes atomic units as units, with all the decimals: 400 with 6 decimals is "0.000400"."""
    if not decimals:
        return str(amount)
    whole, fraction = divmod(abs(amount), 10**decimals)
    return f"{'-' if amount < 0 else ''}{whole}.{fraction:0{decimals}}"
