from functools import partial

import psycopg
import pytest

from tests.support.waiting import at_once

DEPOSIT = "/exchange/deposit"
POSTING = """
    INSERT INTO journal VALUES (99, 1, gen_random_uuid(), 'deposit', 'ATE', {amount},
        {source}, '{book}', '{target}', 'available', {hold}, NULL, now(), '')
"""


def test_a_deposit_shows_in_the_next_read(alice):
    made = alice.post(DEPOSIT, amount=500, reference="pi_1").expect(201)
    expected = {"account_id": alice.id, "amount": 500, "currency": "ATE", "reference": "pi_1"}
    assert made == expected | {"new_balance": 600, "deposit_id": made["deposit_id"]}
    assert alice.money() == (600, 0)


def test_a_reference_credits_an_account_once(exchange, alice, bob):
    by_operator = partial(exchange.operator.post, account_id=alice.id)
    calls = [
        partial(post, DEPOSIT, amount=50, reference="wire 7") for post in (alice.post, by_operator)
    ]
    assert len({answer.expect(201)["deposit_id"] for answer in at_once(calls * 5)}) == 1
    alice.post(DEPOSIT, amount=51, reference="wire 7").refused("REFERENCE_CONFLICT", "50 ATE")
    bob.post(DEPOSIT, amount=50, reference="wire 7").expect(201)
    alice.post(DEPOSIT, amount=1, reference="starter").expect(201)
    assert (alice.money(), bob.money()) == ((151, 0), (150, 0))


@pytest.mark.parametrize("amount", [0, -5, 10**12 + 1, 10**40])
def test_a_deposit_out_of_range_is_refused(alice, amount):
    alice.post(DEPOSIT, amount=amount).refused("INVALID_AMOUNT", "amount")


def test_only_the_operator_names_another_account(exchange, alice, bob):
    alice.post(DEPOSIT, amount=5, account_id=bob.id).refused("NOT_AUTHORIZED")
    alice.get("/exchange/balance", account_id=bob.id).refused("NOT_AUTHORIZED")
    alice.get("/exchange/transactions", account_id=bob.id).refused("NOT_AUTHORIZED")
    exchange.operator.post(DEPOSIT, amount=5).refused("INVALID_REQUEST", "account_id")
    assert (
        exchange.operator.get("/exchange/balance", account_id=bob.id).expect()["available"] == 100
    )


def test_currencies_are_separate_and_have_their_own_bounds(alice, bob):
    alice.create(bob, 100, currency="USDC").refused("INSUFFICIENT_BALANCE", "have 0")
    alice.post(DEPOSIT, amount=1_000_000, currency="usdc").expect(201)
    alice.create(bob, 99, currency="USDC").refused("INVALID_AMOUNT", "between 100 and")
    alice.release(alice.hold(bob, 400_000, currency="Usdc")).expect()
    assert alice.money(currency="usdc") == (599_000, 0)
    assert (bob.money(currency="USDC"), bob.money()) == ((400_000, 0), (100, 0))
    alice.create(bob, currency="EUR").refused("INVALID_REQUEST", "ATE, USDC")
    alice.post(DEPOSIT, amount=1, currency="EUR").refused("INVALID_REQUEST", "ATE, USDC")
    alice.get("/exchange/balance", currency="EUR").refused("INVALID_REQUEST", "currency")


def test_transactions_show_each_movement_and_a_payment_to_both(alice, bob):
    alice.post(DEPOSIT, amount=5).expect(201)
    alice.release(paid := alice.hold(bob, 20)).expect()
    alice.refund(refunded := alice.hold(bob, 30)).expect()

    def history(agent):
        names = "type", "amount", "from_account", "to_account", "escrow_id"
        rows = agent.get("/exchange/transactions").expect()["transactions"]
        return [tuple(row[name] for name in names) for row in rows]

    payment = "escrow_release", 20, alice.id, bob.id, paid
    assert history(alice) == [
        ("escrow_refund", 31, None, alice.id, refunded),
        ("escrow_hold", 31, alice.id, None, refunded),
        ("fee", 1, alice.id, None, paid),
        payment,
        ("escrow_hold", 21, alice.id, None, paid),
        ("deposit", 5, None, alice.id, None),
        ("mint", 100, None, alice.id, None),
    ]
    assert history(bob) == [payment, ("mint", 100, None, bob.id, None)]
    assert (alice.balance()["total_spent"], bob.balance()["total_earned"]) == (21, 20)


@pytest.mark.parametrize(
    "statement",
    [
        POSTING.format(
            amount=101, source="'{id}'", book="available", target="{other}", hold="NULL"
        ),
        POSTING.format(amount=1, source="NULL", book="available", target="{id}", hold="NULL"),
        POSTING.format(amount=-1, source="'{id}'", book="available", target="{other}", hold="NULL"),
        POSTING.format(amount=1, source="'{other}'", book="held", target="{id}", hold="'{id}'"),
        POSTING.format(amount=12, source="'{other}'", book="held", target="{id}", hold="'{hold}'"),
        "UPDATE balances SET available = available + 1 WHERE account_id = '{id}'",
        "INSERT INTO balances VALUES ('{id}', 'EUR', 5, 0, 0, 0)",
        "UPDATE journal SET amount = 1 WHERE to_account = '{id}'",
        "DELETE FROM journal WHERE to_account = '{id}'",
        "TRUNCATE journal",
        "DELETE FROM holds",
    ],
    ids=[
        "overdraft",
        "one-sided entry",
        "negative amount",
        "taking from no hold",
        "taking more than a hold has",
        "credit without an entry",
        "balance without an entry",
        "changing history",
        "deleting history",
        "truncating history",
        "dropping holds",
    ],
)
def test_the_database_itself_refuses(exchange, alice, bob, statement):
    hold, _ = bob.hold(alice), bob.hold(alice)
    with pytest.raises(psycopg.IntegrityError):
        exchange.sql("ledger", statement.format(id=alice.id, other=bob.id, hold=hold))
    assert alice.money() == (100, 0)


def test_a_service_cannot_open_the_database_of_another(exchange):
    urls = exchange.manifest["databases"]
    crossed = f"{urls['escrow'].rpartition('/')[0]}/{urls['ledger'].rpartition('/')[2]}"
    with pytest.raises(psycopg.OperationalError, match="permission denied"):
        psycopg.connect(crossed)
