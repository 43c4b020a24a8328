"""What happens when a party or a judge lets its time pass.

These clocks stop while the exchange cannot be reached. When a deadline comes up, the downtime since
`Deadlines.since` is added to every deadline that is still open, and only one without any downtime
left to add has consequences. So a command is never refused for being late until then.
They also stop while a party is suspended (`pauses.py`), and a frozen escrow has none.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from clearhouse_contracts.protection import Ending
from clearhouse_contracts.topics import Cause, EventType
from clearhouse_contracts.uptime import Uptime as Uptime
from clearhouse_escrow import conditions, disputes, forfeits, payouts
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_escrow.model import Change, Deadlines, Escrow, Forfeits, Ruling, Settlement, Status


class _Context(NamedTuple):
    escrow: Escrow
    deadlines: Deadlines
    upstream: Sequence[Escrow]
    fee_schedule: FeeSchedule
    now: datetime


class _Timer(NamedTuple):
    at: datetime
    fire: Callable[[_Context], Change]


def due_at(escrow: Escrow) -> datetime | None:
    """When `apply` next has something to do."""
    timer = _next_timer(escrow) if escrow.deadlines else None
    return timer.at if timer else None


def apply(
    escrow: Escrow,
    upstream: Sequence[Escrow],
    uptime: Uptime,
    fee_schedule: FeeSchedule,
    now: datetime,
) -> Change | None:
    """Takes the next step for an escrow whose deadline has come, if it has."""
    if escrow.deadlines is None:
        return _set_missing_deadline(escrow, fee_schedule, now)
    timer = _next_timer(escrow)
    if timer is None or timer.at > uptime.until:
        return None
    if downtime := uptime.downtime_since(escrow.deadlines.since):
        extended = _extended(escrow, escrow.deadlines, downtime, uptime.until)
        return Change(extended, [EventType.DEADLINE_CHANGED])
    return timer.fire(_Context(escrow, escrow.deadlines, upstream, fee_schedule, now))


def postponed(times: Deadlines, by: timedelta) -> Deadlines:
    """Moves each deadline that is still open."""

    def later(moment: datetime | None, is_over: bool = False) -> datetime | None:
        return moment + by if moment and not is_over else moment

    return replace(
        times,
        review_by=later(times.review_by, times.review_over),
        answer_by=later(times.answer_by, times.answer_over),
        decide_by=later(times.decide_by),
    )


def _next_timer(escrow: Escrow) -> _Timer | None:
    times = escrow.deadlines
    if times is None or escrow.awaits_ledger or escrow.resolved_at:
        return None
    if escrow.frozen or escrow.is_paused:
        return None
    timers = []
    if escrow.protection and escrow.is_committed and not escrow.progress.delivered_at:
        timers.append(_Timer(escrow.expires_at, _no_delivery))
    if escrow.status is Status.DISPUTED:
        if times.answer_by and not times.answer_over:
            timers.append(_Timer(times.answer_by, _end_of_answer_time))
        if times.decide_by:
            timers.append(_Timer(times.decide_by, _default_ruling))
    elif times.review_by and times.review_over:
        timers.append(_Timer(escrow.expires_at, _still_unpaid))
    elif times.review_by:
        timers.append(_Timer(times.review_by, _end_of_review))
    return min(timers, key=lambda timer: timer.at, default=None)


def _set_missing_deadline(
    escrow: Escrow, fee_schedule: FeeSchedule, now: datetime
) -> Change | None:
    """For a dispute that was opened before the operator set a deadline. Its time starts now."""
    if escrow.status is not Status.DISPUTED or escrow.awaits_ledger:
        return None
    times = disputes.deadlines_of(escrow, fee_schedule, now)
    return Change(escrow._replace(deadlines=times), [EventType.DEADLINE_CHANGED]) if times else None


def _extended(escrow: Escrow, times: Deadlines, by: timedelta, since: datetime) -> Escrow:
    extended = replace(postponed(times, by), since=since)
    expires_at = escrow.expires_at + by if escrow.protection else escrow.expires_at
    return escrow._replace(deadlines=extended, expires_at=expires_at)


def _no_delivery(c: _Context) -> Change:
    escrow, reason = c.escrow, "The provider accepted, and delivered nothing in time."
    lost = forfeits.for_ruling(escrow, 0)
    if escrow.status is not Status.DISPUTED:
        ending = Settlement(Status.EXPIRED, Cause.EXPIRY, payouts.return_all(escrow), c.now, reason)
        return payouts.settle(escrow, ending, lost)
    # The exchange opens such a dispute when an upstream fails, which the work may have needed.
    return _rule(c, 0, Ending.NO_DELIVERY, reason, lost if escrow.disputed_by else forfeits.NONE)


def _end_of_review(c: _Context) -> Change:
    """From here on it is released as soon as its conditions hold, which is usually at once."""
    return Change(c.escrow._replace(deadlines=replace(c.deadlines, review_over=True)))


def _still_unpaid(c: _Context) -> Change:
    reason = "The escrow was delivered, and its conditions or upstreams were not met in time."
    return disputes.open_dispute(c.escrow, None, reason, c.fee_schedule, c.now)


def _end_of_answer_time(c: _Context) -> Change:
    escrow, reason = c.escrow, "The {} did not answer the dispute in time."
    if escrow.disputed_by == escrow.requester_id:
        if not _provider_has_answered(escrow, c.deadlines):
            lost = forfeits.for_ruling(escrow, 0)
            return _rule(c, 0, Ending.NO_ANSWER, reason.format("provider"), lost)
    elif not _requester_objects(escrow) and _may_pay(c):
        # The requester keeps its bond. Silence would have released anyway, and a provider could
        # otherwise collect bonds by disputing its own deliveries.
        return _rule(c, 100, Ending.NO_ANSWER, reason.format("requester"))
    return Change(escrow._replace(deadlines=replace(c.deadlines, answer_over=True)))


def _default_ruling(c: _Context) -> Change:
    escrow, reason = c.escrow, "Nobody ruled by the deadline."
    # A requester controls its upstreams, so they must not get it out of a protected escrow.
    payable = _may_pay(c._replace(upstream=()) if escrow.protection else c)
    if not (escrow.is_committed and payable):
        return _rule(c, 0, Ending.DEFAULT, f"{reason} The money goes back.")
    if not _requester_objects(escrow):
        return _rule(c, 100, Ending.DEFAULT, f"{reason} The requester never objected.")
    lost = forfeits.for_default_ruling(escrow, payouts.share(escrow, 50, c.fee_schedule))
    return _rule(c, 50, Ending.DEFAULT, f"{reason} The amount is split.", lost)


def _provider_has_answered(escrow: Escrow, times: Deadlines) -> bool:
    has_spoken = escrow.progress.evidence[1] > 0 or escrow.offers.provider is not None
    return has_spoken or times.delivered_in_dispute


def _requester_objects(escrow: Escrow) -> bool:
    has_spoken = escrow.progress.evidence[0] > 0 or escrow.offers.requester is not None
    return has_spoken or escrow.disputed_by == escrow.requester_id


def _may_pay(c: _Context) -> bool:
    """Upstreams count unless the exchange opened the dispute, which it does because of them."""
    is_waiting = c.escrow.disputed_by is not None and conditions.unpaid(c.upstream)
    return conditions.allow_automatic_payment(c.escrow, c.now) and not is_waiting


def _rule(
    c: _Context, percent: int, ending: Ending, reasons: str, lost: Forfeits = forfeits.NONE
) -> Change:
    ruling = Ruling(percent, "exchange", ending, reasons)
    return payouts.end_dispute(c.escrow, ruling, lost, c.fee_schedule, c.now)
