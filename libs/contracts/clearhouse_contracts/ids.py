"""Ids are UUIDs of version 7, so they sort by time. Their last byte names their stream."""

import random
import re
from datetime import UTC, datetime, timedelta

STREAMS = 8
"""How many ordered streams, and so partitions, each topic has. Stored data depends on it."""

DELIVERY_PREFIX = "evt_"
"""The prefix of a webhook delivery's id, wherever users see it."""

OPERATOR = "00000000-0000-0000-0000-000000000000"
"""Stands for the operator where an account's id is needed."""
HIGHEST = "ffffffff-ffff-ffff-ffff-ffffffffffff"

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_COUNTER_BITS = 22
_SPELLINGS = re.compile(r"(?:urn:uuid:)?\{?((?:[0-9a-f]{4}-?){7}[0-9a-f]{4})\}?")
_CANONICAL = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_SYSTEM_RANDOM = random.SystemRandom()


def parse(text: str) -> str | None:
    """The canonical spelling of an id, or None if the text is not one."""
    if is_canonical(text):
        return text
    match = _SPELLINGS.fullmatch(text.strip().lower())
    return dashed(match[1].replace("-", "")) if match else None


def is_canonical(text: str) -> bool:
    return _CANONICAL.fullmatch(text) is not None


def dashed(digits: str) -> str:
    """Formats the first 32 hexadecimal digits as a UUID."""
    return f"{digits[:8]}-{digits[8:12]}-{digits[12:16]}-{digits[16:20]}-{digits[20:32]}"


def stream_of(identifier: str) -> int:
    return int(identifier[-2:], 16) % STREAMS


def lowest_at(moment: datetime) -> str:
    """Returns an id above those made before this moment, and below all others."""
    milliseconds, microseconds = divmod((moment - _EPOCH) // timedelta(microseconds=1), 1000)
    return dashed(f"{milliseconds:012x}7{microseconds:03x}".ljust(32, "0"))


def moment_of(identifier: str) -> datetime:
    """Returns when the id was made, to the millisecond."""
    return _EPOCH + timedelta(milliseconds=int(identifier[:8] + identifier[9:13], 16))


class IdSource:
    """Makes ids that share one timestamp, in ascending order."""

    def __init__(self, now: datetime, entropy: random.Random = _SYSTEM_RANDOM) -> None:
        milliseconds, microseconds = divmod((now - _EPOCH) // timedelta(microseconds=1), 1000)
        self._prefix = milliseconds << 80 | 0x7 << 76 | microseconds << 64 | 0b10 << 62
        self._entropy = entropy
        self._count = 0

    def new(self, beside: str | None = None) -> str:
        """A new id in the stream of `beside`, or else in a random stream."""
        self._count += 1
        assert self._count < 1 << _COUNTER_BITS
        digits = f"{self._prefix | self._count << 40 | self._entropy.getrandbits(40):032x}"
        return dashed(digits[:30] + beside[-2:] if beside else digits)
