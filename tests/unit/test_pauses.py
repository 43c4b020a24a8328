"""How suspensions stop an escrow's clocks, as pure rules."""

from datetime import timedelta
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.topics import EventType
from clearhouse_contracts.uptime import Uptime
from clearhouse_escrow import conditions, deliveries, disputes, freezes, pauses, rules, timeouts
from clearhouse_escrow.fee_schedule import Bounds, FeeSchedule
from clearhouse_escrow.model import (
    Acceptance,
    Bonds,
    Caller,
    Deadlines,
    Delivery,
    Progress,
    Protection,
    Ruling,
    Safeguards,
    Status,
    Submission,
)
from clearhouse_escrow.pauses import Suspension
from clearhouse_escrow.unit_of_work import UnitOfWork
from tests.support.escrows import NOW, PLAIN, uuid

FEES = FeeSchedule(Fraction(1), timedelta(hours=1), {"ATE": Bounds(1, 10**6, 1)}, timedelta(0, 70))
REQUESTER, PROVIDER = Caller(PLAIN.requester_id), Caller(PLAIN.provider_id)
OPERATOR = Caller(None, mediates=True)


def at(seconds):
    return NOW + timedelta(seconds=seconds)


def deliver(escrow, now):
    handed_in = Submission(escrow.id, uuid(20), "delivery", escrow.provider_id, "hash", now)
    return deliveries.deliver(escrow, PROVIDER, handed_in, Delivery("hash")).escrow


def dispute(escrow, by, now=NOW):
    return disputes.dispute(escrow, by, "Wrong", FEES, now).escrow


HELD = PLAIN._replace(status=Status.HELD, expires_at=at(60))
LOCKED = HELD._replace(safeguards=Safeguards(not_before=at(30), auto_release=True))
ACCEPTED = HELD._replace(
    safeguards=Safeguards(binding=True),
    protection=Protection(50, review_s=20, answer_s=40),
    progress=Progress(accepted_at=NOW),
    deadlines=Deadlines(NOW),
)
DELIVERED = deliver(ACCEPTED, NOW)
ESCROWS = {
    "expires": HELD,
    "releases itself": LOCKED,
    "is never delivered": ACCEPTED,
    "is never reviewed": DELIVERED,
    "is never answered by its provider": dispute(DELIVERED, REQUESTER),
    "is never answered by its requester": dispute(DELIVERED, PROVIDER),
    "is never ruled on": dispute(HELD, REQUESTER),
}

