"""A short run, and proof that the simulator notices a broken rule and replays a seed."""

import math
import os
import subprocess
import sys
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest

from clearhouse_escrow import (
    billing,
    checks,
    conditions,
    disputes,
    forfeits,
    freezes,
    pauses,
    payouts,
    rules,
    timeouts,
)
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_escrow.model import Bill, Escrow
from clearhouse_escrow.unit_of_work import UnitOfWork
from clearhouse_ledger import closing, treasury
from clearhouse_ledger import rules as ledger_rules
from clearhouse_ledger.deposits import rules as deposit_rules
from clearhouse_ledger.withdrawals import rules as withdrawal_rules
from clearhouse_runtime import batch
from clearhouse_runtime.commands.triage import triage
from clearhouse_runtime.events.chain import EventOrder
from tests.simulator import __main__ as command
from tests.simulator import services
from tests.simulator.model.money import Purse
from tests.simulator.oracle import Mismatch
from tests.simulator.simulation import Simulation

SEEDS = range(15)

COMMANDS = """Deposit CreateEscrows ReleaseEscrow ReleasePart RefundEscrow DisputeEscrow
    ResolveEscrow AcceptEscrow Deliver ApproveEscrow SubmitEvidence RequestEvidence MakeOffer
    FreezeEscrow ReverseDeposit TransferFees CloseAccount Withdraw WithdrawOnTerms ClaimWithdrawal
    UnclaimWithdrawal DecideWithdrawal ReleaseAmount DeliverAndBill CaptureEscrow"""
REFUSALS = """INVALID_REQUEST INVALID_AMOUNT SELF_ESCROW ACCOUNT_NOT_FOUND PROVIDER_INACTIVE
    INSUFFICIENT_BALANCE NOT_AUTHORIZED ESCROW_NOT_FOUND ESCROW_ALREADY_RESOLVED ESCROW_DISPUTED
    ESCROW_NOT_DISPUTED DEPENDENCY_NOT_RELEASED CONDITIONS_NOT_MET ESCROW_TAKEN CASE_CHANGED
    IDEMPOTENCY_CONFLICT REFERENCE_CONFLICT DELIVERY_CHANGED ACCOUNT_SUSPENDED ACCOUNT_CLOSED
    ACCOUNT_NOT_EMPTY NOT_FOUND ALREADY_REVERSED ALREADY_CLAIMED ALREADY_RESOLVED
    DESTINATION_TOO_NEW SPENDING_LIMIT_EXCEEDED"""

_DISPUTE_ENDINGS = [
    *("a mediator rules", "a freeze ends with nobody at fault"),
    *(f"agreed in the {opener}'s dispute" for opener in ("requester", "provider", "exchange")),
    *(f"by default {outcome}" for outcome in ("refunded", "paid", "split")),
]
ENDINGS = {
    "plain": [
        *_DISPUTE_ENDINGS,
        *(f"released by {cause}" for cause in ("amount", "capture", "instant")),
        "refunded by capture",
    ],
    "under a bill": [
        *(f"released by {cause}" for cause in ("request", "conditions", "silence", "capture")),
        *(f"released by ruling{how}" for how in ("", " agreement", " default_ruling")),
        *("partially_released by request", "refunded by request", "expired by expiry"),
    ],
    "unaccepted": ["refunded by request", "expired by expiry", "by default refunded"],
    "bonded": [
        *_DISPUTE_ENDINGS,
        *(f"released by {cause}" for cause in ("request", "conditions", "silence")),
        *(
            f"nothing delivered{when}"
            for when in ("", ", in a dispute", ", after a failed upstream")
        ),
        *("refunded by request", "the arbiter rules", "a ruling gives the winner nothing"),
        *("the provider is silent", "the requester is silent"),
    ],
}
"""As the model names them."""


def altered(owner, name, alter):
    """The same rule, but what it returns goes through `alter`."""
    rule = getattr(owner, name)
    return owner, name, lambda *arguments: alter(rule(*arguments))


def as_real_money(postings):
    return [each._replace(promotional=0) for each in postings]


def as_real_deposit(result):
    return result._replace(promotional=0) if isinstance(result, ledger_rules.Posting) else result


def keeping_deadlines(escrow, *arguments, freeze=freezes.freeze):
    change = freeze(escrow, *arguments)
    return change._replace(escrow=change.escrow._replace(deadlines=escrow.deadlines))


def with_the_held_fee(escrow):
    return escrow._replace(bill=Bill(escrow.bill.amount, escrow.fee))


def forgetting_the_bill(escrow, *arguments, bill=billing.bill):
    return bill(escrow._replace(bill=None), *arguments)


