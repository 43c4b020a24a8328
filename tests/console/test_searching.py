"""A short id in a search box, and the state of a webhook."""

from playwright.sync_api import expect

from tests.support import market
from tests.support.console import button, card, confirm, fact, require_accessible, row
from tests.support.waiting import eventually
from tests.support.webhooks import until_disabled


def search(page, section, label, text):
    page.get_by_role("navigation").get_by_role("link", name=section, exact=True).click()
    expect(page.get_by_role("heading", name=section, level=1)).to_be_visible()
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")


def short(whole):
    return f" …{whole[-8:].upper()} "


def test_every_search_box_takes_a_short_id(open_console, exchange, alice, bob):
    operator = exchange.operator
    deposit = operator.post("/exchange/deposit", account_id=alice.id, amount=77).expect(201)
    escrow_id, jti = alice.hold(bob), alice.delegate().jti
    work_id, treasurer = market.post(alice, market.unique()), exchange.appoint("treasurer")
    treasurer_id = operator.actions(operator="operator")[0]["target"]
    page = open_console(operator)
    escrows, account = "Escrow, task, group or agent", "Account, by its name or id"

    for section, label, whole, shown in [
        ("Escrows", escrows, escrow_id, escrow_id[-8:]),
        ("Agents", "Start of a name, or an id", alice.id, alice.name),
        ("Escrows", escrows, bob.id, escrow_id[-8:]),
        ("Deposits", account, alice.id, deposit["deposit_id"][-8:]),
        ("Statement", account, alice.id, "+77"),
        ("Action log", "Id of the target", treasurer_id, treasurer.name),
    ]:
        search(page, section, label, short(whole))
        expect(page.get_by_label(label, exact=True)).to_have_value(whole)
        expect(row(page, shown).first).to_be_visible()

    for section, label, whole in [
        ("Deposits", "Reference", deposit["deposit_id"]),
        ("Escrows", escrows, jti),
        ("Marketplace", "Search providers", work_id),
    ]:
        search(page, section, label, whole[-8:])
        expect(card(page, "Found by its id")).to_contain_text(whole)
    require_accessible(page)
    page.get_by_role("link", name=work_id).click()
    expect(page.get_by_role("heading", name=f"Work …{work_id[-8:]}")).to_be_visible()


def test_a_found_deposit_or_withdrawal_leads_to_that_one(open_console, exchange, alice):
    operator, label = exchange.operator, "Escrow, task, group or agent"
    deposit, _ = (
        operator.post("/exchange/deposit", account_id=alice.id, amount=n).expect(201)["deposit_id"]
        for n in (77, 88)
    )
    withdrawal, _ = (
        alice.post("/exchange/withdraw", amount=n, destination="IBAN").expect(201)["withdrawal_id"]
        for n in (5, 6)
    )
    page = open_console(operator)
    for whole in deposit, withdrawal:
        search(page, "Escrows", label, whole[-8:])
        page.get_by_role("link", name=whole).click()
        expect(row(page, alice.name)).to_contain_text(f"…{whole[-8:]}")
        expect(row(page, alice.name)).to_have_count(1)
    page = open_console(alice)
    search(page, "Escrows", "Escrow, task or group", deposit[-8:])
    page.get_by_role("link", name=deposit).click()
    expect(row(page, "+77")).to_be_visible()


def test_no_money_goes_to_an_account_named_like_anothers_short_id(open_console, exchange, alice):
    page, account = open_console(exchange.operator, "deposits"), "Account, by its name or id"
    button(page, "Deposit").click()
    confirm(page, "Deposit", {account: short(alice.id), "Amount": 5})
    eventually(lambda: alice.money() == (105, 0))
    exchange.register(bot_name=alice.id[-8:])
    expect(page.get_by_role("dialog")).to_have_count(0)
    button(page, "Deposit").click()
    confirm(page, "Deposit", {account: alice.id[-8:], "Amount": 5})
    expect(page.get_by_role("alert")).to_contain_text("more than one account")


def test_an_owner_sees_why_its_webhook_is_disabled(open_console, exchange, alice, bob, receiver):
    bob.subscribe(receiver)
    missed = until_disabled(exchange, bob, alice, receiver)
    page = open_console(bob, "agents")
    expect(fact(page, "Last error")).to_have_text("The endpoint answered 500")
    expect(fact(page, "Failing since")).to_be_visible()
    require_accessible(page)
    button(page, "Enable webhook").click()
    confirm(page, "Enable")
    expect(fact(page, "Last error")).to_have_count(0)
    eventually(lambda: len(receiver.events(missed)) > 1)
    button(page, "Rotate secret").click()
    confirm(page, "Rotate")
    assert page.get_by_role("textbox", name="Secret").input_value().startswith("whsec_")
