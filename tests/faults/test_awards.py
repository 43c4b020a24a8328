"""An award that a fault cuts short ends with one contract, or with none and nothing held."""

import psycopg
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


def test_protected_work_that_was_funded_unheard_takes_no_bond(exchange, alice, bob):
    enlist(bob, card(skill := unique()))
    work_id = post(alice, skill, bid_window_ms=600_000, protection={"bond": 10})
    bid_id = bid(bob, work_id, accept_protection=True).expect(201)["bid_id"]
    with psycopg.connect(exchange.manifest["databases"]["ledger"]) as db:
        db.execute("LOCK holds")  # The ledger still tells a balance, but funds nothing.
        award(alice, work_id, bid_id=bid_id, key="k").refused("UNAVAILABLE")
    eventually(lambda: read(alice, work_id)["status"] == "open")
    assert [each["status"] for each in alice.get("/exchange/escrows").json["escrows"]] == [
        "refunded"
    ]
    award(alice, work_id, bid_id=bid_id, key="k").refused("AWARD_ABANDONED")
    assert (alice.money(), bob.money()) == ((100, 0), (100, 0))
    award(alice, work_id, bid_id=bid_id).expect()
    assert (alice.money(), bob.money()) == ((69, 31), (90, 10))
