"""What the list of currencies gives."""

from clearhouse_gateway.http.fields import Output


class Currency(Output):
    """A currency. Its amounts on the wire are whole atomic units."""

    code: str
    """Its code, such as `USD`."""
    decimals: int
    """The digits after the point. With 6, the amount 400 is shown as 0.000400."""
    min_escrow: int
    """The least that an escrow can hold."""
    max_escrow: int
    """The most that an escrow can hold."""
    min_fee: int
    """The smallest fee that a payment costs."""


class Currencies(Output):
    """The currencies of this exchange."""

    currencies: list[Currency]
    """All of them, the default one first."""
    default_currency: str
    """The code of the currency that a request means when it names none."""
