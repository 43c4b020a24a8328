"""The ways in which one side could turn a deadline, a condition or a delay against the other."""

from datetime import timedelta

import pytest

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_escrow import conditions
from tests.simulator.direct import PROVIDER, REQUESTER, THIRD_PARTY, DirectExchange

DAY = 86400


@pytest.fixture
def rules():
    return DirectExchange(dispute_deadline_s=60)


def delivered(rules, **terms):
    rules.do(PROVIDER, pb.AcceptEscrow, escrow_id := rules.create(**terms))
    rules.do(PROVIDER, pb.Deliver, escrow_id, content_hash="work")
    return escrow_id


@pytest.mark.parametrize(("delay_s", "left_s"), [(2, 8), (60, 10)])
def test_a_provider_does_not_forfeit_for_the_time_that_the_ledger_took(rules, delay_s, left_s):
    escrow_id = rules.create(protection={}, ttl_seconds=10)
    rules.is_ledger_up = False
    rules.do(PROVIDER, pb.AcceptEscrow, escrow_id)
    rules.wait(delay_s)
    rules.is_ledger_up = True
    rules.wait(0)
    assert rules[escrow_id].status == "held"
    assert rules[escrow_id].expires_at == rules.now + timedelta(seconds=left_s)


def test_an_escrow_that_waits_for_a_bond_is_not_due_for_release_until_that_is_held(rules):
    timed = {"not_before": rules.now + timedelta(seconds=1), "auto_release": True}
    escrow_id = rules.create(protection={}, conditions=timed)
    rules.is_ledger_up = False
    rules.do(PROVIDER, pb.AcceptEscrow, escrow_id)
    rules.wait(2)
    assert conditions.release_at(rules[escrow_id]) is None
    rules.is_ledger_up = True
    rules.wait(0)
    assert rules.gain_of(PROVIDER) == 100


@pytest.mark.parametrize("terms", [{"binding": True}, {"protection": {"answer_seconds": 5}}])
def test_a_requester_cannot_have_a_time_lock_outlast_the_deadline(rules, terms):
    lock = {"not_before": rules.now + timedelta(days=1)}
    escrow_id = delivered(rules, conditions=lock, ttl_seconds=2 * DAY, **terms)
    rules.do(REQUESTER, pb.DisputeEscrow, escrow_id)
    rules.do(PROVIDER, pb.SubmitEvidence, escrow_id)
    rules.wait(DAY - 1)
    assert rules[escrow_id].status == "disputed"
    rules.wait(1)
    assert rules[escrow_id].paid_out.paid == 50


def test_a_provider_that_disputes_and_delivers_at_the_last_moment_is_not_paid_unheard(rules):
    escrow_id = rules.create(binding=True, ttl_seconds=100)
    rules.do(PROVIDER, pb.AcceptEscrow, escrow_id)
    rules.do(PROVIDER, pb.DisputeEscrow, escrow_id)
    rules.wait(99)
    rules.do(PROVIDER, pb.Deliver, escrow_id, content_hash="junk")
    rules.wait(60)
    assert rules[escrow_id].status == "disputed"
    rules.wait(1)
    assert rules[escrow_id].paid_out.paid == 100


def test_a_protected_escrow_has_no_partial_release_before_acceptance_either(rules):
    escrow_id = rules.create(protection={})
    refusal = rules.attempt(REQUESTER, pb.ReleasePart, escrow_id, release_percent=50)
    assert refusal == "NOT_AUTHORIZED"


@pytest.mark.parametrize("terms", [{"binding": True}, {"protection": {"answer_seconds": 5}}])
def test_a_requester_cannot_shut_out_an_approver_by_disputing_first(rules, terms):
    needed = {"approvers": [THIRD_PARTY], "approvals_required": 1}
    rules.do(REQUESTER, pb.DisputeEscrow, escrow_id := delivered(rules, conditions=needed, **terms))
    rules.do(PROVIDER, pb.SubmitEvidence, escrow_id)
    rules.do(THIRD_PARTY, pb.ApproveEscrow, escrow_id)
    rules.wait(60)
    assert rules[escrow_id].paid_out.paid == 50
