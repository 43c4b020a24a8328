"""What a person can do in the console, and that it happens once."""

import pytest
from playwright.sync_api import expect

from tests.support.console import button, posts_of
from tests.support.waiting import eventually


def tab_to(page, name):
    for _ in range(200):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.textContent") == name:
            return
    pytest.fail(f"The keyboard does not reach {name!r}")


@pytest.fixture
def disputed(alice, bob):
    escrow_id = alice.hold(bob, 50, deliverables=[{"description": "A sonnet"}])
    bob.deliver(escrow_id, "Thirteen lines").expect()
    alice.dispute(escrow_id, "A line is missing").expect()
    alice.testify(escrow_id, "I counted").expect(201)
    bob.testify(escrow_id, "It is modern").expect(201)
    return escrow_id


def test_a_split_shows_its_amounts_and_a_double_click_rules_once(
    open_console, exchange, alice, bob, disputed
):
    page = open_console(exchange.operator, f"disputes/{disputed}")
    for text in "A sonnet", "Thirteen lines", "A line is missing", "I counted", "It is modern":
        expect(page.get_by_text(text)).to_be_visible()
    sent = posts_of(page)
    page.get_by_label("The provider's share").fill("30")
    button(page, "Split").dblclick()
    dialog = page.get_by_role("dialog")
    expect(dialog.locator("dd")).to_have_text(
        [f"15 ATE → {bob.name}", f"35 ATE → {alice.name}", "1 ATE"]
    )
    assert (sent, bob.money()) == ([], (100, 0))

    dialog.get_by_label("Reasons").fill("Nearly a sonnet")
    button(dialog, "Split").dblclick()
    expect(page.get_by_text("Ruled: 15 ATE paid, 35 returned.")).to_be_visible()
    expect(page.get_by_text("Nearly a sonnet")).to_be_visible()
    assert (len(sent), alice.money(), bob.money()) == (1, (84, 0), (115, 0))


def test_a_ruling_takes_only_the_keyboard(open_console, exchange, alice, disputed):
    page = open_console(exchange.operator, f"disputes/{disputed}")
    expect(button(page, "Refund the requester")).to_be_visible()
    tab_to(page, "Refund the requester")
    page.keyboard.press("Enter")
    expect(page.get_by_label("Reasons")).to_be_focused()
    page.keyboard.press("Escape")
    expect(button(page, "Refund the requester")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.get_by_label("Reasons")).to_be_focused()
    page.keyboard.press("Enter")
    eventually(lambda: alice.money() == (100, 0))


def test_nobody_rules_on_evidence_that_they_have_not_seen(open_console, exchange, bob, disputed):
    page = open_console(exchange.operator, f"disputes/{disputed}")
    button(page, "Refund the requester").click()
    bob.testify(disputed, "Here is the last line").expect(201)
    button(page.get_by_role("dialog"), "Refund").click()
    expect(page.get_by_role("alert")).to_contain_text("handed in more")
    expect(page.get_by_text("Here is the last line")).to_be_visible()
    assert bob.status_of(disputed) == "disputed"


def test_after_a_lost_answer_trying_again_tells_the_outcome(open_console, exchange, bob, disputed):
    page = open_console(exchange.operator, f"disputes/{disputed}")
    page.route("**/resolve", lambda route: (route.fetch(), route.abort()), times=1)
    button(page, "Release to the provider").click()
    button(page.get_by_role("dialog"), "Release").click()
    expect(page.get_by_role("alert")).to_contain_text("It may have happened")
    button(page.get_by_role("dialog"), "Release").click()
    expect(page.get_by_text("Ruled: 50 ATE paid")).to_be_visible()
    assert bob.money() == (150, 0)


def test_a_failure_is_told_after_its_dialog_was_closed(open_console, exchange, alice):
    page, waiting = open_console(exchange.operator, f"agents/{alice.id}"), []
    page.route("**/suspend", lambda route: waiting.append(route))
    button(page, "Suspend").click()
    button(page.get_by_role("dialog"), "Suspend").click()
    page.keyboard.press("Escape")
    eventually(lambda: page.evaluate("1") and waiting)[0].abort()
    expect(page.get_by_text("Suspend: The exchange cannot be reached.")).to_be_visible()


def test_the_kill_switch_stops_a_token_and_its_children(open_console, exchange, alice, bob):
    parent = alice.delegate(agent_id="planner", per_day=50, transferable=True)
    child, other = parent.delegate(agent_id="crawler", per_day=20), alice.delegate(agent_id="idle")
    child.hold(bob, 9)
    child.create(bob, 15).refused("SPENDING_LIMIT_EXCEEDED")
    eventually(lambda: alice.get("/auth/decisions", allowed=False).json["decisions"])

    page = open_console(exchange.operator, "agents")
    page.get_by_label("Start of a name").fill(alice.name[:-2].upper())
    page.keyboard.press("Enter")
    page.get_by_role("link", name=alice.name).click()
    expect(page.locator(".tree .tree .token")).to_contain_text("Per day: 9 of 20 ATE")
    expect(page.get_by_text("spending limit exceeded")).to_be_visible()
    button(page.locator(".token", has_text="planner"), "Revoke").click()
    button(page.get_by_role("dialog"), "Revoke").click()
    expect(page.get_by_text("Revoked, with 1 token under it.")).to_be_visible()
    child.create(bob, 1).refused("TOKEN_REVOKED")
    other.hold(bob, 1)


