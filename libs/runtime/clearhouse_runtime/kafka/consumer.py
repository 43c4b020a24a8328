"""Reads records from now on, and replaces a client that has gone quiet.

It commits no offset: positions live in the database. What it misses while it connects comes
again, since the gateway resends commands and a consumer fetches missed events from their owner.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.coordinator.assignors.range import RangePartitionAssignor
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.group import HeartbeatRequest

from clearhouse_contracts.ids import STREAMS
from clearhouse_contracts.topics import Topic
from clearhouse_runtime.kafka.broker import RECONNECT_PAUSE_S, Broker, started

log = logging.getLogger(__name__)

Handle = Callable[[list[ConsumerRecord]], Awaitable[None]]

MAX_RECORDS = 500
_SESSION_TIMEOUT_S = 6  # The least that Kafka accepts by default.
_SILENCE_LIMIT_S = _SESSION_TIMEOUT_S + 3  # A rebalance may wait out a dead member's session.
_READY_WITHIN_S = 3
_FETCH_WAIT_S = 1
_LEAST_REST_S, _LONGEST_REST_S = 0.002, 0.05


class Stalled(Exception):
    pass


class Consumer:
    def __init__(
        self, broker: Broker, topics: Sequence[Topic], source: str | int, gather_s: float = 0
    ) -> None:
        """`source` is a group to share all partitions with, or one partition to read alone.

        `gather_s` is a pause after each batch, so that the next is larger.
        """
        self._broker = broker
        self._topics = topics
        self._source = source
        self._gather_s = gather_s
        self._active_at = time.monotonic()
        self._heard_at = float("-inf")

    @property
    def connected(self) -> bool:
        return time.monotonic() - self._heard_at < _READY_WITHIN_S

    async def run(self, handle: Handle) -> None:
        while True:
            try:
                await self._broker.ensure_topics(self._topics)
                await self._read_until_failure(handle)
            except Exception as error:
                log.warning("Cannot read from Kafka; reconnecting", extra={"cause": repr(error)})
            await asyncio.sleep(RECONNECT_PAUSE_S)

    async def _read_until_failure(self, handle: Handle) -> None:
        client = self._new_client()
        async with started(client):
            started_at = time.monotonic()
            while True:
                async with asyncio.timeout(_SILENCE_LIMIT_S):
                    polled = await client.getmany(timeout_ms=1000, max_records=MAX_RECORDS)
                if polled:
                    await self._hand_over(
                        [each for part in polled.values() for each in part], handle
                    )
                elif time.monotonic() - max(self._heard_at, started_at) > _SILENCE_LIMIT_S:
                    raise Stalled("no fetch has succeeded for too long")
                for topic in self._topics:
                    if len(client.partitions_for_topic(topic.name) or ()) < STREAMS:
                        raise Stalled(f"{topic.name} has lost partitions")

    async def _hand_over(self, records: list[ConsumerRecord], handle: Handle) -> None:
        await handle(records)
        self._active_at = time.monotonic()
        if self._gather_s and len(records) < MAX_RECORDS:
            await asyncio.sleep(self._gather_s)

    def _new_client(self) -> AIOKafkaConsumer:
        client = AIOKafkaConsumer(
            **self._broker.client_options(),
            group_id=self._source if isinstance(self._source, str) else None,
            enable_auto_commit=False,
            fetch_max_wait_ms=_FETCH_WAIT_S * 1000,
            auto_offset_reset="latest",
            session_timeout_ms=_SESSION_TIMEOUT_S * 1000,
            heartbeat_interval_ms=1000,
            # It gives a member the same partitions of each topic, so a stream has one reader.
            partition_assignment_strategy=[RangePartitionAssignor],
        )
        if isinstance(self._source, str):
            client.subscribe([topic.name for topic in self._topics])
        else:
            client.assign([TopicPartition(topic.name, self._source) for topic in self._topics])
        self._watch(client)
        return client

    def _watch(self, client: AIOKafkaConsumer) -> None:
        """aiokafka has no hook on its background fetches, so stand between it and its socket."""
        send = client._client.send

        async def watched(node_id: int, request: object, **options: object) -> Any:
            sent_at = time.monotonic()
            response = await send(node_id, request, **options)
            if isinstance(request, FetchRequest):
                await self._after_fetch(response, sent_at)
            elif isinstance(request, HeartbeatRequest) and not response.error_code:  # noqa: SIM102
                if not client.assignment():  # A spare replica has nothing to fetch.
                    self._heard_at = time.monotonic()
            return response

        client._client.send = watched

    async def _after_fetch(self, response: Any, sent_at: float) -> None:
        now = time.monotonic()
        answers = [answer for _, partitions in response.topics for answer in partitions]
        if not any(error_code for _, error_code, *_ in answers):
            self._heard_at = now
        # Kafka holds a fetch until it has a record. Some lookalikes answer at once, and
        # aiokafka would then ask again in a loop that fills a core.
        if now - sent_at < _FETCH_WAIT_S / 2 and not any(records for *_, records in answers):
            rest_s = (now - self._active_at) / 16
            await asyncio.sleep(min(max(rest_s, _LEAST_REST_S), _LONGEST_REST_S))
