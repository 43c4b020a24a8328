"""Decimal text and atomic units convert into each other exactly."""

from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearhouse._shared.amounts import MAX_DECIMALS, to_atomic, to_decimal
from clearhouse_runtime.currencies import CurrencySettings
from clearhouse_runtime.environment import SettingsError
from clearhouse_runtime.settings import load

DECIMALS = st.integers(0, MAX_DECIMALS)


@given(st.integers(0, 10**40), DECIMALS)
def test_what_is_written_is_read_back(amount, decimals):
    assert to_atomic(to_decimal(amount, decimals), decimals) == amount


@given(st.integers(-(10**40), 10**40), DECIMALS)
def test_what_is_written_has_the_value_and_all_the_decimals(amount, decimals):
    text = to_decimal(amount, decimals)
    assert Fraction(text) == Fraction(amount, 10**decimals)
    assert len(text.partition(".")[2]) == decimals


@pytest.mark.parametrize(
    "units", ["0.0004", " .0004 ", "0.000400000000", "4e-4", Decimal("4E-4"), 0.0004]
)
def test_any_spelling_of_a_number_is_the_same_amount(units):
    assert to_atomic(units, 6) == 400


@pytest.mark.parametrize("units", ["", "1,5", "$1", "-1", "NaN", "inf", "1e999999999", True, None])
def test_what_is_no_amount_is_refused(units):
    with pytest.raises(ValueError, match="is not an amount"):
        to_atomic(units, 6)


@pytest.mark.parametrize("units", ["0.0000004", "1." + "0" * 40 + "1", 0.1 + 0.2])
def test_an_amount_is_never_rounded(units):
    with pytest.raises(ValueError, match=r"step is 0\.000001"):
        to_atomic(units, 6)


def test_the_default_currency_takes_its_decimals_from_either_setting():
    def decimals(**values):
        offered = load(CurrencySettings, values).bounds_by_currency()
        return {code: each.decimals for code, each in offered.items()}

    assert decimals(DECIMALS="2", CURRENCIES='{"usd": {}}') == {"ATE": 2, "USD": 0}
    assert decimals(CURRENCIES='{"ATE": {"decimals": 3}}') == {"ATE": 3}
    with pytest.raises(SettingsError, match="DECIMALS differs"):
        decimals(DECIMALS="2", CURRENCIES='{"ATE": {"min_fee": 0}}')
