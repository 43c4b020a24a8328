"""Sends records in order, through a bounded buffer, and replaces a client that fails."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from aiokafka.errors import KafkaError, LeaderNotAvailableError, for_code
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from clearhouse_contracts.topics import Topic
from clearhouse_runtime.kafka.broker import MAX_MESSAGE_BYTES, RECONNECT_PAUSE_S, Broker
from clearhouse_runtime.kafka.leaders import Leaders, Partition, by_topic
from clearhouse_runtime.tasks import all_of

log = logging.getLogger(__name__)

MAX_BUFFERED_BYTES = 32 * 2**20
_MAX_BATCH_BYTES = 900_000  # A larger record goes in a batch of its own.
_MAX_VALUE_BYTES = MAX_MESSAGE_BYTES - 4096  # The rest is for key, headers and framing.
_SEND_TIMEOUT_S = 3
_REPLICATION_TIMEOUT_MS = 3000
_ALL_REPLICAS = -1


class Record(NamedTuple):
    value: bytes
    key: bytes | None = None
    headers: Sequence[tuple[str, bytes]] = ()
    on_done: Callable[[bool], None] | None = None
    """Called with whether the broker acknowledged the record."""


class Producer:
    """Keeps one batch in flight for each partition, and drops the whole buffer after a failure.

    So no record ever overtakes an earlier one that was lost, with no help from the broker. A record
    that is too large for Kafka is skipped as if sent, or it would block all others for ever.
    """

    def __init__(self, broker: Broker, topics: Sequence[Topic]) -> None:
        self.connected = False
        self._broker = broker
        self._topics = topics
        self._queues: dict[Partition, deque[Record]] = {}
        self._buffered_bytes = 0
        self._posted = asyncio.Event()
        self._emptied = asyncio.Event()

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
                    await self._send_until_failure(leaders)
            except Exception as error:
                log.warning("Cannot send to Kafka; reconnecting", extra={"cause": repr(error)})
            self.connected = False
            for partition, queue in list(self._queues.items()):
                self._finish(partition, len(queue), acknowledged=False)
            await asyncio.sleep(RECONNECT_PAUSE_S)

    async def _send_until_failure(self, leaders: Leaders) -> None:
        while True:
            succeeded_at = time.monotonic()
            while self._queues:
                try:
                    await self._send_round(leaders)
                    succeeded_at = time.monotonic()
                except KafkaError as error:
                    if not error.retriable or time.monotonic() - succeeded_at > _SEND_TIMEOUT_S:
                        raise
                    await leaders.refresh()
            self._posted.clear()
            await self._posted.wait()

    async def _send_round(self, leaders: Leaders) -> None:
        """Sends one batch for each partition. One that fails keeps its records; others go on."""
        led: dict[int | None, list[Partition]] = {}
        for partition in self._queues:
            led.setdefault(leaders.node(partition), []).append(partition)
        await all_of([self._send(leaders, node, partitions) for node, partitions in led.items()])

    async def _send(self, leaders: Leaders, node: int | None, partitions: list[Partition]) -> None:
        if node is None:
            raise LeaderNotAvailableError(*partitions)
        counts, batches = {}, {}
        for partition in partitions:
            queue = self._queues[partition]
            if (size_bytes := len(queue[0].value)) > _MAX_VALUE_BYTES:
                about = {"topic": partition[0], "bytes": size_bytes}
                log.error("A record is too large for Kafka", extra=about)
                self._finish(partition, 1, acknowledged=True)
            else:
                counts[partition], batch = _encode_batch(queue)
                batches[partition] = (batch,)
        if not batches:
            return
        request = ProduceRequest(None, _ALL_REPLICAS, _REPLICATION_TIMEOUT_MS, by_topic(batches))
        failure = None
        for partition, (code, *_) in (await leaders.send(node, request)).items():
            if code:
                failure = for_code(code)(*partition)
            else:
                self._finish(partition, counts[partition], acknowledged=True)
        if failure:
            raise failure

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
