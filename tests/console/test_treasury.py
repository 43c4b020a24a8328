"""Money in and out by a treasurer, a second treasurer's approval, and the books."""

import re
import uuid
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.support.console import (
    button,
    card,
    confirm,
    downloaded,
    fact,
    posts_of,
    require_accessible,
    row,
)
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def careful(exchange):
    with exchange.replica(APPROVAL_THRESHOLD=1000) as door:
        yield door


def test_a_deposit_needs_the_whole_name_and_warns_of_a_reference_used_before(
    open_console, hire, alice, bob
):
    page, reference = open_console(hire("treasurer"), "deposits"), f"SEPA {uuid.uuid4()}"
    sent = posts_of(page)
    button(page, "Deposit").click()
    confirm(page, "Deposit", {"Account": alice.name[:-1], "Amount": 500, "Reference": reference})
    expect(page.get_by_role("alert")).to_contain_text("Give its whole name")
    require_accessible(page)
    page.get_by_role("dialog").get_by_label("Account").fill(f" {alice.name.upper()} ")
    button(page.get_by_role("dialog"), "Deposit").dblclick()
    expect(page.get_by_text("500 ATE credited. The account now has 600")).to_be_visible()
    assert (len(sent), alice.money()) == (1, (600, 0))

    row(page, reference).get_by_role("link").click()
    expect(page.locator(".figures div").nth(1)).to_have_text("Withdrawable500 ATE")
    page.evaluate("(id) => { location.hash = `#/agents/${id}` }", bob.id)
    expect(fact(page, "Id")).to_have_text(bob.id)
    button(page, "Deposit").click()
    page.get_by_label("Currency").select_option("USDC")
    confirm(page, "Deposit", {"Amount": 700, "Reference": reference})
    expect(page.get_by_role("dialog").locator(".callout")).to_contain_text(alice.id)
    assert bob.money(currency="USDC") == (700, 0)


def test_a_deposit_that_is_partly_gone_is_reversed_only_on_request(open_console, exchange, hire):
    owner, treasurer = exchange.register(funds=500), hire("treasurer")
    owner.post("/exchange/withdraw", amount=200, destination="DE89").expect(201)
    page = open_console(treasurer, f"deposits?account={owner.name}")
    button(page, "Reverse").click()
    confirm(page, "Reverse", {"Reason": "Chargeback"})
    expect(page.get_by_role("alert")).to_be_visible()
    assert owner.money() == (400, 0)
    page.get_by_label("take what is left").check()
    confirm(page, "Reverse")
    expect(
        page.get_by_text("Took back 300 ATE. The account no longer had the other 200.")
    ).to_be_visible()
    expect(row(page, "reversed")).to_contain_text(f"by {treasurer.name}, 200 shortChargeback")
    assert owner.money() == (100, 0)


def test_of_two_clerks_only_the_one_who_claims_can_pay(open_console, exchange, hire):
    owner, clerks = exchange.register(funds=50), [hire("treasurer"), hire("treasurer")]
    owner.post("/exchange/withdraw", amount=50, destination=owner.id).expect(201)
    first, second = (open_console(each, "withdrawals") for each in clerks)
    for page in first, second:
        button(row(page, owner.id), "Claim").click()
    confirm(first, "Claim")
    expect(row(card(first, "Being paid"), owner.id)).to_contain_text(f"by {clerks[0].name}")
    confirm(second, "Claim")
    expect(second.get_by_role("alert")).to_contain_text("claimed")
    second.keyboard.press("Escape")
    expect(row(second, owner.id).get_by_role("button")).to_have_count(0)

    button(row(first, owner.id), "End claim").click()
    confirm(first, "End claim", {"How you know": "The bank was closed"})
    expect(row(card(first, "Waiting"), owner.id)).to_be_visible()
    second.reload()
    button(row(second, owner.id), "Claim").click()
    confirm(second, "Claim")
    button(row(card(second, "Being paid"), owner.id), "Record as paid").click()
    confirm(second, "Record as paid", {"Reference": "SEPA 7"})
    expect(row(second, owner.id)).to_have_count(0)
    (paid,) = owner.get("/exchange/withdrawals").expect()["withdrawals"]
    assert (paid["status"], paid["reference"]) == ("paid", "SEPA 7")


def test_a_new_destination_can_only_be_rejected_while_it_waits(open_console, exchange, hire):
    owner = exchange.register(funds=50)
    with exchange.replica(DESTINATION_WAIT_SECONDS=7200) as door:
        door.admit(owner).post("/exchange/withdraw", amount=50, destination=owner.id).expect(201)
    waiting = row(open_console(hire("treasurer"), "withdrawals"), owner.id)
    expect(waiting).to_contain_text("New destination. Payable in 1 hour")
    expect(waiting.get_by_role("button")).to_have_text(["Reject"])
    page = open_console(owner.delegate(), "withdrawals")
    expect(page.locator("td[data-heading=Destination]")).to_contain_text("Hidden from tokens")


