"""Sends requests to the brokers that lead partitions.

aiokafka provides the connections, the metadata and the formats. Its producer and consumer are not
used: they add queues and tasks of their own to ours, at several times the cost of a request.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Mapping, Sequence
from typing import Any, Self

from aiokafka import AIOKafkaClient, TopicPartition

from clearhouse_contracts.topics import Topic
from clearhouse_runtime.kafka.broker import START_TIMEOUT_S, Broker, close

Partition = tuple[str, int]
"""A topic's name and a partition's number."""

_RETRY_PAUSE_S = 0.1


class Leaders:
    def __init__(self, client: AIOKafkaClient) -> None:
        self._client = client

    @classmethod
    @contextlib.asynccontextmanager
    async def connect(cls, broker: Broker, topics: Sequence[Topic]) -> AsyncIterator[Self]:
        await broker.ensure_topics(topics)
        client = AIOKafkaClient(**broker.client_options())
        try:
            async with asyncio.timeout(START_TIMEOUT_S):
                await client.bootstrap()
                await client.set_topics([topic.name for topic in topics])
            yield cls(client)
        finally:
            await close(client.close())

    def node(self, partition: Partition) -> int | None:
        """Returns the id of the partition's leader, or None while it has none."""
        node: int | None = self._client.cluster.leader_for_partition(TopicPartition(*partition))
        return None if node == -1 else node

    def partition_count(self, topic: str) -> int:
        return len(self._client.cluster.partitions_for_topic(topic) or ())

    async def send(self, node: int, request: object) -> dict[Partition, list[Any]]:
        """Sends a request, and returns each partition's part of the answer, error code first."""
        answer = await self._client.send(node, request)
        return {(topic, number): rest for topic, parts in answer.topics for number, *rest in parts}

    async def refresh(self) -> None:
        """Refreshes the metadata and pauses briefly. A failure may mean that leaders changed."""
        self._client.force_metadata_update()
        await asyncio.sleep(_RETRY_PAUSE_S)


def by_topic(fields: Mapping[Partition, tuple[Any, ...]]) -> list[tuple[str, list[Any]]]:
    """Groups the partitions' fields by topic, as every Kafka request takes them."""
    topics: dict[str, list[Any]] = {}
    for (topic, number), each in fields.items():
        topics.setdefault(topic, []).append((number, *each))
    return list(topics.items())
