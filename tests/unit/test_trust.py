"""The trust score, as pure functions from the ends of escrows."""

import random
from datetime import UTC, datetime, timedelta

import pytest

from clearhouse_contracts import escrow_pb2
from clearhouse_contracts.scores import INITIAL_TRUST, tier_of
from clearhouse_reputation.trust import TrustGraph

START = datetime(2030, 1, 1, tzinfo=UTC)
HOUR = timedelta(hours=1)


def end(paid=0, cause="request", *, amount=100, after=HOUR / 60, by=None, **fields):
    """The end of a binding escrow from `buyer` to `seller`, which the seller has accepted."""
    escrow = {
        "requester_id": "buyer",
        "provider_id": "seller",
        "amount": amount,
        "binding": True,
        "accepted_at": START,
        "expires_at": START + 3 * HOUR,
        "paid_out": {"paid": paid},
        "ruling": by and {"decided_by": by},
    }
    return escrow_pb2.EscrowEvent(
        type="escrow.released" if paid else "escrow.refunded",
        occurred_at=START + after,
        cause=cause,
        payout={"paid": paid},
        escrow=escrow | fields,
    )


def ruled(paid, by, strategy=None, **fields):
    fields = {"disputed_by": "buyer", "delivered_at": START} | fields
    return end(paid, "ruling", by=by, resolution_strategy=strategy, **fields)


def graph_of(*events):
    graph = TrustGraph()
    for event in events:
        graph.apply(event, 100)
    return graph


def scores(*events):
    graph = graph_of(*events)
    return graph.record_of("seller").score, graph.record_of("buyer").score


FREE_FOR_A_RIVAL = {
    "plain refund": end(binding=False),
    "plain expiry": end(0, "expiry", binding=False),
    "never accepted": end(0, "expiry", accepted_at=None),
    "ruling without acceptance": ruled(0, "operator", accepted_at=None),
    "prompt refund": end(),
    "late refund": end(after=2 * HOUR),
    "refund after delivery": end(delivered_at=START),
    "concession": ruled(0, "parties", "agreement", delivered_at=None),
    "concession after delivery": ruled(0, "parties", "agreement"),
    "failed upstream": end(0, "cascade"),
    "failed protected upstream": ruled(
        0, "exchange", "no_delivery", disputed_by=None, delivered_at=None
    ),
    "early automatic ruling": ruled(0, "mediator", delivered_at=None),
    "default refund": ruled(0, "exchange", "default_ruling", delivered_at=None),
    "disputed hold of a payment": ruled(0, "operator", delivered_at=None, provider_captures=True),
    "expired hold of a payment": end(0, "expiry", provider_captures=True),
    "default split": ruled(50, "exchange", "default_ruling"),
}
PROVIDER_AT_FAULT = {
    "no delivery": end(0, "expiry"),
    "no delivery in a dispute": ruled(0, "exchange", "no_delivery", delivered_at=None),
    "no answer": ruled(0, "exchange", "no_answer"),
    "junk with a bill of 1": ruled(0, "operator", bill={"amount": 1}),
    "lost ruling": ruled(0, "mediator"),
    "lost ruling on a plain escrow": ruled(0, "operator", binding=False),
    "ruling that calls itself an agreement": ruled(0, "account:arbiter", "agreement"),
    "stalled by its own dispute": ruled(
        0, "exchange", "default_ruling", disputed_by="seller", delivered_at=None
    ),
}


@pytest.mark.parametrize("ending", FREE_FOR_A_RIVAL)
def test_an_ending_that_a_rival_can_cause_for_free_moves_no_score(ending):
    earned = end(100, requester_id="customer")
    assert scores(earned, FREE_FOR_A_RIVAL[ending]) == scores(earned) == (0.475, INITIAL_TRUST)


