import hashlib
from datetime import UTC, datetime, timedelta, timezone

import pytest

from tests.support.waiting import eventually

HASH = hashlib.sha256(b"The work").hexdigest()
UNMET = "CONDITIONS_NOT_MET"


def soon(**delta):
    return (datetime.now(timezone(timedelta(hours=-7))) + timedelta(**delta)).isoformat()


def test_all_conditions_must_hold_for_any_release(exchange, alice, bob, carol):
    dave, erin = exchange.register(), exchange.register()
    conditions = {
        "approvers": [carol.id, dave.id, erin.id, carol.id.upper()],
        "approvals_required": 2,
        "artifact_match": True,
    }
    deliverables = [{"description": "It", "artifact_hash": f"sha256:{HASH}"}]
    escrow_id = alice.hold(bob, conditions=conditions, deliverables=deliverables)

    def unmet():
        alice.release_part(escrow_id, 50).refused(UNMET)
        return alice.release(escrow_id).refused(UNMET)["details"]["unmet"]

    assert unmet() == ["approvers", "artifact_match"]
    for outsider in alice, bob:
        outsider.act(escrow_id, "approve").refused("NOT_AUTHORIZED")
    for _ in range(2):
        assert carol.act(escrow_id, "approve").expect()["approvals"] == [carol.id]
    bob.deliver(escrow_id, "Something else").expect()
    assert unmet() == ["approvers", "artifact_match"]
    dave.act(escrow_id, "approve").expect()
    assert unmet() == ["artifact_match"]
    bob.deliver(escrow_id).expect()
    assert unmet() == ["approvers"]  # They approved something else.
    for approver in carol, dave:
        approver.act(escrow_id, "approve").expect()
    assert [each["id"] for each in erin.get("/exchange/escrows").expect()["escrows"]] == [escrow_id]
    assert erin.status_of(escrow_id) == "held"
    erin.release(escrow_id).refused("NOT_AUTHORIZED")
    alice.release(escrow_id).expect()


def test_a_time_lock_holds_against_the_requester_but_not_against_a_ruling(exchange, alice, bob):
    escrow_id = alice.hold(bob, conditions={"not_before": soon(minutes=20)})
    alice.release(escrow_id).refused(UNMET, "locked until")
    bob.dispute(escrow_id).expect()
    exchange.operator.resolve(escrow_id, "release").expect()


def test_the_last_condition_releases_by_itself(alice, bob, carol):
    confirmed = alice.hold(bob, conditions={"approvers": [carol.id], "auto_release": True})
    assert carol.act(confirmed, "approve").expect()["status"] == "released"
    hashed = alice.hold(bob, conditions={"artifact_match": HASH.upper(), "auto_release": True})
    assert bob.deliver(hashed, "Wrong").expect()["status"] == "held"
    assert bob.deliver(hashed).expect()["status"] == "released"
    assert bob.money() == (120, 0)
    timed = alice.hold(bob, conditions={"not_before": soon(seconds=1), "auto_release": True})
    eventually(lambda: alice.status_of(timed) == "released")
    detail = alice.escrow(timed)
    assert datetime.fromisoformat(detail["resolved_at"]) >= datetime.fromisoformat(
        detail["conditions"]["not_before"]
    )


def test_an_automatic_release_waits_for_its_upstream_and_stops_at_a_dispute(alice, bob):
    terms = {
        "conditions": {"artifact_match": HASH, "auto_release": True},
        "depends_on": [upstream := alice.hold(bob)],
    }
    frozen, waiting = alice.hold(bob, **terms), alice.hold(bob, **terms)
    assert [bob.deliver(each).expect()["status"] for each in (frozen, waiting)] == ["held", "held"]
    alice.dispute(frozen).expect()
    alice.release(upstream).expect()
    eventually(lambda: alice.status_of(waiting) == "released")
    assert alice.status_of(frozen) == "disputed"


def test_a_token_cannot_release_by_way_of_conditions(alice, bob):
    conditions = {"not_before": datetime.now(UTC).isoformat(), "auto_release": True}
    alice.delegate(scope="settlement:escrow:create").create(bob, conditions=conditions).refused(
        "INSUFFICIENT_SCOPE"
    )
    escrow_id = alice.hold(bob, conditions={"approvers": [alice.id], "auto_release": True})
    alice.delegate().act(escrow_id, "approve").refused("NOT_AUTHORIZED")


