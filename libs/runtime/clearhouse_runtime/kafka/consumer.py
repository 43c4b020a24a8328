"""Reads records from now on, and replaces a client that has gone quiet.

It joins no group and commits no offset: positions live in the database. What it misses comes
again, since the gateway resends commands and a consumer fetches missed events from their owner.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import Awaitable, Callable, Sequence

from aiokafka.errors import KafkaError

from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.ids import STREAMS
from clearhouse_contracts.topics import Topic
from clearhouse_runtime.kafka.broker import RECONNECT_PAUSE_S, Broker
from clearhouse_runtime.kafka.fetcher import WAIT_S, Fetched, Fetcher, Received
from clearhouse_runtime.kafka.leaders import Leaders

log = logging.getLogger(__name__)

Handle = Callable[[list[Received]], Awaitable[None]]
Share = Callable[[], Awaitable[Sequence[int]]]

MAX_RECORDS = 500
_REVIEW_INTERVAL_S = 1
_SILENCE_LIMIT_S = 4
_STUCK_AFTER_S = 120
_LEAST_REST_S, _LONGEST_REST_S = 0.002, 0.05


class Stalled(Exception):
    pass


class Consumer:
    """Each leader has a loop of its own, which fetches again once its records are handled."""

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
        self._failure: Exception | None = None
        self._pending: list[Received] = []
        self._turn = asyncio.Lock()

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
                async with Leaders.of(self._broker, self._topics) as leaders:
                    await self._read_until_failure(leaders, handle)
            except Exception as error:
                log.warning("Cannot read from Kafka; reconnecting", extra={"cause": repr(error)})
            self._pending.clear()
            await asyncio.sleep(RECONNECT_PAUSE_S)

    async def _read_until_failure(self, leaders: Leaders, handle: Handle) -> None:
        fetcher, loops = Fetcher(leaders), dict[int, asyncio.Task[None]]()
        self._active_at = time.monotonic()
        async with asyncio.TaskGroup() as group:
            while True:
                async with self._turn:  # So a handler that hangs shows as `stuck`.
                    await self._review(leaders, fetcher)
                for node in fetcher.nodes():
                    if node is None:
                        await leaders.look_again()
                    elif node not in loops or loops[node].done():
                        loops[node] = group.create_task(self._read(leaders, fetcher, node, handle))
                await asyncio.sleep(_REVIEW_INTERVAL_S)

    async def _review(self, leaders: Leaders, fetcher: Fetcher) -> None:
        self._turned_at = time.monotonic()
        if not fetcher.nodes():
            self._active_at = time.monotonic()
        elif time.monotonic() - max(self._heard_at, self._active_at) > _SILENCE_LIMIT_S:
            raise Stalled("no fetch has succeeded for too long", self._failure)
        if any(leaders.count(topic.name) < STREAMS for topic in self._topics):
            raise Stalled("a topic has lost partitions")
        with contextlib.suppress(Refusal):  # Without the database, keep to the present share.
            numbers = await self._share()
            fetcher.assign([(topic.name, number) for topic in self._topics for number in numbers])
            if not numbers:
                self._heard_at = time.monotonic()  # A spare replica has nothing to fetch.

    async def _read(self, leaders: Leaders, fetcher: Fetcher, node: int, handle: Handle) -> None:
        while True:
            sent_at = time.monotonic()
            try:
                records, self._failure = await fetcher.fetch(node)
            except KafkaError as error:
                records, self._failure = Fetched([], error)
            if not (failed := self._failure is not None):
                self._heard_at = time.monotonic()
            if records:
                await self._hand_over(records, handle)
            if failed:
                await leaders.look_again()
            if not records:
                if node not in fetcher.nodes():
                    return
                await self._rest(sent_at)

    async def _hand_over(self, records: list[Received], handle: Handle) -> None:
        """Takes along what other leaders have brought meanwhile."""
        self._pending += records
        for _ in range(0, len(self._pending), MAX_RECORDS):
            async with self._turn:
                taken, self._pending = self._pending[:MAX_RECORDS], self._pending[MAX_RECORDS:]
                if taken:
                    await handle(taken)
                    self._active_at = time.monotonic()
        # Even with no pause, the handler's replies should leave before the next fetch does.
        await asyncio.sleep(self._gather_s if len(records) < MAX_RECORDS else 0)

    async def _rest(self, sent_at: float) -> None:
        """Kafka holds a fetch until it has a record. Some lookalikes answer at once."""
        if (now := time.monotonic()) - sent_at < WAIT_S / 2:
            rest_s = (now - self._active_at) / 16
            await asyncio.sleep(min(max(rest_s, _LEAST_REST_S), _LONGEST_REST_S))
