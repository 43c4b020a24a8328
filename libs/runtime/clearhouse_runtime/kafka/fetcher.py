"""Fetches the records of some partitions, starting at the end of each when it is assigned."""

import math
from collections.abc import Collection, Container, Iterator, Sequence
from typing import NamedTuple

from aiokafka.errors import CorruptRecordException, KafkaError, OffsetOutOfRangeError
from aiokafka.protocol.offset import OffsetRequest, OffsetResetStrategy
from aiokafka.record import MemoryRecords

from clearhouse_runtime.kafka import wire
from clearhouse_runtime.kafka.failures import MAX_MESSAGE_BYTES, KafkaFailure, topic_failure
from clearhouse_runtime.kafka.leaders import Leaders, by_topic
from clearhouse_runtime.kafka.wire import Partition

WAIT_S = 1
_MAX_FETCH_BYTES = 4 * MAX_MESSAGE_BYTES
_CONSUMER, _READ_UNCOMMITTED = -1, 0


class Received(NamedTuple):
    topic: str
    partition: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes]]


class Fetched(NamedTuple):
    records: list[Received]
    failure: KafkaFailure | None
    """The error of one partition, if any. The other partitions' records are still valid."""


class Fetcher:
    def __init__(self, leaders: Leaders) -> None:
        self._leaders = leaders
        self._offsets: dict[Partition, int | None] = {}

    def assign(self, partitions: Collection[Partition]) -> None:
        """Sets the partitions to read. Those that were already assigned keep their offsets."""
        self._offsets = {each: self._offsets.get(each) for each in partitions}

    def nodes(self) -> set[int | None]:
        return set(map(self._leaders.node, self._offsets))

    def reads_from(self, node: int, topics: Container[str] | None = None) -> bool:
        leader_of = self._leaders.node
        return any(
            leader_of(p) == node and (topics is None or p[0] in topics) for p in self._offsets
        )

    async def fetch(
        self, node: int, wait_s: float = WAIT_S, topics: Container[str] | None = None
    ) -> Fetched:
        """Waits until a partition that `node` leads has a record, in any topic or one of these."""
        asked, new = self._led_by(node, topics)
        failure = None
        if new:
            failure = await self._find_ends(node, new)
            asked, _ = self._led_by(node, topics)
        if not asked:
            return Fetched([], failure)
        request = wire.Fetch(asked, math.ceil(wait_s * 1000), _MAX_FETCH_BYTES, MAX_MESSAGE_BYTES)
        records: list[Received] = []
        for partition, (code, data) in (await self._leaders.send(node, request)).items():
            if self._offsets.get(partition) != asked[partition]:
                continue  # It was given up meanwhile, or a new leader has answered first.
            if code:
                failure = topic_failure(code, partition[0])
                if code == OffsetOutOfRangeError.errno:
                    self._offsets[partition] = None
            else:
                try:
                    records += self._unpack(partition, asked[partition], data)
                except KafkaError as error:
                    cause = f"records in {partition[0]} cannot be read, and are skipped ({error})"
                    failure, self._offsets[partition] = KafkaFailure(cause, retriable=False), None
        return Fetched(records, failure)

    def _led_by(
        self, node: int, topics: Container[str] | None
    ) -> tuple[dict[Partition, int], list[Partition]]:
        """Returns the offsets of the node's partitions, and those of them that have none yet."""
        offsets, new, leader_of = {}, [], self._leaders.node
        for partition, offset in self._offsets.items():
            if leader_of(partition) != node or (topics is not None and partition[0] not in topics):
                continue
            if offset is None:
                new.append(partition)
            else:
                offsets[partition] = offset
        return offsets, new

    async def _find_ends(self, node: int, partitions: Sequence[Partition]) -> KafkaFailure | None:
        topics = by_topic(dict.fromkeys(partitions, (OffsetResetStrategy.LATEST,)))
        failure = None
        answers = await self._leaders.send(
            node, OffsetRequest(_CONSUMER, _READ_UNCOMMITTED, topics)
        )
        for partition, (code, _, offset, *_) in answers.items():
            if code:
                failure = topic_failure(code, partition[0])
            elif self._offsets.get(partition, offset) is None:  # A new leader may have been first.
                self._offsets[partition] = offset
        return failure

    def _unpack(self, partition: Partition, offset: int, data: bytes) -> Iterator[Received]:
        batches = MemoryRecords(data)
        while batches.has_next():
            batch = batches.next_batch()
            if not batch.validate_crc():
                raise CorruptRecordException("wrong checksum")
            if not batch.is_control_batch:
                for record in batch:
                    if record.offset >= offset:  # A batch comes whole.
                        yield Received(*partition, record.key, record.value, record.headers)
            # Move it to the end: the broker fills an answer in the order of the request.
            del self._offsets[partition]
            self._offsets[partition] = max(offset, batch.next_offset)
