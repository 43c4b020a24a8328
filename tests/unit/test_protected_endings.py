"""Every protected escrow ends by a known time, and pays out exactly what both sides put in."""

import random
from collections import Counter
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_escrow.disputes import PROTECTED_DEADLINE
from clearhouse_escrow.model import ForfeitRates
from clearhouse_ledger.rules import treasury_for
from tests.simulator.direct import OPERATOR, PROVIDER, REQUESTER, THIRD_PARTY, DirectExchange

TREASURY = treasury_for(REQUESTER)
SHARE = object()
"""Stands for the percentage that is drawn."""

ACCEPTED = [(PROVIDER, pb.AcceptEscrow)]
DELIVERED = [*ACCEPTED, (PROVIDER, pb.Deliver)]
DISPUTED = [*DELIVERED, (REQUESTER, pb.DisputeEscrow)]
CLAIMED = [*DELIVERED, (PROVIDER, pb.DisputeEscrow)]
OFFERS = [(PROVIDER, pb.MakeOffer), (REQUESTER, pb.MakeOffer)]

# The steps before the silence, how it ends, the provider's share, and who may forfeit.
ENDINGS = {
    "release": ([*DELIVERED, (REQUESTER, pb.ReleaseEscrow)], None, 100, ""),
    "silence": (DELIVERED, None, 100, ""),
    "the provider's refund": ([*DELIVERED, (PROVIDER, pb.RefundEscrow)], None, 0, ""),
    "the requester's refund": ([(REQUESTER, pb.RefundEscrow)], None, 0, ""),
    "expiry before acceptance": ([], None, 0, ""),
    "expiry after acceptance": (ACCEPTED, None, 0, "provider"),
    "no delivery": ([*ACCEPTED, (PROVIDER, pb.DisputeEscrow)], "no_delivery", 0, "provider"),
    "no answer from the provider": (DISPUTED, "no_answer", 0, "provider"),
    "no answer from the requester": (CLAIMED, "no_answer", 100, ""),
    "agreement in the requester's dispute": ([*DISPUTED, *OFFERS], "agreement", SHARE, "both"),
    "agreement in the provider's dispute": ([*CLAIMED, *OFFERS], "agreement", SHARE, "provider"),
    "a mediator's ruling": ([*DISPUTED, (OPERATOR, pb.ResolveEscrow)], None, SHARE, "both"),
    "the arbiter's ruling": ([*DISPUTED, (THIRD_PARTY, pb.ResolveEscrow)], None, SHARE, "both"),
    "default split": ([*DISPUTED, (PROVIDER, pb.SubmitEvidence)], "default_ruling", 50, "both"),
    "default refund": ([(PROVIDER, pb.DisputeEscrow)], "default_ruling", 0, ""),
}

sums = st.integers(1, 200) | st.integers(1, 10**12)
percentages = st.integers(0, 100)


def assert_all_is_paid_out(rules):
    """By the ledger's books, each account has got what the escrows' records say, and no more."""
    due = Counter()
    for escrow in rules.escrow.escrows.values():
        paid, fee, returned = escrow.paid_out
        assert paid + fee + returned == escrow.amount + escrow.fee
        assert paid <= escrow.amount
        assert fee <= escrow.fee
        due.update({REQUESTER: -paid - fee, PROVIDER: paid, TREASURY: fee})
        if lost := escrow.bonds.forfeits:
            sides = (REQUESTER, PROVIDER, lost.requester), (PROVIDER, REQUESTER, lost.provider)
            for owner, other, forfeit in sides:
                assert min(forfeit) >= 0
                assert sum(forfeit) <= (escrow.bond if escrow.progress.accepted_at else 0)
                due[owner] -= sum(forfeit)
                due[other] += forfeit.to_other_party
                due[lost.judge_id or TREASURY] += forfeit.to_judge
    gains = {each: rules.gain_of(each) for each in (REQUESTER, PROVIDER, THIRD_PARTY, TREASURY)}
    assert Counter(gains) == due
    assert (sum(gains.values()), rules.ledger.books.holds) == (0, {})


