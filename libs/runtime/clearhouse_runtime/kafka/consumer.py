"""Reads new records, and reconnects when fetches keep failing.

It joins no group and commits no offset: positions live in the database. What it misses comes again,
since the gateway resends commands and a consumer fetches missed events from their owner.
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
Assignment = Callable[[], Awaitable[Sequence[int]]]

MAX_RECORDS = 500
_CHECK_INTERVAL_S = 1
_SILENCE_LIMIT_S = 4
_STUCK_AFTER_S = 120
_MIN_BACKOFF_S, _MAX_BACKOFF_S = 0.002, 0.05


class Stalled(Exception):
    pass


class Consumer:
    """Runs a fetch loop for each leader. A loop fetches again once its records are handled."""

    def __init__(
        self, broker: Broker, topics: Sequence[Topic], assignment: Assignment, linger_s: float = 0
    ) -> None:
        """`assignment` returns the partitions to read, and is called every second while connected.

        `linger_s` is a pause after each batch, so that the next is larger.
        """
        self._broker = broker
        self._topics = topics
        self._assignment = assignment
        self._linger_s = linger_s
        self._active_at = self._looped_at = time.monotonic()
        self._fetched_at = float("-inf")
        self._failure: Exception | None = None
        self._pending: list[Received] = []
        self._handler_lock = asyncio.Lock()

    @property
    def connected(self) -> bool:
        return time.monotonic() - self._fetched_at < _SILENCE_LIMIT_S

    @property
    def stuck(self) -> bool:
        """Whether it neither reads nor tries to reconnect, so that only a restart will help."""
        return time.monotonic() - self._looped_at > _STUCK_AFTER_S

    async def run(self, handle: Handle) -> None:
        while True:
            self._looped_at = time.monotonic()
            try:
                async with Leaders.connect(self._broker, self._topics) as leaders:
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
                async with self._handler_lock:  # So a handler that hangs shows as `stuck`.
                    await self._check_and_assign(leaders, fetcher)
                for node in fetcher.nodes():
                    if node is None:
                        await leaders.refresh()
                    elif node not in loops or loops[node].done():
                        loops[node] = group.create_task(self._read(leaders, fetcher, node, handle))
                await asyncio.sleep(_CHECK_INTERVAL_S)

    async def _check_and_assign(self, leaders: Leaders, fetcher: Fetcher) -> None:
        """Raises `Stalled` if the connection is of no use, and otherwise updates the assignment."""
        self._looped_at = time.monotonic()
        if not fetcher.nodes():
            self._active_at = time.monotonic()
        elif time.monotonic() - max(self._fetched_at, self._active_at) > _SILENCE_LIMIT_S:
            raise Stalled("no fetch has succeeded for too long", self._failure)
        if any(leaders.partition_count(topic.name) < STREAMS for topic in self._topics):
            raise Stalled("a topic has lost partitions")
        with contextlib.suppress(Refusal):  # Without the database, keep the same partitions.
            numbers = await self._assignment()
            fetcher.assign([(topic.name, number) for topic in self._topics for number in numbers])
            if not numbers:
                self._fetched_at = time.monotonic()  # A spare replica has nothing to fetch.

    async def _read(self, leaders: Leaders, fetcher: Fetcher, node: int, handle: Handle) -> None:
        while True:
            sent_at = time.monotonic()
            try:
                records, self._failure = await fetcher.fetch(node)
            except KafkaError as error:
                records, self._failure = Fetched([], error)
            if not (failed := self._failure is not None):
                self._fetched_at = time.monotonic()
            if records:
                await self._dispatch(records, handle)
            if failed:
                await leaders.refresh()
            if not records:
                if node not in fetcher.nodes():
                    return
                await self._back_off(sent_at)

    async def _dispatch(self, records: list[Received], handle: Handle) -> None:
        """Passes the records to the handler, with those that other loops have fetched meanwhile."""
        self._pending += records
        for _ in range(0, len(self._pending), MAX_RECORDS):
            async with self._handler_lock:
                taken, self._pending = self._pending[:MAX_RECORDS], self._pending[MAX_RECORDS:]
                if taken:
                    await handle(taken)
                    self._active_at = time.monotonic()
        # Even with no pause, the handler's replies should leave before the next fetch does.
        await asyncio.sleep(self._linger_s if len(records) < MAX_RECORDS else 0)

    async def _back_off(self, sent_at: float) -> None:
        """Pauses after an empty fetch that the broker did not hold open as Kafka does."""
        if (now := time.monotonic()) - sent_at < WAIT_S / 2:
            pause_s = (now - self._active_at) / 16
            await asyncio.sleep(min(max(pause_s, _MIN_BACKOFF_S), _MAX_BACKOFF_S))
