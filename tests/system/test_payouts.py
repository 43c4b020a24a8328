"""Claims, the waiting time of a destination, the withdrawal limit, and the second treasurer."""

from datetime import datetime, timedelta
from functools import partial

import pytest

from tests.support.funding import act, clerk, deposit, requested, reverse, transfer, withdraw
from tests.support.waiting import at_once, eventually

WAIT = timedelta(hours=1)
THRESHOLD = 100


@pytest.fixture
def rich(exchange):
    return exchange.register(funds=1000)


@pytest.fixture
def ann(exchange):
    return clerk(exchange)


@pytest.fixture
def ben(exchange):
    return clerk(exchange)


@pytest.fixture(scope="module")
def wary(exchange):
    """A gateway at which a new destination waits."""
    with exchange.replica(DESTINATION_WAIT_SECONDS=WAIT.seconds) as door:
        yield door


@pytest.fixture(scope="module")
def strict(exchange):
    """A gateway at which large sums need two people."""
    with exchange.replica(APPROVAL_THRESHOLD=THRESHOLD) as door:
        yield door


def read(reader, withdrawal_id):
    return reader.get(f"/exchange/withdrawals/{withdrawal_id}").expect()


def waits(withdrawal):
    created_at, payable_at = (withdrawal[name] for name in ("created_at", "payable_at"))
    return datetime.fromisoformat(payable_at) - datetime.fromisoformat(created_at)


def age(exchange, account, by):
    """Makes the account's withdrawals older."""
    exchange.sql(
        "ledger",
        """
        UPDATE withdrawals SET created_at = created_at - %s, payable_at = payable_at - %s
        WHERE account_id = %s
        """,
        *(by, by, account.id),
    )


def approve(approver, held):
    return approver.post(f"/approvals/{held.expect(202)['approval_id']}/approve")


def test_the_first_clerk_gets_the_claim_and_only_that_one_ends_it(exchange, rich, ann, ben):
    withdrawal_id = requested(rich, 10)
    clerks = [ann, ben] * 3
    answers = at_once([partial(act, each, withdrawal_id, "claim") for each in clerks])
    assert sorted(each.status for each in answers) == [200] + [409] * 5
    winner = clerks[[each.status for each in answers].index(200)]
    loser = ben if winner is ann else ann

    (seen,) = loser.get("/exchange/withdrawals", status="processing", account_id=rich.id).expect()[
        "withdrawals"
    ]
    assert seen["claimed_by"] == winner.label
    assert read(rich, withdrawal_id) == seen | {"claimed_by": None}
    for verb in "pay", "reject", "unclaim":
        act(loser, withdrawal_id, verb).refused("ALREADY_CLAIMED", winner.label)
    act(exchange.operator, withdrawal_id, "reject").refused("ALREADY_CLAIMED")
    assert act(winner, withdrawal_id, "pay").expect()["status"] == "paid"
    act(loser, withdrawal_id, "claim").refused("ALREADY_CLAIMED")
    act(winner, withdrawal_id, "unclaim").refused("ALREADY_RESOLVED", "paid")
    assert rich.money() == (1090, 0)


def test_clerks_who_share_a_key_are_told_apart_by_the_idempotency_key(exchange, rich):
    one, other = requested(rich, 10), requested(rich, 10)
    claim = partial(act, exchange.operator, one, "claim")
    first = claim(key="mine").expect()
    claim(key="yours").refused("ALREADY_CLAIMED")
    claim().refused("ALREADY_CLAIMED")
    assert claim(key="mine").expect() == first
    assert act(exchange.operator, other, "claim", key="mine").expect()["withdrawal_id"] == other


def test_a_claim_ends_by_its_clerk_or_by_an_admin(exchange, rich, ann, ben):
    withdrawal_id = requested(rich, 10)
    for ender in ann, clerk(exchange, "admin"):
        act(ann, withdrawal_id, "claim").expect()
        freed = act(ender, withdrawal_id, "unclaim").expect()
        assert (freed["status"], freed["claimed_by"]) == ("requested", None)
    act(ben, withdrawal_id, "claim").expect()
    act(ann, withdrawal_id, "pay").refused("ALREADY_CLAIMED", ben.label)
    act(ben, withdrawal_id, "reject").expect()
    assert rich.money() == (1100, 0)


def test_nothing_is_paid_out_while_the_account_is_suspended(exchange, rich, ann):
    paid, claimed, waiting, wrong = (requested(rich, 10) for _ in range(4))
    first = act(ann, paid, "pay", key="k").expect()
    act(ann, claimed, "claim").expect()
    exchange.operator.post("/accounts/admin/suspend", account_id=rich.id).expect()
    for withdrawal_id, verb in (claimed, "pay"), (waiting, "claim"), (waiting, "pay"):
        act(exchange.operator, withdrawal_id, verb).refused("ACCOUNT_SUSPENDED", "reinstated")
    assert act(ann, paid, "pay", key="k").expect() == first
    act(ann, wrong, "reject").expect()
    exchange.operator.post("/accounts/admin/reinstate", account_id=rich.id).expect()
    for withdrawal_id in claimed, waiting:
        act(ann, withdrawal_id, "pay").expect()


