"""Named operators find a fraud, stop it and undo it, and the log says who did what."""

import re
import uuid
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest
from playwright.sync_api import expect

from tests.support.console import button, card, confirm, fact, require_accessible, row
from tests.support.waiting import at_once, eventually


def test_a_token_misbehaves_its_escrows_are_frozen_and_refunded_and_the_log_names_who(
    open_console, hire, alice, bob
):
    support, mediator, viewer = hire("support"), hire("mediator"), hire("viewer")
    agent = f"shopper-{uuid.uuid4().hex[:8]}"
    token = alice.delegate(agent_id=agent, per_day=60, transferable=True)
    child = token.delegate(agent_id="crawler", per_day=30)
    soon = (datetime.now(UTC) + timedelta(minutes=20)).isoformat()
    terms = {"binding": True, "conditions": {"auto_release": True, "not_before": soon}}
    stolen = [token.hold(bob, 30, **terms), child.hold(bob, 25, **terms)]
    honest = alice.hold(bob, 10)
    token.create(bob, 20).refused("SPENDING_LIMIT_EXCEEDED")
    eventually(lambda: len(alice.get("/auth/decisions", jti=token.jti).json["decisions"]) == 3)

    page = open_console(support, "tokens")
    refusal = row(card(page, "Refusals"), agent)
    expect(refusal).to_contain_text("spending limit exceeded")
    refusal.get_by_role("link", name=agent).click()
    expect(card(page, "Spends and refusals").locator(".badge")).to_have_text(
        ["refused", "allowed", "allowed"]
    )
    opened = card(page, "Open now")
    expect(opened.locator("td.number")).to_have_text(["25 ATE", "30 ATE"])
    require_accessible(page)
    button(page.locator(".token", has_text=agent), "Revoke").click()
    confirm(page, "Revoke", {"Reason": "It has leaked"})
    expect(page.get_by_text("Revoked, with 1 token under it.")).to_be_visible()
    button(opened, "Freeze all 2").click()
    confirm(page, "Freeze", {"Reason": "Made by a leaked token"})
    expect(opened.locator(".badge")).to_have_text(["frozen", "frozen"])
    opened.get_by_role("link", name=stolen[0][-8:]).click()
    page.get_by_role("link", name="See the case").click()
    expect(fact(page, "Opened by")).to_have_text(support.name)
    expect(button(page, "Refund the requester")).to_have_count(0)

    page = open_console(mediator)
    for escrow_id, amount in zip(stolen, (30, 25), strict=True):
        page.evaluate("(id) => { location.hash = `#/disputes/${id}` }", escrow_id)
        expect(fact(page, "Escrow")).to_have_text(escrow_id)
        expect(page.locator(".callout")).to_contain_text(f"Frozen by {support.name}")
        button(page, "Refund the requester").click()
        expect(page.get_by_role("dialog")).to_contain_text(f"gets back{amount + 1} ATE")
        confirm(page, "Refund", {"Reasons": "The owner never ordered this"})
        expect(fact(page, "By")).to_have_text(mediator.name)
    assert [alice.status_of(each) for each in (*stolen, honest)] == ["refunded", "refunded", "held"]
    assert (alice.money(), bob.money()) == ((89, 11), (100, 0))

    page = open_console(viewer, f"actions?target={stolen[0]}")
    expect(page.locator("tbody tr")).to_have_text(
        [
            re.compile(f"{mediator.name}Rule on a dispute.*succeeded"),
            re.compile(f"{support.name}Freeze an escrow.*Made by a leaked token.*succeeded"),
        ]
    )
    page.get_by_role("link", name=support.name).click()
    expect(page.locator("summary")).to_have_text(["Freeze an escrow"] * 2 + ["Revoke a token"])
    row(page, "Revoke a token").get_by_role("link", name=token.jti[-8:]).click()
    expect(card(page, "What operators did")).to_contain_text(support.name)
    page.get_by_role("link", name="All escrows created with this token").click()
    expect(page.locator("tbody .badge")).to_have_text(["refunded", "refunded"])


