"""While an account is suspended, its escrows' clocks stand and nothing pays by itself."""

import contextlib
from datetime import UTC, datetime, timedelta

from tests.support.waiting import eventually

SOON_S = 8
"""Up to six requests must fit in it, on a slow machine too."""


@contextlib.contextmanager
def suspended(exchange, account):
    exchange.operator.post("/accounts/admin/suspend", account_id=account.id).expect()
    try:
        yield
    finally:
        exchange.operator.post("/accounts/admin/reinstate", account_id=account.id).expect()


def outlast(exchange, seconds):
    """Returns once the clocks of two other accounts have run for this long."""
    payer, payee = exchange.register(), exchange.register()
    witness = payer.hold(payee, 1, protection={"bond": 0, "review_seconds": seconds})
    payee.deliver(witness).expect()
    eventually(lambda: payer.status_of(witness) == "released")


def time_of(escrow, name):
    return datetime.fromisoformat(escrow[name])


def test_a_revoked_tokens_auto_release_waits_for_both_accounts(exchange, alice, bob, receiver):
    bob.subscribe(receiver)
    token, operator = alice.delegate(), exchange.operator
    unlocks_at = datetime.now(UTC) + timedelta(seconds=SOON_S)
    conditions = {"not_before": unlocks_at.isoformat(), "auto_release": True}
    escrow_id = token.hold(bob, 40, binding=True, conditions=conditions)
    bob.act(escrow_id, "accept").expect()
    alice.revoke(token).expect()
    with suspended(exchange, bob):
        with suspended(exchange, alice):
            paused_at = operator.escrow(escrow_id)["paused_at"]
            assert paused_at is not None
        outlast(exchange, SOON_S)
        escrow = alice.escrow(escrow_id)
        assert (escrow["status"], escrow["paused_at"]) == ("held", paused_at)
    assert alice.escrow(escrow_id)["paused_at"] is None
    eventually(lambda: alice.status_of(escrow_id) == "released")
    assert (alice.money(), bob.money()) == ((59, 0), (140, 0))
    eventually(lambda: "escrow.released" in receiver.events(escrow_id))
    assert {"escrow.paused", "escrow.resumed"} <= set(receiver.events(escrow_id))


def test_every_clock_stands_and_then_has_the_time_added(exchange, alice, bob):
    terms = {"bond": 2, "review_seconds": SOON_S, "answer_seconds": SOON_S}
    unreviewed, unanswered = (alice.hold(bob, 10, protection=terms) for _ in range(2))
    unclaimed = alice.hold(bob, 10, ttl_seconds=SOON_S)
    undelivered = alice.hold(bob, 10, ttl_seconds=SOON_S, protection=terms)
    bob.act(undelivered, "accept").expect()
    for escrow_id in unreviewed, unanswered:
        bob.deliver(escrow_id).expect()
    bob.dispute(unanswered).expect()
    clocks = {
        unreviewed: "review_by",
        unanswered: "answer_by",
        unclaimed: "expires_at",
        undelivered: "expires_at",
    }
    with suspended(exchange, alice):
        before = {each: bob.escrow(each) for each in clocks}
        outlast(exchange, SOON_S + 1)
        assert {each: bob.escrow(each) for each in clocks} == before
        assert not any(each["resolved_at"] for each in before.values())
        case = bob.case(unanswered)
        assert case["paused_at"] == before[unanswered]["paused_at"]
        assert (case["stage"], case["answer_time_over"]) == ("hearing", False)
        lasted_until = datetime.now(UTC)
    for escrow_id, name in clocks.items():
        time_left = time_of(before[escrow_id], name) - time_of(before[escrow_id], "paused_at")
        assert time_of(alice.escrow(escrow_id), name) >= lasted_until + time_left
    eventually(lambda: all(alice.escrow(each)["resolved_at"] for each in clocks))
    assert list(map(alice.status_of, clocks)) == ["released", "released", "expired", "expired"]
    exchange.assert_books_are_whole()


def test_the_other_side_can_still_act_but_meets_no_condition_that_pays(exchange, alice, bob, carol):
    released, refunded, upstream = (alice.hold(bob) for _ in range(3))
    dependent = alice.hold(bob, depends_on=[upstream])
    approved = alice.hold(bob, conditions={"approvers": [carol.id], "auto_release": True})
    with suspended(exchange, bob):
        alice.release(released).expect()
        alice.refund(refunded).expect()
        alice.refund(upstream).expect()
        assert alice.status_of(dependent) == "refunded"
        assert carol.act(approved, "approve").expect()["status"] == "held"
        alice.create(bob).refused("PROVIDER_INACTIVE")
    eventually(lambda: alice.status_of(approved) == "released")
    assert bob.money() == (120, 0)


def test_only_an_operator_can_rule_meanwhile(exchange, alice, bob, carol):
    program = exchange.operator.delegate(scope="settlement:dispute:resolve")
    first, second = (alice.hold(bob, protection={"arbiter_id": carol.id}) for _ in range(2))
    for escrow_id in first, second:
        bob.deliver(escrow_id).expect()
        alice.dispute(escrow_id).expect()
    alice.offer(first, 90).expect()
    with suspended(exchange, alice):
        carol.resolve(first, "release").refused("NOT_AUTHORIZED", "suspended party")
        program.resolve(first, "release").refused("NOT_AUTHORIZED", "suspended party")
        bob.offer(first, 90).refused("ESCROW_DISPUTED", "a party is suspended")
        exchange.appoint("mediator").resolve(first, "refund").expect()
    carol.resolve(second, "release").expect()


def test_an_account_with_many_escrows_has_them_all_resumed(exchange, bob):
    alice = exchange.register(funds=1000)
    for _ in range(3):
        alice.batch(bob, *[{"amount": 1}] * 150).expect(201)
    paused = (
        "SELECT count(*) FROM escrows WHERE provider_id = %s AND pauses ->> 'since' IS NOT NULL"
    )
    with suspended(exchange, bob):
        listed = alice.get("/exchange/escrows", offset=400).expect()["escrows"]
        assert len({each["paused_at"] for each in listed} - {None}) == 1
        eventually(lambda: exchange.sql("escrow", paused, bob.id) == [(450,)])
    eventually(lambda: exchange.sql("escrow", paused, bob.id) == [(0,)])
