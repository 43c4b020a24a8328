"""Each event carries its number and the hash of the one before, so a reader can place it."""

import hashlib
from enum import Enum, auto
from typing import NamedTuple

from clearhouse_contracts import bus_pb2


class StreamId(NamedTuple):
    topic: str
    stream: int


class Position(NamedTuple):
    number: int = 0
    hash: bytes = b""


class Verdict(Enum):
    NEXT = auto()
    SEEN = auto()
    GAP = auto()
    """Earlier events are missing."""
    FORK = auto()
    """The owner has given a number to two different events, as after a restore."""


def hash_of(event: bus_pb2.Event) -> bytes:
    label = f"{event.topic} {event.stream} {event.number} {event.type} {event.subject} {event.key}"
    return hashlib.sha256(b"\n".join([event.previous_hash, label.encode(), event.payload])).digest()


def position_after(event: bus_pb2.Event) -> Position:
    return Position(event.number, hash_of(event))


def judge(event: bus_pb2.Event, position: Position) -> Verdict:
    if event.number == position.number + 1:
        return Verdict.NEXT if event.previous_hash == position.hash else Verdict.FORK
    if event.number == position.number:
        return Verdict.SEEN if hash_of(event) == position.hash else Verdict.FORK
    return Verdict.GAP if event.number > position.number else Verdict.SEEN
