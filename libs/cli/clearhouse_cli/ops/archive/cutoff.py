"""Reads the moment before which history is archived from the command's options."""

from datetime import UTC, datetime, timedelta

from clearhouse_cli import durations
from clearhouse_cli.failure import Failure

_EARLIEST = datetime(1971, 1, 1, tzinfo=UTC)


def parse(before: str | None, older_than: str | None, now: datetime) -> datetime:
    if (before is None) == (older_than is None):
        raise Failure("Give either --before, as in 2026-01-01, or --older-than, as in 400d.")
    moment = _moment(before) if before is not None else now - _age(older_than or "", now)
    if moment > now:
        raise Failure(f"--before is in the future: it is now {shown(now)}.")
    return max(moment, _EARLIEST).astimezone(UTC)


def shown(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def _moment(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise Failure(
            f"--before takes a date or a time, as in 2026-01-01 or 2026-01-01T12:00Z, not {text!a}."
        ) from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _age(text: str, now: datetime) -> timedelta:
    if (seconds := durations.seconds_in(text)) is None:
        raise Failure(
            f"--older-than takes a whole number and s, m, h, d or w, as in 400d, not {text!a}."
        )
    return timedelta(seconds=min(seconds, (now - _EARLIEST).total_seconds()))
