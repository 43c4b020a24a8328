"""How to reach the broker, and the topics that must exist there."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Sequence
from typing import Any

from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import InvalidPartitionsError, TopicAlreadyExistsError, for_code

from clearhouse_contracts.ids import STREAMS
from clearhouse_contracts.topics import Topic
from clearhouse_runtime.settings import KafkaSettings

RECONNECT_PAUSE_S = 0.5
_TIMEOUT_S = 10


class Broker:
    def __init__(self, service: str, settings: KafkaSettings) -> None:
        self._service = service
        self._settings = settings

    def client_options(self) -> dict[str, Any]:
        return {
            "bootstrap_servers": self._settings.kafka,
            "client_id": f"clearhouse-{self._service}",
            "request_timeout_ms": _TIMEOUT_S * 1000,
        }

    async def ensure_topics(self, topics: Sequence[Topic]) -> None:
        """Runs before each new client, since the broker may have been wiped meanwhile."""
        admin = AIOKafkaAdminClient(**self.client_options())
        try:
            async with asyncio.timeout(_TIMEOUT_S):
                await admin.start()
                # Asking for all topics cannot make the broker create one with its own defaults.
                described = await admin.describe_topics()
                partitions = {each["topic"]: len(each["partitions"]) for each in described}
                for topic in topics:
                    if topic.name not in partitions:
                        await self._create(admin, topic)
                    elif partitions[topic.name] < STREAMS:
                        await self._widen(admin, topic)
        finally:
            await _close(admin.close())

    async def _create(self, admin: AIOKafkaAdminClient, topic: Topic) -> None:
        brokers = len((await admin.describe_cluster())["brokers"])
        replication = min(self._settings.kafka_replication, brokers)
        new = NewTopic(topic.name, STREAMS, replication, topic_configs=self._configs(topic))
        for _, code, *reason in (await admin.create_topics([new])).topic_errors:
            if code == TopicAlreadyExistsError.errno:
                return
            if code:
                raise for_code(code)(topic.name, *reason)

    async def _widen(self, admin: AIOKafkaAdminClient, topic: Topic) -> None:
        """Mends a topic that the broker created by itself when a client asked for it."""
        resource = ConfigResource(ConfigResourceType.TOPIC, topic.name, self._configs(topic))
        await admin.alter_configs([resource])
        with contextlib.suppress(InvalidPartitionsError):  # Another replica was first.
            await admin.create_partitions({topic.name: NewPartitions(STREAMS)})

    def _configs(self, topic: Topic) -> dict[str, str]:
        retention_s = (
            self._settings.kafka_public_retention_seconds
            if topic.public
            else self._settings.kafka_private_retention_seconds
        )
        return {"retention.ms": str(retention_s * 1000)}


@contextlib.asynccontextmanager
async def started(client: Any) -> AsyncIterator[None]:
    """Starts and stops an aiokafka client, without waiting for ever on a broker that is gone."""
    try:
        async with asyncio.timeout(3 * _TIMEOUT_S):
            await client.start()
        yield
    finally:
        await _close(client.stop())


async def _close(closing: Awaitable[None]) -> None:
    """In a task of its own: aiokafka may hang in it, and would swallow our cancellation."""

    async def quietly() -> None:
        with contextlib.suppress(Exception):
            await closing

    await asyncio.wait([asyncio.create_task(quietly())], timeout=1)
