"""Checks a service's connection to Kafka, and its topics."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Sequence
from typing import Any

from aiokafka.errors import KafkaError

from clearhouse_cli.ops.doctor.findings import Finding, Level, cause_of
from clearhouse_contracts.ids import STREAMS
from clearhouse_runtime.environment import PREFIX
from clearhouse_runtime.kafka.broker import Broker, ClusterInfo
from clearhouse_runtime.service import Service
from clearhouse_runtime.settings import KafkaSettings

_TIMEOUT_S = 10


async def check(service: Service[Any], settings: KafkaSettings) -> AsyncIterator[Finding]:
    try:
        found = await asyncio.wait_for(Broker(service.name, settings).describe(), _TIMEOUT_S)
    except (KafkaError, OSError, ValueError) as error:
        remedy = f"Check {PREFIX}KAFKA, the security protocol, the login and the CA."
        yield Finding(Level.BROKEN, f"Cannot use Kafka: {cause_of(error)}.", remedy)
        return
    yield Finding(Level.OK, f"Kafka answers, with brokers: {found.brokers}.")
    if settings.kafka_security_protocol != "SASL_SSL" and not settings.kafka_cert_path:
        harm = "Kafka is reached without TLS or a login. Whoever can write to it can move money."
        remedy = f"Set {PREFIX}KAFKA_SECURITY_PROTOCOL=SASL_SSL, and give each service its ACLs."
        yield Finding(Level.WARNING, harm, remedy)
    names = sorted({each.name for each in (*service.topics_read(), *service.topics_written())})
    for finding in _check_topics(names, found, settings.kafka_replication):
        yield finding


def _check_topics(names: Sequence[str], found: ClusterInfo, replication: int) -> Iterator[Finding]:
    if lacking := [name for name in names if len(found.replicas.get(name, ())) < STREAMS]:
        what = f"Missing, hidden from this user, or short of partitions: {', '.join(lacking)}."
        remedy = "Run 'clearhouse topics --create' as an administrator, and grant what it lists."
        yield Finding(Level.BROKEN, what, remedy)
    elif under_replicated := [name for name in names if min(found.replicas[name]) < replication]:
        what = f"Topics with fewer than {replication} replicas: {', '.join(under_replicated)}."
        remedy = f"Add brokers and reassign the partitions, or lower {PREFIX}KAFKA_REPLICATION."
        yield Finding(Level.WARNING, what, remedy)
    else:
        yield Finding(Level.OK, "Its topics exist.")
