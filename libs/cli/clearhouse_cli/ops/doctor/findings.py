"""What a check has to say."""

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
    """With the deepest cause, where a library has put its own words around it."""
    said = str(error).rstrip(".") or "no answer in time"
    deepest = error
    while deepest.__cause__:
        deepest = deepest.__cause__
    return said if str(deepest).rstrip(".") in said else f"{said} ({deepest})"
