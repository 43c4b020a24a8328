"""The two requests that every message takes, Produce and Fetch, as bytes.

aiokafka's classes make a Python call for each field of each partition, which cost more than the
rules of a payment do. The formats are those of https://kafka.apache.org/protocol, in the versions
from the first with record batches to the last with fixed-size fields.
"""

from collections.abc import Mapping
from struct import Struct
from typing import Any, ClassVar, NamedTuple

Partition = tuple[str, int]
"""A topic's name and a partition's number."""

_INT16, _INT32 = Struct(">h"), Struct(">i")
_NULL, _CONSUMER, _READ_UNCOMMITTED, _UNKNOWN, _ALL_REPLICAS = -1, -1, 0, -1, -1

_PRODUCE_HEAD, _BATCH_HEAD = Struct(">hhi"), Struct(">ii")
_PRODUCED = {version: Struct(">ih16x" + "8x" * (version >= 5)) for version in range(3, 8)}

_FETCH_HEAD = Struct(">iiiib")
_NO_SESSION, _FORGET_NONE, _NO_RACK = Struct(">ii").pack(0, -1), _INT32.pack(0), _INT16.pack(0)
_WANTED_4, _WANTED_5, _WANTED_9 = Struct(">iqi"), Struct(">iqqi"), Struct(">iiqqi")
_FETCHED = {version: Struct(">ih16x" + "8x" * (version >= 5) + "i") for version in range(4, 12)}
_ABORTED_TRANSACTION_BYTES = 16


class Answer(NamedTuple):
    """Has the shape of aiokafka's answers. A partition is its number, its error code, and more."""

    topics: list[tuple[str, list[tuple[Any, ...]]]]
    throttle_time_ms: int


class Produce:
    """Appends a batch to each partition, and waits for all replicas that are in sync."""

    API_KEY: ClassVar = 0
    VERSIONS: ClassVar = range(3, 8)

    def __init__(self, batches: Mapping[Partition, bytes], timeout_ms: int) -> None:
        self._batches = batches
        self._timeout_ms = timeout_ms

    def encode(self, version: int) -> bytes:
        topics: dict[str, list[bytes]] = {}
        for (topic, number), batch in self._batches.items():
            topics.setdefault(topic, []).append(_BATCH_HEAD.pack(number, len(batch)) + batch)
        return _PRODUCE_HEAD.pack(_NULL, _ALL_REPLICAS, self._timeout_ms) + _grouped(topics)

    def decode(self, version: int, body: bytes) -> Answer:
        layout, topics, at = _PRODUCED[version], [], 4
        for _ in range(_INT32.unpack_from(body)[0]):
            topic, count, at = _topic_at(body, at)
            end = at + count * layout.size
            topics.append((topic, [*layout.iter_unpack(body[at:end])]))
            at = end
        return Answer(topics, _INT32.unpack_from(body, at)[0])


class Fetch:
    """Waits for a record at or after any of the offsets.

    The answer has only the partitions with an error or with records, whose bytes come last.
    """

    API_KEY: ClassVar = 1
    VERSIONS: ClassVar = range(4, 12)

    def __init__(
        self, offsets: Mapping[Partition, int], wait_ms: int, max_bytes: int, partition_bytes: int
    ) -> None:
        self._offsets = offsets
        self._head = _FETCH_HEAD.pack(_CONSUMER, wait_ms, 1, max_bytes, _READ_UNCOMMITTED)
        self._partition_bytes = partition_bytes

    def encode(self, version: int) -> bytes:
        topics: dict[str, list[bytes]] = {}
        limit = self._partition_bytes
        for (topic, number), offset in self._offsets.items():
            if version >= 9:
                wanted = _WANTED_9.pack(number, _UNKNOWN, offset, _UNKNOWN, limit)
            elif version >= 5:
                wanted = _WANTED_5.pack(number, offset, _UNKNOWN, limit)
            else:
                wanted = _WANTED_4.pack(number, offset, limit)
            topics.setdefault(topic, []).append(wanted)
        if version < 7:
            return self._head + _grouped(topics)
        tail = _FORGET_NONE + _NO_RACK * (version >= 11)
        return self._head + _NO_SESSION + _grouped(topics) + tail

    def decode(self, version: int, body: bytes) -> Answer:
        layout, topics = _FETCHED[version], []
        # The error code of the whole answer is about sessions, which these requests never open.
        at = 10 if version >= 7 else 4
        before_size = layout.size + 4 * (version >= 11)
        (topic_count,), at = _INT32.unpack_from(body, at), at + 4
        for _ in range(topic_count):
            topic, count, at = _topic_at(body, at)
            parts: list[tuple[Any, ...]] = []
            for _ in range(count):
                number, code, aborted = layout.unpack_from(body, at)
                at += before_size + (aborted * _ABORTED_TRANSACTION_BYTES if aborted > 0 else 0)
                (size,), at = _INT32.unpack_from(body, at), at + 4
                if size > 0:
                    parts.append((number, code, body[at : at + size]))
                    at += size
                elif code:
                    parts.append((number, code, b""))
            topics.append((topic, parts))
        return Answer(topics, _INT32.unpack_from(body)[0])


def string(text: str) -> bytes:
    encoded = text.encode()
    return _INT16.pack(len(encoded)) + encoded


def _grouped(topics: Mapping[str, list[bytes]]) -> bytes:
    parts = [_INT32.pack(len(topics))]
    for topic, partitions in topics.items():
        parts += string(topic), _INT32.pack(len(partitions)), *partitions
    return b"".join(parts)


def _topic_at(body: bytes, at: int) -> tuple[str, int, int]:
    """Returns the topic's name, the count of its partitions, and where the first begins."""
    end = at + 2 + _INT16.unpack_from(body, at)[0]
    return body[at + 2 : end].decode(), _INT32.unpack_from(body, end)[0], end + 4
