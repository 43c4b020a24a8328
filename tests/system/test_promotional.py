"""Starter credit can be spent by anyone who gets it, and withdrawn by nobody."""

from datetime import UTC, datetime
from functools import partial

import psycopg
import pytest

from tests.support.funding import deposit, requested, withdraw, withdrawable
from tests.support.waiting import at_once


def test_four_accounts_cannot_turn_their_starter_credit_into_cash(exchange, alice):
    for _ in range(4):
        mule = exchange.register()
        mule.release(mule.hold(alice, 99)).expect()
    assert (alice.money(), withdrawable(alice)) == ((496, 0), 0)
    withdraw(alice, 1).refused("INSUFFICIENT_BALANCE", "496 more is starter credit")

    fence = exchange.register()
    alice.release(alice.hold(fence, 400)).expect()
    assert (fence.money(), withdrawable(fence)) == ((500, 0), 0)


def test_a_payment_is_promotional_first_and_real_for_the_rest(exchange, bob):
    alice = exchange.register(funds=500)
    assert withdrawable(alice) == 500
    alice.release(alice.hold(bob, 300)).expect()
    assert (withdrawable(alice), withdrawable(bob)) == (299, 200)
    withdraw(bob, 201).refused("INSUFFICIENT_BALANCE", "At most 200")
    requested(bob, 200)
    assert (bob.money(), withdrawable(bob)) == ((200, 0), 0)


def test_a_refund_returns_what_was_held_and_a_part_pays_promotional_credit_first(exchange, bob):
    alice = exchange.register(funds=101)
    alice.refund(alice.hold(bob, 200)).expect()
    assert withdrawable(alice) == 101

    escrow_id = alice.hold(bob, 200)
    alice.release_part(escrow_id, 25, efficacy_check_at=datetime.now(UTC).isoformat()).expect()
    assert (bob.money(), withdrawable(bob)) == ((150, 0), 0)
    alice.refund(escrow_id).expect()
    assert (alice.money(), withdrawable(alice)) == ((150, 0), 101)


@pytest.mark.parametrize("ruling", ["release", "refund"])
def test_a_forfeited_bond_stays_promotional_for_the_winner_and_the_arbiter(
    alice, bob, carol, ruling
):
    escrow_id = alice.hold(bob, 40, protection={"bond": 40, "arbiter_id": carol.id})
    bob.deliver(escrow_id).expect()
    alice.dispute(escrow_id).expect()
    bob.testify(escrow_id).expect(201)
    carol.resolve(escrow_id, ruling).expect()
    winner = bob if ruling == "release" else alice
    assert min(winner.money()[0], carol.money()[0]) > 100
    assert [withdrawable(each) for each in (alice, bob, carol)] == [0, 0, 0]


def test_payments_from_other_streams_and_withdrawals_at_once_free_none(exchange, second_gateway):
    shop = exchange.register(funds=30)
    mules = [exchange.register() for _ in range(10)]
    payments = [partial(mule.release, mule.hold(shop, 90)) for mule in mules]
    take = partial(withdraw, second_gateway.admit(shop), 10)
    answers = at_once([each for payment in payments for each in (payment, take)])
    assert [each.status for each in answers[::2]] == [200] * 10
    assert [each.status for each in answers[1::2]].count(201) == 3
    assert (shop.money(), withdrawable(shop)) == ((1000, 0), 0)


def test_each_currency_has_its_own(exchange, alice):
    deposit(exchange.operator, alice, 70, currency="USDC").expect(201)
    assert (withdrawable(alice), withdrawable(alice, currency="USDC")) == (0, 70)


@pytest.mark.parametrize("promotional", ["NULL", "0", "1"])
def test_the_database_refuses_to_pay_it_out(exchange, alice, promotional):
    with pytest.raises(psycopg.errors.CheckViolation, match="promotional_within"):
        exchange.sql(
            "ledger",
            f"""
            INSERT INTO journal VALUES (99, 1, gen_random_uuid(), 'withdrawal', 'ATE', 1,
                '{alice.id}', 'available', '00000000-0000-0000-0003-000000000000', 'available',
                NULL, NULL, now(), '', {promotional})
            """,
        )
