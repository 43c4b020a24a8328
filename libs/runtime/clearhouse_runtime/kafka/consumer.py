"""Reads records from now on, and replaces a client that has gone quiet.

It joins no group and commits no offset: positions live in the database. What it misses comes
again, since the gateway resends commands and a consumer fetches missed events from their owner.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.protocol.fetch import FetchRequest

from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.ids import STREAMS
from clearhouse_contracts.topics import Topic
from clearhouse_runtime.kafka.broker import RECONNECT_PAUSE_S, Broker, started

log = logging.getLogger(__name__)

Handle = Callable[[list[ConsumerRecord]], Awaitable[None]]
Share = Callable[[], Awaitable[Sequence[int]]]

MAX_RECORDS = 500
_FETCH_WAIT_S = 1
_REVIEW_INTERVAL_S = 1
_SILENCE_LIMIT_S = 4
_STUCK_AFTER_S = 120
# After some errors aiokafka keeps asking a former leader until its metadata is this old, and the
# other brokers' answers hide that silence.
_METADATA_AGE_S = 3
_LEAST_REST_S, _LONGEST_REST_S = 0.002, 0.05


class Stalled(Exception):
    pass


class Consumer:
    def __init__(
        self, broker: Broker, topics: Sequence[Topic], share: Share, gather_s: float = 0
    ) -> None:
        """`share` names the partitions to read. It is asked every second, while Kafka answers.

        `gather_s` is a pause after each batch, so that the next is larger.
        """
        self._broker = broker
        self._topics = topics
        self._share = share
        self._gather_s = gather_s
        self._active_at = self._turned_at = time.monotonic()
        self._heard_at = float("-inf")

    @property
    def connected(self) -> bool:
        return time.monotonic() - self._heard_at < _SILENCE_LIMIT_S

    @property
    def stuck(self) -> bool:
        """It neither reads nor tries to reconnect. Only a restart will help."""
        return time.monotonic() - self._turned_at > _STUCK_AFTER_S

    async def run(self, handle: Handle) -> None:
        while True:
            self._turned_at = time.monotonic()
            try:
                await self._broker.ensure_topics(self._topics)
                await self._read_until_failure(handle)
            except Exception as error:
                log.warning("Cannot read from Kafka; reconnecting", extra={"cause": repr(error)})
            await asyncio.sleep(RECONNECT_PAUSE_S)

    async def _read_until_failure(self, handle: Handle) -> None:
        client = AIOKafkaConsumer(
            **self._broker.client_options(),
            auto_offset_reset="latest",
            fetch_max_wait_ms=_FETCH_WAIT_S * 1000,
            metadata_max_age_ms=_METADATA_AGE_S * 1000,
        )
        self._watch(client)
        async with started(client):
            # Else it fetches on without the partitions that wait for a slow handler, and their
            # next records must wait out that fetch.
            client._fetcher._prefetch_backoff = _STUCK_AFTER_S
            while True:
                await self._review(client)
                review_at = time.monotonic() + _REVIEW_INTERVAL_S
                while (left_s := review_at - time.monotonic()) > 0.01:
                    polled = await client.getmany(timeout_ms=left_s * 1000, max_records=MAX_RECORDS)
                    if records := [record for part in polled.values() for record in part]:
                        await self._hand_over(records, handle)

    async def _hand_over(self, records: list[ConsumerRecord], handle: Handle) -> None:
        await handle(records)
        self._active_at = time.monotonic()
        if self._gather_s and len(records) < MAX_RECORDS:
            await asyncio.sleep(self._gather_s)

    async def _review(self, client: AIOKafkaConsumer) -> None:
        assigned, self._turned_at = client.assignment(), time.monotonic()
        if not assigned:
            self._active_at = time.monotonic()
        elif time.monotonic() - max(self._heard_at, self._active_at) > _SILENCE_LIMIT_S:
            raise Stalled("no fetch has succeeded for too long")
        elif any(len(client.partitions_for_topic(tp.topic) or ()) < STREAMS for tp in assigned):
            raise Stalled("a topic has lost partitions")
        with contextlib.suppress(Refusal):  # Without the database, keep to the present share.
            partitions = await self._share()
            wanted = {TopicPartition(t.name, number) for t in self._topics for number in partitions}
            if not wanted:
                self._heard_at = time.monotonic()  # A spare replica has nothing to fetch.
            if wanted != assigned:
                await _reassign(client, wanted)

    def _watch(self, client: AIOKafkaConsumer) -> None:
        """aiokafka has no hook on its background fetches, so stand between it and its socket."""
        send = client._client.send

        async def watched(node_id: int, request: object, **options: object) -> Any:
            sent_at = time.monotonic()
            response = await send(node_id, request, **options)
            if isinstance(request, FetchRequest):
                await self._after_fetch(response, sent_at)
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


async def _reassign(client: AIOKafkaConsumer, wanted: set[TopicPartition]) -> None:
    """Keeps its place in the partitions that stay."""
    async with asyncio.timeout(_SILENCE_LIMIT_S):
        places = {kept: await client.position(kept) for kept in wanted & client.assignment()}
        client.assign(list(wanted))
        for kept, offset in places.items():
            client.seek(kept, offset)
        # So that the next review does not judge by what was known before the assignment.
        await client._client.force_metadata_update()