@pytest.mark.parametrize("ending", PROVIDER_AT_FAULT)
def test_a_provider_at_fault_loses_trust(ending):
    assert scores(PROVIDER_AT_FAULT[ending]) == (0.225, INITIAL_TRUST)


@pytest.mark.parametrize(
    "payment",
    [
        end(100),
        end(100, "silence"),
        end(100, "conditions"),
        ruled(100, "exchange", "no_answer", disputed_by="seller"),
        ruled(100, "parties", "agreement", disputed_by="seller"),
    ],
)
def test_a_payment_raises_only_the_providers_trust(payment):
    assert scores(payment) == (0.475, INITIAL_TRUST)


def test_money_in_a_circle_counts_for_nothing():
    back = end(100, requester_id="seller", provider_id="buyer")
    assert scores(end(100), back) == (INITIAL_TRUST, INITIAL_TRUST)


def test_small_escrows_hardly_move_trust_and_one_friend_is_one_opinion():
    assert scores(*(end(1, amount=1, requester_id=f"friend{n}") for n in range(16)))[0] == 0.335
    assert scores(*[end(10_000, amount=10_000)] * 50)[0] == 0.475


def test_a_concession_counts_only_as_far_as_the_counterparty_has_paid():
    concession = ruled(0, "parties", "agreement", amount=10_000)
    assert scores(end(1, amount=1), concession)[0] == 0.302
    assert scores(end(100), concession)[0] == scores(end(100), end(after=2 * HOUR))[0] == 0.392
    assert scores(end(100), end())[0] == 0.475  # A prompt refund never counts.


def test_a_requester_loses_trust_as_far_as_it_loses_disputes():
    lost, split = ruled(100, "mediator"), ruled(50, "mediator")
    given_up = ruled(100, "parties", "agreement")
    assert [scores(each)[1] for each in (lost, split, given_up)] == [0.225, 0.257, 0.277]
    assert scores(lost, *[end(100)] * 9)[1] == 0.29


def test_the_order_of_events_does_not_matter_and_scores_stay_in_range():
    rng = random.Random(17)
    kinds = [*FREE_FOR_A_RIVAL.values(), *PROVIDER_AT_FAULT.values()]
    kinds += [end(100), end(7, amount=7), ruled(70, "operator")] * 8
    events = []
    for kind in rng.choices(kinds, k=300):
        events.append(event := escrow_pb2.EscrowEvent.FromString(kind.SerializeToString()))
        event.escrow.requester_id, event.escrow.provider_id = rng.sample("abcdefgh", 2)
    first, second = graph_of(*events), graph_of(*rng.sample(events, len(events)))
    for name, record in first.records.items():
        assert record == pytest.approx(second.record_of(name))
        assert 0 <= record.score <= 1


def test_a_tier_needs_both_a_score_and_paid_escrows():
    cases = (0.95, 4), (0.49, 500), (0.95, 24), (0.89, 500), (0.9, 100)
    expected = ["unverified", "unverified", "verified", "trusted", "preferred"]
    assert [tier_of(*each) for each in cases] == expected


def test_the_numbers_of_the_manual():
    a, b = end(300, amount=300, requester_id="a"), end(50, amount=50, requester_id="b")
    assert scores(a, b, ruled(0, "operator"))[0] == 0.436
    friends = [end(100, requester_id=f"friend{n}") for n in range(18)]
    assert [scores(*friends[:count])[0] for count in (1, 5, 18)] == [0.475, 0.738, 0.9]
    assert scores(end(100), end(after=2 * HOUR, amount=10_000))[0] == 0.392  # An opinion of 2/3.


@pytest.mark.parametrize("paid", [0, 40, 100])
def test_a_ruling_without_fault_counts_only_as_what_it_paid(paid):
    no_fault = ruled(paid, "operator", ruling={"decided_by": "operator", "no_fault": True})
    assert graph_of(no_fault).totals == graph_of(end(paid, binding=False)).totals
    assert scores(no_fault) != scores(ruled(paid, "operator"))