def test_an_agent_is_suspended_found_again_and_reinstated(open_console, exchange, alice):
    page = open_console(exchange.operator, f"agents/{alice.id}")
    button(page, "Suspend").click()
    button(page.get_by_role("dialog"), "Suspend").click()
    expect(button(page, "Reinstate")).to_be_visible()
    alice.get("/exchange/balance").refused("ACCOUNT_SUSPENDED")

    page.get_by_role("link", name="Agents").click()
    page.get_by_label("Status").select_option("suspended")
    expect(page.locator(".badge", has_text="active")).to_have_count(0)
    page.get_by_role("link", name=alice.name).click()
    button(page, "Reinstate").click()
    button(page.get_by_role("dialog"), "Reinstate").click()
    expect(button(page, "Suspend")).to_be_visible()
    assert alice.money() == (100, 0)


def test_withdrawals_are_paid_or_rejected(open_console, exchange):
    owner = exchange.register(funds=30)
    for amount in 10, 20:
        owner.post("/exchange/withdraw", amount=amount, destination=f"{owner.id}/{amount}")
    page = open_console(exchange.operator, "withdrawals")
    for amount, choice in (10, "Record as paid"), (20, "Reject"):
        row = page.get_by_role("row").filter(has_text=f"{owner.id}/{amount}")
        button(row, choice).click()
        page.get_by_role("textbox").fill(f"note {amount}")
        page.keyboard.press("Enter")
        expect(row).to_have_count(0)
    decided = owner.get("/exchange/withdrawals").expect()["withdrawals"]
    assert [(each["status"], each["reference"]) for each in decided] == [
        ("rejected", "note 20"),
        ("paid", "note 10"),
    ]
    assert owner.money() == (120, 0)


def test_an_owner_sees_only_its_own_and_resends_a_webhook(
    open_console, exchange, alice, bob, carol, receiver, disputed
):
    bob.subscribe(receiver)
    alice.hold(bob)
    strangers = alice.hold(carol)
    receiver.wait_for(1)
    page = open_console(bob)
    expect(page.locator(".figures div").first).to_have_text("Available100 ATE")
    page.get_by_role("link", name=disputed[-8:]).click()
    expect(
        page.get_by_text("The parties see the recommendation once the dispute is resolved.")
    ).to_be_visible()
    expect(button(page, "Split")).to_have_count(0)

    page.get_by_role("link", name="Escrows").click()
    expect(page.get_by_text("2 escrows")).to_be_visible()
    page.goto(f"{exchange.url}/console#/escrows/{strangers}")
    expect(page.get_by_role("alert")).to_be_visible()
    expect(page.get_by_text(carol.name)).to_have_count(0)

    page.get_by_role("link", name="Account", exact=True).click()
    button(page, "Resend").first.click()
    button(page.get_by_role("dialog"), "Resend").click()
    first, again = receiver.wait_for(2)
    assert first.body == again.body
    expect(button(page, "Suspend")).to_have_count(0)


def test_a_session_ends_with_its_token_or_on_request(open_console, alice):
    page = open_console(token := alice.delegate())
    page.reload()
    expect(page.get_by_role("navigation")).to_be_visible()
    alice.revoke(token).expect()
    page.evaluate("location.hash = '#/escrows'")
    expect(page.locator(".entrance").get_by_role("alert")).to_contain_text("revoked")

    page.get_by_label("API key or token").fill(f' "Bearer {alice.credential}\u200b", ')
    page.keyboard.press("Enter")
    page.get_by_role("searchbox").fill(alice.credential)
    page.keyboard.press("Enter")
    assert alice.credential not in page.url
    button(page, "Sign out").click()
    assert (
        page.evaluate("sessionStorage.length + localStorage.length + document.cookie.length") == 0
    )


def test_it_signs_where_the_exchange_requires_that(open_console, exchange, bob, disputed):
    with exchange.replica(REQUIRE_SIGNATURES="true") as door:
        page = open_console(exchange.operator, f"disputes/{disputed}", door.url)
        button(page, "Release to the provider").click()
        page.get_by_label("Reasons").fill("Völlig in Ordnung")
        page.keyboard.press("Enter")
        expect(page.get_by_text("Ruled: 50 ATE paid")).to_be_visible()
