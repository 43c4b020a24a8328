"""Checks a service's connection to Kafka, and its topics."""

from collections.abc import AsyncIterator, Iterator, Sequence
from typing import Any

from clearhouse_cli.ops.doctor.findings import Finding, Level
from clearhouse_contracts.ids import STREAMS
from clearhouse_contracts.topics import Topic
from clearhouse_runtime.environment import PREFIX
from clearhouse_runtime.kafka.broker import Broker
from clearhouse_runtime.kafka.failures import KafkaFailure
from clearhouse_runtime.kafka.metadata import ClusterInfo
from clearhouse_runtime.service import Service
from clearhouse_runtime.settings import KafkaSettings


async def check(
    service: Service[Any], settings: KafkaSettings, stored_streams: int | None = None
) -> AsyncIterator[Finding]:
    if stored_streams:
        settings = settings.model_copy(update={"streams": stored_streams})
    broker = Broker(service.name, settings)
    try:
        found = await broker.describe()
    except KafkaFailure as failure:
        remedy = f"Check {PREFIX}KAFKA, the security protocol, the login and the CA."
        yield Finding(Level.BROKEN, f"Cannot use Kafka: {failure}.", remedy)
        return
    yield Finding(Level.OK, f"Kafka answers, with brokers: {len(found.brokers)}.")
    if settings.kafka_security_protocol != "SASL_SSL" and not settings.kafka_cert_path:
        harm = "Kafka is reached without TLS or a login. Whoever can write to it can move money."
        remedy = f"Set {PREFIX}KAFKA_SECURITY_PROTOCOL=SASL_SSL, and give each service its ACLs."
        yield Finding(Level.WARNING, harm, remedy)
    topics = sorted({*service.topics_read(), *service.topics_written()}, key=lambda each: each.name)
    for finding in _check_partitions([each.name for each in topics], found, settings):
        yield finding
    if existing := [each for each in topics if found.replicas_of(each.name)]:
        async for finding in _check_settings(broker, existing):
            yield finding


def _check_partitions(
    names: Sequence[str], found: ClusterInfo, settings: KafkaSettings
) -> Iterator[Finding]:
    if lacking := [name for name in names if len(found.replicas_of(name)) < settings.streams]:
        what = f"Missing, hidden from this user, or short of partitions: {', '.join(lacking)}."
        remedy = "Run 'clearhouse topics --create' as an administrator, and grant what it lists."
        if settings.streams != STREAMS:
            remedy += f" Give it {PREFIX}STREAMS={settings.streams}."
        yield Finding(Level.BROKEN, what, remedy)
        return
    leaderless = {name for (name, _), each in found.partitions.items() if each.leader is None}
    if down := [name for name in names if name in leaderless]:
        what = f"Topics with a partition that has no leader: {', '.join(down)}."
        yield Finding(Level.BROKEN, what, "Start the brokers that hold its replicas.")
    replication = settings.kafka_replication
    if under_replicated := [name for name in names if min(found.replicas_of(name)) < replication]:
        what = f"Topics with fewer than {replication} replicas: {', '.join(under_replicated)}."
        remedy = f"Add brokers and reassign the partitions, or lower {PREFIX}KAFKA_REPLICATION."
        yield Finding(Level.WARNING, what, remedy)
    elif not down:
        yield Finding(Level.OK, "Its topics exist.")


async def _check_settings(broker: Broker, topics: Sequence[Topic]) -> AsyncIterator[Finding]:
    try:
        found = await broker.wrong_settings(topics)
    except KafkaFailure as failure:
        remedy = "Grant this user DescribeConfigs on the topics, so that they can be checked."
        yield Finding(Level.WARNING, f"Cannot read its topics' settings: {failure}.", remedy)
        return
    for each in found:
        yield Finding(
            Level.BROKEN if each.is_required else Level.WARNING,
            f"{each.topic} has {each.name}={each.value}, so {each.harm}.",
            f"Run: kafka-configs.sh --alter --topic {each.topic} "
            f"--add-config {each.name}={each.wanted}",
        )
    if not found:
        yield Finding(Level.OK, "Its topics have the settings that it needs.")
