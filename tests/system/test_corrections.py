"""Reversing a deposit, a reference that is used twice, and moving fees out of the treasury."""

import uuid
from functools import partial

import pytest

from tests.support.funding import (
    audit,
    clerk,
    deposit,
    requested,
    reverse,
    supply,
    transfer,
    withdraw,
    withdrawable,
)
from tests.support.waiting import at_once


@pytest.fixture
def operator(exchange):
    return exchange.operator


@pytest.fixture
def reference():
    return f"wire {uuid.uuid4()}"


def credited(operator, account, amount, **more):
    return deposit(operator, account, amount, **more).expect(201)["deposit_id"]


def treasury(operator, **query):
    return operator.get("/exchange/treasury", **query).expect()


def test_a_reversal_is_a_new_line_and_leaves_the_deposit_as_it_was(exchange, alice):
    treasurer, before = clerk(exchange), supply(exchange)
    deposit_id = credited(treasurer, alice, 500, currency="USDC")
    made = reverse(treasurer, deposit_id.upper()).expect()
    assert (made["amount"], made["shortfall"], made["reason"]) == (500, 0, "Typo")
    assert (made["reversed_by"], made["deposit_id"]) == (treasurer.label, deposit_id)
    assert (alice.money(currency="USDC"), supply(exchange)) == ((0, 0), before)
    lines = alice.get("/exchange/transactions", limit=2).expect()["transactions"]
    assert [(e["id"], e["type"], e["from_account"], e["to_account"]) for e in lines] == [
        (made["reversal_id"], "deposit_reversal", alice.id, None),
        (deposit_id, "deposit", None, alice.id),
    ]
    (listed,) = treasurer.get("/exchange/deposits", account_id=alice.id).expect()["deposits"]
    assert (listed["amount"], listed["reversal"]) == (500, made)


def test_a_deposit_is_reversed_once(operator, alice):
    deposit_id = credited(operator, alice, 50)
    credited(operator, alice, 500)
    calls = [partial(reverse, operator, deposit_id, key=f"k{n}") for n in range(6)]
    answers = at_once(calls)
    assert sorted(each.code or "" for each in answers) == ["", *["ALREADY_REVERSED"] * 5]
    assert [call().status for call in calls] == [each.status for each in answers]
    assert alice.money() == (600, 0)


def test_money_that_is_gone_is_not_made_up_from_promotional_credit(operator, alice, bob):
    deposit_id = credited(operator, alice, 50)
    requested(alice, 30)
    error = reverse(operator, deposit_id).refused("INSUFFICIENT_BALANCE", "Set partial")
    assert error["details"] == {"currency": "ATE", "needed": 50, "available": 20}

    escrow_id = alice.hold(bob, 119)
    reverse(operator, deposit_id, partial=True).refused("INSUFFICIENT_BALANCE", "has 0 left")
    alice.refund(escrow_id).expect()
    made = reverse(operator, deposit_id, partial=True).expect()
    assert (made["amount"], made["shortfall"], alice.money()) == (20, 30, (100, 0))
    credited(operator, alice, 30)
    reverse(operator, deposit_id, partial=True).refused("ALREADY_REVERSED", "20 ATE")


def test_a_reversal_and_a_withdrawal_at_once_take_the_money_once(exchange, operator):
    for _ in range(5):
        alice = exchange.register()
        undo = partial(reverse, operator, credited(operator, alice, 50))
        answers = at_once([undo, partial(withdraw, alice, 50)])
        assert {each.code for each in answers} == {None, "INSUFFICIENT_BALANCE"}
        assert alice.money() == (100, 0)


def test_only_a_deposit_is_reversed_and_only_with_a_reason(operator, alice):
    (starter,) = alice.get("/exchange/transactions").expect()["transactions"]
    deposit_id = credited(operator, alice, 50)
    for other in starter["id"], requested(alice, 1), "none", alice.id:
        reverse(operator, other).refused("NOT_FOUND", "No deposit")
    reverse(operator, deposit_id, reason=" ").refused("INVALID_REQUEST", "reason")
    reverse(alice, deposit_id).refused("NOT_AUTHORIZED")
    alice.get("/exchange/deposits").refused("NOT_AUTHORIZED")


def test_a_reversed_reference_credits_nothing_again_and_says_so(operator, alice, reference):
    deposit_id = credited(operator, alice, 50, reference=reference)
    reverse(operator, deposit_id).expect()
    again = deposit(operator, alice, 50, reference=reference).expect(201)
    assert (again["deposit_id"], again["new_balance"]) == (deposit_id, 100)
    assert "Nothing was credited" in again["warnings"][0]