# For each party, the seconds at which it is suspended and reinstated in turn.
turns = st.lists(st.integers(1, 150), unique=True, max_size=6).map(
    lambda seconds: sorted(seconds)[: len(seconds) // 2 * 2]
)


def known_at(second, requester, provider):
    def record(seconds):
        periods = zip(seconds[::2], seconds[1::2], strict=True)
        return [
            Suspension(at(a), at(b) if b <= second else None) for a, b in periods if a <= second
        ]

    return {PLAIN.requester_id: record(requester), PLAIN.provider_id: record(provider)}


def is_running(second, *parties):
    return not any(sum(each <= second for each in seconds) % 2 for seconds in parties)


def followed(escrow, suspensions):
    change = pauses.follow(escrow, suspensions)
    return change.escrow if change else escrow


def swept(escrow, now):
    for _ in range(3):
        change = rules.auto_transition(escrow, [], FEES, now)
        if change := change or timeouts.apply(escrow, [], Uptime(now), FEES, now):
            escrow = change.escrow
    return escrow


def ending(escrow, requester=(), provider=(), every=1):
    """The second at which the exchange ends it, and how."""
    for second in range(0, 400, every):
        escrow = swept(followed(escrow, known_at(second, requester, provider)), at(second))
        if escrow.settling:
            return second, (
                escrow.settling.status,
                escrow.settling.payout,
                escrow.settling.forfeits,
            )
    return None


@pytest.mark.parametrize("name", ESCROWS)
@given(turns, turns)
def test_an_escrow_ends_the_same_way_after_the_same_running_time(name, requester, provider):
    usual_second, usual_way = ending(ESCROWS[name])
    second, way = ending(ESCROWS[name], requester, provider)
    assert way == usual_way
    assert sum(is_running(each, requester, provider) for each in range(second)) == usual_second
    assert is_running(second, requester, provider) or name == "expires"


@given(turns, turns, st.sets(st.integers(0, 150)))
def test_it_does_not_matter_when_an_escrow_is_looked_at(requester, provider, looks):
    escrow = DELIVERED
    for second in sorted(looks):
        escrow = followed(escrow, known_at(second, requester, provider))
    everything = known_at(151, requester, provider)
    assert followed(escrow, everything) == followed(DELIVERED, everything)
    assert pauses.follow(followed(escrow, everything), everything) is None


@given(turns, turns, turns, st.integers(0, 150), st.integers(0, 150))
def test_time_lost_counts_each_second_once(requester, provider, down, since, until):
    outages = [(at(a), at(b)) for a, b in zip(down[::2], down[1::2], strict=True)]
    of_parties = [each for own in known_at(until, requester, provider).values() for each in own]
    lost = pauses.time_lost(Uptime(at(until), outages), of_parties, at(since))
    stood = [
        each for each in range(since, until) if not is_running(each, requester, provider, down)
    ]
    assert lost == timedelta(seconds=len(stood))


@pytest.mark.parametrize("name", ESCROWS)
def test_no_time_ends_a_frozen_escrow(name):
    frozen = freezes.freeze(ESCROWS[name], OPERATOR, "operator", "Fraud", at(1)).escrow
    assert (ending(frozen, [5, 9], every=7), timeouts.due_at(frozen)) == (None, None)
    assert conditions.release_at(frozen) is None


def test_a_delivery_starts_no_clock_in_a_frozen_escrow():
    frozen = freezes.freeze(ACCEPTED, OPERATOR, "operator", "Fraud", at(1)).escrow
    assert deliver(frozen, at(500)).deadlines == frozen.deadlines == Deadlines(at(1))


def test_a_clock_that_starts_in_a_pause_runs_from_the_reinstatement():
    paused = followed(ACCEPTED, known_at(10, [10, 1000], []))
    resumed = pauses.follow(deliver(paused, at(900)), known_at(1000, [10, 1000], []))
    assert resumed.events == [EventType.RESUMED, EventType.DEADLINE_CHANGED]
    assert resumed.escrow.deadlines.review_by == at(1020)
    disputed = dispute(followed(DELIVERED, known_at(10, [], [10, 1000])), REQUESTER, at(900))
    assert followed(disputed, known_at(1000, [], [10, 1000])).deadlines.answer_by == at(1040)


def test_a_suspension_before_an_escrow_or_after_its_time_changes_nothing():
    assert pauses.follow(HELD, {HELD.provider_id: [Suspension(at(-9), at(-1))]}) is None
    assert pauses.follow(HELD, {HELD.provider_id: [Suspension(at(61))]}) is None


def test_an_escrow_that_the_ledgers_late_bond_revives_is_paused_at_once():
    waiting = ACCEPTED._replace(
        progress=Progress(), deadlines=None, bonds=Bonds(Acceptance(None, at(50)))
    )
    uow = UnitOfWork([waiting], FEES, at(80))
    uow.follow(known_at(80, [70, 99], []))
    uow.confirm_bond(waiting.id, is_held=True)
    assert uow.escrows[waiting.id].pauses.since == at(70)


def test_a_suspended_sides_offer_cannot_be_taken_but_the_other_can_concede():
    disputed = dispute(DELIVERED, REQUESTER)
    offered = disputes.offer(disputed, REQUESTER, 90, FEES, at(1)).escrow
    suspended = known_at(2, [2, 9], [])
    with pytest.raises(Refusal, match="standing offer"):
        disputes.offer(followed(offered, suspended), PROVIDER, 90, FEES, at(3))
    conceded = disputes.offer(followed(disputed, suspended), PROVIDER, 0, FEES, at(3)).escrow
    assert (conceded.settling.payout.paid, sum(conceded.settling.forfeits.requester)) == (0, 0)


def test_only_an_operator_rules_while_a_party_is_suspended():
    paused = followed(dispute(DELIVERED, REQUESTER), known_at(2, [], [2, 9]))
    with pytest.raises(Refusal, match="suspended party"):
        disputes.resolve(paused, OPERATOR, Ruling(0, "mediator"), None, FEES, at(3))
    ruled = disputes.resolve(
        paused, OPERATOR, Ruling(0, "operator"), None, FEES, at(3), by_operator=True
    )
    assert sum(ruled.escrow.settling.forfeits.provider) == 50
