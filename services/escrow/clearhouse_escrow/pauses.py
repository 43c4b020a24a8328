"""How a suspension stops the clocks of an account's escrows, and what it forbids meanwhile.

An escrow is paused while either party is suspended. `follow` works that out from the record of
suspensions, so a suspension takes effect at once, however many escrows the account has.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.topics import EventType
from clearhouse_contracts.uptime import Uptime
from clearhouse_escrow import checks, timeouts
from clearhouse_escrow.model import UNRESOLVED, Change, Escrow, Pauses


class Suspension(NamedTuple):
    began_at: datetime
    ended_at: datetime | None = None
    """None while it lasts."""


Suspensions = Mapping[str, Sequence[Suspension]]
"""By account. One that was never suspended may be missing."""


def is_suspended(account_id: str | None, suspensions: Suspensions) -> bool:
    return any(each.ended_at is None for each in suspensions.get(account_id or "", ()))


def follow(escrow: Escrow, suspensions: Suspensions) -> Change | None:
    """Adds each suspension that has ended to the escrow's clocks, and stops them if one lasts."""
    if escrow.projected_status not in UNRESOLVED:
        return None
    before, events = escrow, []
    counted_until = escrow.pauses.counted_until or escrow.created_at
    of_parties = *suspensions.get(escrow.requester_id, ()), *suspensions.get(escrow.provider_id, ())
    for began_at, ended_at in _merged(of_parties, counted_until):
        if not escrow.is_paused and checks.is_overdue(escrow, began_at):
            break  # Its time had ended, and it expires as usual.
        if ended_at is None:
            since = escrow.pauses.since or began_at
            escrow = escrow._replace(pauses=Pauses(since, escrow.pauses.total, counted_until))
            break
        escrow, counted_until = _resumed(escrow, began_at, ended_at), ended_at
        events = [EventType.RESUMED, EventType.DEADLINE_CHANGED]
    if escrow.pauses.since and escrow.pauses.since != before.pauses.since:
        events = [*events, EventType.PAUSED]
    return Change(escrow, events) if events else None


def time_lost(uptime: Uptime, suspensions: Iterable[Suspension], since: datetime) -> timedelta:
    """How much of the time from `since` to `uptime.until` fell in an outage or a suspension."""
    periods = _merged([*suspensions, *map(Suspension._make, uptime.outages)], since)
    lengths = (min(end or uptime.until, uptime.until) - start for start, end in periods)
    return sum((each for each in lengths if each > timedelta()), timedelta())


def require_active_caller(account_id: str | None, suspensions: Suspensions) -> None:
    """The gateway has checked this too, but the command may have been on its way since."""
    if is_suspended(account_id, suspensions):
        raise Refusal(Code.ACCOUNT_SUSPENDED, "This account is suspended. Ask the operator.")


def _merged(periods: Iterable[Suspension], after: datetime) -> list[Suspension]:
    """The parts of the periods after a moment, in order, with those that overlap joined."""
    joined: list[Suspension] = []
    for began_at, ended_at in sorted(periods, key=lambda each: each.began_at):
        if ended_at is not None and ended_at <= after:
            continue
        if not joined or (joined[-1].ended_at and joined[-1].ended_at < began_at):
            joined.append(Suspension(max(began_at, after), ended_at))
        elif last_end := joined[-1].ended_at:
            joined[-1] = joined[-1]._replace(ended_at=ended_at and max(last_end, ended_at))
    return joined


def _resumed(escrow: Escrow, began_at: datetime, ended_at: datetime) -> Escrow:
    lasted, times = ended_at - began_at, escrow.deadlines
    return escrow._replace(
        expires_at=escrow.expires_at + lasted,
        deadlines=times and timeouts.postponed(times, lasted),
        pauses=Pauses(None, escrow.pauses.total + lasted, ended_at),
    )