def test_a_reference_that_credits_a_second_account_is_warned_of_and_listed(
    exchange, operator, alice, bob, carol, reference
):
    first = deposit(operator, alice, 50, reference=reference).expect(201)
    second = deposit(operator, bob, 50, reference=f" {reference} ").expect(201)
    assert ("warnings" in first, alice.id in second["warnings"][0]) == (False, True)
    own = carol.post("/exchange/deposit", amount=50, reference=reference).expect(201)
    assert own["warnings"] == ["This reference has also credited another account."]

    page = operator.get("/exchange/deposits", reference=reference, limit=2).expect()
    rest = operator.get("/exchange/deposits", reference=reference, cursor=page["next_cursor"])
    found = page["deposits"] + rest.expect()["deposits"]
    assert [each["account_id"] for each in found] == [carol.id, bob.id, alice.id]
    report = audit(exchange).stdout
    assert f'"{reference}" has credited 3 accounts' in report
    assert "NOTICE  No reference has credited two accounts" in report

    for wrong in second, own:
        reverse(operator, wrong["deposit_id"]).expect()
    assert reference not in audit(exchange).stdout
    assert "warnings" not in deposit(operator, alice, 50, reference=reference).expect(201)


def test_of_deposits_at_once_with_one_reference_only_the_first_has_no_warning(
    exchange, operator, reference
):
    accounts = [exchange.register() for _ in range(8)]
    answers = at_once([partial(deposit, operator, e, 5, reference=reference) for e in accounts])
    assert ["warnings" in each.expect(201) for each in answers].count(False) == 1


def test_fees_of_all_streams_move_in_one_line_and_never_twice(exchange, operator, alice, bob):
    before = treasury(operator, currency="USDC")
    for _ in range(8):
        payer = exchange.register()
        credited(operator, payer, 4010, currency="USDC")
        payer.release(payer.hold(bob, 4000, currency="USDC")).expect()
    fees, total = before["balance"] + 80, supply(exchange)
    collected = before["total_collected"] + 80
    assert treasury(operator, currency="usdc") == {
        "currency": "USDC",
        "balance": fees,
        "withdrawable": fees,
        "total_collected": collected,
    }
    take = partial(transfer, operator, alice, currency="USDC")
    take(fees + 1).refused("INSUFFICIENT_BALANCE", f"has {fees} USDC")

    answers = at_once([partial(take, fees)] * 4)
    (made,) = [each.json for each in answers if each.status == 200]
    assert (made["new_balance"], made["treasury_balance"], made["promotional"]) == (fees, 0, 0)
    line, _starter = alice.get("/exchange/transactions").expect()["transactions"]
    assert (line["id"], line["type"]) == (made["transfer_id"], "treasury_transfer")
    assert (line["amount"], line["from_account"]) == (fees, None)
    assert (withdrawable(alice, currency="USDC"), supply(exchange)) == (fees, total + fees)
    assert treasury(operator, currency="USDC")["total_collected"] == collected


def test_fees_paid_with_starter_credit_leave_the_treasury_last_and_as_such(
    exchange, operator, alice, bob, carol
):
    alice.release(alice.hold(bob, 50)).expect()
    rich = exchange.register(funds=500)
    rich.release(rich.hold(bob, 400)).expect()
    real = treasury(operator)["withdrawable"]
    made = transfer(operator, carol, real + 1, key="k").expect()
    assert transfer(operator, carol, real + 1, key="k").expect() == made
    assert (carol.money(), withdrawable(carol)) == ((101 + real, 0), real + 1 - made["promotional"])
    assert made["promotional"] == 1


def test_a_transfer_needs_a_treasurer_an_account_and_an_amount(operator, alice):
    transfer(alice, alice, 1).refused("NOT_AUTHORIZED")
    alice.get("/exchange/treasury").refused("NOT_AUTHORIZED")
    transfer(operator, alice, 0).refused("INVALID_AMOUNT")
    transfer(operator, alice, 1, currency="EUR").refused("INVALID_REQUEST", "currency")
    own = "00000000-0000-0000-0001-000000000000"
    answer = operator.post("/exchange/treasury/transfer", account_id=own, amount=1)
    answer.refused("ACCOUNT_NOT_FOUND")
