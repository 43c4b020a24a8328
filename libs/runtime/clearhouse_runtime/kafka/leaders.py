"""Follows the brokers that lead some topics' partitions, and sends requests to them.

aiokafka provides the connections and the formats. Its producer and consumer are not used:
docs/reference/performance.md compares them with these.
"""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping, Sequence
from typing import Any, NoReturn, Self

from clearhouse_contracts.ids import MAX_STREAMS
from clearhouse_contracts.topics import Topic
from clearhouse_runtime.kafka.broker import Broker
from clearhouse_runtime.kafka.connection import Connection
from clearhouse_runtime.kafka.failures import KafkaFailure
from clearhouse_runtime.kafka.metadata import ClusterInfo, MetadataClient
from clearhouse_runtime.kafka.wire import Partition
from clearhouse_runtime.tasks import Wakeup

_REFRESH_INTERVAL_S = 3
_TROUBLED_REFRESH_INTERVAL_S = 0.5
_RETRY_PAUSE_S = 0.1
_SLOW_AFTER_S = 1.5
_LOST_AFTER_S = 1.5
_NEW_TOPIC_TIMEOUT_S = 5  # A new topic takes a moment to reach each broker.
_NEW_TOPIC_ROUNDS = 12  # On a first start, a broker with a slow disk needs several.


class Leaders:
    """A broker that fails holds up only the partitions that it leads, and only until they move."""

    def __init__(self, broker: Broker, topics: Sequence[Topic], metadata: MetadataClient) -> None:
        self._broker = broker
        self._metadata = metadata
        self._names = [topic.name for topic in topics]
        self._partitions: set[Partition] = set()
        self._nodes: dict[Partition, int | None] = {}
        self._connections: dict[int, Connection] = {}
        self._busy_since: dict[int, float] = {}
        """For each broker whose last request has failed or has not ended, when that began."""
        self._stale = Wakeup()

    @classmethod
    @contextlib.asynccontextmanager
    async def connect(cls, broker: Broker, topics: Sequence[Topic]) -> AsyncIterator[Self]:
        """Creates the missing topics first, in case the broker is new or was wiped."""
        with contextlib.closing(broker.metadata_client()) as metadata:
            leaders = cls(broker, topics, metadata)
            try:
                await leaders._set_up(topics)
                yield leaders
            finally:
                leaders._disconnect()

    def node(self, partition: Partition) -> int | None:
        """Returns the id of the partition's leader, or None while it has none."""
        return self._nodes.get(partition)

    def knows(self, partition: Partition) -> bool:
        """Whether the partition exists. One that is added shows within a few seconds."""
        return partition in self._partitions

    def leads(self, node: int) -> bool:
        return node in self._nodes.values()

    @property
    def throttled(self) -> bool:
        return any(connection.throttled for connection in self._connections.values())

    async def run(
        self, serve: Callable[[int], Coroutine[Any, Any, None]], on_refresh: Callable[[], object]
    ) -> NoReturn:
        """Keeps `serve` running for each leader, which is to return when its node leads nothing.

        Raises `KafkaFailure` when no broker has answered for a while, or a topic is gone. It first
        lets each `serve` return, so that no batch is cancelled halfway.
        """
        tasks: dict[int, asyncio.Task[None]] = {}
        lost: KafkaFailure | None = None
        async with asyncio.TaskGroup() as group:
            while lost is None:
                for node in set(self._nodes.values()):
                    if node is not None and (node not in tasks or tasks[node].done()):
                        tasks[node] = group.create_task(serve(node))
                await self._wait_until_stale()
                try:
                    await self._refresh(_LOST_AFTER_S)
                except KafkaFailure as failure:
                    lost = failure
                    self._disconnect()
                on_refresh()
        raise lost

    async def wait_until_ready(self, node: int) -> None:
        """Returns once a request to the broker can leave at once."""
        self._busy_since.setdefault(node, time.monotonic())
        await self._connections[node].wait_until_ready()
        del self._busy_since[node]

    async def send(self, node: int, request: object) -> dict[Partition, list[Any]]:
        """Sends a request, and returns each partition's part of the answer, error code first."""
        self._busy_since.setdefault(node, time.monotonic())
        answer = await self._connections[node].send(request)
        del self._busy_since[node]
        return {(topic, number): rest for topic, parts in answer.topics for number, *rest in parts}

    async def pause_after_failure(self) -> None:
        """Has the leaders looked up again, since a failure may mean that they changed."""
        self._stale.wake()
        await asyncio.sleep(_RETRY_PAUSE_S)

    async def _set_up(self, topics: Sequence[Topic]) -> None:
        """Waits for new topics in rounds, so a broker that is wiped meanwhile gets them too."""
        for rounds_left in reversed(range(_NEW_TOPIC_ROUNDS)):
            await self._broker.ensure_topics(topics)
            try:
                return await self._refresh(_NEW_TOPIC_TIMEOUT_S)
            except KafkaFailure:
                if not rounds_left:
                    raise
        return None

    def _disconnect(self) -> None:
        self._nodes.clear()
        for connection in self._connections.values():
            connection.close()

    async def _wait_until_stale(self) -> None:
        """Returns after a failure, soon while a leader is absent or slow, or else in due course."""
        due_at = time.monotonic() + _REFRESH_INTERVAL_S
        await asyncio.sleep(_RETRY_PAUSE_S / 2)
        while not await self._stale.sleep(_TROUBLED_REFRESH_INTERVAL_S):
            if time.monotonic() > due_at or any(map(self._is_troubled, {*self._nodes.values()})):
                return

    def _is_troubled(self, node: int | None) -> bool:
        if node is None:
            return True
        busy_s = time.monotonic() - self._busy_since.get(node, math.inf)
        return busy_s > _SLOW_AFTER_S and not self._connections[node].throttled

    async def _refresh(self, patience_s: float) -> None:
        began = time.monotonic()
        while True:
            try:
                return self._learn(await self._metadata.ask(self._names))
            except KafkaFailure:
                if time.monotonic() - began > patience_s:
                    raise
            await asyncio.sleep(_RETRY_PAUSE_S)

    def _learn(self, found: ClusterInfo) -> None:
        last = self._broker.streams - 1
        if lacking := [name for name in self._names if (name, last) not in found.partitions]:
            raise KafkaFailure(f"the topic {lacking[0]} is gone, or hidden by an ACL")
        self._partitions = {each for each in found.partitions if each[1] < MAX_STREAMS}
        self._nodes = {}
        for partition in self._partitions:
            node = found.partitions[partition].leader
            self._nodes[partition] = node if node in found.brokers else None
        for node, address in found.brokers.items():
            if node not in self._connections:
                self._connections[node] = Connection(self._broker.connector, address)
            self._connections[node].address = address  # For its next reconnection.


def by_topic(fields: Mapping[Partition, tuple[Any, ...]]) -> list[tuple[str, list[Any]]]:
    """Groups the partitions' fields by topic, as every Kafka request takes them."""
    topics: dict[str, list[Any]] = {}
    for (topic, number), each in fields.items():
        topics.setdefault(topic, []).append((number, *each))
    return list(topics.items())