def capturing_anything(escrow, *arguments, capture=billing.capture):
    allowed = replace(escrow.safeguards, provider_captures=True)
    return capture(escrow._replace(safeguards=allowed), *arguments)


BROKEN_RULES = {
    "the fee rounds down": (
        FeeSchedule,
        "fee",
        lambda self, amount, _: max(math.floor(amount * self.fee_percent / 100), 1),
    ),
    "a refund does not cascade": (UnitOfWork, "_cascade", lambda *_: None),
    "a command does not wait for the ledger": (UnitOfWork, "get", UnitOfWork.find),
    "nothing is ever overdue": (checks, "is_overdue", lambda *_: False),
    "anyone may rule": (checks, "require_mediator", lambda *_: None),
    "conditions are ignored": (conditions, "_unmet_apart_from_time", lambda _: {}),
    "binding protects nobody": (Escrow, "is_committed", False),
    "a holdback has no grace": (rules, "HOLDBACK_GRACE", rules.HOLDBACK_GRACE * 0),
    "the fee goes to the requester": (ledger_rules, "treasury_for", lambda account, _: account),
    "results are forgotten": (services, "triage", lambda sent, _, now: triage(sent, {}, now)),
    "any event counts as the next": (batch, "classify", lambda *_: EventOrder.NEXT),
    "a ruling costs no bond": (forfeits, "for_ruling", lambda *_: forfeits.NONE),
    "an agreement is free": (forfeits, "for_agreement", lambda *_: forfeits.NONE),
    "stalling is free": (forfeits, "for_default_ruling", lambda *_: forfeits.NONE),
    "an arbiter cannot rule": (checks, "is_arbiter", lambda *_: False),
    "an offer overrides the conditions": (disputes, "_require_conditions", lambda *_: None),
    "an answer is not heard": (timeouts, "_provider_has_answered", lambda *_: False),
    "clocks run during an outage": (timeouts.Uptime, "downtime_since", lambda *_: None),
    "no deadline ever comes": (timeouts, "_next_timer", lambda _: None),
    "the ledger leaves bonds held": (ledger_rules, "close_bond", lambda *_: []),
    "promotional credit turns real when it is paid": altered(ledger_rules, "settle", as_real_money),
    "a bond turns it real": altered(ledger_rules, "close_bond", as_real_money),
    "the treasury turns it real": altered(treasury, "postings_for", as_real_money),
    "it can be withdrawn": (
        withdrawal_rules,
        "request",
        lambda new, available, _, rule=withdrawal_rules.request: rule(new, available, 0),
    ),
    "it is given up unasked": (
        closing,
        "postings_for",
        lambda books, account, _, rule=closing.postings_for: rule(books, account, True),
    ),
    "a closed account takes deposits": (ledger_rules, "require_open", lambda *_: None),
    "a deposit is reversed twice": (
        deposit_rules,
        "reverse",
        lambda old, *rest, rule=deposit_rules.reverse: rule(old._replace(reversed_amount=0), *rest),
    ),
    "a reused reference goes unnoticed": (deposit_rules, "also_credited", lambda *_: []),
    "a claim keeps no clerk out": (withdrawal_rules, "_require_no_other_claim", lambda *_: None),
    "a withdrawal is decided twice": (withdrawal_rules, "_require_open", lambda *_: None),
    "a new destination is paid at once": (withdrawal_rules, "_require_payable", lambda *_: None),
    "a daily limit never lifts": (withdrawal_rules, "LIMIT_WINDOW", timedelta(days=1000)),
    "an offer ends a freeze": (checks, "require_unfrozen", lambda *_: None),
    "a freeze leaves the deadlines": (freezes, "freeze", keeping_deadlines),
    "a freeze costs a bond": (freezes, "is_no_fault", lambda escrow, _: False),
    "a suspension stops no clock": (pauses, "follow", lambda *_: None),
    "a paused escrow pays by itself": (Escrow, "is_paused", False),
    "reinstating adds no time": (timeouts, "postponed", lambda times, _: times),
    "a suspended account still acts": (pauses, "require_active_caller", lambda *_: None),
    "an amount pays everything": (
        rules,
        "release_amount",
        lambda escrow, caller, _, upstream, __, *rest: rules.release(
            escrow, caller, upstream, *rest
        ),
    ),
    "a release passes over the bill": (
        payouts,
        "pay_all",
        lambda escrow, rule=payouts.pay_all: rule(escrow._replace(bill=None)),
    ),
    "a bill pays the fee of the hold": altered(billing, "bill", with_the_held_fee),
    "a bill can rise": (billing, "bill", forgetting_the_bill),
    "any escrow can be captured": (billing, "capture", capturing_anything),
    "a capture needs no attestation": (billing, "_require_attested_delivery", lambda _: None),
    "an instant payment turns credit real": (
        ledger_rules,
        "pay",
        lambda *arguments, rule=ledger_rules.pay: (
            as_real_money(paid) if isinstance(paid := rule(*arguments), list) else paid
        ),
    ),
}


