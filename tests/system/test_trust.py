"""Trust through the API: what friends and rivals can do to it, and where it shows."""

import pytest

from tests.support.market import card, contract, enlist, search, unique
from tests.support.waiting import eventually

NEWCOMER = {"score": 0.3, "tier": "unverified", "contracts": 0, "counterparties": 0}


def reputation_after(agent, tasks):
    def read():
        found = agent.get(f"/reputation/{agent.id}").expect()
        return found["task_count"] == tasks and found

    return eventually(read)


def hold_ones(requester, provider, count, **terms):
    made = requester.batch(provider, *[{"amount": 1} | terms] * count).expect(201)
    return [each["escrow_id"] for each in made["escrows"]]


@pytest.mark.parametrize("terms", [{}, {"binding": True}, {"protection": {}}], ids=str)
def test_twenty_small_refunds_move_the_reputation_and_not_trust(alice, bob, terms):
    for number, escrow_id in enumerate(hold_ones(alice, bob, 20, **terms)):
        if number % 2:
            bob.act(escrow_id, "accept").expect()
        (bob if terms and number % 2 else alice).refund(escrow_id).expect()
    found = reputation_after(bob, 20)
    assert (round(found["score"], 2), found["trust"]) == (0.06, NEWCOMER)


def test_sixteen_small_releases_by_a_friend_hardly_raise_trust(alice, bob):
    for escrow_id in hold_ones(alice, bob, 16):
        alice.release(escrow_id).expect()
    found = reputation_after(bob, 16)
    assert round(found["score"], 2) == 0.91
    assert found["trust"] == NEWCOMER | {"score": 0.335, "contracts": 16, "counterparties": 1}


def test_a_prompt_refund_costs_the_provider_nothing_and_a_missed_deadline_does(
    exchange, alice, bob, carol
):
    rival = exchange.register(funds=1000)
    enlist(bob, card(skill := unique()))
    bob.refund(contract(rival, bob, skill, 100)["escrow_id"]).expect()
    for terms in {"binding": True}, {"protection": {}}:
        bob.act(escrow_id := rival.hold(bob, 100, **terms), "accept").expect()
        bob.refund(escrow_id).expect()
    assert reputation_after(bob, 3)["trust"] == NEWCOMER

    carol.act(missed := rival.hold(carol, 100, binding=True), "accept").expect()
    exchange.expire(missed)
    eventually(lambda: carol.trust()["score"] == 0.225)


def test_an_amount_counts_by_the_largest_escrow_of_its_currency(exchange, alice, bob):
    deposit = {"account_id": alice.id, "amount": 10**7, "currency": "USDC"}
    exchange.operator.post("/exchange/deposit", **deposit).expect(201)
    alice.release(alice.hold(bob, 5 * 10**6, currency="USDC")).expect()
    assert reputation_after(bob, 1)["trust"]["score"] == 0.4


def test_the_account_the_registry_and_the_client_show_one_score(
    exchange, client_of, alice, bob, carol
):
    alice.release(alice.hold(bob, 50)).expect()
    trust = reputation_after(bob, 1)["trust"]
    assert trust == NEWCOMER | {"score": 0.4, "contracts": 1, "counterparties": 1}
    client = client_of(alice)
    assert client.get_reputation(bob.id).trust.model_dump() == trust
    assert client.get_account(bob.id).trust.model_dump() == trust

    skill = unique()  # Registered only now, and before a newer account that would win a tie.
    enlist(bob, card(skill)), enlist(carol, card(skill))
    eventually(lambda: exchange.anyone.get(f"/providers/{bob.id}").expect()["trust"] == trust)
    assert search(alice, skill_id=skill) == [bob.id, carol.id]
    assert search(alice, skill_id=skill, min_trust=0.35) == [bob.id]