def test_a_large_deposit_waits_for_another_treasurer(open_console, careful, hire, alice):
    asker, approver = hire("treasurer"), hire("treasurer")
    page = open_console(asker, f"agents/{alice.id}", careful.url)
    for amount in 5000, 7000:
        button(page, "Deposit").click()
        confirm(page, "Deposit", {"Amount": amount})
        expect(page.get_by_role("dialog")).to_contain_text(f"The request for {amount:,} ATE runs")
        require_accessible(page)
        button(page, "Done").click()
    assert alice.money() == (100, 0)
    page.get_by_role("link", name="Approvals").click()
    expect(row(page, alice.name).get_by_role("button")).to_have_text(["Reject", "Reject"])

    page = open_console(approver, "approvals", careful.url)
    button(row(page, alice.name).filter(has_text="7,000"), "Reject").click()
    confirm(page, "Reject", {"Reason": "Not on the bank statement"})
    expect(row(page, alice.name)).to_have_count(1)
    button(row(page, alice.name), "Approve").click()
    expect(fact(page, "Asked by")).to_have_text(asker.name)
    confirm(page, "Approve")
    expect(page.get_by_text("Approved and executed.")).to_be_visible()
    page.get_by_label("Show").select_option("any")
    expect(row(page, alice.name)).to_have_text(
        [re.compile(f"rejected{approver.name}Not on the"), re.compile(f"executed{approver.name}")]
    )
    assert alice.money() == (5100, 0)


def test_the_approver_is_warned_of_a_reference_that_was_used(
    open_console, exchange, careful, hire, alice, bob
):
    wire = {"amount": 5000, "reference": f"wire {alice.id}"}
    exchange.operator.post("/exchange/deposit", account_id=alice.id, **wire).expect(201)
    careful.operator.post("/exchange/deposit", account_id=bob.id, **wire).expect(202)
    page = open_console(hire("treasurer"), "approvals", careful.url)
    button(row(page, bob.name), "Approve").click()
    expect(page.get_by_role("dialog")).to_contain_text(f"another account: {alice.id}")


def test_the_approver_of_a_payout_sees_where_it_goes(open_console, exchange, careful, hire):
    owner, clerk = exchange.register(funds=2000), hire("treasurer")
    owner.post("/exchange/withdraw", amount=2000, destination=f"IBAN {owner.id}").expect(201)
    page = open_console(clerk, "withdrawals", careful.url)
    button(row(page, owner.id), "Claim").click()
    confirm(page, "Claim")
    expect(page.get_by_text("Do not send the money before then.")).to_be_visible()
    button(page, "Done").click()

    other = open_console(hire("treasurer"), "approvals", careful.url)
    button(row(other, owner.name), "Approve").click()
    expect(other.get_by_role("dialog")).to_contain_text(f"It goes to IBAN {owner.id}")
    confirm(other, "Approve")
    expect(button(row(card(page, "Being paid"), owner.id), "Record as paid")).to_be_visible()


def test_fees_leave_the_treasury_and_the_trial_balance_adds_up(
    open_console, exchange, hire, alice, bob, carol
):
    alice.release(alice.hold(bob, 50)).expect()
    assert bob.money() == (150, 0)
    page = open_console(hire("treasurer"), "books")
    button(page, "Transfer fees").click()
    confirm(page, "Transfer", {"Account": carol.id, "Amount": 1})
    expect(page.get_by_text("1 ATE credited. The account now has 101")).to_be_visible()
    expect(page.locator("[aria-busy]")).to_have_count(0)
    *lines, total = page.locator("td.number").all_inner_texts()
    shown = [int(each.removesuffix(" ATE").replace(",", "")) for each in lines]
    assert (total, sum(shown), any(shown)) == ("0 ATE", 0, True)
    assert [int(each["balance"]) for each in downloaded(page)] == shown

    page.get_by_label("At the end of").fill("2020-01-31")
    button(page, "Show").click()
    expect(page.get_by_text("booked before 1 Feb 2020, 00:00:00 UTC")).to_be_visible()
    expect(page.locator("td.number")).to_have_text(["0 ATE"] * (len(shown) + 1))


def test_a_statement_adds_up_and_its_file_has_what_was_shown(open_console, exchange, hire, bob):
    today = datetime.now(UTC).date()
    owner = exchange.register(funds=400)
    owner.release(owner.hold(bob, 50)).expect()
    eventually(lambda: owner.money() == (449, 0))
    page = open_console(owner, f"statement?from={today}", timezone_id="Pacific/Kiritimati")
    expect(page.locator(".figures dd")).to_have_text(["0 ATE", "449 ATE", "449 ATE"])
    expect(page.locator("td[data-heading=Change]")).to_have_text(["+100", "+400", "-50", "-1"])
    expect(row(page, "Payment")).to_contain_text(bob.name)
    exchange.operator.post("/exchange/deposit", account_id=owner.id, amount=1).expect(201)
    assert [each["balance"] for each in downloaded(page)] == ["100", "500", "450", "449"]

    page = open_console(hire("viewer"), f"agents/{owner.id}")
    page.get_by_role("main").get_by_role("link", name="Statement").click()
    page.get_by_label("From").fill("2020-01-01")
    page.get_by_label("To (UTC)").fill(str(today - timedelta(days=1)))
    button(page, "Search").click()
    expect(page.get_by_text("Nothing moved in this period.")).to_be_visible()
    page.get_by_label("Account").fill("nobody at all")
    button(page, "Search").click()
    expect(page.get_by_role("alert")).to_contain_text("No account is named nobody at all")
