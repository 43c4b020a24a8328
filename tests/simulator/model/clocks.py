"""The deadlines of an escrow, what an outage does to them, and what follows when one passes."""

from datetime import timedelta

from tests.simulator.model import disputes
from tests.simulator.model.escrow import EXCHANGE
from tests.simulator.model.settlement import Effect, settle


def tick(escrow, now, reachable_until, outages):
    """What the earliest deadline does, if it has come."""
    if escrow.is_frozen:
        return None
    if escrow.opener and not escrow.state.decide_by:  # The operator may have set one since.
        disputes.set_deadlines(escrow, now)
        is_set = escrow.state.decide_by
        return (
            Effect(("deadline_changed",), note="an open dispute gets a deadline")
            if is_set
            else None
        )
    running = {name: getattr(escrow.state, name) for name in _running(escrow)}
    if escrow.state.paused_at or not running or min(running.values()) > reachable_until:
        return None
    lost = timedelta()
    for start, end in outages:
        lost += max(end - max(start, escrow.clock_started), timedelta())
    if lost:
        moved = {*running, "expires_at"} if escrow.is_protected else running
        escrow.update(**{name: getattr(escrow.state, name) + lost for name in moved})
        escrow.clock_started = reachable_until
        return Effect(("deadline_changed",), note="an outage adds time")
    match first := min(running, key=running.get):
        case "expires_at" if escrow.deliveries:
            return disputes.begin(escrow, EXCHANGE, now)._replace(note="still unpaid at the expiry")
        case "expires_at":
            return _undelivered(escrow)
        case "answer_by" if ending := _unanswered(escrow, now):
            return ending
        case "decide_by":
            return _default_ruling(escrow, now)
    escrow.passed.add(first)
    return Effect()


def _running(escrow):
    """The names of the deadlines that are still to come. Of two at one time, the first counts."""
    if escrow.is_at_stake and (not escrow.deliveries or "review_by" in escrow.passed):
        yield "expires_at"
    for name in "review_by", "answer_by", "decide_by":
        if getattr(escrow.state, name) and name not in escrow.passed:
            yield name


def _undelivered(escrow):
    lost = disputes.as_lost(escrow, 0)
    if escrow.opener is None:
        return settle(escrow, escrow.share(0), "expired", "expiry", lost, "nothing delivered")
    if escrow.opener == EXCHANGE:
        return disputes.end(escrow, 0, "no_delivery", "nothing delivered, after a failed upstream")
    return disputes.end(escrow, 0, "no_delivery", "nothing delivered, in a dispute", lost)


def _unanswered(escrow, now):
    if escrow.opener == escrow.requester:
        if escrow.provider not in escrow.heard:
            lost = disputes.as_lost(escrow, 0)
            return disputes.end(escrow, 0, "no_answer", "the provider is silent", lost)
    elif escrow.requester not in escrow.heard and _is_payable(escrow, now) and not _waits(escrow):
        return disputes.end(escrow, 100, "no_answer", "the requester is silent")
    return None


def _default_ruling(escrow, now):
    def rule(percent, note, *forfeits):
        return disputes.end(escrow, percent, "default_ruling", f"by default {note}", *forfeits)

    if not _is_payable(escrow, now) or (_waits(escrow) and not escrow.is_protected):
        return rule(0, "refunded")
    if escrow.requester not in {escrow.opener, *escrow.heard}:
        return rule(100, "paid")
    half, whole = escrow.share(50), escrow.share(100)
    gains = half.returned - whole.returned, half.paid  # What was never billed is no gain.
    return rule(50, "split", [(0, min(gain, escrow.bond)) for gain in gains])


def _is_payable(escrow, now):
    has_work = escrow.is_bound and escrow.deliveries and not escrow.is_blank
    return has_work and escrow.meets_conditions(now) and not escrow.terms.manual_payment_only


def _waits(escrow):
    return escrow.opener != EXCHANGE and escrow.waits_for_upstream()