@pytest.mark.parametrize("ending", ENDINGS)
@settings(max_examples=40)
@given(
    amount=sums,
    bond=st.none() | st.just(0) | sums,
    fee=st.tuples(st.integers(0, 10_000), st.integers(0, 5)),
    rates=st.just(ForfeitRates()) | st.builds(ForfeitRates, percentages, percentages),
    percent=percentages,
)
def test_every_ending_pays_out_what_both_sides_put_in(ending, amount, bond, fee, rates, percent):
    steps, strategy, share, forfeiting = ENDINGS[ending]
    rules = DirectExchange(*fee, rates)
    escrow_id = rules.create(amount, protection={"bond": bond, "arbiter_id": THIRD_PARTY})
    for account, kind in steps:
        takes_share = kind in (pb.MakeOffer, pb.ResolveEscrow)
        if not rules[escrow_id].resolved_at:  # An offer of 0 settles by itself.
            rules.do(
                account, kind, escrow_id, **{"release_percent": percent} if takes_share else {}
            )
    rules.wait(2 * PROTECTED_DEADLINE.total_seconds())

    assert_all_is_paid_out(rules)
    escrow = rules[escrow_id]
    assert (escrow.progress.ruling and escrow.progress.ruling.strategy) == strategy
    assert escrow.paid_out.paid == amount * (percent if share is SHARE else share) // 100
    assert forfeiting == "both" or not sum(escrow.bonds.forfeits.requester)
    assert forfeiting or not sum(escrow.bonds.forfeits.provider)
    assert ending == "the arbiter's ruling" or rules.gain_of(THIRD_PARTY) == 0


# No party ends it on purpose, and no judge comes: these are the moves that could drag it out.
STALLING = [
    *[(PROVIDER, pb.AcceptEscrow), (PROVIDER, pb.Deliver)] * 3,
    *((party, pb.DisputeEscrow) for party in (REQUESTER, PROVIDER)),
    *((party, pb.SubmitEvidence) for party in (REQUESTER, PROVIDER)),
    *OFFERS,
    (THIRD_PARTY, pb.ApproveEscrow),
    (THIRD_PARTY, pb.RequestEvidence),
]


def random_terms(rules, pick):
    ttl_s = pick([5, 20, 60])
    times = {"review_seconds": pick([1, 10, 100]), "answer_seconds": pick([1, 10, 100])}
    conditions = [
        {"approvers": [THIRD_PARTY], "approvals_required": 1},
        {"artifact_hash": "promised"},
        {"not_before": rules.now + timedelta(seconds=ttl_s - 1)},
    ]
    return {
        "ttl_seconds": ttl_s,
        "protection": {"bond": pick([None, 0]), "arbiter_id": THIRD_PARTY, **times},
        "conditions": pick([None, None, *conditions]),
        "depends_on": [rules.create(1, ttl_seconds=pick([10, 10**6]))]
        if pick(range(4)) == 0
        else [],
    }


def stall(rules, escrow_id, rng):
    """One random move. Returns how long the exchange was down."""
    if rng.random() < 0.05:
        rules.fail_for(down_s := rng.choice([3, 50]))
        return down_s
    account, kind = rng.choice(STALLING)
    fields = {
        pb.Deliver: {"content_hash": rng.choice(["promised", "other"])},
        pb.MakeOffer: {"release_percent": rng.randrange(50) + 51 * (account == PROVIDER)},
    }
    rules.attempt(account, kind, escrow_id, **fields.get(kind, {}))
    # Just before a deadline is when a move can gain the most time.
    due_at = rules.next_due_at()
    until_due_s = (due_at - rules.now).total_seconds() if due_at else 0
    rules.wait(rng.choice([0, 0, 1, max(until_due_s - 0.1, 0), until_due_s]))
    return 0


def test_no_moves_and_no_silence_keep_a_protected_escrow_open_past_a_known_time():
    endings, longest = set(), 0
    for seed in range(1000):
        rng = random.Random(seed)
        rules = DirectExchange(dispute_deadline_s=(limit_s := rng.choice([None, 5, 50])))
        escrow_id = rules.create(**(terms := random_terms(rules, rng.choice)))
        times = terms["protection"]
        to_decide_s = max(limit_s or PROTECTED_DEADLINE.total_seconds(), times["answer_seconds"])
        bound_s = terms["ttl_seconds"] + times["review_seconds"] + to_decide_s
        for _ in range(rng.choice([3, 10, 40])):
            if not rules[escrow_id].resolved_at:
                # An outage can extend the time to deliver, and then a dispute that opens in it.
                bound_s += 2 * stall(rules, escrow_id, rng)
        rules.wait(10**7)

        assert_all_is_paid_out(rules)
        escrow = rules[escrow_id]
        took_s = (escrow.resolved_at - escrow.created_at).total_seconds()
        assert took_s <= bound_s, seed
        longest = max(longest, took_s / bound_s)
        endings.add(escrow.progress.ruling.strategy if escrow.progress.ruling else escrow.status)
    assert endings >= {"released", "expired", "no_answer", "no_delivery", "default_ruling"}
    assert longest > 0.99, "the bound is looser than it need be, or the moves do not reach it"
