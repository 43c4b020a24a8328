import pytest

from clearhouse_contracts.escrow_pb2 import EscrowEvent
from tests.support import bus
from tests.support.description import FOR_THE_REFERENCE
from tests.support.waiting import eventually


def test_the_providers_score_follows_its_outcomes(exchange, alice, bob):
    def reputation():
        shown = exchange.anyone.get(f"/reputation/{bob.id}").expect()
        return {name: shown[name] for name in shown.keys() - FOR_THE_REFERENCE["Reputation"]}

    expired = alice.hold(bob, ttl_seconds=1)
    alice.release(alice.hold(bob, 20)).expect()
    upstream = alice.hold(bob)
    alice.hold(bob, depends_on=[upstream])
    alice.refund(upstream).expect()
    eventually(lambda: alice.status_of(expired) == "expired")
    bob.dispute(ruled := alice.hold(bob)).expect()
    exchange.operator.resolve(ruled, "release").expect()

    eventually(lambda: reputation()["settlement_volume"] == 30 and bob.trust()["contracts"] == 2)
    assert reputation() == {
        "agent_id": bob.id,
        "bot_name": bob.name,
        "trust": {"score": 0.364, "tier": "unverified", "contracts": 2, "counterparties": 1},
        "score": 0.5455,
        "lambda": 0.1,
        "task_count": 3,
        "dispute_rate": 0.3333,
        "settlement_volume": 30,
        "currency": "ATE",
    }
    history = exchange.anyone.get(f"/reputation/{bob.id}/history").expect()["history"]
    assert [(each["outcome"], each["score"]) for each in history] == [
        (1, 0.5455),
        (0, 0.495),
        (1, 0.55),
    ]
    assert (
        bob.balance()["reputation"]
        == bob.get(f"/accounts/{bob.id}").expect()["reputation"]
        == 0.5455
    )
    assert alice.balance()["reputation"] == 0.5


@pytest.mark.representative
def test_a_ruling_reaches_the_case(exchange, alice, bob):
    bob.dispute(escrow_id := alice.hold(bob)).expect()
    exchange.operator.resolve(escrow_id, "refund").expect()
    eventually(lambda: bob.get(f"/disputes/{escrow_id}").json.get("resolution") == "refund")


def test_a_case_opens_with_the_dispute_and_closes_with_the_ruling(exchange, alice, bob):
    def case(status):
        found = exchange.operator.get("/disputes", status=status).expect()["disputes"]
        return next((each for each in found if each["escrow_id"] == escrow_id), None)

    bob.dispute(escrow_id := alice.hold(bob), "Unpaid").expect()
    assert case("open").items() >= {"opened_by": bob.id, "reason": "Unpaid", "amount": 10}.items()
    exchange.operator.resolve(escrow_id, "refund", strategy="panel").expect()
    assert case("open") is None
    assert case("resolved").items() >= {"resolution": "refund", "strategy": "panel"}.items()
    alice.get("/disputes").refused("NOT_AUTHORIZED")


@pytest.mark.representative
def test_outside_consumers_get_cloudevents_in_order(exchange, alice, bob):
    bob.dispute(escrow_id := alice.hold(bob), "Unpaid").expect()
    exchange.operator.resolve(escrow_id, "release").expect()
    disputed = ["escrow.disputed", "escrow.dispute_pending_mediation"]
    for topic, expected in {
        "clearhouse.disputes.v1": [*disputed, "escrow.resolved"],
        "clearhouse.escrow.events.v1": [
            "escrow.created",
            *disputed,
            "escrow.released",
            "escrow.resolved",
        ],
    }.items():
        everything = bus.consume(
            exchange,
            topic,
            lambda read: any(b"resolved" in r.value for r in bus.about(read, escrow_id)),
        )
        records = {dict(r.headers)["ce_id"]: r for r in bus.about(everything, escrow_id)}.values()
        assert [dict(record.headers)["ce_type"].decode() for record in records] == expected
        for record in records:
            headers, event = dict(record.headers), EscrowEvent.FromString(record.value)
            assert (headers["ce_specversion"], headers["ce_source"]) == (
                b"1.0",
                b"/clearhouse/escrow",
            )
            assert (record.key.decode(), event.escrow.id) == (alice.id, escrow_id)
        assert (event.escrow.dispute_reason, event.payout.paid) == ("Unpaid", 10)
