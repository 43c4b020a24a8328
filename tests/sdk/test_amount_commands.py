"""The commands that pay by use, and amounts with decimals in all commands."""

import os
import pty
import subprocess

import pytest
from pydantic import BaseModel

from clearhouse import models
from clearhouse_cli.client.money import mark_of
from tests.support import market
from tests.support.shell import Shell
from tests.support.stack import CLEARHOUSE, environment

USD = "--currency", "usd"
COUNTS = {
    *("answer_seconds", "expires_in", "raise_wait_seconds", "review_seconds"),
    *("release_percent", "requester", "provider", "decimals"),
    *("artifact_count", "attempt_count", "contracts", "counterparties", "escrows_total"),
    *("providers_notified", "submissions", "task_count"),
}


@pytest.fixture
def root(exchange):
    return Shell(exchange.url, exchange.operator.credential)


@pytest.fixture
def buyer(exchange, root, alice):
    assert ["amount", "5.000000"] in root.rows("deposit", "5.00", *USD, "--account", alice.id)
    return Shell(exchange.url, alice.credential)


@pytest.fixture
def seller(exchange, bob):
    return Shell(exchange.url, bob.credential)


def test_every_whole_number_of_a_model_is_known_to_be_an_amount_or_not():
    kinds = [getattr(models, name) for name in models.__all__]
    whole = {
        name
        for kind in kinds
        if issubclass(kind, BaseModel)
        for name, field in kind.model_fields.items()
        if field.annotation in (int, int | None) and not mark_of(field)
    }
    assert whole == COUNTS


def test_a_point_means_units_and_a_whole_number_atomic_units(buyer, alice, bob):
    assert buyer.json("pay", bob.id, "0.0004", *USD)["amount"] == 400
    assert buyer.json("pay", bob.id, "400", *USD)["amount"] == 400
    paid = buyer.json("pay", bob.id, "4.0", "--metadata", "order=a=b")
    assert (paid["amount"], alice.escrow(paid["escrow_id"])["metadata"]) == (4, {"order": "a=b"})
    assert ["available", "4.999198"] in buyer.rows("balance", *USD)
    assert ["available", "95"] in buyer.rows("balance")
    assert buyer.json("balance", *USD)["available"] == 4_999_198
    assert ["USD", "6", "0.000001", "1000.000000", "0.000000"] in buyer.rows("currencies")


def test_an_amount_is_never_rounded_or_guessed(buyer, alice, bob):
    assert "step is 0.000001" in buyer.failure("pay", bob.id, "0.0000004", *USD)
    assert "step is 1" in buyer.failure("pay", bob.id, "1.5")
    assert "one of ATE, USDC, USD" in buyer.failure("pay", bob.id, "1.5", "--currency", "EUR")
    assert "KEY=VALUE" in buyer.failure("pay", bob.id, 1, "--metadata", "order")
    for wrong in "1,5", "1e3", "$1", "0", "0.0", "nan", ".":
        assert buyer.run("pay", bob.id, wrong, *USD).exit_code == 2
    assert (alice.money(), alice.money(currency="USD")) == ((100, 0), (5_000_000, 0))


def test_a_terminal_is_told_what_a_whole_number_means(exchange, buyer, alice, bob):
    variables = environment(URL=exchange.url, API_KEY=alice.credential)
    reader, writer = pty.openpty()
    try:
        command = [*CLEARHOUSE, "pay", bob.id, "5", *USD]
        subprocess.run(command, env=variables, stdout=subprocess.PIPE, stderr=writer, check=True)
        os.write(writer, b"\n")
        assert b"5 counts atomic units: 0.000005 USD" in os.read(reader, 10_000)
    finally:
        os.close(reader)
        os.close(writer)


