"""The marketplace's rules for work orders. `run` checks that no rule changes its arguments."""

import copy
from datetime import UTC, datetime, timedelta

import pytest

from clearhouse_contracts import escrow_pb2
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.bus_pb2 import Caller
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.fields import moment
from clearhouse_contracts.work import SPARE_S
from clearhouse_marketplace.work import ranking, rules

NOW = datetime(2030, 1, 1, tzinfo=UTC)
TIMEOUTS = rules.Timeouts(*(timedelta(seconds=each) for each in (100, 200, 300)))
CONSUMER = Caller(account_id="consumer")


def run(rule, *arguments):
    before = copy.deepcopy(arguments)
    try:
        return rule(*arguments)
    finally:
        assert arguments == before


def refusal(rule, *arguments):
    with pytest.raises(Refusal) as refused:
        run(rule, *arguments)
    return refused.value.code


def at(seconds):
    return NOW + timedelta(seconds=seconds)


def bid(**fields):
    return pb.Bid(**{"id": "bid", "provider_id": "provider", "price": 5} | fields)


def posted():
    """Takes bids for 10 seconds."""
    work = pb.Work(consumer_id="consumer", min_price=1, max_price=10, bid_strategy="balanced")
    return run(rules.post, pb.PostWork(work=work, bid_window_ms=10_000), "work", TIMEOUTS, NOW)


def awarding(**terms):
    return run(rules.begin_award, posted(), bid(**terms), pb.Contract(id="c"), TIMEOUTS, at(1))


def awarded():
    return run(rules.end_award, awarding(), "escrow")


def after(work, **escrow):
    return run(rules.apply_escrow, work, escrow_pb2.Escrow(**escrow))


def test_only_the_consumer_cancels_and_only_open_work():
    assert run(rules.cancel, posted(), CONSUMER).status == "cancelled"
    assert refusal(rules.cancel, posted(), Caller(account_id="other")) == Code.NOT_AUTHORIZED
    token = Caller(account_id="consumer", confined_to="another token")
    assert refusal(rules.cancel, posted(), token) == Code.NOT_AUTHORIZED
    assert refusal(rules.cancel, awarding(), CONSUMER) == Code.WORK_CLOSED


def test_a_bid_must_fit_the_budget_and_the_window():
    run(rules.require_biddable, posted(), bid(price=10), {}, at(9))
    assert refusal(rules.require_biddable, posted(), bid(price=11), {}, NOW) == Code.INVALID_REQUEST
    assert refusal(rules.require_biddable, posted(), bid(), {}, at(10)) == Code.WORK_CLOSED


def test_ranking_scores_copies_and_an_award_needs_one_of_them():
    bids = [bid(id="dear", price=9), bid(id="cheap"), bid(id="expired", expires_at=NOW)]
    ranked = run(ranking.rank, posted(), bids, {"provider": 0.5}, NOW)
    assert [each.id for each in ranked] == ["cheap", "dear"]
    dear, expired = (pb.BeginAward(caller=CONSUMER, bid_id=each) for each in ("dear", "expired"))
    assert run(rules.choose, posted(), dear, ranked, at(109)).price == 9
    assert refusal(rules.choose, posted(), dear, ranked, at(110)) == Code.WORK_CLOSED
    assert refusal(rules.choose, posted(), expired, ranked, NOW) == Code.NO_BID


@pytest.mark.parametrize(("latency_ms", "deliver_by_s"), [(None, 201), (150_000, 301)])
def test_an_award_gives_the_usual_time_or_twice_the_promised_latency(latency_ms, deliver_by_s):
    work = awarding(max_latency_ms=latency_ms)
    assert (work.status, work.contract.id, work.contract.price) == ("awarding", "c", 5)
    assert moment(work.contract.deliver_by) == at(deliver_by_s)


def test_an_award_ends_in_a_contract_only_if_it_was_funded():
    assert (awarded().status, awarded().contract.escrow_id) == ("awarded", "escrow")
    assert run(rules.end_award, awarding(), None) == posted()


@pytest.mark.parametrize(("has_bids", "expires_s"), [(False, 10), (True, 110)])
def test_open_work_expires_later_if_it_has_bids(has_bids, expires_s):
    assert run(rules.expire_if_due, posted(), has_bids, at(expires_s - 1)) == posted()
    assert run(rules.expire_if_due, posted(), has_bids, at(expires_s)).status == "expired"
    assert run(rules.expire_if_due, awarded(), has_bids, at(expires_s)) == awarded()


