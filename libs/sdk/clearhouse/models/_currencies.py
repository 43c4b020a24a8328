"""A currency, and the conversion of its amounts for people."""

from decimal import Decimal

from pydantic import Field

from clearhouse._shared import amounts
from clearhouse.models._base import Amount, Model


class Currency(Model):
    """A currency of the exchange. Calls take and return its amounts in whole atomic units."""

    code: str
    """Its code, such as `USD`."""
    decimals: int = Field(0, ge=0, le=amounts.MAX_DECIMALS)
    """The digits after the point. With 6, one unit is 1,000,000 atomic units."""
    min_escrow: Amount
    """The least that an escrow can hold, in atomic units."""
    max_escrow: Amount
    """The most that an escrow can hold, in atomic units."""
    min_fee: Amount
    """The least that a payment costs in fees, in atomic units."""

    def parse(self, units: str | Decimal) -> int:
        """Converts an amount as a person writes it to atomic units, exactly.

        Args:
            units: A number of units. With 6 decimals, `"0.0004"` is 400 and `"2"` is 2,000,000.

        Returns:
            The amount in atomic units.

        Raises:
            ValueError: It is no number, is negative, or is finer than one atomic unit.
        """
        return amounts.to_atomic(units, self.decimals)

    def format(self, amount: int) -> str:
        """Writes an amount for a person to read. `parse` reads it back.

        Args:
            amount: The amount in atomic units.

        Returns:
            The number of units with all the decimals, such as `"0.000400"`, without the code.
        """
        return amounts.to_decimal(amount, self.decimals)