def test_an_escrow_is_released_billed_and_captured_by_amount(buyer, seller, alice, bob, tmp_path):
    one, two = (alice.hold(bob, 10_000, currency="USD") for _ in range(2))
    three = alice.hold(bob, 10_000, currency="USD", provider_captures=True, metadata={"total": "7"})
    assert "not both" in buyer.failure("release", one, "--amount", 1, "--percent", 1)
    assert buyer.text("release", one, "--amount", "0.004") == (
        f"{one} is released: 0.004000 USD paid, 0.000010 USD in fees, 0.006015 USD returned.\n"
    )

    (work := tmp_path / "work.txt").write_text("Zoë", "utf-16")
    assert "either" in seller.failure("deliver", two)
    assert "a bill of 0.002000 USD" in seller.text("deliver", two, "--file", work, "--amount=.002")
    assert alice.escrow(two)["delivered_content"] == "Zoë"
    assert ["billed_amount", "0.002000"] in buyer.rows("escrows", two)
    assert buyer.json("release", two)["amount_paid"] == 2000

    assert "0.000400 USD paid" in seller.text("capture", three, "--amount", "0.0004")
    assert ["metadata", '{"total":', '"7"}'] in buyer.rows("escrows", three)
    assert [row[2:4] for row in buyer.rows("escrows")[1:]] == [["0.010000", "USD"]] * 3
    assert bob.money(currency="USD") == (6400, 0)


def test_a_token_that_cannot_read_the_escrow_still_releases_it(exchange, buyer, alice, bob):
    token = alice.delegate(scope="settlement:escrow:create settlement:escrow:release")
    escrow_id = token.hold(bob, 10_000, currency="USD")
    blind = Shell(exchange.url, token.credential)
    assert "INSUFFICIENT_SCOPE" in blind.failure("release", escrow_id, "--amount", "0.004")
    done = blind.run("release", escrow_id, "--amount", 4000)
    assert (done.exit_code, "4000 paid" in done.stdout) == (0, True)
    assert "in atomic units" in done.stderr


def test_budgets_limits_and_the_books_have_decimals(root, buyer, alice, bob):
    jti = buyer.json("tokens", "create", "helper", "--per-day", "1.50", *USD)["jti"]
    assert buyer.json("tokens", "show", jti)["spending_limits"]["per_day"] == 1_500_000
    assert ["per_day", "1.500000", "0.000000", "0.000000", "1.500000", jti] in buyer.rows(
        "tokens", "show", jti
    )
    assert "1.500000 per_day" in buyer.text("tokens")
    limits = buyer.rows("limits", "set", "--daily-spend", "2.5", *USD)
    assert ["USD", "2.500000", "unlimited", "no"] in limits
    assert ["amount", "0.250000"] in buyer.rows("withdraw", "0.25", "--to", "IBAN", *USD)
    assert ["closing", "4.750000"] in buyer.rows("statement", *USD)
    assert buyer.rows("statement", *USD)[-1][2:5] == ["withdrawal", "-0.250000", "4.750000"]
    assert [row[3:5] for row in buyer.rows("transactions")[1:]] == [
        ["0.250000", "USD"],
        ["5.000000", "USD"],
        ["100", "ATE"],
    ]
    assert ["USD", "4.750000", "4.750000", "0.000000"] in buyer.rows("open-items")
    assert ["total", "0.000000"] in root.rows("trial-balance", *USD)
    assert "5.000000" in root.rows("deposits", "--account", alice.id)[1]


def test_work_is_posted_and_bid_for_in_its_own_currency(buyer, seller, bob):
    market.enlist(bob, market.card(skill := market.unique()))
    work = buyer.json("work", "post", "Translate", "--max-price", "0.05", *USD, "--skill", skill)
    assert work["budget"]["max_price"] == 50_000
    assert ["price", "0.020000"] in seller.rows("work", "bid", work["work_id"], "0.02")
    assert [work["work_id"], "0.020000", "USD"] in [row[1:] for row in seller.rows("open-items")]
    listed = buyer.rows("work", "list")[1]
    assert (listed[2], listed[-1]) == ("0.050000", "USD")
    assert ["agreed_price", "0.020000"] in buyer.rows("work", "award", work["work_id"])
