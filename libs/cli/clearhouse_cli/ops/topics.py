"""`topics`: which service writes and reads each topic, and their creation."""

from clearhouse_cli import services, terminal
from clearhouse_cli.failure import Failure
from clearhouse_contracts.services import ServiceName
from clearhouse_runtime import logs, settings
from clearhouse_runtime.environment import read_environment
from clearhouse_runtime.kafka.broker import Broker
from clearhouse_runtime.kafka.failures import KafkaFailure


async def show(*, create: bool) -> None:
    declared = [services.declaration_of(name) for name in ServiceName]
    written = {topic for service in declared for topic in service.topics_written()}
    topics = sorted(written, key=lambda topic: topic.name)
    if create:
        logs.configure("topics", "WARNING")
        chosen = settings.load(settings.KafkaSettings, read_environment())
        try:
            await Broker("topics", chosen).ensure_topics(topics)
        except KafkaFailure as failure:
            raise Failure(f"Cannot create the topics: {failure}.") from None
    rows = [
        (
            topic.name,
            ", ".join(each.name for each in declared if topic in each.topics_written()),
            ", ".join(each.name for each in declared if topic in each.topics_read()),
        )
        for topic in topics
    ]
    terminal.table(["Topic", "Written by", "Read by"], rows)
