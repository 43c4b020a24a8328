"""Paying for what was used: a release by amount, a bill in the delivery, and a capture."""

import json
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest

from tests.support import pages
from tests.support.standing import reinstate, suspend
from tests.support.waiting import at_once, eventually

SELLS = "settlement:read settlement:escrow:deliver settlement:escrow:refund"


@pytest.fixture
def alice(exchange):
    return exchange.register(funds=1900)


def moved(answer):
    found = answer.expect()
    return found["amount_paid"], found["fee_collected"], found["amount_returned"]


def test_a_release_pays_its_amount_and_returns_the_rest(alice, bob):
    escrow_id = alice.hold(bob, 1000)
    assert alice.release(escrow_id, amount=1001).refused("INVALID_AMOUNT")["details"]["max"] == 1000
    alice.release(escrow_id, amount=0).refused("INVALID_AMOUNT")
    bob.release(escrow_id, amount=137).refused("NOT_AUTHORIZED")
    for _ in range(2):
        assert moved(alice.release(escrow_id, amount="137", key="once")) == (137, 1, 865)
    alice.release(escrow_id, amount=138, key="once").refused("IDEMPOTENCY_CONFLICT")
    alice.release(escrow_id, amount=1).refused("ESCROW_ALREADY_RESOLVED")
    assert (alice.money(), bob.money()) == ((1862, 0), (237, 0))


@pytest.mark.parametrize("terms", [{"binding": True}, {"protection": {"bond": 5}}])
def test_a_requester_cannot_shorten_an_accepted_escrow_but_its_provider_can(alice, bob, terms):
    escrow_id = alice.hold(bob, 1000, **terms)
    bob.act(escrow_id, "accept").expect()
    alice.release(escrow_id, amount=1).refused("NOT_AUTHORIZED")
    assert bob.deliver(escrow_id, amount=137).expect()["billed_amount"] == 137
    alice.release(escrow_id, amount=136).refused("NOT_AUTHORIZED")
    alice.release(escrow_id, amount=1000).refused("INVALID_AMOUNT", "bill")
    assert moved(alice.release(escrow_id)) == (137, 1, 865)
    assert (alice.money(), bob.money()) == ((1862, 0), (237, 0))
    scores = eventually(lambda: (s := bob.get(f"/reputation/{bob.id}").json)["task_count"] and s)
    assert scores["score"] == pytest.approx(0.55)  # As for a full payment.


def test_a_bill_only_falls(alice, bob):
    escrow_id = alice.hold(bob, 1000)
    bob.deliver(escrow_id, amount=1001).refused("INVALID_AMOUNT", "holds")
    assert alice.escrow(escrow_id)["delivered_at"] is None
    bob.deliver(escrow_id, amount=500).expect()
    bob.deliver(escrow_id, amount=501).refused("INVALID_AMOUNT", "earlier delivery")
    assert bob.deliver(escrow_id).expect()["billed_amount"] == 500
    bob.deliver(escrow_id, amount=400).expect()
    assert moved(alice.release(escrow_id, amount=400)) == (400, 1, 602)


def test_silence_and_conditions_pay_only_the_bill(alice, bob, carol):
    silent = alice.hold(bob, 500, protection={"bond": 10, "review_seconds": 1})
    approved = alice.hold(bob, 500, conditions={"approvers": [carol.id], "auto_release": True})
    for escrow_id in silent, approved:
        bob.deliver(escrow_id, amount=20).expect()
    carol.act(approved, "approve").expect()
    eventually(lambda: alice.money() == (2000 - 2 * 21, 0))
    assert bob.money() == (140, 0)


def test_a_holdback_is_a_share_of_the_bill(alice, bob):
    escrow_id, soon = alice.hold(bob, 1000), datetime.now(UTC) + timedelta(days=1)
    bob.deliver(escrow_id, amount=800).expect()
    half = alice.release_part(escrow_id, 50, efficacy_check_at=soon.isoformat()).expect()
    assert (half["released_amount"], half["holdback_amount"], half["holdback_fee"]) == (400, 400, 1)
    assert moved(alice.release(escrow_id)) == (400, 1, 201)


def test_a_dispute_is_about_the_bill(exchange, alice, bob):
    escrow_id = alice.hold(bob, 1000, binding=True, metadata={"order": "7"})
    bob.act(escrow_id, "accept").expect()
    alice.dispute(escrow_id).expect()
    bob.deliver(escrow_id, amount=200).expect()
    case = alice.case(escrow_id)
    assert (case["amount"], case["billed_amount"], case["metadata"]) == (200, 200, {"order": "7"})
    assert moved(exchange.operator.resolve(escrow_id, "split", release_percent=50)) == (100, 1, 902)


def test_what_a_bill_gives_up_counts_against_the_providers_limits(alice, bob):
    seller = bob.delegate(scope=SELLS, per_transaction=100, per_day=150)
    first, second = (alice.hold(bob, 500, binding=True) for _ in range(2))
    seller.deliver(first, amount=1).refused("SPENDING_LIMIT_EXCEEDED")
    seller.deliver(first, amount=420).expect()
    seller.deliver(first, amount=380).refused("SPENDING_LIMIT_EXCEEDED", "per_transaction")
    seller.deliver(second, amount=420).refused("SPENDING_LIMIT_EXCEEDED", "70 left")
    # Neither of these was the provider's to lose.
    for terms in {}, {"binding": True, "provider_captures": True}:
        seller.deliver(alice.hold(bob, 400, **terms), amount=1).expect()


