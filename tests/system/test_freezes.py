"""An operator freezes an escrow, and only an operator's ruling ends it."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.deliveries import delivered
from tests.support.waiting import eventually

# Each account starts with 100. An escrow of 40 has a fee of 1, and here bonds of 20.

REASON = "The token was stolen"


def freeze(operator, escrow_id, **more):
    return operator.post(f"/exchange/escrow/{escrow_id}/freeze", **{"reason": REASON} | more)


def test_a_frozen_escrow_shows_who_froze_it_and_why(exchange, alice, bob, receiver):
    bob.subscribe(receiver)
    support, judge = exchange.appoint("support"), exchange.appoint("mediator")
    escrow_id = alice.hold(bob, 40)
    frozen = freeze(support, escrow_id).expect()
    record = {name: frozen[name] for name in ("frozen_by", "reason", "frozen_at")}
    assert (frozen["escrow_id"], frozen["status"]) == (escrow_id, "disputed")
    assert (record["frozen_by"], record["reason"]) == (f"operator:{support.name}", REASON)
    escrow, case = bob.escrow(escrow_id), judge.case(escrow_id)
    assert escrow["freeze"] == case["freeze"] == record
    assert (escrow["disputed_by"], escrow["dispute_reason"]) == (None, REASON)
    assert case["stage"] == "escalated"
    assert freeze(exchange.operator, escrow_id, reason="Again").expect() == frozen

    support.resolve(escrow_id, "refund").refused("NOT_AUTHORIZED", "mediator")
    judge.resolve(escrow_id, "refund").expect()
    assert (alice.money(), bob.escrow(escrow_id)["freeze"]) == ((100, 0), record)
    freeze(support, escrow_id).refused("ESCROW_ALREADY_RESOLVED", "nothing to freeze")
    eventually(lambda: "escrow.resolved" in receiver.events(escrow_id))
    assert receiver.events(escrow_id).count("escrow.frozen") == 1


def test_only_support_and_admin_tokens_can_freeze(exchange, alice, bob):
    escrow_id = alice.hold(bob)
    for caller in alice, bob, exchange.appoint("viewer"), exchange.appoint("mediator", "treasurer"):
        freeze(caller, escrow_id).refused("NOT_AUTHORIZED")
    mediator = exchange.operator.delegate(scope="settlement:dispute:resolve")
    freeze(mediator, escrow_id).refused("INSUFFICIENT_SCOPE")
    own = exchange.operator.delegate(scope="settlement:admin", account_id=alice.id)
    freeze(own, escrow_id).refused("NOT_AUTHORIZED", "no party")
    freeze(exchange.operator, escrow_id, reason=" ").refused("INVALID_REQUEST", "reason")
    freeze(exchange.operator, alice.id).refused("ESCROW_NOT_FOUND")
    assert alice.status_of(escrow_id) == "held"
    admin = exchange.operator.delegate(scope="settlement:admin")
    assert freeze(admin, escrow_id).expect()["frozen_by"] == f"token:{admin.jti}"
    admin.resolve(escrow_id, "release").expect()


def test_neither_the_parties_nor_their_arbiter_nor_a_program_can_end_it(
    exchange, alice, bob, carol
):
    escrow_id = delivered(alice, bob, arbiter_id=carol.id)
    alice.dispute(escrow_id).expect()
    alice.offer(escrow_id, 90).expect()
    freeze(exchange.operator, escrow_id).expect()
    for answer in (
        alice.release(escrow_id),
        bob.refund(escrow_id),
        alice.offer(escrow_id, 100),
        bob.offer(escrow_id, 90),
        bob.offer(escrow_id, 0),
        bob.get(f"/disputes/{escrow_id}/payout", release_percent=0, as_offer=True),
    ):
        answer.refused("ESCROW_DISPUTED", "An operator has frozen")
    carol.resolve(escrow_id, "release").refused("NOT_AUTHORIZED", "is frozen")
    program = exchange.operator.delegate(scope="settlement:dispute:resolve")
    program.resolve(escrow_id, "release").refused("NOT_AUTHORIZED", "is frozen")
    bob.testify(escrow_id).expect(201)
    escrow = alice.escrow(escrow_id)
    assert (escrow["disputed_by"], escrow["dispute_reason"]) == (alice.id, "Not as agreed")
    assert (escrow["answer_by"], escrow["decide_by"]) == (None, None)
    assert (alice.money(), bob.money()) == ((39, 61), (80, 20))
    assert alice.case(escrow_id)["stage"] == "escalated"


def test_no_clock_and_no_cascade_ends_it(exchange, alice, bob):
    upstream = alice.hold(bob, 1)
    frozen = [alice.hold(bob, 1, depends_on=[upstream]), holdback := alice.hold(bob, 10)]
    check_at = datetime.now(UTC) + timedelta(days=7)
    alice.release_part(holdback, 50, efficacy_check_at=check_at.isoformat()).expect()
    for escrow_id in frozen:
        freeze(exchange.operator, escrow_id).expect()
    frozen.append(alice.hold(bob, 1))
    freeze(exchange.operator, frozen[-1]).expect()
    exchange.expire(frozen[-1])
    frozen.append(delivered(alice, bob, review_seconds=4))
    freeze(exchange.operator, frozen[-1]).expect()
    alice.refund(upstream).expect()
    witness = alice.hold(bob, 1, protection={"bond": 0, "review_seconds": 4})
    bob.deliver(witness).expect()
    eventually(lambda: alice.status_of(witness) == "released")
    assert {alice.status_of(each) for each in frozen} == {"disputed"}
    assert exchange.operator.resolve(holdback, "refund").expect()["amount_returned"] == 5


@pytest.mark.parametrize(
    ("is_disputed", "penalize", "provider_loses"),
    [(False, None, False), (False, True, True), (True, None, True), (True, False, False)],
)
def test_a_freeze_alone_costs_no_bond_and_no_score(
    exchange, alice, bob, is_disputed, penalize, provider_loses
):
    escrow_id = delivered(alice, bob)
    if is_disputed:
        alice.dispute(escrow_id).expect()
    freeze(exchange.operator, escrow_id).expect()
    choice = {} if penalize is None else {"penalize": penalize}
    preview = exchange.operator.get(f"/disputes/{escrow_id}/payout", release_percent=0, **choice)
    ruled = exchange.operator.resolve(escrow_id, "refund", **choice).expect()
    assert ruled["bonds"] == preview.expect()["bonds"]
    assert bob.escrow(escrow_id)["ruling"]["no_fault"] is not provider_loses
    assert (alice.money(), bob.money()) == (
        ((112, 0), (80, 0)) if provider_loses else ((100, 0), (100, 0))
    )
    alice.release(alice.hold(bob, 10)).expect()  # Once this is counted, so is the ruling.
    eventually(lambda: bob.trust()["contracts"] == 1)
    standing = bob.get(f"/reputation/{bob.id}").expect()
    assert standing["task_count"] == 1 + provider_loses
    exchange.assert_books_are_whole()


def test_only_a_frozen_escrow_can_be_ruled_on_without_a_penalty(exchange, alice, bob):
    alice.dispute(escrow_id := delivered(alice, bob)).expect()
    answer = exchange.operator.resolve(escrow_id, "refund", penalize=False)
    answer.refused("INVALID_REQUEST", "only for a frozen escrow")
