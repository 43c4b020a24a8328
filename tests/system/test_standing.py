"""What a suspension does in the marketplace, and how the services come to know of it."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support import market
from tests.support.standing import is_known_suspended, reinstate, suspend
from tests.support.waiting import eventually


@pytest.fixture
def skill(bob, carol):
    name = market.unique()
    market.enlist(bob, market.card(name)), market.enlist(carol, market.card(name))
    return name


def offered_to(provider):
    return [each["work_id"] for each in provider.get("/opportunities").expect()["opportunities"]]


def time_of(work, name):
    return datetime.fromisoformat(work[name])


def test_a_suspended_provider_is_not_listed_offered_work_or_awarded(
    exchange, skill, alice, bob, carol
):
    earlier = market.post(alice, skill)
    cheapest = market.bid(bob, earlier, 5).expect(201)["bid_id"]
    market.bid(carol, earlier, 30).expect(201)
    suspend(exchange, bob)
    eventually(lambda: market.search(alice, skill_id=skill) == [carol.id])
    assert alice.get("/providers", skill_id=skill).expect()["total"] == 1
    alice.get(f"/providers/{bob.id}").refused("NOT_FOUND")
    assert market.read(alice, market.post(alice, skill))["providers_notified"] == 1
    market.award(alice, earlier, bid_id=cheapest).refused("PROVIDER_INACTIVE")
    assert market.award(alice, earlier).expect()["provider_id"] == carol.id

    reinstate(exchange, bob)
    eventually(lambda: set(market.search(alice, skill_id=skill)) == {bob.id, carol.id})
    alice.get(f"/providers/{bob.id}").expect()


def test_the_work_of_a_suspended_consumer_takes_no_bids(exchange, skill, alice, bob):
    work_id = market.post(alice, skill)
    suspend(exchange, alice)
    eventually(lambda: work_id not in offered_to(bob))
    market.bid(bob, work_id).refused("WORK_CLOSED", "consumer is suspended")
    reinstate(exchange, alice)
    eventually(lambda: work_id in offered_to(bob))
    market.bid(bob, work_id).expect(201)


def test_silence_pays_nothing_while_either_party_is_suspended(exchange, skill, alice, bob, carol):
    other = exchange.register()
    with (
        exchange.frozen("marketplace"),
        exchange.replica("marketplace", CONFIRM_SECONDS=2) as quick,
        exchange.replica(MARKETPLACE_URL=quick.url) as door,
    ):
        from_alice, to_carol, unreported, witness = (
            market.contract(door.admit(consumer), door.admit(provider), skill, 1)
            for consumer, provider in [(alice, bob), (other, carol), (alice, bob), (other, bob)]
        )
    suspend(exchange, alice)
    market.complete(bob, from_alice["work_id"]).expect()
    with exchange.frozen("marketplace"):  # So that it cannot pay before the suspension.
        carol.deliver(to_carol["escrow_id"]).expect()
        suspend(exchange, carol)
    market.complete(bob, witness["work_id"]).expect()
    eventually(lambda: market.read(bob, witness["work_id"])["status"] == "paid")
    for work in from_alice, to_carol:
        assert market.read(exchange.operator, work["work_id"])["status"] == "completed"

    resumed_at = datetime.now(UTC)
    reinstate(exchange, alice), reinstate(exchange, carol)
    for work in from_alice, to_carol:
        eventually(lambda w=work: market.read(exchange.operator, w["work_id"])["status"] == "paid")
    # The report came during the suspension, so the consumer had all of its time afterwards.
    to_confirm = timedelta(seconds=2)
    paid = alice.escrow(from_alice["escrow_id"])
    assert time_of(paid, "resolved_at") >= resumed_at + to_confirm
    extended = market.read(alice, unreported["work_id"])
    assert time_of(extended, "deliver_by") >= time_of(unreported, "deliver_by") + to_confirm


def test_a_status_that_an_earlier_release_has_set_reaches_the_services(exchange, alice):
    change = "UPDATE accounts SET status = %s, status_reason = NULL WHERE id = %s"
    exchange.sql("gateway", change, "suspended", alice.id)
    eventually(lambda: is_known_suspended(exchange, alice) == [True, True])
    exchange.sql("gateway", change, "active", alice.id)
    eventually(lambda: is_known_suspended(exchange, alice) == [False, False])


def test_a_late_retry_of_a_suspension_does_not_undo_the_reinstatement(exchange, alice, bob):
    path = "/accounts/admin/suspend"
    first = exchange.operator.post(path, key=alice.id, account_id=alice.id).expect()
    reinstate(exchange, alice)
    assert exchange.operator.post(path, key=alice.id, account_id=alice.id).expect() == first
    alice.release(alice.hold(bob)).expect()


def test_a_confined_token_sees_nothing_of_its_account_as_a_provider(skill, alice, bob):
    won, confined = market.contract(alice, bob, skill)["work_id"], bob.delegate(confined=True)
    confined.get("/opportunities").refused("NOT_AUTHORIZED", "confined")
    confined.get("/work", role="provider").refused("NOT_AUTHORIZED", "confined")
    confined.get(f"/work/{won}").refused("NOT_AUTHORIZED", "confined")
    assert market.read(confined, market.post(confined, skill))["status"] == "open"
