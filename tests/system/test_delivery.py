import json
from datetime import UTC, datetime, timedelta
from functools import partial

import jwt
import pytest

from tests.support import bus
from tests.support.deliveries import sha256
from tests.support.waiting import at_once, eventually

MIB = 2**20
TOMORROW = (datetime.now(UTC) + timedelta(days=1)).replace(microsecond=0)


def inline(content, **more):
    return {"artifact_type": "inline", "content": content, "content_hash": sha256(content)} | more


def run_out(exchange, escrow_id):
    exchange.expire(escrow_id)


def test_an_escrow_is_accepted_for_one_task(alice, bob):
    escrow_id = alice.hold(bob)
    alice.act(escrow_id, "accept", task_id="a").refused("NOT_AUTHORIZED", "provider")
    answers = at_once(partial(bob.act, escrow_id, "accept", task_id=task) for task in "abcd")
    (won,) = [answer.json for answer in answers if answer.code != "ESCROW_TAKEN"]
    assert bob.act(escrow_id, "accept", task_id=won["task_id"]).expect() == won
    bob.deliver(delivered := alice.hold(bob, task_id="t")).expect()
    bob.act(delivered, "accept", task_id="other").refused("ESCROW_TAKEN")


def test_a_delivery_shows_in_the_detail_and_never_on_the_bus(exchange, alice, bob):
    escrow_id, content = alice.hold(bob), "Übersetzung \U0001f916 NEEDLE"
    provenance = {"source_type": "api", "attestation_level": "signed", "score": 0.5}
    alice.deliver(escrow_id).refused("NOT_AUTHORIZED")
    bob.deliver(escrow_id, "A first draft").expect()
    delivered = bob.deliver(escrow_id, content, provenance=provenance, key="k").expect()
    assert delivered["content_hash"] == sha256(content)
    expected = {"delivered_content": content, "provenance": provenance, "status": "held"}
    assert alice.escrow(escrow_id).items() >= expected.items()
    assert alice.get("/exchange/escrows").expect()["escrows"][0]["delivered_content"] is None
    alice.release(escrow_id).expect()
    assert bob.deliver(escrow_id, content, provenance=provenance, key="k").expect() == delivered
    bob.deliver(escrow_id).refused("ESCROW_ALREADY_RESOLVED")
    events = bus.consume(
        exchange, "clearhouse.escrow.events.v1", lambda r: len(bus.about(r, escrow_id)) >= 5
    )
    assert not any(b"NEEDLE" in record.value for record in events)


