from functools import partial

import pytest

from tests.support.funding import supply, withdraw
from tests.support.stack import clearhouse
from tests.support.waiting import at_once


@pytest.fixture
def rich(exchange):
    return exchange.register(funds=50)


def decide(exchange, withdrawal_id, verb, **more):
    return exchange.operator.post(
        f"/exchange/withdrawals/{withdrawal_id}/{verb}", reference="r 1", **more
    )


def test_the_amount_leaves_at_once_and_a_rejection_returns_it(exchange, alice):
    alice.post("/exchange/deposit", amount=50, currency="USDC").expect(201)
    before = supply(exchange)
    one, two = (withdraw(alice, amount, currency="usdc").expect(201) for amount in (20, 30))
    assert (one["status"], alice.money(currency="USDC"), supply(exchange)) == (
        "requested",
        (0, 0),
        before - 50,
    )
    paid = decide(exchange, one["withdrawal_id"], "pay").expect()
    assert (paid["status"], paid["reference"]) == ("paid", "r 1")
    decide(exchange, two["withdrawal_id"], "reject").expect()
    assert (alice.money(currency="USDC"), supply(exchange)) == ((30, 0), before - 20)
    lines = alice.get("/exchange/transactions", limit=3).expect()["transactions"]
    assert [(e["type"], e["from_account"], e["to_account"], e["reference"]) for e in lines] == [
        ("withdrawal_return", None, alice.id, two["withdrawal_id"]),
        ("withdrawal", alice.id, None, two["withdrawal_id"]),
        ("withdrawal", alice.id, None, one["withdrawal_id"]),
    ]


def test_starter_credit_is_spent_first_and_never_withdrawn(rich, bob):
    withdraw(bob, 1).refused("INSUFFICIENT_BALANCE", "starter credit")
    rich.release(rich.hold(bob, 40)).expect()
    escrow_id = rich.hold(bob, 58)
    withdraw(bob, 1).refused("INSUFFICIENT_BALANCE", "140 more is starter credit")
    withdraw(rich, 51).refused("INSUFFICIENT_BALANCE", "At most 50")
    withdraw(rich, 50).expect(201)
    rich.refund(escrow_id).expect()
    withdraw(rich, 1).refused("INSUFFICIENT_BALANCE", "59 more is starter credit")


def test_racing_refunds_and_withdrawals_free_no_starter_credit(rich, bob):
    refunds = [partial(rich.refund, rich.hold(bob, 9)) for _ in range(10)]
    answers = at_once(
        [each for refund in refunds for each in (refund, partial(withdraw, rich, 10))]
    )
    assert [each.status for each in answers[1::2]].count(201) == 5
    assert rich.money() == (100, 0)


def test_it_is_asked_for_once_and_decided_once(exchange, rich):
    answers = at_once([partial(withdraw, rich, 20, key="k")] * 4)
    (withdrawal_id,) = {each.expect(201)["withdrawal_id"] for each in answers}
    answers = at_once(
        [partial(decide, exchange, withdrawal_id, verb) for verb in ("pay", "reject") * 4]
    )
    (winner,) = [each.json["status"] for each in answers if each.status == 200]
    assert {each.code for each in answers} == {None, "ALREADY_RESOLVED"}
    assert rich.money() == ({"paid": 130, "rejected": 150}[winner], 0)


def test_only_the_current_key_withdraws_and_only_the_operator_decides(exchange, rich, bob):
    withdraw(rich.delegate(), 1).refused("INSUFFICIENT_SCOPE")
    withdrawal_id = withdraw(rich, 1).expect(201)["withdrawal_id"]
    path = f"/exchange/withdrawals/{withdrawal_id}"
    rich.post(f"{path}/reject", reference="mine").refused("NOT_AUTHORIZED")
    bob.get(path).refused("NOT_AUTHORIZED")
    nobody = exchange.operator.delegate(scope="settlement:read")
    nobody.get(path).refused("NOT_AUTHORIZED")
    assert [
        each.get("/exchange/withdrawals").expect()["withdrawals"] for each in (bob, nobody)
    ] == [[], []]
    waiting = exchange.operator.get("/exchange/withdrawals", status="Requested").expect()
    assert waiting["withdrawals"][0] == rich.get(path).expect()
    for unknown in "none", bob.id:
        decide(exchange, unknown, "pay").refused("NOT_FOUND")
    rich.post("/accounts/rotate-key").expect()
    withdraw(rich, 1).refused("NOT_AUTHORIZED", "replaced")


def test_the_audit_finds_a_withdrawal_that_the_journal_does_not_bear_out(exchange, rich):
    withdrawal_id = withdraw(rich, 5).expect(201)["withdrawal_id"]
    audit = partial(clearhouse, "audit", "--data-dir", exchange.data_dir)
    exchange.sql("ledger", "UPDATE withdrawals SET status = 'paid' WHERE id = %s", withdrawal_id)
    found = audit().stdout
    exchange.sql(
        "ledger", "UPDATE withdrawals SET status = 'requested' WHERE id = %s", withdrawal_id
    )
    assert f"Withdrawal {withdrawal_id} is paid and needs" in found
    assert "ok      Withdrawals equal the journal" in audit().stdout
