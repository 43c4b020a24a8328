"""Fetches the records of some partitions, starting at the end of each when it is assigned."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from aiokafka.errors import CorruptRecordException, KafkaError, OffsetOutOfRangeError
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest, OffsetResetStrategy
from aiokafka.record import MemoryRecords

from clearhouse_runtime.kafka.failures import MAX_MESSAGE_BYTES, KafkaFailure, topic_failure
from clearhouse_runtime.kafka.leaders import Leaders, by_topic
from clearhouse_runtime.kafka.metadata import Partition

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
        return {self._leaders.node(each) for each in self._offsets}

    async def fetch(self, node: int) -> Fetched:
        """Waits until one of the partitions that `node` leads has a record, or `WAIT_S`."""
        led = [each for each in self._offsets if self._leaders.node(each) == node]
        new = [each for each in led if self._offsets[each] is None]
        failure = await self._find_ends(node, new) if new else None
        asked = {each: at for each in led if (at := self._offsets.get(each)) is not None}
        if not asked:
            return Fetched([], failure)
        topics = by_topic({each: (at, MAX_MESSAGE_BYTES) for each, at in asked.items()})
        request = FetchRequest(WAIT_S * 1000, 1, _MAX_FETCH_BYTES, _READ_UNCOMMITTED, topics)
        records: list[Received] = []
        for partition, (code, *_, data) in (await self._leaders.send(node, request)).items():
            if self._offsets.get(partition) != asked[partition]:
                continue  # It was given up meanwhile, or a new leader has answered first.
            if code:
                failure = topic_failure(code, partition[0])
                if code == OffsetOutOfRangeError.errno:
                    self._offsets[partition] = None
            elif data:
                try:
                    records += self._unpack(partition, asked[partition], data)
                except KafkaError as error:
                    cause = f"records in {partition[0]} cannot be read, and are skipped ({error})"
                    failure, self._offsets[partition] = KafkaFailure(cause, retriable=False), None
        return Fetched(records, failure)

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