@pytest.mark.parametrize(
    ("conditions", "code", "naming"),
    [
        ({"approvals_required": 1}, "INVALID_REQUEST", "approvals_required"),
        ({"approvers": ["nobody"]}, "ACCOUNT_NOT_FOUND", "approvers"),
        ({"artifact_match": True}, "INVALID_REQUEST", "artifact_hash"),
        ({"artifact_match": "abc"}, "INVALID_REQUEST", "SHA-256"),
        ({"auto_release": True}, "INVALID_REQUEST", "auto_release"),
        ({"not_before": "2999-01-01"}, "INVALID_REQUEST", "expires"),
        ({"not_before": "0001-01-01T00:00+10:00"}, "INVALID_REQUEST", "not_before"),
        ({"not_befor": "2030-01-01"}, "INVALID_REQUEST", "not_befor"),
    ],
)
def test_conditions_that_could_never_hold_are_refused(alice, bob, conditions, code, naming):
    alice.create(bob, conditions=conditions).refused(code, naming)


def test_two_different_promised_hashes_are_refused(alice, bob):
    terms = {"deliverables": [{"description": "It", "artifact_hash": "0" * 64}]}
    alice.create(bob, conditions={"artifact_match": HASH}, **terms).refused(
        "INVALID_REQUEST", "same"
    )


def test_a_binding_escrow_protects_its_provider_from_acceptance_on(alice, bob):
    alice.refund(alice.hold(bob, binding=True)).expect()
    bob.act(escrow_id := alice.hold(bob, binding=True), "accept", task_id="t").expect()
    alice.refund(escrow_id).refused("NOT_AUTHORIZED", "binding")
    alice.release_part(escrow_id, 10).refused("NOT_AUTHORIZED", "binding")
    expires_at = alice.escrow(escrow_id)["expires_at"]
    alice.release_part(escrow_id, 10, efficacy_check_at=soon(days=-2)).expect()
    assert alice.escrow(escrow_id)["expires_at"] == expires_at
    alice.refund(escrow_id).refused("NOT_AUTHORIZED")
    bob.delegate(scope="settlement:transact").refund(escrow_id).refused("NOT_AUTHORIZED", "deliver")
    assert bob.refund(escrow_id).expect()["amount_returned"] == 9


@pytest.mark.parametrize("cause", ["expiry", "cascade"])
def test_running_out_refunds_it_if_nothing_was_delivered_and_else_opens_a_dispute(
    exchange, alice, bob, cause
):
    upstream = alice.hold(bob)
    accepted, delivered = (alice.hold(bob, binding=True, depends_on=[upstream]) for _ in range(2))
    bob.act(accepted, "accept").expect()
    bob.deliver(delivered).expect()
    if cause == "cascade":
        alice.refund(upstream).expect()
    else:
        exchange.sql(
            "escrow",
            "UPDATE escrows SET expires_at = now() WHERE id IN (%s, %s)",
            accepted,
            delivered,
        )
    eventually(
        lambda: alice.status_of(accepted) == {"cascade": "refunded", "expiry": "expired"}[cause]
    )
    eventually(lambda: alice.status_of(delivered) == "disputed")
    assert (
        exchange.operator.case(delivered)["opened_by"],
        alice.escrow(delivered)["disputed_by"],
    ) == (None, None)
    exchange.operator.resolve(delivered, "release").expect()
    assert bob.money() == (110, 0)


def test_an_early_dispute_cannot_keep_a_bound_provider_from_delivering(alice, bob):
    ordinary, binding = alice.hold(bob), alice.hold(bob, binding=True)
    for escrow_id in ordinary, binding:
        bob.act(escrow_id, "accept").expect()
        alice.dispute(escrow_id).expect()
    bob.deliver(ordinary).refused("ESCROW_DISPUTED")
    bob.deliver(binding).expect()
    bob.deliver(binding, "Another").refused("ESCROW_DISPUTED")