def test_a_delivery_or_evidence_has_at_most_5_mib(exchange, alice, bob):
    escrow_id, most = alice.hold(bob), "x" * 5 * MIB
    bob.deliver(escrow_id, most + "x").refused("PAYLOAD_TOO_LARGE", "5 MiB")
    bob.deliver(escrow_id, most * 4).refused("PAYLOAD_TOO_LARGE")
    bob.using(None).deliver(escrow_id, most).refused("INVALID_API_KEY")
    escaped = json.dumps({"content": "я" * (5 * MIB // 2)})
    bob.request("POST", f"/exchange/escrow/{escrow_id}/deliver", content=escaped).expect()
    bob.deliver(escrow_id, most).expect()
    assert alice.escrow(escrow_id)["delivered_content"] == most
    alice.dispute(escrow_id).expect()
    alice.testify(escrow_id, artifacts=[inline(most), inline("x")]).refused("PAYLOAD_TOO_LARGE")
    evidence_id = alice.testify(escrow_id, artifacts=[inline(most)]).expect(201)["id"]
    path = f"/exchange/escrow/{escrow_id}/evidence"
    assert bob.get(path).expect()["evidence"][0]["artifacts"][0]["content"] is None
    assert bob.get(f"{path}/{evidence_id}").expect()["artifacts"][0]["content"] == most
    bob.get(f"{path}/nothing").refused("NOT_FOUND")


def test_a_delivery_must_reach_the_required_attestation(alice, bob):
    escrow_id = alice.hold(bob, required_attestation_level="signed")
    for provenance in None, {"attestation_level": "self_declared"}, {"attestation_level": "sworn"}:
        bob.deliver(escrow_id, provenance=provenance).refused(
            "INVALID_REQUEST", "attestation_level"
        )
    assert alice.escrow(escrow_id)["accepted_at"] is None
    bob.deliver(escrow_id, provenance={"attestation_level": "Verifiable"}).expect()


def test_a_partial_release_rounds_down_and_returns_the_rest(exchange, bob):
    alice = exchange.register(funds=900)
    escrow_id = alice.hold(bob, 995)
    for percent in 0, 100, 50.5:
        alice.release_part(escrow_id, percent).refused("INVALID_REQUEST", "release_percent")
    bob.release_part(escrow_id, 50).refused("NOT_AUTHORIZED")
    assert alice.release_part(escrow_id, 50).expect() == {
        "escrow_id": escrow_id,
        "status": "released",
        "released_amount": 497,
        "fee_collected": 2,
        "holdback_amount": 0,
        "holdback_fee": 0,
        "amount_returned": 499,
        "provider_id": bob.id,
    }
    assert (alice.money(), bob.money()) == ((501, 0), (597, 0))
    assert (
        bob.get("/exchange/transactions").expect()["transactions"][0]["type"]
        == "escrow_partial_release"
    )
    alice.release_part(alice.hold(bob, 10), 9).refused("INVALID_AMOUNT", "rounds down")


@pytest.mark.parametrize(
    ("ending", "status", "paid", "score"),
    [
        ("release", "released", 40, 0.55),
        ("refund", "refunded", 30, 0.525),
        ("expire", "expired", 30, 0.525),
        ("split", "released", 35, 0.5375),
    ],
)
def test_a_holdback_ends_like_a_held_escrow(exchange, alice, bob, ending, status, paid, score):
    escrow_id = alice.hold(bob, 40)
    dependent = alice.hold(exchange.register(), 1, depends_on=[escrow_id])
    check_at = TOMORROW.replace(tzinfo=None).isoformat()
    part = alice.release_part(escrow_id, 75, efficacy_check_at=check_at).expect()
    assert (part["status"], part["holdback_amount"], part["holdback_fee"]) == (
        "partially_released",
        10,
        0,
    )
    assert datetime.fromisoformat(alice.escrow(escrow_id)["expires_at"]) == TOMORROW + timedelta(
        days=1
    )
    if ending == "expire":
        run_out(exchange, escrow_id)
    elif ending == "split":
        bob.dispute(escrow_id).expect()
        exchange.operator.resolve(escrow_id, "split", release_percent=50).expect()
    else:
        getattr(alice, ending)(escrow_id).expect()
    eventually(lambda: alice.status_of(escrow_id) == status)
    alice.release(dependent).expect()
    assert (alice.money(), bob.money()) == ((97 - paid, 0), (100 + paid, 0))
    eventually(lambda: bob.balance()["reputation"] == score)
    assert bob.get(f"/reputation/{bob.id}").expect()["task_count"] == 1


def test_a_split_ruling_pays_both_sides(exchange, alice, bob):
    alice.dispute(escrow_id := alice.hold(bob, 50)).expect()
    for resolution, percent in ("split", None), ("refund", 30), ("release", 0):
        exchange.operator.resolve(escrow_id, resolution, release_percent=percent).refused(
            "INVALID_RESOLUTION"
        )
    alice.testify(escrow_id).expect(201)
    exchange.operator.resolve(escrow_id, "refund", submissions=0).refused("CASE_CHANGED")
    ruling = exchange.operator.resolve(
        escrow_id, "release", release_percent=30, reasons="Half done"
    ).expect()
    assert (ruling["amount_paid"], ruling["fee_collected"], ruling["amount_returned"]) == (
        15,
        1,
        35,
    )
    assert (alice.money(), bob.money()) == ((84, 0), (115, 0))
    expected = {
        "resolution": "split",
        "release_percent": 30,
        "decided_by": "operator",
        "reasons": "Half done",
    }
    assert bob.case(escrow_id).items() >= expected.items()


def test_evidence_comes_from_the_parties_during_a_dispute(exchange, alice, bob, carol):
    escrow_id = alice.hold(bob)
    alice.testify(escrow_id).refused("ESCROW_NOT_DISPUTED")
    alice.dispute(escrow_id).expect()
    carol.testify(escrow_id).refused("NOT_AUTHORIZED")
    bob.testify(escrow_id, artifacts=[inline("a") | {"content": "b"}]).refused(
        "INVALID_REQUEST", "content_hash"
    )
    bob.testify(escrow_id, artifacts=[{"artifact_type": "uri"}]).refused("INVALID_REQUEST", "uri")
    artifacts = [
        inline("log", content_hash=f"SHA256:{sha256('log').upper()}"),
        {"artifact_type": "uri", "uri": "urn:x"},
    ]
    given = bob.testify(escrow_id, "<b>Done</b>", artifacts=artifacts).expect(201)
    assert (given["submitter_id"], given["summary"], given["artifact_count"]) == (
        bob.id,
        "<b>Done</b>",
        2,
    )
    path = f"/exchange/escrow/{escrow_id}/evidence"
    for reader in alice, exchange.operator:
        assert reader.get(path).expect() == {"evidence": [given], "total": 1, "next_cursor": None}
    carol.get(path).refused("NOT_AUTHORIZED")
    for _ in range(24):
        bob.testify(escrow_id).expect(201)
    bob.testify(escrow_id).refused("INVALID_REQUEST", "at most 25")
    alice.testify(escrow_id).expect(201)


def test_each_step_has_its_webhook_and_the_bundle_verifies_offline(
    exchange, alice, bob, carol, receiver
):
    bob.subscribe(receiver)
    escrow_id = alice.hold(bob, 40, conditions={"approvers": [alice.id]})
    bob.deliver(escrow_id).expect()
    alice.act(escrow_id, "approve").expect()
    alice.release_part(escrow_id, 50, efficacy_check_at=TOMORROW.isoformat()).expect()
    alice.dispute(escrow_id).expect()
    exchange.operator.post(
        f"/disputes/{escrow_id}/questions", party="provider", question="Why?"
    ).expect(201)
    bob.testify(escrow_id).expect(201)
    exchange.operator.resolve(escrow_id, "refund", reasons="No effect").expect()
    path = f"/exchange/escrow/{escrow_id}/compliance-bundle"
    carol.get(path).refused("NOT_AUTHORIZED")
    bundle = alice.get(path).expect()

    steps = "created accepted delivered approved partial_release disputed dispute_pending_mediation"
    steps = [
        f"escrow.{each}"
        for each in f"{steps} evidence_requested evidence_submitted refunded resolved".split()
    ]
    assert [event["type"] for event in bundle["events"]] == steps
    eventually(lambda: receiver.events(escrow_id) == [*steps, "escrow.bundle_exported"])
    journal = [(line["type"], line["amount"]) for line in bundle["journal"]]
    assert journal == [
        ("escrow_hold", 41),
        ("escrow_partial_release", 20),
        ("fee", 1),
        ("escrow_refund", 20),
    ]
    assert bundle["contract"]["content_hash"] == sha256("The work")
    assert (bundle["mediator_rationale"]["reasons"], len(bundle["evidence_submissions"])) == (
        "No effect",
        1,
    )

    exchange.operator.post("/auth/keys/rotate").expect()
    keys = jwt.PyJWKSet.from_dict(alice.get(f"{exchange.url}/.well-known/jwks.json").expect())
    signature = bundle.pop("signature")
    key = keys[jwt.get_unverified_header(signature)["kid"]]
    assert jwt.decode(signature, key, ["ES256"]) == bundle
    alice.using(signature).get("/exchange/balance").refused("INVALID_TOKEN")
