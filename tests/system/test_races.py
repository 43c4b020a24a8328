from collections import Counter
from functools import partial

import pytest

from tests.support.waiting import at_once, eventually


@pytest.mark.representative
def test_two_agents_pay_each_other_at_once(exchange, second_gateway):
    alice, bob = exchange.register(funds=1000), second_gateway.register(funds=1000)

    def pay(payer, payee):
        payer.release(payer.hold(payee)).expect()

    at_once([partial(pay, alice, bob), partial(pay, bob, alice)] * 40)
    assert alice.money() == bob.money() == (1060, 0)


@pytest.mark.representative
def test_many_escrows_race_for_the_last_credits(second_gateway, alice, bob):
    calls = [partial(payer.create, bob) for payer in (alice, second_gateway.admit(alice))]
    codes = Counter(answer.code for answer in at_once(calls * 64, threads=128))
    assert codes == {None: 9, "INSUFFICIENT_BALANCE": 119}
    assert alice.money() == (1, 99)


def test_of_release_refund_dispute_and_expiry_exactly_one_wins(exchange, bob):
    alice = exchange.register(funds=1000)
    endings = Counter()
    for round in range(20):
        escrow_id = alice.hold(bob)
        exchange.sql(
            "escrow",
            "UPDATE escrows SET expires_at = now() + %s * interval '5 ms' WHERE id = %s",
            round**2,
            escrow_id,
        )
        acts = [alice.release, alice.refund, bob.dispute]
        answers = at_once(partial(act, escrow_id) for act in acts[round % 3 :] + acts)
        assert {answer.status for answer in answers} <= {200, 400}
        (ending,) = [each.json["status"] for each in answers if each.status == 200] or ["expired"]
        eventually(lambda: alice.status_of(escrow_id) == ending)  # noqa: B023
        endings[ending] += 1
    assert alice.money() == (
        1100 - 11 * (endings["released"] + endings["disputed"]),
        11 * endings["disputed"],
    )
    assert bob.money() == (100 + 10 * endings["released"], 0)


def test_two_upstreams_refunded_at_once_refund_their_dependent_once(alice, bob):
    upstreams = [alice.hold(bob), alice.hold(bob)]
    alice.hold(bob, depends_on=upstreams)
    for answer in at_once(partial(alice.refund, each) for each in upstreams):
        answer.expect()
    assert alice.money() == (100, 0)
    rows = alice.get("/exchange/transactions").expect()["transactions"]
    assert sum(row["type"] == "escrow_refund" for row in rows) == 3


def test_no_dependent_outlives_an_upstream_that_is_refunded_as_it_is_created(exchange, alice, bob):
    for _ in range(10):
        upstream = alice.hold(bob)
        create = partial(alice.create, bob, depends_on=[upstream])
        answers = at_once([create, create, partial(alice.refund, upstream), create])
        assert {answer.code for answer in answers} <= {None, "ESCROW_ALREADY_RESOLVED"}
        eventually(lambda: alice.money() == (100, 0))
    exchange.assert_books_are_whole()
