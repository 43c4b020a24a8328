"""Work in the marketplace whose award funds a protected escrow."""

from functools import partial

import pytest

from tests.support.market import (
    award,
    bid,
    card,
    complete,
    confirm,
    enlist,
    post,
    read,
    report,
    unique,
)
from tests.support.waiting import at_once, eventually

consenting = partial(bid, accept_protection=True)


@pytest.fixture
def skill(bob, carol):
    name = unique()
    enlist(bob, card(name)), enlist(carol, card(name))
    return name


def test_both_sides_put_up_a_bond_and_the_escrow_has_the_only_clocks(
    client_of, receiver, skill, alice, bob
):
    bob.subscribe(receiver, events=["work.opportunity"])
    consumer, provider = client_of(alice), client_of(bob)
    terms = {"bond": 15, "review_seconds": 2, "answer_seconds": 60, "arbiter_id": None}
    work = consumer.post_work("Translate", max_price=50, required_skills=[skill], protection=terms)
    assert receiver.wait_for(1)[0].json["data"]["protection"] == terms
    assert provider.get_work(work.work_id).protection == terms
    assert provider.bid(work.work_id, 20, accept_protection=True).bond == 15
    assert bob.money() == (100, 0)

    made = consumer.award(work.work_id)
    assert (alice.money(), bob.money()) == ((64, 36), (85, 15))
    escrow = consumer.get_escrow(made.escrow_id)
    assert (escrow.protection.model_dump(), escrow.expires_at) == (terms, made.deliver_by)
    report(bob, work.work_id, {}).refused("INVALID_REQUEST", "evidence")
    done = provider.complete_work(work.work_id, artifacts=[{"uri": "https://agent.example/r"}])
    assert done.confirm_by == consumer.get_escrow(made.escrow_id).review_by
    eventually(lambda: consumer.get_work(work.work_id).receipt_id)
    assert (alice.money(), bob.money()) == ((79, 0), (120, 0))


def test_a_lost_dispute_costs_the_default_bond_of_the_winning_price(exchange, skill, alice, bob):
    work_id = post(alice, skill, protection={})
    assert read(bob, work_id)["protection"]["bond"] is None
    bond = consenting(bob, work_id, 20).expect(201)["bond"]
    made = award(alice, work_id).expect()
    assert 0 < bond == made["protection"]["bond"] < 20
    complete(bob, work_id).expect()
    confirm(alice, work_id, "disputed").expect()
    exchange.operator.resolve(made["escrow_id"], "refund").expect()
    assert (read(alice, work_id)["status"], bob.money()) == ("refunded", (100 - bond, 0))


def test_a_bid_must_consent_and_the_terms_must_be_fundable(skill, alice, bob, carol):
    work_id = post(alice, skill, protection={"arbiter_id": carol.id})
    for consent in None, False:
        bid(bob, work_id, accept_protection=consent).refused("INVALID_REQUEST", "accept_protection")
    seller = bob.delegate(scope="settlement:escrow:deliver")
    consenting(seller, work_id).refused("INSUFFICIENT_SCOPE", "bond")
    consenting(carol, work_id).refused("NOT_AUTHORIZED", "arbiter")
    award(alice, work_id).refused("NO_BID")

    ask = partial(alice.post, "/work", description="Translate", budget={"max_price": 5})
    ask(protection={"bond": 10_001}).refused("INVALID_REQUEST", "protection.bond")
    ask(protection={"bnod": 1}).refused("INVALID_REQUEST", "bnod")
    ask(protection={"arbiter_id": alice.id}).refused("INVALID_REQUEST", "arbiter_id")
    ask(protection={"arbiter_id": work_id}).refused("ACCOUNT_NOT_FOUND", "arbiter_id")


def test_a_token_that_cannot_release_cannot_award_protected_work(skill, alice, bob):
    token = alice.delegate(scope="settlement:escrow:create")
    consenting(bob, work_id := post(token, skill, protection={})).expect(201)
    award(token, work_id).refused("INSUFFICIENT_SCOPE", "release")
    assert award(alice, work_id).expect()["provider_id"] == bob.id


def test_a_winner_without_the_money_loses_its_bid_and_costs_nothing(skill, alice, bob, carol):
    token = alice.delegate(per_day=100)
    work_id = post(token, skill, protection={"bond": 30})
    cheap = consenting(bob, work_id, 10).expect(201)["bid_id"]
    consenting(carol, work_id, 20).expect(201)
    bob.hold(carol, 80)
    for _ in range(2):
        error = award(token, work_id, bid_id=cheap, key="k").refused("NO_BID", "bond")
    assert error["details"] == {}
    assert [each["provider_id"] for each in read(alice, work_id)["ranking"]] == [carol.id]
    assert (alice.money(), alice.view(token)["remaining"]) == ((100, 0), {"per_day": 100})

    consenting(bob, work_id, 10).expect(201)
    assert award(token, work_id).expect()["provider_id"] == carol.id


@pytest.mark.parametrize("obstacle", ["limit", "policy", "revocation"])
def test_a_bond_is_held_only_as_the_token_that_bid_allows(skill, alice, bob, obstacle):
    policy = {"blocked_agents": [alice.id]} if obstacle == "policy" else None
    token = bob.delegate(per_day=29 if obstacle == "limit" else 30, counterparty_policy=policy)
    work_id = post(alice, skill, protection={"bond": 30})
    bid_id = consenting(token, work_id).expect(201)["bid_id"]
    if obstacle == "revocation":
        bob.revoke(token).expect()
    for _ in range(2):
        award(alice, work_id, bid_id=bid_id, key="k").refused("NO_BID", "bond")
    work = read(alice, work_id)
    assert (work["status"], work["ranking"]) == ("open", [])
    assert (alice.money(), bob.money()) == ((100, 0), (100, 0))


def test_a_repeated_award_holds_one_bond_and_gets_one_answer(skill, alice, bob):
    token = bob.delegate(scope="settlement:escrow:deliver", per_day=100)
    consenting(token, work_id := post(alice, skill, protection={"bond": 60})).expect(201)
    answers = at_once([partial(award, alice, work_id, key="k")] * 4)
    assert bob.view(token)["remaining"] == {"per_day": 40}
    bob.revoke(token).expect()
    answers.append(award(alice, work_id, key="k"))
    assert len({each.expect()["contract_id"] for each in answers}) == 1
    assert (alice.money(), bob.money()) == ((19, 81), (40, 60))


def test_a_bond_backs_the_claims_of_quality_but_not_of_speed(skill, alice, bob):
    work_id = post(alice, skill, protection={"bond": 16})
    consenting(bob, work_id, 20, confidence=1, sla={"max_latency_ms": 1}).expect(201)
    parts = read(alice, work_id)["ranking"][0]["score_parts"]
    assert (parts["confidence"], parts["sla"]) == (0.8, 0.3)
