"""Parses numbers from outside, where an integer may have become a float or a string."""

from decimal import Decimal, InvalidOperation
from fractions import Fraction

_MAX_DIGITS = 78  # The digits of a 256-bit amount.


def exact(value: object) -> Fraction | None:
    """Parses a number as it was written, so that 0.1 is exactly a tenth.

    Returns None for anything but a finite number that is not negative.
    """
    if isinstance(value, bool) or not isinstance(value, int | float | str | Decimal):
        return None
    try:
        number = Decimal(str(value))
    except InvalidOperation:
        return None
    is_valid = number.is_finite() and abs(number.adjusted()) < _MAX_DIGITS and number >= 0
    return Fraction(number) if is_valid else None


def whole(value: object) -> int | None:
    """Parses a whole number that is not negative, or returns None."""
    number = exact(value)
    return int(number) if number is not None and number.denominator == 1 else None


def require_whole(name: str, value: object, least: int = 0) -> int:
    """Parses a whole number of at least `least`, or raises a `ValueError` that names it."""
    if (number := whole(value)) is None or number < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return number
