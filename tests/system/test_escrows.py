import uuid
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.waiting import eventually


def test_an_escrow_holds_amount_and_fee_until_it_is_released(alice, bob):
    made = alice.create(bob, 15, task_id="t-1", group_id="g").expect(201)
    escrow_id = made["escrow_id"]
    assert made == {
        "escrow_id": escrow_id,
        "requester_id": alice.id,
        "provider_id": bob.id,
        "amount": 15,
        "currency": "ATE",
        "fee_amount": 1,
        "effective_fee_percent": 6.6667,
        "total_held": 16,
        "status": "held",
        "expires_at": made["expires_at"],
        "group_id": "g",
        "depends_on": [],
        "protection": None,
    }
    assert alice.money() == (84, 16)
    assert alice.release(escrow_id).expect() == {
        "amount_returned": 0,
        "escrow_id": escrow_id,
        "status": "released",
        "amount_paid": 15,
        "fee_collected": 1,
        "provider_id": bob.id,
    }
    assert (alice.money(), bob.money()) == ((84, 0), (115, 0))


def test_a_refund_returns_the_fee_too(alice, bob):
    escrow_id = alice.hold(bob)
    assert alice.refund(escrow_id, reason="Task failed").expect() == {
        "escrow_id": escrow_id,
        "status": "refunded",
        "amount_returned": 11,
        "requester_id": alice.id,
    }
    assert alice.money() == (100, 0)
    assert bob.escrow(escrow_id)["refund_reason"] == "Task failed"


def test_the_detail_has_the_terms_and_times_in_utc(alice, bob):
    deliverables = [{"description": "A", "artifact_hash": "sha256:ab", "acceptance_criteria": None}]
    terms = {"task_id": "täsk ✓", "task_type": "nlp", "deliverables": deliverables}
    detail = bob.escrow(escrow_id := alice.hold(bob, **terms))
    assert (terms | {"id": escrow_id, "resolved_at": None}).items() <= detail.items()
    created_at, expires_at = (
        datetime.fromisoformat(detail[k]) for k in ("created_at", "expires_at")
    )
    assert created_at.utcoffset() == timedelta(0)
    assert abs(datetime.now(UTC) - created_at) < timedelta(minutes=5)
    assert expires_at - created_at == timedelta(minutes=30)


@pytest.mark.parametrize(
    ("fields", "code", "naming"),
    [
        ({"amount": 0}, "INVALID_AMOUNT", "amount"),
        ({"amount": 10_001}, "INVALID_AMOUNT", "between 1 and 10000"),
        ({"amount": 100}, "INSUFFICIENT_BALANCE", "Need 101 ATE (100 + 1 fee), have 100"),
        (
            {"provider_id": "0a1b2c3d-0000-4000-8000-000000000000"},
            "ACCOUNT_NOT_FOUND",
            "provider_id",
        ),
        ({"provider_id": "bob"}, "ACCOUNT_NOT_FOUND", "provider_id"),
        ({"provider_id": None}, "INVALID_REQUEST", "provider_id"),
        ({"ttl_minutes": 0}, "INVALID_REQUEST", "ttl_minutes"),
        ({"ttl_minutes": 90 * 24 * 60 + 1}, "INVALID_REQUEST", "ttl_minutes"),
        ({"ttl_minutes": 1, "ttl_seconds": 61}, "INVALID_REQUEST", "disagree"),
        ({"task_id": "x" * 256}, "INVALID_REQUEST", "task_id"),
        ({"deliverables": [{}]}, "INVALID_REQUEST", "deliverables.0.description"),
        ({"depends_on": ["$0"]}, "INVALID_REQUEST", "$0"),
        ({"depends_on": ["nothing"]}, "ESCROW_NOT_FOUND", "depends_on"),
    ],
)
def test_a_refused_escrow_changes_nothing(alice, bob, fields, code, naming):
    alice.post("/exchange/escrow", **{"provider_id": bob.id, "amount": 10} | fields).refused(
        code, naming
    )
    assert alice.money() == (100, 0)
    assert alice.get("/exchange/escrows").expect()["total"] == 0


def test_nobody_hires_themselves(alice):
    alice.post("/exchange/escrow", provider_id=alice.id.upper(), amount=1).refused("SELF_ESCROW")


def test_each_action_belongs_to_its_role(exchange, alice, bob, carol):
    escrow_id = alice.hold(bob)
    for other in bob, carol, alice.using(exchange.operator.credential):
        other.release(escrow_id).refused("NOT_AUTHORIZED")
        other.refund(escrow_id).refused("NOT_AUTHORIZED")
    carol.dispute(escrow_id).refused("NOT_AUTHORIZED")
    carol.get(f"/exchange/escrows/{escrow_id}").refused("NOT_AUTHORIZED")
    assert exchange.operator.status_of(escrow_id) == "held"
    bob.dispute(escrow_id).expect()
    for party in alice, bob, carol:
        party.resolve(escrow_id, "refund").refused("NOT_AUTHORIZED")


