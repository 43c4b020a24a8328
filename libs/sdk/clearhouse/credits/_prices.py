"""Reads a price, as a person writes it, into a currency and whole atomic units."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from x402 import AssetAmount

from clearhouse._shared import amounts, numbers
from clearhouse.models import Currency

Price = str | int | float | Decimal | AssetAmount

_TEXT = re.compile(
    r"(?P<dollar>\$)?\s*(?P<number>[0-9]+\.?[0-9]*|\.[0-9]+)\s*(?P<code>[A-Za-z]\w*)?"
)


class Amount(NamedTuple):
    """A number of atomic units of a currency."""

    atomic: int
    currency: Currency

    def __str__(self) -> str:
        return f"{self.currency.format(self.atomic)} {self.currency.code}"


def is_dollars(currency: Currency) -> bool:
    """Whether `$1` means one unit. Without decimals, the unit could as well be a cent."""
    return currency.code.startswith("USD") and currency.decimals > 0


class PriceReader:
    """Reads prices in one chosen currency, or else in any currency of the exchange."""

    def __init__(self, currencies: Sequence[Currency], chosen: str | None = None) -> None:
        """The first of the currencies is that of a price which names none."""
        self.currencies = {each.code: each for each in currencies}
        if chosen is not None:
            only = self._named(chosen)
            self.currencies = {only.code: only}

    def read(self, price: Price) -> Amount:
        """Raises a `ValueError` for a price that is malformed, ambiguous or too fine."""
        if isinstance(price, AssetAmount):
            atomic = numbers.require_whole("An AssetAmount's amount", price.amount)
            return Amount(atomic, self._named(price.asset))
        currency, number = next(iter(self.currencies.values())), price
        # JSON and A2A's metadata turn an integer into a float.
        is_bare_integer = str(price).isdigit() or (isinstance(price, float) and price.is_integer())
        if isinstance(price, str):
            if not (parts := _TEXT.fullmatch(price.strip())):
                raise ValueError(f"{price!r:.80} is not a price, such as '0.0004' or '5 USD'.")
            number = parts["number"]
            is_bare_integer = price.strip().isdigit()
            if parts["code"]:
                currency = self._named(parts["code"])
            if parts["dollar"]:
                currency = self._dollars([currency] if parts["code"] else None)
        atomic = amounts.to_atomic(number, currency.decimals)
        if is_bare_integer and currency.decimals and atomic:
            # x402 reads such a number as units, and the exchange's API as atomic units.
            whole = atomic // 10**currency.decimals
            raise ValueError(
                f"The price {price!r} is ambiguous, since {currency.code} has decimals. "
                f"Write the text '{whole}.0' for units, "
                f"or '{currency.format(whole)}' for atomic units."
            )
        return Amount(atomic, currency)

    def read_payable(self, price: Price) -> Amount:
        """Like `read`, but also refuses a price that the exchange would never hold."""
        amount = self.read(price)
        least, most = amount.currency.min_escrow, amount.currency.max_escrow
        if not least <= amount.atomic <= most:
            raise ValueError(
                f"The price is {amount}, and the exchange holds only from "
                f"{Amount(least, amount.currency)} to {Amount(most, amount.currency)}."
            )
        return amount

    def _named(self, code: str) -> Currency:
        if (currency := self.currencies.get(code.strip().upper())) is None:
            raise ValueError(
                f"The currency must be {' or '.join(self.currencies)}, not {code!r:.40}."
            )
        return currency

    def _dollars(self, among: list[Currency] | None) -> Currency:
        among = among or list(self.currencies.values())
        dollars = [each for each in among if is_dollars(each)]
        match [each for each in dollars if each.code == "USD"] or dollars:
            case [currency]:
                return currency
            case []:
                raise ValueError(
                    "A price with '$' needs a currency that has decimals and a code that starts "
                    f"with USD. That does not hold for {' or '.join(each.code for each in among)}."
                )
            case _:
                codes = " or ".join(each.code for each in dollars)
                raise ValueError(f"'$' is ambiguous: it could be {codes}. Name the currency.")
