"""The commands of operators and owners. They run in this process, against a real exchange."""

import csv
import json
import socket

import pytest

from tests.support.market import unique
from tests.support.shell import Shell
from tests.support.stack import clearhouse


@pytest.fixture
def root(exchange):
    return Shell(exchange.url, exchange.operator.credential)


@pytest.fixture
def owner(exchange, alice):
    return Shell(exchange.url, alice.credential)


def test_a_fraud_is_stopped_and_the_log_names_who_did_it(exchange, root, alice, bob):
    made = root.json("operators", "create", name := unique(), "--role", "support,mediator")
    assert [made["operator_id"], name, "active", "support,mediator", "operator", "-"] in root.rows(
        "operators"
    )
    clerk, token = (
        Shell(exchange.url, made["api_key"]),
        root.json("tokens", "create", "rogue", "--account", alice.id),
    )
    escrow_id, other = alice.using(token["access_token"]).hold(bob), alice.hold(bob)
    shown = clerk.text("open-items", "--token", token["jti"])
    assert (escrow_id in shown, other in shown, "No withdrawals." in shown) == (True, False, True)
    assert [row[0] for row in clerk.rows("escrows", "--token", token["jti"])] == ["ID", escrow_id]
    assert clerk.text("suspend", bob.id, "--reason", "Fraud") == f"{bob.id} is suspended.\n"
    assert clerk.rows("accounts", bob.id)[1][2] == "suspended"
    assert clerk.json("freeze", escrow_id, "--reason", "Bad\x1b[2J")["status"] == "disputed"
    assert rf"by operator:{name}: Bad\x1b[2J" in clerk.text("escrows", escrow_id)
    assert clerk.text("resolve", escrow_id, "--percent", 0).endswith("refunded: 11 returned.\n")
    assert clerk.json("reinstate", bob.id)["status"] == "active"
    assert clerk.failure("deposit", 5, "--account", bob.id).startswith("NOT_AUTHORIZED")
    actions = root.rows("actions", "--operator", name, "--from", "2020-01-01")[1:]
    assert [(row[4].rpartition("/")[2], row[6]) for row in actions] == [
        ("deposit", "refused"),
        *((each, "succeeded") for each in ("reinstate", "resolve", "freeze", "suspend")),
    ]
    assert root.json("operators", "disable", made["operator_id"])["status"] == "disabled"
    assert clerk.failure("actions")
    assert "has a key" in root.failure("operators", "enable", made["operator_id"])


def test_an_operator_is_disabled_by_a_name_that_an_earlier_one_had_too(root):
    name = unique()
    assert "No operator has this name" in root.failure("operators", "disable", name)
    for spelling in name, name.upper():
        made = root.json("operators", "create", name, "--role", "viewer")
        for _ in range(2):
            ended = root.json("operators", "disable", spelling)
            assert (ended["operator_id"], ended["status"]) == (made["operator_id"], "disabled")
    assert "cannot be enabled again" in root.failure("operators", "enable", name)


def test_a_large_sum_exits_with_3_until_another_treasurer_approves(exchange, strict_gateway, alice):
    asker, approver = (
        Shell(strict_gateway.url, exchange.appoint("treasurer").credential) for _ in range(2)
    )
    held, other = (
        asker.run("deposit", 500, "--account", alice.id, *more) for more in (["--json"], [])
    )
    approval_id = json.loads(held.stdout)["approval_id"]
    assert (held.exit_code, other.exit_code, other.stdout, approval_id in held.stderr) == (
        3,
        3,
        "",
        True,
    )
    assert "over 24 hours" in other.stderr
    newer, older = (row[0] for row in approver.rows("approvals", "--status", "pending")[1:3])
    assert (older, newer in other.stderr) == (approval_id, True)
    assert approver.json("approvals", "approve", older)["status"] == "executed"
    approver.text("approvals", "reject", newer, "--reason", "Twice")
    assert ["reason", "Twice"] in asker.rows("approvals", "show", newer)
    assert alice.money() == (600, 0)


def test_a_deposit_warns_and_is_reversed(root, alice, bob):
    given = "--reference", (reference := unique())
    made = root.json("deposit", 50, "--account", alice.id, *given)
    assert root.run("deposit", 50, "--account", bob.id, *given).stderr.startswith("Warning: ")
    alice.post("/exchange/withdraw", amount=20, destination="IBAN").expect(201)
    reverse = "deposits", "reverse", made["deposit_id"], "--reason", "Bounced"
    assert root.failure(*reverse).startswith("INSUFFICIENT_BALANCE")
    assert root.json(*reverse, "--partial")["shortfall"] == 20
    assert [row[3:5] for row in root.rows("deposits", "--reference", reference)[1:]] == [
        ["50", "0"],
        ["50", "30"],
    ]


def test_an_unknown_outcome_names_the_key_that_makes_a_repeat_count_once(root, alice):
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        down = Shell(f"http://127.0.0.1:{refusing.getsockname()[1]}", "ate_key")
        *_, option, key = down.failure("deposit", 5, "--account", alice.id).split()
    for _ in range(2):
        assert root.json("deposit", 5, "--account", alice.id, option, key)["new_balance"] == 105


