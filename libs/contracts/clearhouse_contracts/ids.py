"""Ids are UUIDs of version 7, so they sort by time. Their last byte is their slot.

A slot belongs to the stream `slot % streams`, so it may move when an exchange gets more streams.
"""

import random
import re
from datetime import UTC, datetime, timedelta

STREAMS = 8
"""How many ordered streams, and so partitions, each topic has unless the exchange stores more."""
SLOTS = range(256)
MAX_STREAMS = len(SLOTS)

DELIVERY_PREFIX = "evt_"
"""The prefix of a webhook delivery's id, wherever users see it."""

OPERATOR = "00000000-0000-0000-0000-000000000000"
"""Stands for the operator where an account's id is needed."""
LOWEST = "00000000-0000-0000-0000-000000000000"
HIGHEST = "ffffffff-ffff-ffff-ffff-ffffffffffff"
"""With `LOWEST`, the bounds from which a walk through ids starts."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_COUNTER_BITS = 21
_HAS_STREAMS = 1 << 61
"""Marks an id whose twelfth byte is the number of streams less one. Any other was made with 8."""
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


def slot_of(identifier: str) -> int:
    return int(identifier[-2:], 16)


def stream_of(identifier: str, streams: int = STREAMS) -> int:
    return int(identifier[-2:], 16) % streams


def streams_at_birth(identifier: str) -> int:
    """Returns how many streams there were when a batch made this id."""
    is_marked = len(identifier) == 36 and identifier[19] in "ab"
    return int(identifier[26:28], 16) + 1 if is_marked else STREAMS


def home_stream(identifier: str) -> int:
    """Returns the stream in which a batch made this id. It never changes."""
    return stream_of(identifier, streams_at_birth(identifier))


def lowest_at(moment: datetime) -> str:
    """Returns an id above those made before this moment, and below all others."""
    milliseconds, microseconds = divmod((moment - _EPOCH) // timedelta(microseconds=1), 1000)
    return dashed(f"{milliseconds:012x}7{microseconds:03x}".ljust(32, "0"))


def moment_of(identifier: str) -> datetime:
    """Returns when the id was made, to the millisecond."""
    return _EPOCH + timedelta(milliseconds=int(identifier[:8] + identifier[9:13], 16))


class IdSource:
    """Makes ids that share one timestamp, in ascending order."""

    def __init__(
        self, now: datetime, entropy: random.Random = _SYSTEM_RANDOM, streams: int = STREAMS
    ) -> None:
        milliseconds, microseconds = divmod((now - _EPOCH) // timedelta(microseconds=1), 1000)
        self._prefix = milliseconds << 80 | 0x7 << 76 | microseconds << 64 | 0b10 << 62
        self._entropy, self._random_bits = entropy, 40
        if streams != STREAMS:
            self._prefix |= _HAS_STREAMS | (streams - 1) << 32
            self._random_bits = 32
        self._count = 0

    def new(self, beside: str | None = None) -> str:
        """A new id in the slot of `beside`, or else in a random slot."""
        self._count += 1
        assert self._count < 1 << _COUNTER_BITS
        number = self._prefix | self._count << 40 | self._entropy.getrandbits(self._random_bits)
        digits = f"{number:032x}"
        return dashed(digits[:30] + beside[-2:] if beside else digits)
