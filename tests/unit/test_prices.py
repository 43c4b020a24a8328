from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearhouse.x402 import Asset, Option

USDC = Asset.usdc("base")
PAYEE = "0x" + "ab" * 20


@pytest.mark.parametrize(
    ("price", "units"),
    [
        *((each, 19_990_000) for each in (19.99, "$19.99", " 19.990 ", Decimal("19.99"))),
        (0.001, 1000),
        (1e-06, 1),
        (2, 2_000_000),
        ("$1,234.50", 1_234_500_000),
    ],
)
def test_a_price_is_exact(price, units):
    assert Option(price, PAYEE, "eip155:8453").amount == units


@pytest.mark.parametrize("price", ["0.0000001", 0.1 + 0.2, 0, -1, "1,5", "NaN", True, "1e999", ""])
def test_a_price_that_cannot_be_paid_exactly_is_an_error(price):
    with pytest.raises(ValueError, match=r"finer|above 0|not a price"):
        Option(price, PAYEE, USDC)


@given(st.integers(0, 10**40), st.integers(0, 18))
def test_any_amount_survives_being_written_as_a_price(units, decimals):
    asset = Asset("base", PAYEE, name="Any", decimals=decimals)
    assert asset.units(asset.price(units)) == units


def test_an_address_with_a_wrong_checksum_is_refused():
    assert Option(1, USDC.address.lower(), USDC).pay_to == USDC.address
    with pytest.raises(ValueError, match="checksum"):
        Option(1, USDC.address[:-1] + "4", USDC)
