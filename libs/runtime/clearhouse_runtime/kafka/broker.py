"""How to reach the cluster, and the topics that must exist there."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable, Sequence
from typing import Any

from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import (
    InvalidConfigurationError,
    InvalidPartitionsError,
    InvalidReplicationFactorError,
    KafkaError,
    PolicyViolationError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
)
from aiokafka.protocol.admin import DescribeConfigsRequest

from clearhouse_contracts.ids import STREAMS
from clearhouse_contracts.topics import Topic
from clearhouse_runtime import broker_addresses
from clearhouse_runtime.kafka import topic_settings
from clearhouse_runtime.kafka.connection import Connector
from clearhouse_runtime.kafka.failures import KafkaFailure, explain, topic_failure
from clearhouse_runtime.kafka.metadata import ClusterInfo, MetadataClient
from clearhouse_runtime.kafka.topic_settings import WrongSetting
from clearhouse_runtime.settings import KafkaSettings

log = logging.getLogger(__name__)

RECONNECT_PAUSE_S = 0.5
# aiokafka's administrator tries the brokers one by one, so this must outlast several timeouts.
_ADMIN_TIMEOUT_S = 30


class Broker:
    """Each failure of its methods is a `KafkaFailure`."""

    def __init__(
        self, service: str, settings: KafkaSettings, streams: Callable[[], int] | None = None
    ) -> None:
        """`streams` returns the stored number of streams, which overrides the setting."""
        self._streams = streams or (lambda: settings.streams)
        self.connector = Connector(service, settings)
        self._settings = settings
        self._checked: set[str] = set()

    @property
    def streams(self) -> int:
        """How many partitions each topic needs."""
        return self._streams()

    def metadata_client(self) -> MetadataClient:
        addresses = [broker_addresses.address_of(each) for each in self._settings.kafka]
        return MetadataClient(self.connector, addresses)

    async def describe(self) -> ClusterInfo:
        with contextlib.closing(self.metadata_client()) as metadata:
            return await metadata.ask(None)

    async def ensure_topics(self, topics: Sequence[Topic], *, repair: bool = True) -> None:
        """Creates missing topics and partitions, and warns once of what else is wrong."""
        found, streams = await self.describe(), self.streams
        existing = [topic for topic in topics if found.replicas_of(topic.name)]
        if lacking := [topic for topic in topics if len(found.replicas_of(topic.name)) < streams]:
            async with self._admin(found) as admin:
                for topic in lacking:
                    if topic in existing:
                        await self._widen(
                            admin, topic, found.replicas_of(topic.name), repair=repair
                        )
                    else:
                        await self._create(admin, topic)
        if unchecked := [topic for topic in existing if topic.name not in self._checked]:
            self._checked |= {topic.name for topic in unchecked}
            await self._warn_of_faults(unchecked, found)

    async def wrong_settings(self, topics: Sequence[Topic]) -> list[WrongSetting]:
        """Checks the settings of topics that exist. It needs the right DescribeConfigs on each."""
        by_name = {topic.name: topic for topic in topics}
        resources = [(ConfigResourceType.TOPIC, name, None) for name in by_name]
        with contextlib.closing(self.metadata_client()) as metadata:
            found = await metadata.ask(by_name)
            answer = await metadata.ask_one(DescribeConfigsRequest(resources))
        wrong: list[WrongSetting] = []
        for code, reason, _, name, entries in answer.resources:
            if code:
                raise topic_failure(code, name, reason)
            settings = {setting: value for setting, value, *_ in entries if value}
            replication = min(found.replicas_of(name), default=1)
            wrong += topic_settings.wrong_settings(by_name[name], settings, replication)
        return wrong

    async def _warn_of_faults(self, topics: Sequence[Topic], found: ClusterInfo) -> None:
        for topic in topics:
            replication = min(found.replicas_of(topic.name))
            if replication < min(self._settings.kafka_replication, len(found.brokers)):
                log.warning(
                    "A topic has too few replicas; reassign its partitions",
                    extra={"topic": topic.name, "replicas": replication},
                )
        with contextlib.suppress(KafkaFailure):  # The doctor says if this user may not look.
            for wrong in await self.wrong_settings(topics):
                log.warning(
                    f"A topic has a wrong setting; set {wrong.name} to {wrong.wanted}",
                    extra={"topic": wrong.topic, "value": wrong.value, "harm": wrong.harm},
                )

    @contextlib.asynccontextmanager
    async def _admin(self, found: ClusterInfo) -> AsyncIterator[AIOKafkaAdminClient]:
        servers = [address.text() for address in found.brokers.values()]
        admin = AIOKafkaAdminClient(bootstrap_servers=servers, **self.connector.options())
        try:
            async with asyncio.timeout(_ADMIN_TIMEOUT_S):
                await admin.start()
                yield admin
        except (KafkaError, OSError) as error:
            raise KafkaFailure(f"a topic could not be set up, since {explain(error)}") from None
        finally:
            await _close(admin)

    async def _create(self, admin: AIOKafkaAdminClient, topic: Topic) -> None:
        """Creates it with as many replicas as the cluster grants, which counts dead brokers too."""
        for replication in range(self._settings.kafka_replication, 0, -1):
            settings = self._settings_for(topic, replication)
            code, reason = await _create_topic(admin, topic, self.streams, replication, settings)
            if code in (InvalidConfigurationError.errno, PolicyViolationError.errno):
                # Hosted clusters keep some settings to themselves.
                log.warning(
                    "Kafka refused a topic's settings; asking for its retention only",
                    extra={"topic": topic.name, "cause": reason},
                )
                retention = {"retention.ms": settings["retention.ms"]}
                code, reason = await _create_topic(
                    admin, topic, self.streams, replication, retention
                )
            if code != InvalidReplicationFactorError.errno:
                break
        if code == TopicAuthorizationFailedError.errno:
            cause = f"the topic {topic.name} is missing or hidden, and this user may not create it"
            raise KafkaFailure(cause, retriable=False)
        if code and code != TopicAlreadyExistsError.errno:
            raise topic_failure(code, topic.name, reason)

    async def _widen(
        self, admin: AIOKafkaAdminClient, topic: Topic, replicas: list[int], *, repair: bool
    ) -> None:
        """Adds partitions, and repairs a topic that the broker created with its own defaults."""
        if repair and len(replicas) < STREAMS:
            settings = self._settings_for(topic, min(replicas))
            resource = ConfigResource(ConfigResourceType.TOPIC, topic.name, settings)
            await admin.alter_configs([resource])
        try:
            with contextlib.suppress(InvalidPartitionsError):  # Another replica was first.
                await admin.create_partitions({topic.name: NewPartitions(self.streams)})
        except TopicAuthorizationFailedError:
            cause = f"{topic.name} needs {self.streams} partitions, and this user may not add any"
            raise KafkaFailure(cause, retriable=False) from None

    def _settings_for(self, topic: Topic, replication: int) -> dict[str, str]:
        settings = self._settings
        if topic.public:
            retention_s = settings.kafka_public_retention_seconds
        else:
            retention_s = settings.kafka_private_retention_seconds
        return topic_settings.for_new_topic(retention_s * 1000, replication)


async def _create_topic(
    admin: AIOKafkaAdminClient,
    topic: Topic,
    partitions: int,
    replication: int,
    settings: dict[str, str],
) -> tuple[int, Any]:
    """Returns the broker's error code, and its reason if it gave one."""
    new = NewTopic(topic.name, partitions, replication, topic_configs=settings)
    ((_, code, *reason),) = (await admin.create_topics([new])).topic_errors
    return code, next(iter(reason), None)


async def _close(admin: AIOKafkaAdminClient) -> None:
    """Waits up to a second for the client to close.

    It closes in a task of its own, since aiokafka may hang there and would swallow our
    cancellation.
    """

    async def quietly() -> None:
        with contextlib.suppress(Exception):
            await admin.close()

    await asyncio.wait([asyncio.create_task(quietly())], timeout=1)
