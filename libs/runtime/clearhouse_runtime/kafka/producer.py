"""Sends records in order, through a bounded buffer, to the brokers that lead their partitions."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from aiokafka.errors import LeaderNotAvailableError
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from clearhouse_contracts.topics import Topic
from clearhouse_runtime.kafka import wire
from clearhouse_runtime.kafka.broker import RECONNECT_PAUSE_S, Broker
from clearhouse_runtime.kafka.failures import (
    MAX_MESSAGE_BYTES,
    FailureLog,
    KafkaFailure,
    topic_failure,
)
from clearhouse_runtime.kafka.leaders import Leaders
from clearhouse_runtime.kafka.wire import Partition

log = logging.getLogger(__name__)

MAX_BUFFERED_BYTES = 32 * 2**20
_MAX_BATCH_BYTES = 900_000  # A larger record goes in a batch of its own.
_MAX_VALUE_BYTES = MAX_MESSAGE_BYTES - 4096  # The rest is for key, headers and framing.
_GIVE_UP_AFTER_S = 15  # Kafka takes 9 s to replace a dead leader.
_CANNOT_SEND = "Cannot send to Kafka"
_REPLICATION_TIMEOUT_MS = 3000


class Record(NamedTuple):
    value: bytes
    key: bytes = b""
    """Never null, which a compacted topic would refuse."""
    headers: Sequence[tuple[str, bytes]] = ()
    on_done: Callable[[bool], None] | None = None
    """Called with whether the broker acknowledged the record."""


class Producer:
    """Keeps one batch in flight for each partition, and drops its queue if that keeps failing.

    So no record ever overtakes an earlier one that was lost, with no help from the broker. A record
    that is too large for Kafka is skipped as if sent, or it would block all others for ever.
    """

    def __init__(self, broker: Broker, topics: Sequence[Topic]) -> None:
        self.connected = False
        self._broker = broker
        self._topics = topics
        self._queues: dict[Partition, deque[Record]] = {}
        self._in_flight: set[Partition] = set()
        self._failing_since: dict[Partition, float] = {}
        self._failures = FailureLog(_CANNOT_SEND)
        self._buffered_bytes = 0
        self._posted = asyncio.Event()
        self._emptied = asyncio.Event()

    @property
    def streams(self) -> int:
        return self._broker.streams

    def post(self, topic: str, partition: int, record: Record) -> bool:
        """Buffers a record without waiting. Returns False, and drops it, if the buffer is full."""
        if self._buffered_bytes + len(record.value) > MAX_BUFFERED_BYTES:
            return False
        self._buffered_bytes += len(record.value)
        self._queues.setdefault((topic, partition), deque()).append(record)
        self._posted.set()
        return True

    async def flush(self) -> None:
        while self._queues:
            self._emptied.clear()
            await self._emptied.wait()

    async def run(self) -> None:
        while True:
            try:
                async with Leaders.connect(self._broker, self._topics) as leaders:
                    self.connected = True
                    await leaders.run(partial(self._serve, leaders), partial(self._review, leaders))
            except Exception as error:
                self._failures.failed(error, at_once=True)
            self.connected = False
            for partition in list(self._queues):
                self._drop(partition)
            await asyncio.sleep(RECONNECT_PAUSE_S)

    def _review(self, leaders: Leaders) -> None:
        """Hands the waiting records to their new leaders, and fails those that have none."""
        self._posted.set()
        for partition in self._waiting_for(leaders, None):
            self._fail(partition, topic_failure(LeaderNotAvailableError.errno, partition[0]))

    def _waiting_for(self, leaders: Leaders, node: int | None) -> list[Partition]:
        idle = self._queues.keys() - self._in_flight
        return [partition for partition in idle if leaders.node(partition) == node]

    async def _serve(self, leaders: Leaders, node: int) -> None:
        while leaders.leads(node):
            if not (self._queues and self._waiting_for(leaders, node)):
                self._posted.clear()
                await self._posted.wait()
                continue
            try:
                # No partition is taken before this, so a new leader need not wait for the old.
                await leaders.wait_until_ready(node)
                failures = await self._send(leaders, node)
            except KafkaFailure as failure:
                failures = dict.fromkeys(self._waiting_for(leaders, node), failure)
            for partition, cause in failures.items():
                self._fail(partition, cause)
            if failures:
                await leaders.pause_after_failure()

    async def _send(self, leaders: Leaders, node: int) -> dict[Partition, KafkaFailure]:
        """Sends one batch for each partition. One that fails keeps its records; others go on."""
        counts, batches = {}, {}
        for partition in self._waiting_for(leaders, node):
            queue = self._queues[partition]
            if (size_bytes := len(queue[0].value)) > _MAX_VALUE_BYTES:
                about = {"topic": partition[0], "bytes": size_bytes}
                log.error("A record is too large for Kafka", extra=about)
                self._finish(partition, 1, acknowledged=True)
            else:
                counts[partition], batches[partition] = _encode_batch(queue)
        if not batches:
            return {}
        request = wire.Produce(batches, _REPLICATION_TIMEOUT_MS)
        self._in_flight.update(batches)
        try:
            answers = await leaders.send(node, request)
        finally:
            self._in_flight.difference_update(batches)
            if any(leaders.node(partition) != node for partition in batches):
                self._posted.set()
        failures = {}
        for partition, (code, *_) in answers.items():
            if code:
                failures[partition] = topic_failure(code, partition[0])
            else:
                self._failing_since.pop(partition, None)
                self._finish(partition, counts[partition], acknowledged=True)
        if not self._failing_since:
            self._failures.succeeded()
        return failures

    def _fail(self, partition: Partition, failure: KafkaFailure) -> None:
        self._failures.failed(failure)
        since = self._failing_since.setdefault(partition, time.monotonic())
        if not failure.retriable or time.monotonic() - since > _GIVE_UP_AFTER_S:
            self._drop(partition)

    def _drop(self, partition: Partition) -> None:
        self._failing_since.pop(partition, None)
        self._finish(partition, len(self._queues[partition]), acknowledged=False)

    def _finish(self, partition: Partition, count: int, *, acknowledged: bool) -> None:
        queue = self._queues[partition]
        for _ in range(count):
            record = queue.popleft()
            self._buffered_bytes -= len(record.value)
            if record.on_done:
                record.on_done(acknowledged)
        if not queue:
            del self._queues[partition]
        if not self._queues:
            self._emptied.set()


def _encode_batch(records: Iterable[Record]) -> tuple[int, bytes]:
    """Encodes as many of the first records as fit one batch. Returns their count and the batch."""
    batch = DefaultRecordBatchBuilder(
        magic=2,
        compression_type=0,
        is_transactional=0,
        producer_id=-1,
        producer_epoch=-1,
        base_sequence=-1,
        batch_size=_MAX_BATCH_BYTES,
    )
    count = 0
    for value, key, headers, _ in records:
        if batch.append(count, None, key, value, [*headers]) is None:
            break
        count += 1
    return count, bytes(batch.build())
