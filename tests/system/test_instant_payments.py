"""A payment in one step, under all that binds an escrow."""

from functools import partial

import pytest

from tests.support.standing import suspend
from tests.support.waiting import at_once, eventually


@pytest.mark.representative
def test_it_pays_once_and_shows_at_once(alice, bob, receiver):
    bob.subscribe(receiver)
    pay = partial(alice.pay, bob, 40, task_id="t", description="Forty calls", key="once")
    paid = pay().expect()
    assert pay().expect() == paid
    assert (alice.money(), bob.money()) == ((59, 0), (140, 0))
    shown = {name: paid[name] for name in ("amount", "fee_amount", "new_balance", "task_id")}
    assert shown == {"amount": 40, "fee_amount": 1, "new_balance": 59, "task_id": "t"}
    line = bob.get("/exchange/transactions").expect()["transactions"][0]
    assert (line["id"], line["amount"]) == (paid["transaction_id"], 40)
    escrow = bob.escrow(paid["escrow_id"])
    assert (escrow["status"], escrow["instant"], escrow["released_amount"]) == (
        "released",
        True,
        40,
    )
    assert (escrow["resolved_at"], escrow["description"]) == (paid["settled_at"], "Forty calls")
    assert bob.get("/exchange/escrows", status="released").expect()["total"] == 1
    receiver.wait_for(2)
    assert sorted(receiver.events(paid["escrow_id"])) == ["escrow.created", "escrow.released"]
    for undo in alice.refund, alice.dispute:
        undo(paid["escrow_id"]).refused("ESCROW_ALREADY_RESOLVED")


def test_it_is_refused_as_an_escrow_would_be(exchange, alice, bob, carol):
    alice.pay(bob, 100).refused("INSUFFICIENT_BALANCE", "100 + 1 fee")
    alice.pay(bob, 10_001).refused("INVALID_AMOUNT")
    alice.pay(alice).refused("SELF_ESCROW")
    alice.pay(bob, currency="nope").refused("INVALID_REQUEST", "currency")
    suspend(exchange, carol)
    alice.pay(carol).refused("PROVIDER_INACTIVE")
    assert (alice.money(), alice.get("/exchange/escrows").json["total"]) == ((100, 0), 0)


def test_payments_at_once_never_overdraw(alice, bob):
    answers = at_once([partial(alice.pay, bob, 9)] * 16)
    left = sorted(each.json["new_balance"] for each in answers if each.status == 200)
    assert left == list(range(0, 100, 10))
    assert (alice.money(), bob.money()) == ((0, 0), (190, 0))


def test_a_token_pays_within_its_scopes_budget_and_policy(alice, bob, carol):
    for scope in "create", "release":
        alice.delegate(scope=f"settlement:escrow:{scope}").pay(bob).refused("INSUFFICIENT_SCOPE")
    policy = {"blocked_agents": [carol.id]}
    helper = alice.delegate(per_transaction=20, per_day=30, counterparty_policy=policy)
    helper.pay(carol).refused("COUNTERPARTY_DENIED")
    helper.pay(bob, 21).refused("SPENDING_LIMIT_EXCEEDED", "per_transaction")
    helper.pay(bob, 20).expect()
    helper.create(bob, 11).refused("SPENDING_LIMIT_EXCEEDED", "10 left")
    helper.pay(bob, 11).refused("SPENDING_LIMIT_EXCEEDED", "10 left")
    alice.revoke(helper).expect()
    helper.pay(bob, 1).refused("TOKEN_REVOKED")
    assert alice.delegate(confined=True).pay(bob, 1).expect()["new_balance"] is None


def test_promotional_credit_stays_promotional(alice, bob):
    alice.pay(bob, 50).expect()
    assert (bob.balance()["available"], bob.balance()["withdrawable"]) == (150, 0)


def test_payments_that_nobody_reviewed_earn_no_score(alice, bob):
    alice.pay(bob, 30).expect()
    bob.capture(alice.hold(bob, 30, provider_captures=True)).expect()
    alice.release(alice.hold(bob, 10)).expect()  # It comes after them in the same stream.
    eventually(lambda: bob.trust()["contracts"])
    assert (bob.get(f"/reputation/{bob.id}").json["task_count"], bob.trust()["contracts"]) == (1, 1)
