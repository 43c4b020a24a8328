"""Sends records to Kafka from an operator's command."""

import contextlib
from collections.abc import AsyncIterator, Sequence

from clearhouse_cli.failure import Failure
from clearhouse_cli.ops.deployment import Deployment
from clearhouse_contracts.ids import STREAMS
from clearhouse_contracts.topics import Topic
from clearhouse_runtime import settings, streams
from clearhouse_runtime.kafka.broker import Broker
from clearhouse_runtime.kafka.producer import Producer, Record
from clearhouse_runtime.tasks import running


@contextlib.asynccontextmanager
async def open_producer(
    deployment: Deployment, written: Sequence[Topic], services: Sequence[str]
) -> AsyncIterator[Producer]:
    """Yields a producer. A missing topic gets a partition for each stream of these services."""
    count = 0
    for service in services:
        async with deployment.database(service) as database:
            count = max(count, await streams.stored_count(database) or STREAMS)
    kafka = settings.load(settings.KafkaSettings, deployment.settings)
    producer = Producer(Broker("cli", kafka, lambda: count), written)
    async with running(producer.run()):
        yield producer


async def send(producer: Producer, topic: Topic, partition: int, records: Sequence[Record]) -> None:
    outcomes: list[bool] = []
    for record in records:
        producer.post(topic.name, partition, record._replace(on_done=outcomes.append))
    await producer.flush()
    if outcomes.count(True) < len(records):
        raise Failure(
            f"Kafka did not take the records for {topic.name}, so run this again when it is up, "
            f"with a login that may write there, such as that of {topic.owner}."
        )
