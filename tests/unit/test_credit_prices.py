"""Prices for x402, and the offers that a buyer agrees to, as pure functions."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from x402 import AssetAmount, PaymentRequirements

from clearhouse.credits._limits import Limits
from clearhouse.credits._prices import Amount, PriceReader
from clearhouse.models import Currency


def currency(code, decimals, least=1, most=10**30):
    return Currency(code=code, decimals=decimals, min_escrow=least, max_escrow=most, min_fee=0)


ATE, USD, EUR = currency("ATE", 0, most=10_000), currency("USD", 6), currency("EUR", 2, least=5)
ALL = [ATE, currency("USDC", 6), USD, EUR]


@pytest.mark.parametrize(
    ("price", "chosen", "atomic", "code"),
    [
        (5, None, 5, "ATE"),
        (" 5 ", None, 5, "ATE"),
        ("5.00", None, 5, "ATE"),
        ("0.0004", "usd", 400, "USD"),
        (".0004", "USD", 400, "USD"),
        (0.0004, "USD", 400, "USD"),
        (Decimal("0.000002") * 137, "USD", 274, "USD"),
        ("$0.0004", None, 400, "USD"),
        ("$5", None, 5_000_000, "USD"),
        ("$0.0004", "USDC", 400, "USDC"),
        ("$0.0004 USDC", None, 400, "USDC"),
        ("1.15 eur", None, 115, "EUR"),
        ("5 EUR", None, 500, "EUR"),
        (AssetAmount(amount="400", asset="USD"), None, 400, "USD"),
    ],
)
def test_a_price_is_read_as_it_was_meant(price, chosen, atomic, code):
    amount = PriceReader(ALL, chosen).read_payable(price)
    assert (amount.atomic, amount.currency.code) == (atomic, code)


@pytest.mark.parametrize(
    ("price", "chosen", "cause"),
    [
        ("0.0004", None, "finer than the currency, whose step is 1"),
        ("$0.0000004", None, "whose step is 0.000001"),
        (0.1 + 0.2, "USD", "finer"),
        (400, "USD", "ambiguous.*'400.0' for units, or '0.000400'"),
        *((each, "USD", "ambiguous") for each in ("400", 400.0, Decimal(400))),
        ("$1", "EUR", "does not hold for EUR"),
        ("$1 EUR", None, "does not hold for EUR"),
        ("1 USD", "EUR", "must be EUR"),
        ("1 GBP", None, "must be ATE or USDC or USD or EUR"),
        (1, "GBP", "must be ATE or"),
        ("0.04 EUR", None, "only from 0.05 EUR"),
        (10_001, None, "to 10000 ATE"),
        (0, None, "only from 1 ATE"),
        (AssetAmount(amount="0.5", asset="USD"), None, "whole number"),
        *((each, None, "not a price") for each in ("", "-1", "1,000", "1.2.3", "€1", "\u0665")),
        *((each, None, "not an amount") for each in (True, None, -1, float("nan"), float("inf"))),
    ],
)
def test_a_price_that_could_be_misread_is_refused(price, chosen, cause):
    with pytest.raises(ValueError, match=cause):
        PriceReader(ALL, chosen).read_payable(price)


def test_a_dollar_sign_needs_one_dollar_currency_with_decimals():
    with pytest.raises(ValueError, match="could be USDC or USDT"):
        PriceReader([ATE, currency("USDC", 6), currency("USDT", 6)]).read("$1")
    with pytest.raises(ValueError, match="has decimals"):
        PriceReader([currency("USD", 0)]).read("$1")


@given(st.integers(0, 10**30), st.integers(0, 18))
def test_an_amount_reads_back_from_its_own_text(atomic, decimals):
    amount = Amount(atomic, currency("FINE", decimals))
    assert PriceReader([ATE, amount.currency]).read(str(amount)) == amount


LIMITS = Limits("clearhouse:a", Amount(400, USD), max_hold_s=600)
FAIR = PaymentRequirements(
    scheme="exact",
    network="clearhouse:a",
    asset="USD",
    amount="400",
    pay_to="seller",
    max_timeout_seconds=600,
    extra={"paymentFlow": "escrow", "resource": "https://example.com/"},
)


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({}, None),
        ({"amount": "401"}, "PRICE_ABOVE_CAP"),
        ({"network": "clearhouse:b"}, "NO_COMMON_EXCHANGE"),
        ({"asset": "ATE"}, "WRONG_CURRENCY"),
        ({"max_timeout_seconds": 601}, "HOLD_ABOVE_CAP"),
        ({"max_timeout_seconds": 0}, "HOLD_ABOVE_CAP"),
        ({"extra": {"resource": "https://example.com/"}}, "INVALID_OFFER"),
        ({"extra": {"paymentFlow": "escrow"}}, "INVALID_OFFER"),
        ({"extra": {"paymentFlow": "escrow", "resource": "x" * 2049}}, "INVALID_OFFER"),
        *(({"amount": a}, "INVALID_PRICE") for a in ("0", "-1", "1e9", "0.5", "1\n", "9" * 5000)),
    ],
)
def test_a_buyer_agrees_only_within_its_limits(change, code):
    objection = LIMITS.objection(FAIR.model_copy(update=change))
    assert (objection and objection.code) == code
