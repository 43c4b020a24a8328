"""The client commands, each as its own process."""

import json
import subprocess
import uuid
from functools import partial

import httpx
import pytest

from tests.support.market import card, unique
from tests.support.proxies import serving_under
from tests.support.shell import Shell
from tests.support.stack import CLEARHOUSE, clearhouse, environment
from tests.support.waiting import eventually
from tests.support.webhooks import until_disabled


@pytest.fixture
def run(exchange, alice):
    return partial(clearhouse, URL=exchange.url, API_KEY=alice.credential)


def parsed(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_new_account_shows_its_balance(exchange):
    name = f"=Zoë-{uuid.uuid4().hex[:8]}"
    made = clearhouse("register", name, "--email", "a@example.com", URL=exchange.url)
    key = made.stdout.partition("A2A_EXCHANGE_API_KEY=")[2].strip()
    shown = clearhouse("balance", "--url", exchange.url, "--api-key", key).stdout
    assert {("bot_name", name), ("available", "100")} <= {
        tuple(n.split()) for n in shown.splitlines()
    }


def test_a_webhook_is_set_checked_and_enabled(run, exchange, alice, bob, receiver):
    first = parsed(run("webhook", "set", receiver.url, "--event", "escrow.created", "--json"))
    rotated = run("webhook", "rotate-secret", "--overlap-seconds", "0").stdout
    assert ("whsec_" in rotated, first["secret"] in rotated) == (True, False)
    missed = until_disabled(exchange, alice, bob, receiver)
    shown = run("webhook", "show")
    assert "The endpoint answered 500" in shown.stdout
    assert "clearhouse webhook enable" in shown.stderr
    assert parsed(run("webhook", "deliveries", "--json"))[0]["subject"] == missed
    assert parsed(run("webhook", "enable", "--json"))["active"]
    eventually(lambda: alice.deliveries(status="delivered"))


def test_trust_is_shown_for_any_account(run, alice, bob):
    alice.release(alice.hold(bob, 50)).expect()
    eventually(lambda: bob.trust()["contracts"])
    shown = run("trust", bob.id, API_KEY="").stdout
    assert shown.startswith("Trust       0.40, unverified\nPaid        1 escrow")
    assert parsed(run("trust", "--json"))["trust"]["score"] == 0.3


def test_escrows_are_listed_and_settled(run, alice, bob):
    one, two, three = (alice.hold(bob, task_id="a\x1b[2J\nb [bold]") for _ in range(3))
    assert run("release", one).stdout == f"{one} is released: 10 paid, 1 in fees.\n"
    assert parsed(run("refund", two, "--json"))["amount_returned"] == 11
    assert run("dispute", three, "--reason", "Late").stdout == f"{three} is disputed.\n"
    headings, *rows = run("escrows").stdout.splitlines()
    assert [row.split()[:2] for row in rows] == [
        [three, "disputed"],
        [two, "refunded"],
        [one, "released"],
    ]
    assert rows[0][headings.index("TASK") :] == r"a\x1b[2J\nb [bold]"
    assert [each["escrow_id"] for each in parsed(run("escrows", "--limit=1", "--json"))] == [three]
    assert "dispute_reason" in run("escrows", three).stdout


def test_tokens_are_issued_listed_and_revoked(run, alice, bob):
    issued = parsed(run("tokens", "create", "helper", "--per-day", 30, "--json"))
    alice.using(issued["access_token"]).hold(bob)
    assert "20 per_day" in run("tokens").stdout
    assert parsed(run("tokens", "--json", "revoke", issued["jti"]))["status"] == "revoked"
    refused = run("balance", API_KEY=issued["access_token"])
    assert (refused.returncode, refused.stdout, refused.stderr[:14]) == (1, "", "TOKEN_REVOKED:")


def test_a_withdrawal_is_asked_for_and_listed(run, alice):
    alice.post("/exchange/deposit", amount=5).expect(201)
    asked = parsed(run("withdraw", 5, "--to", "IBAN-1", "--json"))
    row = run("withdrawals").stdout.splitlines()[1].split()
    assert row == [asked["withdrawal_id"], "requested", "5", "ATE", "IBAN-1", "-"]


def test_work_goes_from_posting_to_receipt(run, bob, tmp_path):
    as_bob, skill = partial(run, API_KEY=bob.credential), unique()
    (tmp_path / "card.json").write_text(json.dumps(card(skill, name="Zoë\x1b[2J")), "utf-16")
    assert "unverified" in as_bob("providers", "register", "--card", tmp_path / "card.json").stdout
    assert r"Zoë\x1b[2J" in run("providers", "search", "--skill", skill, API_KEY="").stdout
    work_id = parsed(run("work", "post", "Do it", "--max-price", 9, "--skill", skill, "--json"))[
        "work_id"
    ]
    assert work_id in as_bob("work", "opportunities").stdout
    assert "submitted" in as_bob("work", "bid", work_id, 5).stdout
    assert run("work", "award", work_id).stdout.split()[-1] == "won"
    assert "confirm_by" in as_bob("work", "complete", work_id, "--uri", "urn:result").stdout
    assert parsed(run("work", "confirm", work_id, "--json"))["amount_paid"] == 5

    post = "work", "post", "Do it", "--max-price", 9, "--skill", skill, "--protected", "--json"
    work_id = parsed(run(*post))["work_id"]
    made = parsed(as_bob("work", "bid", work_id, 5, "--accept-protection", "--json"))
    assert made["bond"] > 0
    assert "withdrawn" in as_bob("work", "withdraw-bid", made["bid_id"]).stdout


def test_what_is_missing_is_said_in_a_sentence(run):
    failures = {
        "There is no key": run("balance", API_KEY=""),
        "is not an HTTP or HTTPS URL": run("balance", URL="ftp://x"),
        "Give --secret": run("listen"),
    }
    for cause, failed in failures.items():
        assert (failed.returncode, cause in failed.stderr, failed.stderr.count("\n")) == (
            1,
            True,
            1,
        )


def test_the_listener_prints_only_what_is_signed(exchange, alice, bob, receiver):
    bob.subscribe(receiver)
    with subprocess.Popen(
        [*CLEARHOUSE, "listen", "--register", "--json"],
        env=environment(URL=exchange.url, API_KEY=bob.credential),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as listener:
        try:
            url = listener.stderr.readline().split()[-1]
            assert httpx.post(url, json={"event": "forged"}, verify=False).status_code == 401
            escrow_id = alice.hold(bob)
            assert json.loads(listener.stdout.readline())["data"]["escrow_id"] == escrow_id
        finally:
            listener.terminate()
        assert (listener.wait(30), listener.stdout.read()) == (0, "")
    assert bob.subscribe(receiver), "its webhook is gone, so this one is new and has a secret"


def test_the_demo_tells_a_proxys_prefix_api_from_the_apis_own(exchange):
    root = Shell()
    with serving_under("/api", exchange.url, strips=True) as origin:
        shown = root.text(
            "demo", "--url", f"{origin}/api/v1", "--operator-key", exchange.operator.credential
        )
    assert f"See it at {origin}/api/console" in shown
