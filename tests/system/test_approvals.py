"""Two people for large sums."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.support.funding import deposit
from tests.support.waiting import eventually

THRESHOLD = 100


@pytest.fixture(scope="module")
def strict(exchange):
    thresholds = {"APPROVAL_THRESHOLD": THRESHOLD, "APPROVAL_THRESHOLDS": '{"USDC": 5000}'}
    with exchange.replica(**thresholds) as door:
        yield door


@pytest.fixture
def tess(strict):
    return strict.appoint("treasurer")


@pytest.fixture
def tom(strict):
    return strict.appoint("treasurer")


def decide(operator, held, decision="approve", **more):
    return operator.post(f"/approvals/{held.expect(202)['approval_id']}/{decision}", **more)


def withdrawal(account, amount):
    made = account.post("/exchange/withdraw", amount=amount, destination="DE02").expect(201)
    return f"/exchange/withdrawals/{made['withdrawal_id']}"


def test_a_large_deposit_runs_once_when_another_treasurer_approves(strict, tess, tom, alice):
    held = deposit(tess, alice, THRESHOLD + 1, key="k", reference="wire 7")
    assert deposit(tess, alice, THRESHOLD + 1, key="k", reference="wire 7").json == held.json
    deposit(tess, alice, 1, key="k").refused("IDEMPOTENCY_CONFLICT")
    (listed, *_) = tom.get("/approvals", status="pending").expect()["approvals"]
    assert listed == held.expect(202)
    assert (listed["requested_by"], listed["amount"], listed["note"]) == (tess.name, 101, "wire 7")
    decide(tess, held).refused("NOT_AUTHORIZED", "their own")
    decide(strict.appoint("admin", "support"), held).refused("NOT_AUTHORIZED", "treasurer")
    assert alice.money() == (100, 0)

    approvers = [tom, *(strict.appoint("treasurer") for _ in range(3))]
    with ThreadPoolExecutor() as pool:
        answers = list(pool.map(lambda each: decide(each, held, key="a"), approvers))
    assert sorted(each.code or "" for each in answers) == ["", *["APPROVAL_CLOSED"] * 3]
    ((approver, done),) = [
        (a, b.json) for a, b in zip(approvers, answers, strict=True) if not b.code
    ]
    assert (done["status"], done["decided_by"]) == ("executed", approver.name)
    assert decide(approver, held, key="a").json == done
    assert alice.money() == (201, 0)
    (line, _) = alice.get("/exchange/transactions").expect()["transactions"]
    assert line["id"] == done["result"]["deposit_id"]
    assert tess.actions(operator=tess.name)[-1]["outcome"] == "awaiting_approval"


def test_many_small_deposits_add_up_for_the_operator_and_the_account(strict, tess, tom, alice, bob):
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: deposit(tess, alice, 30).status, range(8)))
    assert sorted(answers) == [201] * 3 + [202] * 5
    deposit(tess, bob, 11).expect(202)
    deposit(tom, alice, 11).expect(202)
    deposit(tess, bob, 10).expect(201)
    deposit(tom, bob, 90).expect(201)
    deposit(tess, alice, 5000, currency="USDC").expect(201)
    deposit(tess, alice, 1, currency="USDC").expect(202)
    strict.admit(alice).get("/approvals").refused("NOT_AUTHORIZED")


def test_a_retry_counts_once_a_refusal_not_at_all_and_each_for_a_day(exchange, tess, alice):
    for _ in range(3):
        deposit(tess, alice, 60, key="k", reference="r").expect(201)
    deposit(tess, alice, 10**9, key="k").refused("IDEMPOTENCY_CONFLICT")
    deposit(tess, alice, 40, reference="r").refused("REFERENCE_CONFLICT")
    deposit(tess, alice, 40).expect(201)
    deposit(tess, alice, 1).expect(202)
    sql = "UPDATE unapproved SET at = at - interval '24 hours' WHERE account_id = %s"
    exchange.sql("gateway", sql, alice.id)
    deposit(tess, alice, THRESHOLD).expect(201)


def test_an_approver_is_warned_of_a_used_reference_and_not_asked_about_a_repeat(
    tess, tom, alice, bob
):
    wire = {"reference": f"wire {alice.id}"}
    first = decide(tom, deposit(tess, alice, 500, **wire)).expect()
    again = deposit(tess, alice, 500, **wire).expect(201)
    assert (again["deposit_id"], first["warnings"]) == (first["result"]["deposit_id"], [])
    (warning,) = deposit(tess, bob, 500, **wire).expect(202)["warnings"]
    assert alice.id in warning
    assert tom.name in [each["operator"] for each in tom.actions(target=alice.id)]


def test_a_claim_that_has_ended_is_not_repeated_and_counts_once(exchange, tess, tom):
    alice = exchange.register(funds=1000)
    path = withdrawal(alice, 60)
    assert tess.post(f"{path}/claim", "c").expect() == tess.post(f"{path}/claim", "c").expect()
    exchange.operator.post(f"{path}/unclaim", reason="Tess has left").expect()
    tess.post(f"{path}/claim", "c").refused("ALREADY_CLAIMED", "now requested")
    tom.post(f"{path}/claim").expect()
    tess.post(f"{path}/claim", "c").refused("ALREADY_CLAIMED", "has ended")
    tom.post(f"{withdrawal(alice, 40)}/claim").expect()
    tess.post(f"{withdrawal(alice, 1)}/claim").expect(202)


def test_the_shared_key_needs_a_second_person_too(strict, tom, alice):
    held = deposit(strict.operator, alice, 10**12)
    decide(strict.operator, held).refused("NOT_AUTHORIZED", "their own")
    assert decide(tom, held, "reject", reason="A typo").expect()["reason"] == "A typo"
    decide(tom, held).refused("APPROVAL_CLOSED", "rejected")
    assert alice.money() == (100, 0)


def test_an_admin_cannot_create_its_own_approver(exchange, strict, alice):
    boss = strict.appoint("admin", "treasurer")
    puppet = strict.appoint("treasurer", by=strict.appoint("admin", by=boss))
    decide(puppet, deposit(boss, alice, 500)).refused("NOT_AUTHORIZED", "created")
    decide(boss, held := deposit(puppet, alice, 500)).refused("NOT_AUTHORIZED", "created")
    exchange.operator.post(f"/operators/{boss.id}/disable").expect()
    again = exchange.operator.post("/operators", name=boss.name, roles=["treasurer"]).expect(201)
    decide(boss.using(again["api_key"]), held).refused("NOT_AUTHORIZED", "created")
    with pytest.raises(psycopg.IntegrityError, match="two_people"):
        exchange.sql(
            "gateway",
            "UPDATE approvals SET status = 'approved' WHERE id = %s",
            held.json["approval_id"],
        )


def test_a_request_ends_with_its_time_and_with_its_operator(exchange, tess, tom, alice):
    late, orphan = deposit(tess, alice, 500), deposit(tess, alice, 500)
    sql = "UPDATE approvals SET expires_at = now() WHERE id = %s"
    exchange.sql("gateway", sql, late.json["approval_id"])
    decide(tom, late).refused("APPROVAL_CLOSED", "expired")
    eventually(
        lambda: tom.get(f"/approvals/{late.json['approval_id']}").json["status"] == "expired"
    )
    exchange.operator.post(f"/operators/{tess.id}/disable").expect()
    decide(tom, orphan).refused("APPROVAL_CLOSED", "rejected")
    assert alice.money() == (100, 0)


def test_a_request_for_an_account_that_closes_meanwhile_credits_nothing(exchange, tess, tom, alice):
    held = deposit(tess, alice, 500)
    alice.post("/accounts/close", forfeit_promotional=True).expect()
    decide(tom, held).refused("ACCOUNT_CLOSED")
    interrupted = "UPDATE approvals SET status = 'approved', decider_id = %s WHERE id = %s"
    exchange.sql("gateway", interrupted, tom.id, held.json["approval_id"])
    error = eventually(lambda: tom.get(f"/approvals/{held.json['approval_id']}").json["error"])
    assert error["code"] == "ACCOUNT_CLOSED"


def test_a_payout_is_approved_before_the_money_is_sent(exchange, tess, tom):
    alice = exchange.register(funds=1000)
    claimed, unclaimed = withdrawal(alice, 300), withdrawal(alice, 300)
    held = tess.post(f"{claimed}/claim")
    twin = tess.post(f"{claimed}/claim").refused("ALREADY_CLAIMED", "waits for approval")
    assert twin["details"] == {"approval_id": held.json["approval_id"]}
    assert alice.get(claimed).json["status"] == "requested"
    exchange.operator.post("/accounts/admin/suspend", account_id=alice.id).expect()
    decide(tom, held).refused("ACCOUNT_SUSPENDED")
    exchange.operator.post("/accounts/admin/reinstate", account_id=alice.id).expect()
    decide(tom, held).expect()
    tom.post(f"{claimed}/pay", reference="mine").refused("ALREADY_CLAIMED")
    assert tess.post(f"{claimed}/pay", reference="wire 1").expect()["status"] == "paid"

    sent = tess.post(f"{unclaimed}/pay", reference="wire 2")
    assert sent.expect(202)["note"] == "Already sent: wire 2"
    assert tess.post(f"{unclaimed}/pay", reference="wire 2").json == sent.json
    for verb in "claim", "pay", "reject":
        tom.post(f"{unclaimed}/{verb}", reason="Mine").refused("ALREADY_CLAIMED", tess.name)
    done = decide(tom, sent).expect()
    assert alice.delegate().get(unclaimed).expect()["reference"] is None
    assert (alice.get(unclaimed).json["status"], "DE02" in str(done)) == ("paid", False)


def test_the_ledger_judges_a_request_when_it_runs(exchange, tess, tom, alice):
    made = deposit(exchange.operator, alice, 500).expect(201)
    reverse = f"/exchange/deposits/{made['deposit_id']}/reverse"
    held = tess.post(reverse, reason="Charged back")
    path = withdrawal(alice, 500)
    decide(tom, held).refused("INSUFFICIENT_BALANCE")
    failed = tom.get(f"/approvals/{held.json['approval_id']}").expect()
    assert (failed["status"], failed["error"]["code"]) == ("failed", "INSUFFICIENT_BALANCE")
    tess.post(f"{path}/reject", reference="Charged back").expect()
    done = decide(tom, tess.post(reverse, reason="Charged back", partial=True)).expect()
    assert (failed["warnings"], "partial" in done["warnings"][0]) == ([], True)
    assert alice.money() == (100, 0)


def test_a_large_treasury_transfer_needs_approval(exchange, tess, tom, bob):
    alice = exchange.register(funds=60_000)
    for _ in range(5):
        alice.release(alice.hold(bob, 10_000)).expect()
    held = tess.post("/exchange/treasury/transfer", account_id=bob.id, amount=101)
    assert bob.money() == (50_100, 0)
    assert decide(tom, held).expect()["kind"] == "treasury_transfer"
    assert bob.money() == (50_201, 0)
