"""An award that a fault cuts short ends with one contract, or with none and nothing held."""

import pytest

from tests.support.market import award, bid, card, enlist, post, read, unique
from tests.support.waiting import eventually


@pytest.fixture
def work_id(alice, bob):
    enlist(bob, card(skill := unique()))
    bid(bob, made := post(alice, skill, bid_window_ms=600_000)).expect(201)
    return made


def test_an_award_that_never_reached_the_escrow_service_can_never_be_funded(
    exchange, alice, work_id
):
    with exchange.frozen("escrow"):
        award(alice, work_id, key="k").refused("UNAVAILABLE")
        award(alice, work_id).refused("WORK_CLOSED", "awarding")
    eventually(lambda: read(alice, work_id)["status"] == "open")
    award(alice, work_id, key="k").refused("AWARD_ABANDONED")
    award(alice, work_id).expect()
    assert alice.money() == (79, 21)


def test_an_award_that_was_funded_unheard_becomes_a_contract(exchange, alice, work_id):
    with exchange.frozen("ledger"):
        award(alice, work_id, key="k").refused("UNAVAILABLE")
    made = eventually(lambda: (work := read(alice, work_id))["status"] == "awarded" and work)
    alice.refund(made["escrow_id"]).refused("NOT_AUTHORIZED", "binding")
    assert award(alice, work_id, key="k").expect()["escrow_id"] == made["escrow_id"]
    assert alice.money() == (79, 21)
