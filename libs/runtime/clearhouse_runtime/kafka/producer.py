"""Sends records in order, through a bounded buffer, and replaces a client that fails."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from aiokafka import AIOKafkaProducer

from clearhouse_contracts.topics import Topic
from clearhouse_runtime.kafka.broker import MAX_MESSAGE_BYTES, RECONNECT_PAUSE_S, Broker, started

log = logging.getLogger(__name__)

MAX_BUFFERED_BYTES = 32 * 2**20
_MAX_BATCH_BYTES = 900_000  # A larger record goes in a batch of its own.
_MAX_VALUE_BYTES = MAX_MESSAGE_BYTES - 4096  # The rest is for key, headers and framing.
_SEND_TIMEOUT_S = 4


class Record(NamedTuple):
    value: bytes
    key: bytes | None = None
    headers: Sequence[tuple[str, bytes]] = ()
    on_done: Callable[[bool], None] | None = None
    """Told whether the broker acknowledged the record."""


class Producer:
    """Each partition has one batch in flight, and a failure drops all that is buffered.

    So no record ever overtakes an earlier one that was lost, with no help from the broker.
    One that Kafka can never take is passed over as if sent, or it would fail all others for ever.
    """

    def __init__(self, broker: Broker, topics: Sequence[Topic]) -> None:
        self.connected = False
        self._broker = broker
        self._topics = topics
        self._queues: dict[tuple[str, int], deque[Record]] = {}
        self._buffered_bytes = 0
        self._posted = asyncio.Event()
        self._emptied = asyncio.Event()

    def post(self, topic: str, partition: int, record: Record) -> bool:
        """Never waits. Returns False, and drops the record, if the buffer is full."""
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
                await self._broker.ensure_topics(self._topics)
                await self._send_until_failure()
            except Exception as error:
                log.warning("Cannot send to Kafka; reconnecting", extra={"cause": repr(error)})
            self.connected = False
            for address, queue in list(self._queues.items()):
                self._finish(address, len(queue), acknowledged=False)
            await asyncio.sleep(RECONNECT_PAUSE_S)

    async def _send_until_failure(self) -> None:
        client = AIOKafkaProducer(
            **self._broker.client_options(), acks="all", max_batch_size=_MAX_BATCH_BYTES
        )
        async with started(client):
            self.connected = True
            while True:
                while self._queues:
                    async with asyncio.timeout(_SEND_TIMEOUT_S):
                        await self._send_round(client)
                self._posted.clear()
                await self._posted.wait()

    async def _send_round(self, client: AIOKafkaProducer) -> None:
        counts, acknowledgements = {}, []
        for (topic, partition), queue in list(self._queues.items()):
            if (size_bytes := len(queue[0].value)) > _MAX_VALUE_BYTES:
                log.error(
                    "A record is too large for Kafka", extra={"topic": topic, "bytes": size_bytes}
                )
                counts[topic, partition] = 1
                continue
            batch = client.create_batch()
            for value, key, headers, _ in queue:
                if batch.append(timestamp=None, key=key, value=value, headers=[*headers]) is None:
                    break
            counts[topic, partition] = batch.record_count()
            acknowledgements.append(await client.send_batch(batch, topic, partition=partition))
        await asyncio.gather(*acknowledgements)
        for address, count in counts.items():
            self._finish(address, count, acknowledged=True)

    def _finish(self, address: tuple[str, int], count: int, *, acknowledged: bool) -> None:
        queue = self._queues[address]
        for _ in range(count):
            record = queue.popleft()
            self._buffered_bytes -= len(record.value)
            if record.on_done:
                record.on_done(acknowledged)
        if not queue:
            del self._queues[address]
        if not self._queues:
            self._emptied.set()
