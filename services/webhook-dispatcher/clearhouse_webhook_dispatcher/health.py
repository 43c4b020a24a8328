"""When an endpoint is paused because it asks for that, and when it is disabled for failing."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from enum import Enum, auto

MAX_PAUSE = timedelta(hours=1)
_MAY_ASK_TO_WAIT = 429, 503
_SECONDS = re.compile(r"\+?[0-9]+(\.[0-9]*)?")
_SCHEDULING_DELAY = timedelta(seconds=1)


class Fault(Enum):
    """Whose fault a failed attempt is."""

    ENDPOINT = auto()
    """It answered with an error, or refused the connection."""
    EXCHANGE = auto()
    UNKNOWN = auto()
    """No answer came, as also happens when the exchange's DNS or network is down."""


@dataclass(frozen=True, slots=True)
class Failure:
    error: str
    fault: Fault
    pause: timedelta | None = None
    """How long the endpoint has asked to be left alone."""
    network_worked_at: datetime | None = None
    """When any endpoint last answered this replica."""


@dataclass(frozen=True, slots=True)
class Health:
    """An endpoint's failures since its last success. Each field is a column of `endpoints`."""

    paused_until: datetime | None = None
    failing_since: datetime | None = None
    failed_for: timedelta = timedelta()
    """The part of the time since then in which attempts were being made, and failed."""
    counted_until: datetime | None = None
    last_error: str | None = None
    first_missed_id: str | None = None
    """The oldest delivery that may have been given up because of these failures."""
    disabled_at: datetime | None = None


@dataclass(frozen=True, slots=True)
class Policy:
    disable_after: timedelta | None
    longest_retry_delay: timedelta

    def after_failure(
        self, health: Health, failure: Failure, delivery_id: str, started: datetime, ended: datetime
    ) -> Health:
        if failure.fault is Fault.EXCHANGE:
            return health
        paused_until = health.paused_until
        if failure.pause:
            paused_until = max(paused_until or ended, ended + failure.pause)
        if health.disabled_at:
            return replace(health, paused_until=paused_until)
        counted = self._count(health, failure, started, ended)
        is_over = self.disable_after is not None and counted.failed_for >= self.disable_after
        return replace(
            counted,
            paused_until=paused_until,
            last_error=failure.error,
            first_missed_id=min(health.first_missed_id or delivery_id, delivery_id),
            disabled_at=ended if is_over else None,
        )

    def _count(
        self, health: Health, failure: Failure, started: datetime, ended: datetime
    ) -> Health:
        """Adds the time since the last failure that counted, but no more than a retry can wait.

        In the rest of a longer gap there was nothing to send, or the exchange was down.
        """
        if (last := health.counted_until) is None:
            return replace(health, failing_since=started, counted_until=ended)
        others_answered = (failure.network_worked_at or last) > last
        if ended <= last or (failure.fault is Fault.UNKNOWN and not others_answered):
            return health
        was_due = max(last + self.longest_retry_delay, health.paused_until or last)
        idle = max(started - was_due - _SCHEDULING_DELAY, timedelta())
        failed_for = health.failed_for + (ended - last - idle)
        return replace(health, failed_for=failed_for, counted_until=ended)


def after_success(health: Health) -> Health:
    """A pause stays, since this request began before it. Only its owner enables an endpoint."""
    return health if health.disabled_at else Health(paused_until=health.paused_until)


def pause_asked(status: int, retry_after: str | None, now: datetime) -> timedelta | None:
    """Reads `Retry-After`, in seconds or as a date. None if it names no time in the future."""
    if status not in _MAY_ASK_TO_WAIT or not retry_after:
        return None
    if _SECONDS.fullmatch(text := retry_after.strip()):
        wait_s = float(text)
    else:
        try:
            date = parsedate_to_datetime(text)
            wait_s = (date.replace(tzinfo=date.tzinfo or UTC) - now).total_seconds()
        except (ValueError, OverflowError):
            return None
    return timedelta(seconds=min(wait_s, MAX_PAUSE.total_seconds())) if wait_s > 0 else None
