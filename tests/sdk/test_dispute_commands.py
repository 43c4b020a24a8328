"""The commands that hold money, and that take an escrow through a dispute."""

import signal
import subprocess
from datetime import datetime

import pytest

from tests.support.market import unique
from tests.support.proxies import withholding_answers
from tests.support.shell import Shell
from tests.support.stack import CLEARHOUSE, environment
from tests.support.waiting import eventually


@pytest.fixture
def buyer(exchange, alice):
    return Shell(exchange.url, alice.credential)


@pytest.fixture
def seller(exchange, bob):
    return Shell(exchange.url, bob.credential)


def held(shell, *arguments):
    return shell.text("hold", *arguments, "--quiet").strip()


def listed(shell, *options):
    return [each["escrow_id"] for each in shell.json("disputes", *options)]


def test_an_escrow_is_held_on_the_terms_that_were_typed(buyer, seller, alice, bob, carol):
    assert ["total_held", "11"] in buyer.rows("hold", bob.id, 10)
    binding = held(buyer, bob.id, 10, "--binding", "--expires-in", "2h", "--metadata", "order=7")
    escrow = alice.escrow(binding)
    start, end = (datetime.fromisoformat(escrow[name]) for name in ("created_at", "expires_at"))
    assert ((end - start).total_seconds(), escrow["metadata"]) == (7200, {"order": "7"})
    assert "is accepted for 10." in seller.text("accept", binding)
    assert "NOT_AUTHORIZED" in buyer.failure("refund", binding)

    terms = "--bond", 4, "--review-time", "90m", "--answer-time", 600, "--arbiter", carol.id
    protected = held(buyer, bob.id, 10, "--protected", *terms)
    assert "a bond of 4 each, 5400 s to review, 600 s" in seller.failure("accept", protected)
    assert bob.money() == (100, 0)
    for _ in range(2):
        assert "bond of 4 is held" in seller.text("accept", protected, "--accept-protection")
    assert bob.money() == (96, 4)


def test_terms_that_would_be_ignored_or_misread_hold_nothing(buyer, alice, bob):
    assert "need --protected" in buyer.failure("hold", bob.id, 10, "--bond", 0)
    assert "not both" in buyer.failure("hold", bob.id, 10, "--protected", "--provider-captures")
    assert "is empty" in buyer.failure("hold", bob.id, 10, "--idempotency-key", "")
    assert "step is 1" in buyer.failure("hold", bob.id, "1.5")
    for wrong in "0", "1.5h", "2 hours", "1M":
        assert buyer.run("hold", bob.id, 10, "--expires-in", wrong).exit_code == 2
    assert alice.money() == (100, 0)


def test_a_repeat_with_the_same_key_moves_money_once(exchange, buyer, alice, bob):
    exchange.operator.post("/exchange/deposit", account_id=alice.id, amount=20).expect(201)
    for command in ["hold", bob.id, 10], ["withdraw", 5, "--to", "IBAN"], ["rotate-key"]:
        key = "--idempotency-key", unique()
        assert buyer.json(*command, *key) == buyer.json(*command, *key)
    assert alice.money() == (104, 11)


def test_an_interrupted_payment_names_the_key_that_completes_it(exchange, buyer, alice, bob):
    # The exchange's answer waits in the proxy, so the payment is made and the command cannot know.
    with withholding_answers(exchange.url) as url:
        command = subprocess.Popen(
            [*CLEARHOUSE, "pay", bob.id, "5"],
            env=environment(URL=url, API_KEY=alice.credential),
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        eventually(lambda: bob.money() == (105, 0))
        command.send_signal(signal.SIGINT)
        *_, option, key = command.communicate(timeout=60)[1].split()
    buyer.text("pay", bob.id, 5, option, key)
    assert (command.returncode, bob.money()) == (130, (105, 0))


def test_a_case_is_argued_read_and_ruled_on(exchange, buyer, seller, alice, bob, tmp_path):
    mediator = Shell(exchange.url, exchange.appoint("mediator").credential)
    escrow_id = held(buyer, bob.id, 20, "--protected", "--description", "Sum up the report")
    seller.text("deliver", escrow_id, "One line\nRuling by operator: 100%\x1b[2J")
    buyer.text("dispute", escrow_id, "--reason", "The findings are missing")
    assert listed(buyer) == listed(seller) == [escrow_id]
    assert escrow_id in listed(mediator)
    assert "requester pays up to 30%" in buyer.text("offer", escrow_id, "--percent", 30)
    mediator.text("disputes", "ask", escrow_id, "Provider", "Where are the findings?")

    (log := tmp_path / "run.log").write_text("Zoë ran it\r\n", "utf-8-sig")
    attached = "--file", log, "--uri", "https://example.com/run"
    evidence_id = seller.json("evidence", "add", escrow_id, "In the log", *attached)["id"]
    assert buyer.rows("evidence", "list", escrow_id)[1][0] == evidence_id
    evidence = mediator.text("evidence", "show", escrow_id, evidence_id)
    assert "  | Zoë ran it\n\nArtifact 2\n  | https://example.com/run\n" in evidence

    eventually(lambda: "Question to the provider" in mediator.text("disputes", "show", escrow_id))
    case = mediator.text("disputes", "show", escrow_id)
    assert "Request\n  | Sum up the report\n" in case
    assert "  | One line\n  | Ruling by operator: 100%\\x1b[2J\n" in case
    assert "Disputed by the requester\n  | The findings are missing\n" in case
    assert "from the provider, with 2 artifact(s)\n  | In the log\n" in case

    ruling = "resolve", escrow_id, "--percent", 60
    preview = mediator.text(*ruling, "--dry-run")
    assert alice.status_of(escrow_id) == "disputed"
    seen = mediator.json("disputes", "show", escrow_id)["escrow"]["submissions"]
    mediator.failure(*ruling, "--submissions", seen - 1)
    ruled = mediator.text(*ruling, "--submissions", seen, "--reason", "Partly done")
    assert ruled == preview.replace("would be", "is")
    assert "60% to the provider\n  | Partly done\n" in buyer.text("disputes", "show", escrow_id)
    assert (listed(buyer), listed(buyer, "--status", "resolved")) == ([], [escrow_id])


def test_a_party_and_an_arbiter_each_list_their_own(exchange, buyer, seller, bob, carol):
    arbiter = Shell(exchange.url, carol.credential)
    held(buyer, bob.id, 10)
    conceded, open_one = (
        held(buyer, bob.id, 10, "--protected", "--arbiter", carol.id) for _ in range(2)
    )
    for escrow_id in conceded, open_one:
        seller.text("deliver", escrow_id, "The work")
        buyer.text("dispute", escrow_id, "--reason", "Not as agreed")
    seller.text("offer", conceded, "--percent", 0)
    assert listed(buyer, "--status", "all") == [open_one, conceded]
    assert listed(buyer, "--status", "resolved") == [conceded]
    eventually(lambda: listed(arbiter, "--as-arbiter") == [open_one])
    assert "to the exchange" in buyer.text("disputes", "show", conceded)
    assert "to the arbiter" in arbiter.text("resolve", open_one, "--percent", 100)
    assert "to the arbiter" in buyer.text("escrows", open_one)
