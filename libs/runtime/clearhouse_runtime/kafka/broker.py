"""How to reach the broker, and the topics that must exist there."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Sequence
from typing import Any, NamedTuple

from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import (
    InvalidConfigurationError,
    InvalidPartitionsError,
    InvalidReplicationFactorError,
    KafkaConnectionError,
    PolicyViolationError,
    TopicAlreadyExistsError,
    for_code,
)

from clearhouse_contracts.ids import STREAMS
from clearhouse_contracts.topics import Topic
from clearhouse_runtime.settings import KafkaSettings

log = logging.getLogger(__name__)

RECONNECT_PAUSE_S = 0.5
MAX_MESSAGE_BYTES = 2**20
"""The limit for a whole batch of records. Kafka's default is the same, plus 12 bytes."""
# aiokafka tries brokers one by one and waits this long for each, so a start must outlast several.
_REQUEST_TIMEOUT_S = 4
START_TIMEOUT_S = 30
_HOUR_MS = 3_600_000


class ClusterInfo(NamedTuple):
    """The number of brokers, and the topics that exist."""

    brokers: int
    replicas: dict[str, list[int]]
    """The number of replicas of each partition, for each topic that this user may see."""


class Broker:
    def __init__(self, service: str, settings: KafkaSettings) -> None:
        self._service = service
        self._settings = settings

    def client_options(self) -> dict[str, Any]:
        settings, password = self._settings, self._settings.kafka_password
        return {
            "bootstrap_servers": settings.kafka,
            "client_id": f"clearhouse-{self._service}",
            "request_timeout_ms": _REQUEST_TIMEOUT_S * 1000,
            "security_protocol": settings.kafka_security_protocol,
            "ssl_context": settings.kafka_tls(),
            "sasl_mechanism": settings.kafka_sasl_mechanism,
            "sasl_plain_username": settings.kafka_username,
            "sasl_plain_password": password and password.get_secret_value(),
        }

    async def describe(self) -> ClusterInfo:
        async with self._admin() as admin:
            return await _describe(admin)

    async def ensure_topics(self, topics: Sequence[Topic]) -> None:
        """Creates the missing topics. Each new client calls it, in case the broker was wiped."""
        async with self._admin() as admin:
            found = await _describe(admin)
            for topic in topics:
                if topic.name in found.replicas:
                    await self._repair(admin, topic, found.replicas[topic.name], found.brokers)
                else:
                    await self._create(admin, topic)

    @contextlib.asynccontextmanager
    async def _admin(self) -> AsyncIterator[AIOKafkaAdminClient]:
        admin = AIOKafkaAdminClient(**self.client_options())
        try:
            async with asyncio.timeout(START_TIMEOUT_S):
                try:
                    await admin.start()
                except KafkaConnectionError:
                    await self._raise_connection_error()
                    raise
                yield admin
        finally:
            await close(admin.close())

    async def _raise_connection_error(self) -> None:
        """Connects once, to raise the cause (such as a wrong password) that aiokafka only logs."""
        options = self.client_options()
        host, port, _ = collect_hosts(options.pop("bootstrap_servers"))[0]
        (await create_conn(host, port, **options)).close()

    async def _create(self, admin: AIOKafkaAdminClient, topic: Topic) -> None:
        """Creates it with as many replicas as the cluster grants, which counts dead brokers too."""
        for replication in range(self._settings.kafka_replication, 1, -1):
            with contextlib.suppress(InvalidReplicationFactorError):
                return await self._create_with(admin, topic, replication)
        return await self._create_with(admin, topic, 1)

    async def _create_with(
        self, admin: AIOKafkaAdminClient, topic: Topic, replication: int
    ) -> None:
        try:
            await _create_topic(admin, topic, replication, self._configs(topic, replication))
        except (InvalidConfigurationError, PolicyViolationError) as error:
            # Hosted clusters keep some settings to themselves.
            log.warning(
                "Kafka refused a topic's settings; asking for its retention only",
                extra={"topic": topic.name, "cause": repr(error)},
            )
            retention = {"retention.ms": str(self._retention_ms(topic))}
            await _create_topic(admin, topic, replication, retention)

    async def _repair(
        self, admin: AIOKafkaAdminClient, topic: Topic, partitions: Sequence[int], brokers: int
    ) -> None:
        """Repairs, as far as it can, a topic that the broker created with its own defaults."""
        replication = min(partitions, default=1)
        if replication < min(self._settings.kafka_replication, brokers):
            log.warning(
                "A topic has too few replicas; reassign its partitions",
                extra={"topic": topic.name, "replicas": replication},
            )
        if len(partitions) < STREAMS:
            configs = self._configs(topic, replication)
            await admin.alter_configs(
                [ConfigResource(ConfigResourceType.TOPIC, topic.name, configs)]
            )
            with contextlib.suppress(InvalidPartitionsError):  # Another replica was first.
                await admin.create_partitions({topic.name: NewPartitions(STREAMS)})

    def _configs(self, topic: Topic, replication: int) -> dict[str, str]:
        """Returns each topic setting for which a cluster's own default could break us."""
        retention_ms = self._retention_ms(topic)
        return {
            "retention.ms": str(retention_ms),
            # Only whole segments expire, and by default one stays open for a week.
            "segment.ms": str(min(max(retention_ms, _HOUR_MS), 24 * _HOUR_MS)),
            # Compaction refuses a command, which has no key, and would drop events.
            "cleanup.policy": "delete",
            # aiokafka reads no snappy, lz4 or zstd without a further package.
            "compression.type": "producer",
            "max.message.bytes": str(MAX_MESSAGE_BYTES),
            # At Kafka's default of 1, acks=all may mean the leader alone.
            "min.insync.replicas": "2" if replication > 2 else "1",
        }

    def _retention_ms(self, topic: Topic) -> int:
        if topic.public:
            return self._settings.kafka_public_retention_seconds * 1000
        return self._settings.kafka_private_retention_seconds * 1000


async def _describe(admin: AIOKafkaAdminClient) -> ClusterInfo:
    # Asking for all topics cannot make the broker create one with its own defaults.
    replicas = {
        topic["topic"]: [len(each["replicas"]) for each in topic["partitions"]]
        for topic in await admin.describe_topics()
    }
    return ClusterInfo(len((await admin.describe_cluster())["brokers"]), replicas)


async def _create_topic(
    admin: AIOKafkaAdminClient, topic: Topic, replication: int, configs: dict[str, str]
) -> None:
    new = NewTopic(topic.name, STREAMS, replication, topic_configs=configs)
    for _, code, *reason in (await admin.create_topics([new])).topic_errors:
        if code and code != TopicAlreadyExistsError.errno:
            raise for_code(code)(topic.name, *reason)


async def close(closing: Awaitable[None]) -> None:
    """Waits up to a second for a client to close.

    It closes in a task of its own, since aiokafka may hang there and would swallow our
    cancellation.
    """

    async def quietly() -> None:
        with contextlib.suppress(Exception):
            await closing

    await asyncio.wait([asyncio.create_task(quietly())], timeout=1)
