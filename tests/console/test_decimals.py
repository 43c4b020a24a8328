"""A currency with decimals, wherever the console shows or takes an amount."""

from playwright.sync_api import expect

from tests.support.console import (
    MARKUP,
    button,
    card,
    confirm,
    downloaded,
    fact,
    require_accessible,
    row,
)
from tests.support.funding import deposit


def go(page, place):
    page.evaluate("(place) => { location.hash = `#/${place}` }", place)


def test_a_treasurer_types_units_and_nothing_is_rounded(open_console, hire, alice):
    page = open_console(treasurer := hire("treasurer"), f"agents/{alice.id}")
    button(page, "Deposit").click()
    page.get_by_label("Currency").select_option("USD")
    confirm(page, "Deposit", {"Amount, in USD": "1.0000004"})
    expect(page.get_by_role("alert")).to_contain_text("whose step is 0.000001")
    confirm(page, "Deposit", {"Amount, in USD": "1234.000057"})
    expect(page.get_by_text("1,234.000057 USD credited")).to_be_visible()
    assert alice.money(currency="USD") == (1_234_000_057, 0)
    go(page, f"actions?operator={treasurer.name}")
    expect(page.locator("tbody .clamped")).to_have_text("1,234.000057 USD")


def test_an_owner_reads_and_sets_amounts_in_units(open_console, exchange, alice, bob):
    deposit(exchange.operator, alice, 5_000_000, currency="USD").expect(201)
    metadata = {MARKUP[:40]: MARKUP, "Amount": "mine"}
    terms = {"currency": "USD", "provider_captures": True, "metadata": metadata}
    bob.deliver(escrow_id := alice.hold(bob, 10_000, **terms), amount=400).expect()
    paid = alice.pay(bob, 1000, currency="USD").expect()
    page = open_console(alice, f"escrows/{escrow_id}", viewport={"width": 360, "height": 700})
    expect(fact(page, "Amount")).to_have_text("0.010000 USD, and a fee of 0.000025 USD")
    expect(fact(page, "Billed")).to_have_text("0.000400 USD")
    expect(fact(page, "Capture")).to_contain_text("The provider may collect")
    expect(card(page, "Contract").get_by_text(MARKUP, exact=True)).to_be_visible()
    require_accessible(page)
    go(page, f"escrows/{paid['escrow_id']}")
    expect(fact(page, "Status")).to_contain_text("instant")
    expect(page.locator(".journal .money").last).to_have_text("0.000003 USD")
    expect(card(page, "Timeline")).not_to_contain_text("Under way")

    go(page, "?currency=USD")
    expect(page.locator(".figures div").first).to_have_text("Available4.988972 USD")
    expect(page.locator(".heights").first.locator("span")).to_have_text(["0.001", "0.0005", "0"])
    go(page, "statement?currency=USD")
    expect(row(page, "Settlement fee")).to_contain_text("-0.0000034.998997")
    go(page, "escrows")
    expect(page.get_by_text("2 escrows")).to_be_visible()
    exported = [(e["amount"], e["amount_decimal"], e["billed_amount"]) for e in downloaded(page)]
    assert exported == [("1000", "0.001000", ""), ("10000", "0.010000", "400")]

    go(page, f"agents/{alice.id}")
    limits = card(page, "Limits").get_by_role("row").last
    for typed, shown in ("2", "2.000000 USD"), ("15e-1", "1.500000 USD"):
        button(limits, "Change").click()
        confirm(page, "Save", {"Spending in 24 hours, in USD": typed})
        expect(limits).to_contain_text(shown)
    button(limits, "Change").click()
    expect(page.get_by_label("Spending in 24 hours")).to_have_value("1.500000")
    page.keyboard.press("Escape")

    go(page, "tokens")
    button(page, "Issue a token").click()
    page.get_by_label("Currency").select_option("USD")
    confirm(page, "Issue", {"Agent that": "helper", "Per payment": "0.01", "Per day": "0.29"})
    button(page, "Done").click()
    expect(page.locator(".token")).to_contain_text("at most 0.010000 per payment")
    expect(page.locator(".budget")).to_contain_text("0.000000 of 0.290000 USD")
