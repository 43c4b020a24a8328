"""The hash chain of a stream: each event has a number and the hash of the event before it."""

import hashlib
from enum import Enum, auto
from typing import NamedTuple

from clearhouse_contracts import bus_pb2


class StreamId(NamedTuple):
    topic: str
    stream: int


class Position(NamedTuple):
    """The number and hash of the last event that was written or applied in a stream."""

    number: int = 0
    hash: bytes = b""


class EventOrder(Enum):
    """Where an incoming event stands, relative to a consumer's position."""

    NEXT = auto()
    DUPLICATE = auto()
    GAP = auto()
    """Earlier events are missing."""
    FORK = auto()
    """The owner has given a number to two different events, as after a restore."""


def hash_of(event: bus_pb2.Event) -> bytes:
    label = f"{event.topic} {event.stream} {event.number} {event.type} {event.subject} {event.key}"
    return hashlib.sha256(b"\n".join([event.previous_hash, label.encode(), event.payload])).digest()


def position_after(event: bus_pb2.Event) -> Position:
    return Position(event.number, hash_of(event))


def classify(event: bus_pb2.Event, position: Position) -> EventOrder:
    if event.number == position.number + 1:
        return EventOrder.NEXT if event.previous_hash == position.hash else EventOrder.FORK
    if event.number == position.number:
        return EventOrder.DUPLICATE if hash_of(event) == position.hash else EventOrder.FORK
    return EventOrder.GAP if event.number > position.number else EventOrder.DUPLICATE
