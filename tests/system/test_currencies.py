"""Currencies with decimals."""

import csv
import json
import re
import shlex
import string
from functools import partial
from pathlib import Path

import pytest
from typer.testing import CliRunner

from clearhouse import errors
from clearhouse_cli.main import app
from clearhouse_runtime.currencies import CurrencySettings
from clearhouse_runtime.settings import load
from tests.support import market, pages
from tests.support.funding import deposit

PAGE = Path(__file__).parents[2] / "docs/guides/currencies.md"
blocks = partial(pages.blocks, PAGE)


@pytest.fixture
def buyer(exchange, alice):
    deposit(exchange.operator, alice, 20_000_000, currency="USD").expect(201)
    return alice


def csv_of(exchange, client, path, **query):
    headers = {"Authorization": f"Bearer {client.credential}"}
    answer = exchange.http.get(path, params=query | {"format": "csv"}, headers=headers)
    return list(csv.DictReader(answer.text.splitlines()))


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


def test_both_settings_of_the_recipe_give_the_dollars_of_these_tests(client_of, alice):
    added, _, default = blocks("sh")
    offered = client_of(alice).get_currency("USD").model_dump(exclude={"code"})
    for block in added, default:
        values = dict(w.removeprefix("A2A_EXCHANGE_").split("=", 1) for w in shlex.split(block))
        dollars = load(CurrencySettings, values).bounds_by_currency()["USD"]
        assert dollars.model_dump(include=set(offered)) == offered


def test_the_examples_of_the_recipe_run(exchange, alice, bob, monkeypatch):
    monkeypatch.setenv("A2A_EXCHANGE_URL", exchange.url)
    names = {"BUYER_ID": alice.id, "BUYER_KEY": alice.credential, "SELLER_ID": bob.id}
    names["OPERATOR_KEY"] = exchange.operator.credential
    for line in string.Template(blocks("sh")[1]).substitute(names).splitlines():
        done = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
        assert done.exit_code == 0, done.stderr
    assert done.stdout.endswith(blocks("")[0])
    exec(blocks("python")[0], {})
    listed = exchange.anyone.get("/exchange/currencies").expect()["currencies"]
    assert all(each in listed for each in json.loads(blocks("json")[0])["currencies"])


def test_the_fees_are_those_of_the_recipe(client_of, buyer, bob):
    client = client_of(buyer)
    usd, table = (
        client.get_currency("USD"),
        re.findall(r"^\| ([\d.]+) \| ([\d.]+) ", PAGE.read_text(), re.M),
    )
    assert len(table) == 5
    for payment, fee in table:
        assert usd.format(client.pay(bob.id, usd.parse(payment), currency="USD").fee_amount) == fee


def test_a_statement_and_the_trial_balance_give_units_beside_atomic_units(exchange, buyer, bob):
    buyer.release(buyer.hold(bob, 1000, currency="USD")).expect()
    statement = buyer.get("/exchange/statement", currency="USD").expect()
    assert (statement["closing"], statement["decimals"]) == (19_998_997, 6)
    rows = csv_of(exchange, buyer, "/exchange/statement", currency="USD")
    assert [(row["change"], row["change_decimal"], row["balance_decimal"]) for row in rows] == [
        ("20000000", "20.000000", "20.000000"),
        ("-1000", "-0.001000", "19.999000"),
        ("-3", "-0.000003", "19.998997"),
    ]
    assert "change_decimal" not in csv_of(exchange, buyer, "/exchange/statement")[0]

    operator, path = exchange.operator, "/exchange/trial-balance"
    assert operator.get(path, currency="USD").expect()["decimals"] == 6
    rows = csv_of(exchange, operator, path, currency="USD")
    assert any(row["balance_decimal"].startswith("-") for row in rows)
    assert all(int(row["balance_decimal"].replace(".", "")) == int(row["balance"]) for row in rows)


def test_words_about_an_amount_do_not_pass_atomic_units_off_as_units(alice, bob):
    alice.create(bob, 400, currency="USD").refused("INSUFFICIENT_BALANCE", "1000000 make 1 USD.")
    assert "atomic" not in alice.create(bob, 400).refused("INSUFFICIENT_BALANCE")["message"]
    market.enlist(bob, market.card(skill := market.unique()), price=300, currency="USD")
    found = alice.get("/providers", skill_id=skill, max_price=400, currency="USD").expect()
    assert "costs at most 0.000400 USD" in found["providers"][0]["match"]["reasons"]
