"""The result of a check."""

from enum import StrEnum
from typing import NamedTuple


class Level(StrEnum):
    OK = "ok"
    WARNING = "warning"
    UNSAFE = "unsafe"
    """It works, but must not be so with real money."""
    BROKEN = "broken"


class Finding(NamedTuple):
    level: Level
    what: str
    remedy: str = ""


def cause_of(error: BaseException) -> str:
    """Describes an error, and adds its root cause if a library's own message hides that."""
    message = str(error).rstrip(".") or "no answer in time"
    deepest = error
    while deepest.__cause__:
        deepest = deepest.__cause__
    return message if str(deepest).rstrip(".") in message else f"{message} ({deepest})"