def python(*arguments, hash_seed=0):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"PYTHONHASHSEED": str(hash_seed)},
        capture_output=True,
        text=True,
        check=True,
    ).stdout


def test_the_rules_agree_with_the_model_through_every_command_refusal_and_ending():
    unreached = {
        *(f"answer {each}" for each in f"{COMMANDS} {REFUSALS} repeated".split()),
        *(f"escrow.released {cause}" for cause in ("request", "conditions", "ruling")),
        *(f"escrow.refunded {cause}" for cause in ("request", "cascade", "ruling")),
        *(f"escrow.partial_release {cause}" for cause in ("request", "ruling")),
        *(f"message {fault}" for fault in ("dropped", "repeated", "delayed")),
        *(f"{kind}: {ending}" for kind, endings in ENDINGS.items() for ending in endings),
        *("a bond is lacking", "a late bond adds time", "an outage adds time"),
        *("an open dispute gets a deadline", "still unpaid at the expiry"),
        *("escrow.expired expiry", "gap", "restart"),
        *(f"frozen while {status}" for status in ("held", "partially_released", "disputed")),
        *("escrow.paused", "escrow.resumed", "a suspension adds time"),
        *(f"withdrawal.{status}" for status in ("requested", "processing", "paid", "rejected")),
        *("a deposit is reversed in part", "a reference credits a second account"),
        *("promotional credit is not withdrawn", "promotional credit is given up"),
        *("promotional fees leave the treasury", "promotional credit is paid at once"),
        *("a bill is lowered", "a bill follows a payment", "an instant payment falls short"),
        "it is accepted from the start",
    }
    for seed in range(10 * len(SEEDS)):  # A rare ending may take more than the usual seeds.
        if unreached or seed in SEEDS:
            print(f"Replay it: python -m tests.simulator --seed {seed}")
            unreached -= set(Simulation(seed).run().trace.tally)
    assert not unreached


@pytest.mark.parametrize("fault", BROKEN_RULES)
def test_a_broken_rule_fails_the_run(fault, monkeypatch):
    monkeypatch.setattr(*BROKEN_RULES[fault])
    with pytest.raises(Mismatch):
        [Simulation(seed).run() for seed in range(4 * len(SEEDS))]


def test_withdrawals_beyond_the_real_deposits_fail_the_run_whatever_the_model_says(monkeypatch):
    """Here the rules and the model share a fault: both take starter credit for real money."""
    monkeypatch.setattr(*altered(ledger_rules, "deposit", as_real_deposit))
    give = Purse.give
    monkeypatch.setattr(
        Purse, "give", lambda self, to, real=0, promotional=0: give(self, to, real + promotional)
    )
    with pytest.raises(Mismatch, match="withdrawals exceed real deposits"):
        [Simulation(seed).run() for seed in SEEDS]


def test_a_failure_names_its_seed_and_replays_from_it(monkeypatch, capsys):
    monkeypatch.setattr(*BROKEN_RULES["a refund does not cascade"])
    monkeypatch.setattr(sys, "argv", ["simulator", "--seeds", "10"])
    with pytest.raises(SystemExit, match="1"):
        command.main()
    problem, advice, *_ = capsys.readouterr().out.splitlines()

    monkeypatch.setattr(sys, "argv", ["simulator", *advice.split()[-2:]])
    with pytest.raises(Mismatch) as again:
        command.main()
    assert repr(again.value) == problem
    assert "ask k0 Deposit" in capsys.readouterr().out


def test_a_seed_takes_the_same_steps_in_any_process():
    first, second = (python("-m", "tests.simulator", "--seed", "7", hash_seed=n) for n in (1, 2))
    assert first == second
    steps = first.splitlines()[:-1]
    assert steps == Simulation(7).run().trace.lines() != Simulation(8).run().trace.lines()


def test_the_model_knows_only_the_messages():
    loaded = python("-c", "import sys, tests.simulator.model.exchange; print(*sys.modules)").split()
    ours = {name.split(".")[0] for name in loaded if name.startswith("clearhouse")}
    assert ours == {"clearhouse_contracts"}