def test_a_delivery_is_confirmed_automatically_unless_the_consumer_holds_back():
    completed = after(awarded(), status="held", delivered_at=at(20))
    assert (completed.status, rules.due_at(completed, at(20))) == ("completed", at(320))
    assert not rules.is_auto_confirmed(completed, at(319))
    assert rules.is_auto_confirmed(completed, at(320))
    held_back = after(completed, status="partially_released", delivered_at=at(20))
    assert not rules.is_auto_confirmed(held_back, at(320))


@pytest.mark.parametrize(("paid", "status"), [(3, "paid"), (0, "refunded")])
def test_work_ends_as_its_escrow_does(paid, status):
    ended = after(awarded(), resolved_at=at(30), paid_out={"paid": paid})
    assert (ended.status, ended.contract.amount_paid) == (status, paid)
    assert after(ended, status="disputed") == ended


def test_a_stale_state_of_the_escrow_changes_nothing():
    disputed = after(awarded(), status="disputed", delivered_at=at(20), content_hash="new")
    assert disputed.status == "disputed"
    assert after(disputed, status="held", delivered_at=at(15), content_hash="old") == disputed


def test_the_later_of_two_reports_with_one_time_counts():
    first = after(awarded(), status="held", delivered_at=at(20), content_hash="good")
    blank = after(first, delivered_at=at(20), content_hash="blank", delivery_is_blank=True)
    assert (blank.contract.content_hash, rules.due_at(blank, at(20))) == ("blank", None)
    assert after(blank, status="held", delivered_at=at(20), content_hash="good") == first


def test_downtime_counts_once_and_outlasts_a_repeated_state():
    state = {"status": "held", "delivered_at": at(20)}
    work = after(awarded(), **state)
    for seconds in 30, 30, 10:
        work = after(run(rules.add_downtime, work, timedelta(seconds=seconds)), **state)
    assert moment(work.contract.confirm_by) == at(350)


def test_an_award_keeps_its_bid_from_the_moment_that_it_begins():
    run(rules.require_withdrawable, posted(), bid(), "provider")
    run(rules.require_withdrawable, awarding(), bid(id="other"), "provider")
    assert refusal(rules.require_withdrawable, awarding(), bid(), "provider") == Code.WORK_CLOSED


def test_a_less_trusted_bidder_cannot_lower_a_score_by_its_promise():
    trust, honest = {"provider": 0.7, "liar": 0.3}, bid(max_latency_ms=5000)
    lie = bid(id="lie", provider_id="liar", max_latency_ms=1)
    alone, beside = (run(ranking.rank, posted(), b, trust, NOW) for b in ([honest], [honest, lie]))
    assert alone[0] == beside[0]


def protected():
    work = posted()
    work.protection.review_seconds = work.protection.answer_seconds = 50
    return work


def test_replicas_that_know_no_protection_cannot_make_protected_work_take_a_bond():
    unaware, consenting = bid(id="unaware", price=1), bid(consent={})
    ranked = run(ranking.rank, protected(), [unaware, consenting], {"provider": 0.5}, NOW)
    assert [each.id for each in ranked] == ["bid"]
    old = pb.BeginAward(caller=CONSUMER, bid_id="bid")
    assert refusal(rules.choose, protected(), old, ranked, NOW) == Code.AWARD_ABANDONED


def test_protected_work_shows_its_escrows_deadlines_and_never_acts_on_them():
    locked = run(rules.begin_award, protected(), bid(consent={}), pb.Contract(), TIMEOUTS, at(1))
    work = run(rules.end_award, locked, "escrow")
    first = {"status": "held", "delivered_at": at(20), "expires_at": at(202), "review_by": at(70)}
    extended = first | {"expires_at": at(232), "review_by": at(100)}
    for state in first, extended, first:
        work = after(work, **state)
    assert (moment(work.contract.deliver_by), moment(work.contract.confirm_by)) == (
        at(232),
        at(100),
    )
    assert (rules.is_auto_confirmed(work, at(999)), rules.due_at(work, at(20))) == (False, None)


def test_the_time_to_deliver_grows_by_the_pause_of_an_unprotected_escrow():
    def after_pause(work, pause_s):
        life = {"created_at": at(2), "expires_at": at(2 + 200 + 300 + SPARE_S + pause_s)}
        return after(work, status="held", **life)

    assert after_pause(awarded(), 0) == awarded()
    paused = after_pause(awarded(), 40)
    assert moment(paused.contract.deliver_by) == at(241)
    assert after_pause(paused, 0) == paused
