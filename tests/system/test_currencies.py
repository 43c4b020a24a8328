"""Currencies with decimals."""

import pytest

from clearhouse import errors


def test_anyone_can_list_the_currencies(exchange):
    listed = exchange.anyone.get("/exchange/currencies").expect()
    assert listed["default_currency"] == "ATE"
    assert listed["currencies"] == [
        {"code": "ATE", "decimals": 0, "min_escrow": 1, "max_escrow": 10_000, "min_fee": 1},
        {"code": "USDC", "decimals": 0, "min_escrow": 100, "max_escrow": 10**9, "min_fee": 0},
        {"code": "USD", "decimals": 6, "min_escrow": 1, "max_escrow": 10**9, "min_fee": 0},
    ]


def test_the_sdk_converts_the_amounts_of_a_currency(alice, client_of):
    client = client_of(alice)
    assert client.currencies()[0] == client.get_currency()
    usd = client.get_currency("usd")
    assert (usd.parse("0.0004"), usd.format(400)) == (400, "0.000400")
    with pytest.raises(errors.InvalidRequest, match="ATE, USDC, USD"):
        client.get_currency("EUR")