def test_a_provider_captures_once(alice, bob, carol, receiver):
    alice.subscribe(receiver)
    escrow_id = alice.hold(bob, 1000, provider_captures=True)
    for stranger in alice, carol:
        stranger.capture(escrow_id, 1).refused("NOT_AUTHORIZED")
    bob.capture(alice.hold(bob, 10), 1).refused("NOT_AUTHORIZED", "provider_captures")
    bob.capture(escrow_id, 1001).refused("INVALID_AMOUNT")
    answers = at_once([partial(bob.capture, escrow_id, 137)] * 8)
    assert [moved(each) for each in answers if each.status == 200] == [(137, 1, 865)]
    assert {each.code for each in answers} == {None, "ESCROW_ALREADY_RESOLVED"}
    assert (alice.money(), bob.money()) == ((1851, 11), (237, 0))
    eventually(lambda: "escrow.released" in receiver.events(escrow_id))


def test_a_capture_of_nothing_refunds_and_one_without_an_amount_takes_the_bill(alice, bob):
    unused, billed = (alice.hold(bob, 100, provider_captures=True) for _ in range(2))
    dependent = alice.hold(bob, depends_on=[unused])
    assert bob.capture(unused, 0).expect()["status"] == "refunded"
    assert alice.status_of(dependent) == "refunded"
    bob.deliver(billed, amount=30).expect()
    bob.capture(billed, 31).refused("INVALID_AMOUNT")
    assert moved(bob.capture(billed)) == (30, 1, 70)


def test_a_capture_gets_around_nothing_that_stops_a_release(exchange, alice, bob, carol):
    hold = partial(alice.hold, bob, provider_captures=True)
    bob.capture(hold(conditions={"approvers": [carol.id]})).refused("CONDITIONS_NOT_MET")
    bob.capture(hold(required_attestation_level="signed")).refused("CONDITIONS_NOT_MET")
    bob.capture(hold(depends_on=[hold()])).refused("DEPENDENCY_NOT_RELEASED")
    alice.create(bob, provider_captures=True, protection={}).refused("INVALID_REQUEST", "review")
    disputed, paused = hold(), hold()
    alice.dispute(disputed).expect()
    bob.capture(disputed).refused("ESCROW_DISPUTED")
    suspend(exchange, alice)
    bob.capture(paused).refused("ESCROW_DISPUTED", "suspended")
    reinstate(exchange, alice)
    bob.capture(paused).expect()


def test_a_token_needs_release_to_allow_a_capture_and_deliver_to_make_one(alice, bob):
    creator = alice.delegate(scope="settlement:escrow:create")
    creator.create(bob, provider_captures=True).refused("INSUFFICIENT_SCOPE", "release")
    creator.batch(bob, {}, {"provider_captures": True}).refused("INSUFFICIENT_SCOPE")
    escrow_id = alice.delegate(scope="settlement:transact").hold(bob, provider_captures=True)
    bob.delegate(scope="settlement:transact").capture(escrow_id).refused("INSUFFICIENT_SCOPE")
    bob.delegate(scope=SELLS, per_transaction=1).capture(escrow_id, 2).expect()


def test_metadata_is_kept_as_text_and_shown(alice, bob, receiver):
    bob.subscribe(receiver)
    given = {"order": 7, "rush": True, "ünï 🙂": "<b>'\"\n", "gone": None, "rate": 0.10}
    kept = {"order": "7", "rush": "true", "ünï 🙂": "<b>'\"\n", "rate": "0.1"}
    escrow_id = alice.hold(bob, metadata=given, key="once")
    assert alice.hold(bob, metadata=dict(reversed(given.items())), key="once") == escrow_id
    assert bob.escrow(escrow_id)["metadata"] == kept
    assert receiver.wait_for(1)[0].json["data"]["metadata"] == kept
    assert bob.escrow(alice.hold(bob))["metadata"] == {}
    alice.hold(bob, metadata={f"{number:040}": "v" * 500 for number in range(50)})


@pytest.mark.parametrize(
    "metadata",
    [
        {str(number): "" for number in range(51)},
        {"k" * 41: ""},
        {"": "v"},
        {"k": "v" * 501},
        {"k": {"nested": "v"}},
        {str(number): "🙂" * 500 for number in range(17)},
        ["k"],
    ],
)
def test_metadata_beyond_its_limits_is_refused(alice, bob, metadata):
    alice.create(bob, metadata=metadata).refused("INVALID_REQUEST", "metadata")


def test_the_script_of_the_manual_works(shell):
    script = pages.blocks("docs/guides/billing.md", "sh")[0]
    answers = [json.loads(line) for line in shell(script).splitlines()]
    assert [each.get("amount_paid") for each in answers] == [7, None, 8, 9, None]
    assert answers[-1]["new_balance"] == 62