def test_fees_leave_the_treasury(root, alice, bob):
    alice.release(alice.hold(bob)).expect()
    before = root.json("treasury")["balance"]
    moved = root.json("treasury", "transfer", 1, "--account", bob.id)
    assert (moved["treasury_balance"], moved["new_balance"]) == (before - 1, 111)


def test_a_withdrawal_is_claimed_by_one_clerk(exchange, root, owner, alice):
    root.text("deposit", 10, "--account", alice.id)
    assert ["withdrawable", "10"] in root.rows("balance", "--account", alice.id)
    one, two = (owner.json("withdraw", 5, "--to", "IBAN")["withdrawal_id"] for _ in range(2))
    clerk = Shell(exchange.url, exchange.appoint("treasurer").credential)
    assert ["status", "processing"] in clerk.rows("withdrawals", "claim", one)
    assert root.failure("withdrawals", "claim", one).startswith("ALREADY_CLAIMED")
    clerk.text("withdrawals", "unclaim", one, "--reason", "Not sent")
    root.text("withdrawals", "pay", one, "--reference", "wire")
    root.text("withdrawals", "reject", two, "--reason", "closed")
    listed = root.rows("withdrawals", "--account", alice.id)[1:]
    assert [(row[1], row[-1]) for row in listed] == [("rejected", "closed"), ("paid", "wire")]


def test_reports_come_as_a_table_as_json_and_as_csv(exchange, root, owner, alice):
    root.text("deposit", 5, "--account", alice.id, "--reference", reference := f"Zoë,{unique()}")
    rows = owner.rows("statement", "--from", "2020-01-01")
    assert (["closing", "105"] in rows, rows[-1][2:5]) == (True, ["deposit", "5", "105"])
    assert root.json("statement", "--account", alice.id, "--to", "2020-01-01")["lines"] == []
    assert [row[2] for row in owner.rows("transactions", "--from=2020-01-01")[1:]] == [
        "deposit",
        "mint",
    ]
    piped = clearhouse("statement", "--csv", URL=exchange.url, API_KEY=alice.credential).stdout
    assert list(csv.DictReader(piped.splitlines()))[-1]["reference"] == reference
    assert root.rows("trial-balance")[-1] == ["total", "0"]
    assert root.json("trial-balance", "--at", "2020-01-01")["at"] == "2020-01-01T00:00:00Z"
    assert root.text("trial-balance", "--csv").startswith("kind,balance,")
    assert "not both" in owner.failure("statement", "--csv", "--json")
    assert "from" in owner.failure("statement", "--from", "soon")


def test_a_tighter_limit_holds_and_a_looser_one_waits(root, owner, alice):
    assert ["ATE", "20", "unlimited", "yes"] in owner.rows(
        "limits", "set", "--daily-spend", 20, "--count-fees"
    )
    raised = owner.text("limits", "set", "--daily-spend", "Unlimited")
    assert "daily_spend_limit in ATE becomes unlimited at " in raised
    root.text("limits", "--account", alice.id, "set", "--daily-withdrawal", 0, "--currency", "usdc")
    assert ["USDC", "unlimited", "0", "no"] in owner.rows("limits")
    assert "whole number" in owner.failure("limits", "set", "--daily-spend", "lots")
    assert "Give --daily-spend" in owner.failure("limits", "set")


def test_tokens_end_by_agent_or_with_the_key(exchange, owner, alice, bob):
    issued = owner.json("tokens", "create", "rogue", "--per-day", 30, "--count-fees", "--confined")
    alice.using(issued["access_token"]).hold(bob)
    rows = owner.rows("tokens", "show", issued["jti"])
    assert (["confined", "True"] in rows, rows[-1][:5]) == (
        True,
        ["per_day", "30", "11", "0", "19"],
    )
    assert "banned" in owner.text("tokens", "revoke", issued["jti"], "--whole-agent")
    assert owner.failure("tokens", "create", "rogue")
    owner.text("tokens", "lift-ban", owner.rows("tokens", "bans")[1][0])
    owner.text("tokens", "create", "rogue")
    renewed = Shell(exchange.url, owner.json("rotate-key", "--revoke-tokens")["api_key"])
    assert [each["status"] for each in renewed.json("tokens")] == ["revoked"] * 2


def test_an_account_is_closed_only_with_yes(exchange, root, alice):
    key = root.text("reset-key", alice.id).rpartition("=")[2].strip()
    owner = Shell(exchange.url, key)
    assert alice.id in owner.failure("close", "--forfeit-promotional")
    assert owner.failure("close", "--yes").startswith("ACCOUNT_NOT_EMPTY")
    assert owner.json("close", "--yes", "--forfeit-promotional")["forfeited"] == {"ATE": 100}
    assert root.rows("accounts", alice.id)[1][2] == "closed"