def test_freezing_all_goes_on_past_an_escrow_that_has_ended(open_console, hire, alice, bob):
    escrows = [alice.hold(bob) for _ in range(3)]
    page = open_console(hire("support"), f"agents/{alice.id}")
    button(page, "Freeze all 3").click()
    alice.release(escrows[1]).expect()
    page.route(f"**/{escrows[0]}/freeze", lambda route: (route.fetch(), route.abort()), times=1)
    confirm(page, "Freeze", {"Reason": "Looks wrong"})
    expect(page.get_by_role("alert")).to_contain_text("It may have happened")
    confirm(page, "Freeze")
    expect(
        page.get_by_role("heading", name="Froze 2 escrows. These had already ended:")
    ).to_be_visible()
    expect(page.get_by_role("dialog").get_by_role("listitem")).to_contain_text(escrows[1][-8:])
    assert [alice.status_of(each) for each in escrows] == ["disputed", "released", "disputed"]


def test_freezing_all_reaches_beyond_the_list_but_not_to_others_escrows(
    open_console, exchange, hire, alice, bob
):
    owner = exchange.register(funds=500)
    arbitrated = alice.hold(bob, protection={"arbiter_id": owner.id})
    for count in 200, 3:
        owner.batch(bob, *[{"amount": 1}] * count).expect(201)
    page = open_console(hire("support"), f"agents/{owner.id}")
    expect(page.get_by_text("Only the newest 200 are shown.")).to_be_visible()
    button(page, "Freeze all 203").click()
    confirm(page, "Freeze", {"Reason": "A stolen key"})
    expect(page.get_by_text("Froze 203 escrows.")).to_be_visible()
    assert owner.get("/exchange/escrows", status="disputed").expect()["total"] == 203
    assert alice.status_of(arbitrated) == "held"

    # Other tests read the exchange's queue of disputes from its oldest end.
    frozen = owner.get("/exchange/open-items").expect()["escrows"]
    at_once([partial(exchange.operator.resolve, each["id"], "refund") for each in frozen])


@pytest.mark.parametrize("at_fault", [False, True])
def test_a_ruling_on_a_freeze_costs_a_bond_only_if_the_judge_says_so(
    open_console, exchange, alice, bob, carol, at_fault
):
    escrow_id = alice.hold(bob, 40, protection={"bond": 20, "arbiter_id": carol.id})
    bob.deliver(escrow_id).expect()
    exchange.operator.post(f"/exchange/escrow/{escrow_id}/freeze", reason="Fake work").expect()
    for party in bob, carol:
        page = open_console(party, f"disputes/{escrow_id}")
        expect(page.locator(".callout")).to_contain_text(
            "until an operator rules. Reason: Fake work"
        )
        expect(page.get_by_role("button", name=re.compile("offer|Concede|Split"))).to_have_count(0)

    page = open_console(exchange.operator, f"disputes/{escrow_id}")
    page.get_by_label("Penalize the side that loses").set_checked(at_fault)
    button(page, "Refund the requester").click()
    confirm(page, "Refund")
    expect(page.get_by_text("Ruled: 0 ATE paid")).to_be_visible()
    assert bob.money() == (80 if at_fault else 100, 0)


def test_a_suspension_shows_on_the_escrows_that_it_pauses(open_console, hire, alice, bob):
    escrow_id = alice.hold(bob)
    page = open_console(hire("support"), f"agents/{bob.id}")
    button(page, "Suspend").click()
    confirm(page, "Suspend", {"Reason": "Chargebacks"})
    expect(card(page, "Open now").locator(".badge")).to_have_text(["held", "paused"])
    expect(card(page, "What operators did")).to_contain_text("Chargebacks")
    card(page, "Open now").get_by_role("link", name=escrow_id[-8:]).click()
    expect(page.locator(".callout")).to_contain_text("A party is suspended")
    expect(fact(page, "Expires")).to_have_count(0)