@pytest.mark.parametrize("escrow_id", ["0a1b2c3d-0000-4000-8000-000000000000", "esc-1"])
def test_an_unknown_or_malformed_escrow_is_not_found(exchange, alice, escrow_id):
    for act in alice.release, alice.refund, alice.dispute:
        act(escrow_id).refused("ESCROW_NOT_FOUND")
    exchange.operator.resolve(escrow_id, "refund").refused("ESCROW_NOT_FOUND")
    alice.get(f"/exchange/escrows/{escrow_id}").refused("ESCROW_NOT_FOUND")


@pytest.mark.parametrize("ending", ["release", "refund"])
def test_a_settled_escrow_stays_settled(alice, bob, ending):
    getattr(alice, ending)(escrow_id := alice.hold(bob)).expect()
    for act in alice.release, alice.refund, bob.dispute:
        act(escrow_id).refused("ESCROW_ALREADY_RESOLVED", ending)


@pytest.mark.parametrize(
    ("resolution", "outcome", "balances"),
    [
        ("release", {"status": "released", "amount_paid": 10, "fee_collected": 1}, (89, 110)),
        ("refund", {"status": "refunded", "amount_returned": 11}, (100, 100)),
    ],
)
def test_a_dispute_freezes_until_the_operator_rules(
    exchange, alice, bob, resolution, outcome, balances
):
    operator, escrow_id = exchange.operator, alice.hold(bob)
    operator.resolve(escrow_id, resolution).refused("ESCROW_NOT_DISPUTED")
    disputed = alice.dispute(escrow_id, "Late", stake_amount=5).expect()
    assert disputed == {
        "escrow_id": escrow_id,
        "status": "disputed",
        "reason": "Late",
        "stake_amount": 0,
    }
    for act in alice.release, alice.refund, bob.dispute:
        act(escrow_id).refused("ESCROW_DISPUTED")
    operator.resolve(escrow_id, "halve").refused("INVALID_RESOLUTION")
    ruling = operator.resolve(escrow_id, resolution.upper(), strategy="manual").expect()
    assert (outcome | {"resolution": resolution}).items() <= ruling.items()
    assert (alice.money(), bob.money()) == ((balances[0], 0), (balances[1], 0))
    detail = alice.escrow(escrow_id)
    assert (detail["dispute_reason"], detail["resolution_strategy"]) == ("Late", "manual")
    operator.resolve(escrow_id, resolution).refused("ESCROW_NOT_DISPUTED")


def test_a_held_escrow_expires_unasked_and_a_disputed_one_does_not(exchange, alice, bob):
    disputed = alice.hold(bob)
    bob.dispute(disputed).expect()
    exchange.expire(disputed)
    held = alice.hold(bob, ttl_seconds=1)
    eventually(lambda: alice.money() == (89, 11))
    eventually(lambda: alice.status_of(held) == "expired")
    alice.release(held).refused("ESCROW_ALREADY_RESOLVED", "expired")
    exchange.operator.resolve(disputed, "release").expect()


def test_an_escrow_past_its_time_is_never_released(exchange, alice, bob):
    escrow_id = alice.hold(bob)
    exchange.expire(escrow_id)
    alice.release(escrow_id).refused("ESCROW_ALREADY_RESOLVED", "expired")


def test_the_same_task_can_have_a_second_escrow(alice, bob):
    assert alice.hold(bob, task_id="t") != alice.hold(bob, task_id="t")


def test_lists_show_only_ones_own_escrows(exchange, alice, bob, carol):
    task, group = str(uuid.uuid4()), str(uuid.uuid4())
    first = alice.hold(bob, task_id=task, group_id=group)
    second = bob.hold(alice, group_id=group)
    foreign = carol.hold(bob, task_id=task, group_id=group)
    alice.release(first).expect()

    def listed(reader, **query):
        found = reader.get("/exchange/escrows", **query).expect()
        assert found["total"] == len(found["escrows"])
        return [escrow["id"] for escrow in found["escrows"]]

    assert listed(alice) == listed(alice, group_id=group) == [second, first]
    assert listed(alice, task_id=task) == listed(alice, status="RELEASED") == [first]
    assert listed(alice, task_id=task, status="held") == []
    assert listed(exchange.operator, group_id=group) == [foreign, second, first]
    alice.get("/exchange/escrows", status="funding").refused("INVALID_REQUEST", "status")


def test_a_list_leaves_out_bulky_deliverables(alice, bob):
    alice.hold(bob, deliverables=[{"description": "small"}])
    bulky = alice.hold(bob, deliverables=[{"description": "x" * 5000}])
    newest, oldest = alice.get("/exchange/escrows").expect()["escrows"]
    assert (newest["deliverables"], oldest["deliverables"][0]["description"]) == (None, "small")
    assert len(alice.escrow(bulky)["deliverables"][0]["description"]) == 5000
