"""Prices that are text, and bills by use, in exact arithmetic."""

import math
import random
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import pytest
from google.protobuf.json_format import MessageToDict
from google.protobuf.struct_pb2 import Struct

from clearhouse.a2a import Price, _decimals, _usage


def through_metadata(entry):
    """As A2A carries it, with every number a float."""
    carried = Struct()
    carried.update(entry)
    return MessageToDict(carried)


@pytest.mark.parametrize(
    ("given", "decimals", "atomic", "currency"),
    [
        ("0.0004", 6, 400, "ATE"),
        (" 0.0004  usd", 6, 400, "USD"),
        ("$0.07", 2, 7, "USD"),
        ("5 USD", 6, 5_000_000, "USD"),
        ("5.0", 6, 5_000_000, "ATE"),
        (Decimal("4E-7"), 9, 400, "ATE"),
        ("0.000", 6, 0, "ATE"),
        ("10", 0, 10, "ATE"),
        ("10", None, 10, "ATE"),
    ],
)
def test_text_is_units_of_the_currency(given, decimals, atomic, currency):
    price = Price(given)._with_decimals(decimals)
    assert (price._cost(0), price.currency) == (atomic, currency)


def test_whole_numbers_are_read_as_they_always_were():
    assert Price("10") == Price(10.0) == Price(Decimal(10)) == Price(10)
    assert Price._from_card({"baseTokens": "400"}, "USD")._cost(0) == 400


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Price(0.0004), "or else text"),
        (lambda: Price("-0.1"), "at least 0"),
        (lambda: Price("NaN"), "at least 0"),
        (lambda: Price("1,5"), "at least 0"),
        (lambda: Price("1e999999"), "at least 0"),
        (lambda: Price("0.1 USD", currency="EUR"), "is in USD"),
        (lambda: Price("5")._with_decimals(6), "ambiguous"),
        (lambda: Price("0.0004")._with_decimals(2), "step is 0.01"),
        (lambda: Price("1 EUR")._with_decimals(None), "no currency of the exchange"),
        (lambda: Price(400)._in_atomic_units("amount", "0.1"), "must be an int"),
        (lambda: _decimals.agreed("USD", [2, None, 6]), "different decimals"),
    ],
)
def test_a_price_that_could_be_misread_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize(
    "entry",
    [
        {"baseTokens": 1, "decimalPrice": "0.5", "decimals": 6},
        {"baseTokens": 500_000, "decimalPrice": "0.5 EUR", "decimals": 6},
        {"baseTokens": 1, "decimalPrice": "0.5", "decimals": 10**9},
        {"baseTokens": 1, "decimalPrice": "0.5"},
    ],
)
def test_a_card_cannot_list_one_price_and_charge_another(entry):
    with pytest.raises(ValueError, match=r"must be|is in EUR"):
        Price._from_card(entry, "USD")


@pytest.mark.parametrize("seed", range(20))
def test_both_sides_work_out_the_same_cost_and_round_it_once(seed):
    rng = random.Random(seed)
    for _ in range(20):
        decimals, digits = rng.choice([0, 2, 6]), rng.randint(1, 22)
        units = f"{Decimal(rng.randint(1, 10**digits)).scaleb(-digits):f}"
        model, size = rng.choice([("per-token", 1000), ("per-unit", 7), ("per-minute", 1)])
        price = Price(units, model, unit_size=size)._with_decimals(decimals)
        each = Fraction(units) * 10**decimals / size
        card = through_metadata(price._to_card(0))
        held = Price._from_card(card, "ATE")._cost(0, bought := rng.randint(1, 10**6))
        assert held == price._cost(0, bought) == math.ceil(each * bought)
        assert price._quantity(held) >= bought
        assert 0 <= card["baseTokens"] - each * size < 1

        record, uses = {}, [rng.randint(0, bought // 4) for _ in range(rng.randint(1, 9))]
        for used in uses:  # Each in a turn of its own.
            _usage.Meter(price, record, lambda: False).add(Decimal(used), None)
            record = through_metadata(record)
        bill = _usage.bill_for(record, SimpleNamespace(amount=held))
        assert bill == min(max(math.ceil(each * sum(uses)), 1), held)
        assert _usage.quantity_in(record) == sum(uses)
