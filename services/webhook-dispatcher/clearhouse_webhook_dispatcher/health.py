"""When an endpoint is paused because it asks for that, and when it is disabled for failing."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime

MAX_PAUSE = timedelta(hours=1)
_MAY_ASK_TO_WAIT = 429, 503
_SECONDS = re.compile(r"\+?[0-9]+(\.[0-9]*)?")


@dataclass(frozen=True, slots=True)
class Failure:
    error: str
    is_ours: bool = False
    """Whether the exchange is clearly at fault, so that this says nothing of the endpoint."""
    pause: timedelta | None = None
    """How long the endpoint has asked to be left alone."""


@dataclass(frozen=True, slots=True)
class Health:
    """How an endpoint has been doing. Each field is a column of `endpoints`."""

    paused_until: datetime | None = None
    failing_since: datetime | None = None
    """The first failure since the last success."""
    last_error: str | None = None
    first_missed_id: str | None = None
    """The oldest delivery that may have been given up. It stays until the owner catches up."""
    disabled_at: datetime | None = None
    is_giving_up: bool = False
    """It is disabled, and some of its pending deliveries are not yet marked as failed."""


def after_failure(
    health: Health, failure: Failure, at: datetime, disable_after: timedelta | None
) -> Health:
    """Disables an endpoint that fails again `disable_after` its first failure, or later."""
    if failure.is_ours:
        return health
    if failure.pause:
        health = replace(health, paused_until=max(health.paused_until or at, at + failure.pause))
    if health.disabled_at:
        return health
    since = health.failing_since or at
    health = replace(health, failing_since=since, last_error=failure.error)
    if disable_after is None or at - since < disable_after:
        return health
    return replace(health, disabled_at=at, is_giving_up=True)


def after_success(health: Health) -> Health:
    """Clears the failures of an endpoint that is not disabled. Only its owner enables one.

    A pause stays, since this request began before it.
    """
    return health if health.disabled_at else replace(health, failing_since=None, last_error=None)


def after_miss(health: Health, delivery_id: str) -> Health:
    return replace(health, first_missed_id=min(health.first_missed_id or delivery_id, delivery_id))


def requested_pause(status: int, retry_after: str | None, now: datetime) -> timedelta | None:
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