def test_a_new_destination_waits_and_a_known_one_does_not(exchange, wary, rich, ann):
    act(ann, requested(rich, 1, "known"), "pay").expect()
    ask = partial(withdraw, wary.admit(rich), 1)
    assert waits(ask("known").expect(201)) == timedelta(0)
    first, second = (ask("new").expect(201) for _ in range(2))
    assert (waits(first), waits(second)) == (WAIT, WAIT)
    for verb in "claim", "pay":
        error = act(ann, first["withdrawal_id"], verb).refused("DESTINATION_TOO_NEW")
        assert error["details"] == {"payable_at": first["payable_at"]}
    stranger = wary.register(funds=1)
    assert waits(withdraw(stranger, 1, "known").expect(201)) == WAIT

    age(exchange, rich, WAIT)
    assert waits(ask("new").expect(201)) == WAIT
    act(ann, first["withdrawal_id"], "claim").expect()
    act(ann, first["withdrawal_id"], "pay").expect()
    assert waits(ask("new").expect(201)) == timedelta(0)


def test_a_rejected_request_does_not_make_a_destination_known(exchange, wary, rich, ann):
    act(ann, requested(wary.admit(rich), 1, "thief"), "reject").expect()
    age(exchange, rich, 2 * WAIT)
    assert waits(withdraw(wary.admit(rich), 1, "thief").expect(201)) == WAIT


def test_the_daily_limit_holds_for_requests_at_once(exchange, second_gateway, rich, ann):
    rich.put("/accounts/limits", daily_withdrawal_limit=50, currency="ATE").expect()
    error = withdraw(rich, 51).refused("SPENDING_LIMIT_EXCEEDED", "50 ATE in 24 hours")
    assert (error["details"]["remaining"], error["details"]["resets_at"]) == (50, None)
    callers = [rich, second_gateway.admit(rich)] * 4
    calls = [partial(withdraw, each, 20, key=f"k{n}") for n, each in enumerate(callers)]
    answers = at_once(calls)
    one, two = [each.json["withdrawal_id"] for each in answers if each.status == 201]
    assert [call().status for call in calls] == [each.status for each in answers]

    act(ann, one, "pay").expect()
    details = withdraw(rich, 11).refused("SPENDING_LIMIT_EXCEEDED")["details"]
    since = min(datetime.fromisoformat(read(rich, each)["created_at"]) for each in (one, two))
    assert details["remaining"] == 10
    assert datetime.fromisoformat(details["resets_at"]) == since + timedelta(days=1)
    act(ann, two, "reject").expect()
    requested(rich, 30)
    deposit(ann, rich, 70, currency="USDC").expect(201)
    requested(rich, 70, currency="USDC")
    age(exchange, rich, timedelta(days=1))
    requested(rich, 50)


def test_no_token_sees_a_destination(exchange, rich):
    withdrawal_id = requested(rich, 1, "IBAN secret")
    for token in rich.delegate(), exchange.operator.delegate(scope="settlement:admin"):
        listed = token.get("/exchange/withdrawals", account_id=rich.id).expect()["withdrawals"]
        assert [each["destination"] for each in (*listed, read(token, withdrawal_id))] == ["", ""]
    assert read(rich, withdrawal_id)["destination"] == "IBAN secret"


def test_each_step_is_an_event_that_names_no_destination(alice, ann, receiver):
    steps = "requested", "processing", "paid", "rejected"
    types = ["deposit.credited", "deposit.reversed", *(f"withdrawal.{each}" for each in steps)]
    alice.subscribe(receiver, events=types)
    deposit_id = deposit(ann, alice, 50, reference=alice.id).expect(201)["deposit_id"]
    deposit(ann, alice, 50, reference=alice.id).expect(201)
    paid, rejected = requested(alice, 10, "IBAN secret"), requested(alice, 10, "IBAN secret")
    for withdrawal_id, verb in (paid, "claim"), (paid, "pay"), (rejected, "reject"):
        act(ann, withdrawal_id, verb).expect()
    reverse(ann, deposit_id, partial=True).expect()
    eventually(lambda: len(alice.deliveries()) == 7)
    assert sorted(each["event"] for each in alice.deliveries()) == sorted(
        [*types, "withdrawal.requested"]
    )


def test_a_large_payout_is_approved_at_the_claim_and_not_again(strict, rich, ann, ben):
    ann, ben = strict.admit(ann), strict.admit(ben)
    withdrawal_id = requested(rich, THRESHOLD + 1)
    held = act(ann, withdrawal_id, "claim", key="k")
    assert read(ann, withdrawal_id)["status"] == "requested"
    act(ann, withdrawal_id, "pay").refused("ALREADY_CLAIMED", "waits for approval")
    approve(ben, held).expect()
    assert act(ann, withdrawal_id, "claim", key="k").expect(202)["status"] == "executed"
    assert read(ann, withdrawal_id)["claimed_by"] == ann.label
    act(ben, withdrawal_id, "claim").refused("ALREADY_CLAIMED")

    act(ann, withdrawal_id, "unclaim").expect()
    unapproved = act(ann, withdrawal_id, "pay").expect(202)
    ann.post(f"/approvals/{unapproved['approval_id']}/reject").expect()
    approve(ben, act(ann, withdrawal_id, "claim")).expect()
    assert act(ann, withdrawal_id, "pay").expect()["status"] == "paid"


def test_a_large_reversal_or_transfer_is_judged_when_it_is_approved(strict, exchange, ann, ben):
    ann, ben, alice = strict.admit(ann), strict.admit(ben), exchange.register()
    made = approve(ben, deposit(ann, alice, 500)).expect()
    held = reverse(ann, made["result"]["deposit_id"], partial=True)
    requested(alice, 300)
    assert approve(ben, held).expect()["result"]["amount"] == 200
    reverse(ann, made["result"]["deposit_id"]).refused("ALREADY_REVERSED")

    approval_id = transfer(ann, alice, 10**12).expect(202)["approval_id"]
    ben.post(f"/approvals/{approval_id}/approve")
    assert ann.get(f"/approvals/{approval_id}").json["error"]["code"] == "INSUFFICIENT_BALANCE"
    assert alice.money() == (100, 0)
