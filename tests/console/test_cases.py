"""What the parties and the arbiter of a dispute see and can do."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.console import MARKUP, button, fact, posts_of, require_accessible
from tests.support.waiting import eventually

# Each account starts with 100. An escrow of 40 has a fee of 1.


@pytest.fixture
def disputed(alice, bob, carol):
    terms = {"bond": 20, "arbiter_id": carol.id}
    escrow_id = alice.hold(bob, 40, description=f"A sonnet {MARKUP}", protection=terms)
    bob.deliver(escrow_id, "Thirteen lines").expect()
    alice.dispute(escrow_id, "A line is missing").expect()
    return escrow_id


def test_a_party_sees_what_is_at_stake_and_answers_with_evidence(open_console, bob, disputed):
    page = open_console(bob, f"disputes/{disputed}", viewport={"width": 360, "height": 800})
    escrow = bob.escrow(disputed)
    expect(page.get_by_text(escrow["description"])).to_be_visible()
    expect(fact(page, "The provider's bond")).to_have_text("20 ATE held")
    for label, name in ("Answer by", "answer_by"), ("Deadline", "decide_by"):
        expect(fact(page, label).locator("time").first).to_have_attribute("datetime", escrow[name])
    expect(page.get_by_text("If you stay silent")).to_be_visible()
    expect(button(page, "Split")).to_have_count(0)
    require_accessible(page)

    button(page, "Give evidence").click()
    page.get_by_label("What happened").fill("It is modern.\nCount again.")
    page.get_by_label("A log or other text").fill(f" {MARKUP}\n")
    require_accessible(page)
    button(page, "Submit").dblclick()
    expect(page.locator("article pre")).to_have_text(MARKUP)
    expect(page.get_by_text("If you stay silent")).to_have_count(0)
    (evidence,) = bob.get(f"/exchange/escrow/{disputed}/evidence").expect()["evidence"]
    assert evidence["summary"] == "It is modern.\nCount again."
    assert evidence["artifacts"][0]["content"] == f" {MARKUP}\n"


def test_offers_show_their_cost_before_they_settle(open_console, alice, bob, disputed):
    page = open_console(bob, f"disputes/{disputed}")
    page.get_by_label("The provider's share").fill("75")
    button(page, "Make an offer").click()
    expect(page.get_by_role("dialog")).to_contain_text("can accept this until you replace it")
    button(page, "Offer").click()
    expect(fact(page, "The provider")).to_have_text("Would take 75%")

    page = open_console(alice, f"disputes/{disputed}")
    sent, dialog = posts_of(page), page.get_by_role("dialog")
    expect(button(page, "Accept 75%")).to_be_visible()
    page.get_by_label("The provider's share").fill("90")
    button(page, "Make an offer").click()
    expect(dialog.get_by_role("heading")).to_have_text("Settle at 75% to the provider")
    expect(fact(dialog, "The provider gets")).to_contain_text("30 ATE")
    cost = int(re.search(r"costs you (\d+) ATE", dialog.inner_text())[1])
    require_accessible(page)
    assert (sent, alice.money()) == ([], (39, 61))
    button(dialog, "Settle").dblclick()
    expect(page.get_by_text("Agreement of the parties")).to_be_visible()
    assert (len(sent), alice.money(), bob.money()) == (1, (69 - cost, 0), (130, 0))


def test_an_offer_that_was_replaced_is_not_accepted_at_its_new_share(
    open_console, alice, bob, disputed
):
    bob.offer(disputed, 50).expect()
    page = open_console(alice, f"disputes/{disputed}")
    button(page, "Accept 50%").click()
    expect(button(page, "Settle")).to_be_visible()
    bob.offer(disputed, 95).expect()
    button(page, "Settle").click()
    expect(page.get_by_text("You have offered 50%.")).to_be_visible()
    assert alice.status_of(disputed) == "disputed"


@pytest.mark.parametrize(("side", "paid"), [("requester", 10), ("provider", 0)])
def test_a_concession_is_called_one(open_console, alice, bob, side, paid):
    alice.dispute(escrow_id := alice.hold(bob)).expect()
    page = open_console(alice if side == "requester" else bob, f"disputes/{escrow_id}")
    page.get_by_role("button", name="Concede, and").click()
    expect(page.get_by_role("dialog")).to_contain_text("You give up your whole claim.")
    page.keyboard.press("Escape")
    page.get_by_label("The provider's share").fill(str(paid * 10))
    button(page, "Make an offer").click()
    button(page.get_by_role("dialog"), "Concede").click()
    expect(page.get_by_text(f"Settled: {paid} ATE paid")).to_be_visible()
    assert bob.money() == (100 + paid, 0)


def test_an_offer_that_the_conditions_forbid_says_why(open_console, alice, bob, carol):
    alice.dispute(escrow_id := alice.hold(bob, conditions={"approvers": [carol.id]})).expect()
    carol.get(f"/disputes/{escrow_id}/payout", release_percent=0, as_offer=True).refused(
        "NOT_AUTHORIZED"
    )
    page = open_console(alice, f"disputes/{escrow_id}")
    button(page, "Concede, and pay in full").click()
    expect(page.get_by_role("alert")).to_contain_text("0 of 1 approvals")


def test_an_arbiter_finds_its_case_and_rules(open_console, alice, bob, carol, disputed):
    page = open_console(carol, "disputes")
    expect(page.locator("tbody tr")).to_contain_text("Arbiter")
    page.get_by_role("link", name=disputed[-8:]).click()
    button(page, "Refund the requester").click()
    expect(button(page, "Give evidence")).to_have_count(0)
    shown = fact(page.get_by_role("dialog"), "The provider's bond").inner_text()
    to_requester, to_arbiter = map(
        int, re.findall(r"(\d+) ATE forfeited to (?:the requester|you)", shown)
    )
    button(page.get_by_role("dialog"), "Refund").click()
    expect(fact(page, "By")).to_have_text(f"The arbiter, {carol.name}")
    assert [each.money()[0] for each in (alice, bob, carol)] == [
        100 + to_requester,
        80,
        100 + to_arbiter,
    ]

    page = open_console(alice, f"escrows/{disputed}")
    steps = page.locator(".timeline li")
    expect(steps.filter(has_text="Created").locator(".journal")).to_contain_text(
        ["Escrow hold", "Bond hold"]
    )
    expect(steps.filter(has_text="Accepted").locator(".journal")).to_contain_text([bob.name])
    expect(steps.filter(has_text="Refunded").locator(".journal")).to_have_count(4)
    expect(page.get_by_text("Under way")).to_have_count(0)


def test_what_the_exchange_could_not_check_is_marked(open_console, exchange, bob, disputed):
    claims = {"encryption_key_id": "key-7", "attestor_id": "notary", "attestor_signature": "c2ln"}
    artifacts = [
        {"artifact_type": "inline", "content": "cipher"},
        {"artifact_type": "uri", "uri": "https://example.com/log", "content_hash": "0" * 64},
    ]
    bob.testify(disputed, artifacts=artifacts, encrypted=True, **claims).expect(201)
    exchange.operator.resolve(disputed, "refund", provenance_result={"flags": [MARKUP]}).expect()
    page = open_console(exchange.operator, f"disputes/{disputed}")
    expect(page.locator("article dd")).to_have_text(
        [
            "encrypted",
            "key-7",
            "notary unverified",
            "c2ln unverified",
            "https://example.com/log",
            f"{'0' * 64} unverified",
        ]
    )
    expect(page.locator("pre", has_text="flags")).to_contain_text("<script>")


def test_an_account_is_shown_by_its_trust_first(open_console, exchange, alice, bob):
    alice.release(alice.hold(bob)).expect()
    path = f"/reputation/{bob.id}"
    trust = eventually(lambda: (found := bob.get(path).expect()["trust"])["contracts"] and found)
    shown = re.compile(rf"0\.\d\d {trust['tier']}")
    page = open_console(exchange.operator, f"agents?q={bob.id}")
    expect(page.locator("td[data-heading=Trust]")).to_have_text(shown)
    page.get_by_role("link", name=bob.name).click()
    expect(page.locator(".verdict")).to_have_text(shown)
    assert float(page.locator(".verdict").inner_text()[:4]) == pytest.approx(
        trust["score"], abs=0.006
    )
