"""Reads new records, from whichever brokers lead their partitions.

It joins no group and commits no offset: positions live in the database. What it misses comes again,
since the gateway resends commands and a consumer fetches missed events from their owner.
"""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Collection, Sequence
from functools import partial

from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.topics import Topic
from clearhouse_runtime.kafka.broker import RECONNECT_PAUSE_S, Broker
from clearhouse_runtime.kafka.failures import FailureLog, KafkaFailure
from clearhouse_runtime.kafka.fetcher import WAIT_S, Fetched, Fetcher, Received
from clearhouse_runtime.kafka.leaders import Leaders
from clearhouse_runtime.kafka.linger import Linger
from clearhouse_runtime.tasks import running

Handle = Callable[[list[Received]], Awaitable[None]]
Assignment = Callable[[], Awaitable[Sequence[int]]]

MAX_RECORDS = 500
_CHECK_INTERVAL_S = 1
_SILENCE_LIMIT_S = 4
_CANNOT_READ = "Cannot read from Kafka"
_STUCK_AFTER_S = 120
_MIN_BACKOFF_S, _MAX_BACKOFF_S = 0.002, 0.05


class Consumer:
    """Runs a fetch loop for each leader. A loop fetches again once its records are handled."""

    def __init__(
        self,
        broker: Broker,
        topics: Sequence[Topic],
        assignment: Assignment,
        linger_s: float = 0,
        urgent: Collection[Topic] = (),
    ) -> None:
        """`assignment` returns the partitions to read, and is called every second while connected.

        `linger_s` is the longest pause after a batch, which makes the next larger. The `urgent`
        topics are read during a pause too.
        """
        self._broker = broker
        self._topics = topics
        self._assignment = assignment
        self._linger = Linger(linger_s) if linger_s else None
        self._urgent = {each.name for each in urgent}
        self._active_at = self._looped_at = time.monotonic()
        self._fetched_at = float("-inf")
        self._leaders: Leaders | None = None
        self._reassigned = asyncio.Event()
        self._pending: list[Received] = []
        self._handler_lock = asyncio.Lock()

    @property
    def connected(self) -> bool:
        is_throttled = self._leaders is not None and self._leaders.throttled
        return is_throttled or time.monotonic() - self._fetched_at < _SILENCE_LIMIT_S

    @property
    def stuck(self) -> bool:
        """Whether it neither reads nor tries to reconnect, so that only a restart will help."""
        return time.monotonic() - self._looped_at > _STUCK_AFTER_S

    async def run(self, handle: Handle) -> None:
        failures = FailureLog(_CANNOT_READ)
        while True:
            self._looped_at = time.monotonic()
            try:
                async with Leaders.connect(self._broker, self._topics) as self._leaders:
                    failures.succeeded()
                    await self._read_until_failure(self._leaders, handle)
            except Exception as error:
                failures.failed(error, at_once=True)
            self._leaders = None
            self._pending.clear()
            await asyncio.sleep(RECONNECT_PAUSE_S)

    async def _read_until_failure(self, leaders: Leaders, handle: Handle) -> None:
        fetcher = Fetcher(leaders)
        self._active_at = time.monotonic()
        async with running(self._keep_assigned(leaders, fetcher)):
            await leaders.run(partial(self._read, leaders, fetcher, handle), self._reassigned.set)

    async def _keep_assigned(self, leaders: Leaders, fetcher: Fetcher) -> None:
        leaderless = FailureLog(_CANNOT_READ)
        while True:
            async with self._handler_lock:  # So a handler that hangs shows as `stuck`.
                self._looped_at = time.monotonic()
                with contextlib.suppress(Refusal):  # Without the database, keep the partitions.
                    numbers = await self._assignment()
                    wanted = ((each.name, n) for each in self._topics for n in numbers)
                    fetcher.assign(partitions := list(filter(leaders.knows, wanted)))
                    self._reassigned.set()
                    if not partitions:
                        self._fetched_at = time.monotonic()  # A spare replica has nothing to fetch.
            if None in fetcher.nodes():
                leaderless.failed(KafkaFailure("a partition has no leader"))
            else:
                leaderless.succeeded()
            await asyncio.sleep(_CHECK_INTERVAL_S)

    async def _read(self, leaders: Leaders, fetcher: Fetcher, handle: Handle, node: int) -> None:
        failures = FailureLog(_CANNOT_READ)
        while leaders.leads(node):
            sent_at = time.monotonic()
            pause_s = self._linger.remaining_s(sent_at) if self._linger else 0
            wait_s, topics = (pause_s, self._urgent) if pause_s else (WAIT_S, None)
            if not fetcher.reads_from(node, topics):
                if pause_s:
                    await asyncio.sleep(pause_s)
                else:
                    self._reassigned.clear()
                    await self._reassigned.wait()
                continue
            try:
                records, failure = await fetcher.fetch(node, wait_s, topics)
            except KafkaFailure as error:
                records, failure = Fetched([], error)
            if failure is None:
                self._fetched_at = time.monotonic()
                failures.succeeded()
            if records:
                await self._dispatch(records, handle)
            if failure:
                failures.failed(failure)
                await leaders.pause_after_failure()
            elif not records:
                await self._back_off(sent_at, wait_s)

    async def _dispatch(self, records: list[Received], handle: Handle) -> None:
        """Passes the records to the handler, with those that other loops have fetched meanwhile."""
        fetched_s = time.monotonic()
        self._pending += records
        for _ in range(0, len(self._pending), MAX_RECORDS):
            async with self._handler_lock:
                taken, self._pending = self._pending[:MAX_RECORDS], self._pending[MAX_RECORDS:]
                if taken:
                    await handle(taken)
                    self._active_at = time.monotonic()
        may_linger = self._linger and any(each.topic not in self._urgent for each in records)
        if self._linger and may_linger and len(records) < MAX_RECORDS:
            self._linger.begin(fetched_s, time.monotonic())
        await asyncio.sleep(0)  # The handler's replies should leave before the next fetch does.

    async def _back_off(self, sent_at: float, wait_s: float) -> None:
        """Pauses after an empty fetch that the broker did not hold open as Kafka does."""
        if (now := time.monotonic()) - sent_at < wait_s / 2:
            pause_s = (now - self._active_at) / 16
            await asyncio.sleep(min(max(pause_s, _MIN_BACKOFF_S), _MAX_BACKOFF_S))
