"""The slots that a command, an event or a heartbeat concerns.

They do not depend on the number of streams, so an item that was sent before a widening, or by a
replica that has not heard of it, still runs in the right stream.
"""

import contextlib
from collections.abc import Iterable, Sequence

from google.protobuf.message import DecodeError

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.ids import SLOTS, STREAMS, slot_of


def slots_of(item: bus_pb2.Command | bus_pb2.VoidCommand | bus_pb2.Event) -> Sequence[int]:
    if isinstance(item, bus_pb2.Event):
        try:
            return item.stream, slot_of(item.key)
        except ValueError:
            return (item.stream,)
    return (item.slot,) if item.HasField("slot") else SLOTS[item.stream :: STREAMS]


def slots_reached_by(heartbeats: Iterable[bus_pb2.Command | bus_pb2.Event]) -> set[int]:
    """Returns the slots whose commands use the partitions that these heartbeats came through."""
    slots: set[int] = set()
    for each in heartbeats:
        with contextlib.suppress(DecodeError):
            streams = bus_pb2.Heartbeat.FromString(each.payload).streams or STREAMS
            slots.update(SLOTS[each.stream :: streams])
    return slots
