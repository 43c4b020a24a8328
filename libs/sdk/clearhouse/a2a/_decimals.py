"""Amounts that are written as text, such as "0.0004", and the decimals that make them atomic.

An `int` is always atomic units, and text is always units of the currency. Text such as "5" could
be meant either way, so it is taken only where both mean the same.
"""

import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from clearhouse._client.clients import AsyncClient
from clearhouse._shared.numbers import exact

_WRITTEN = re.compile(r"(\$?)(\S{1,80})(?:\s+([A-Za-z]\w{0,31}))?")


class Written(NamedTuple):
    """An amount as text."""

    units: str
    """A number without an exponent. It lacks a point only if it could mean atomic units."""
    currency: str | None
    """The code that followed the number, or `USD` for a dollar sign."""


def parse(name: str, value: object) -> Written | None:
    """Reads text or a `Decimal`, or raises `ValueError`. Returns None for any other type."""
    if not isinstance(value, str | Decimal):
        return None
    found = _WRITTEN.fullmatch(str(value).strip())
    if found is None or exact(found[2]) is None:
        expected = 'a number of at least 0, such as "0.0004" or "0.0004 USD"'
        raise ValueError(f"{name} must be {expected}, not {value!r:.80}")
    units, code = f"{Decimal(found[2]).copy_abs():f}", found[3] or ("USD" if found[1] else None)
    return Written(f"{units}.0" if code and "." not in units else units, code and code.upper())


def currency_of(name: str, written: Written | None, named: str | None) -> str:
    """Returns the currency that the text or else the argument names, or raises `ValueError`."""
    named = named and named.strip().upper()
    if written and written.currency and named not in (None, written.currency):
        raise ValueError(f"{name} is in {written.currency}, and the currency is {named}")
    return (written and written.currency) or named or "ATE"


def in_atomic_units(name: str, units: str, currency: str, decimals: int | None) -> Fraction:
    """Converts `Written.units` exactly, or raises `ValueError`. None is for an unknown currency."""
    number = Fraction(units)
    if decimals is None and "." in units:
        raise ValueError(f"{name} is in {currency}, which is no currency of the exchange")
    if decimals and number and "." not in units:
        raise ValueError(
            f'{name} is "{units}", which is ambiguous, since {currency} has decimals. '
            f'Write "{units}.0" for units of {currency}, or the int {units} for atomic units'
        )
    return number * int(10 ** (decimals or 0))


async def decimals_at(exchange: AsyncClient, currency: str) -> int | None:
    """Returns a currency's decimals, or None if the exchange lacks it.

    An exchange that does not list its currencies has no decimals.
    """
    listed = await exchange._run(exchange._decimals_by_code(currency))
    return listed.get(currency) if listed else 0


def agreed(currency: str, found: Iterable[int | None]) -> int | None:
    """Returns the decimals that several exchanges give a currency, or raises `ValueError`."""
    if len(listed := {each for each in found if each is not None}) > 1:
        raise ValueError(f"The exchanges give {currency} different decimals. Use atomic units")
    return next(iter(listed), None)
