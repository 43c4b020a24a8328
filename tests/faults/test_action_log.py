"""No crash, restore or forgery takes an action out of the log, or runs an approval twice."""

from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.faults.test_audit import audit, damaged
from tests.faults.test_restore import back_up, recover, restore
from tests.support.funding import deposit
from tests.support.waiting import eventually

UNCOMMITTED = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'"


def test_a_deposit_is_logged_although_the_gateway_dies_before_its_answer(exchange, alice):
    clerk = exchange.appoint("treasurer")
    with ThreadPoolExecutor() as pool, exchange.replica() as doomed:
        with exchange.locked("ledger", "journal"):
            asking = pool.submit(deposit, doomed.admit(clerk), alice, 7)
            eventually(lambda: exchange.sql("ledger", UNCOMMITTED))
            doomed.process.kill()
        with pytest.raises(httpx.TransportError):
            asking.result()
    (logged,) = clerk.actions(operator=clerk.name)
    assert (logged["target"], logged["details"]["amount"]) == (alice.id, 7)
    eventually(lambda: clerk.actions(operator=clerk.name, outcome="succeeded"))
    assert alice.money() == (107, 0)


def test_an_approval_runs_once_although_the_gateway_dies_in_the_middle(exchange, alice):
    one, other = exchange.appoint("treasurer"), exchange.appoint("treasurer")
    with ThreadPoolExecutor() as pool, exchange.replica(APPROVAL_THRESHOLD=10) as doomed:
        path = f"/approvals/{deposit(doomed.admit(one), alice, 50).expect(202)['approval_id']}"
        with exchange.frozen("ledger"):
            pool.submit(doomed.admit(other).post, f"{path}/approve")
            eventually(lambda: one.get(path).json["status"] == "approved")
            doomed.process.kill()
    eventually(lambda: one.get(path).json["status"] == "executed")
    assert alice.money() == (150, 0)


@pytest.mark.parametrize(
    ("statement", "finding"),
    [
        ("UPDATE action_log SET entry = replace(entry, '{name}', 'eve')", "was changed"),
        ("UPDATE action_log SET entry = replace(entry, '{name}', 'eve')", "says otherwise"),
        ("DELETE FROM action_log WHERE number = 1", "lacks the rows 1 to 1"),
        (
            "DELETE FROM action_log"
            " WHERE number >="
            " (SELECT number FROM action_log WHERE entry::jsonb ->> 'operator' = '{name}')",
            "ledger ran POST /v1/exchange/deposit for {name}",
        ),
    ],
)
def test_the_audit_finds_a_log_that_a_superuser_has_changed(exchange, alice, statement, finding):
    clerk = exchange.appoint("treasurer")
    deposit(clerk, alice, 1).expect(201)
    eventually(lambda: not clerk.actions(outcome="unknown"))
    with damaged(exchange, "gateway", "action_log", statement.format(name=clerk.name)):
        found = audit(exchange)
    assert (found.returncode, finding.format(name=clerk.name) in found.stdout) == (1, True)


def test_a_restore_loses_no_deposit_from_the_log_and_repeats_no_approval(exchange, alice, tmp_path):
    one, other = exchange.appoint("treasurer"), exchange.appoint("treasurer")
    with exchange.replica(APPROVAL_THRESHOLD=10) as strict:
        path = f"/approvals/{deposit(strict.admit(one), alice, 50).expect(202)['approval_id']}"
    back_up(exchange, tmp_path)
    deposit(one, alice, 3).expect(201)
    other.post(f"{path}/approve").expect()
    restore(exchange, tmp_path, "gateway")
    assert "which the action log lacks" in audit(exchange).stdout
    assert "actions that ledger has run" in recover(exchange).stdout
    eventually(lambda: one.get("/auth/me").status == 200)
    newest = one.actions(operator=one.name)[0]
    assert (newest["outcome"], newest["details"]["amount"]) == ("succeeded", 3)
    other.post(f"{path}/approve").expect()
    assert alice.money() == (153, 0)
    assert (found := audit(exchange)).returncode == 0, found.stdout

    assert recover(exchange, "end").returncode == 0
    one.get("/auth/me").refused("INVALID_API_KEY", "disabled")
