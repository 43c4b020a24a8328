"""`republish` and `dead-letters`: send again what Kafka has lost, or a service could not run."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Sequence

import typer
from google.protobuf.message import DecodeError

from clearhouse_cli import terminal
from clearhouse_cli.failure import Failure
from clearhouse_cli.ops.deployment import Deployment
from clearhouse_contracts import bus_pb2, topics
from clearhouse_contracts.ids import MAX_STREAMS, STREAMS
from clearhouse_contracts.services import ServiceName
from clearhouse_contracts.topics import Topic
from clearhouse_runtime import settings, streams
from clearhouse_runtime.archive import events as archived_events
from clearhouse_runtime.commands import dead_letters
from clearhouse_runtime.commands import store as commands
from clearhouse_runtime.commands.client import DEADLINE_S
from clearhouse_runtime.events import store as events
from clearhouse_runtime.events.chain import StreamId
from clearhouse_runtime.events.records import to_record
from clearhouse_runtime.kafka.broker import Broker
from clearhouse_runtime.kafka.producer import Producer, Record
from clearhouse_runtime.tasks import running


async def republish(deployment: Deployment, service: str | None = None) -> None:
    """Without a service it takes all public topics, or in an owner's container that owner's."""
    public = [topic for topic in topics.EVENT_TOPICS if topic.public]
    owners = sorted({topic.owner for topic in public})
    if service and service not in owners:
        raise Failure(f"{service} has no public topic: only {' and '.join(owners)} do.")
    if (chosen := service or deployment.own_service) and chosen in owners:
        owners = [chosen]
    deployment.require(owners)
    public = [topic for topic in public if topic.owner in owners]
    async with _producer(deployment, public, owners) as producer:
        for topic in public:
            count = archived = 0
            async with deployment.database(topic.owner) as database:
                heads = await events.read_heads(database, bus_pb2.ReadHeads(topic=topic.name))
                for head in heads.heads:
                    query = bus_pb2.ReadEvents(topic=topic.name, stream=head.stream)
                    start = await archived_events.position(
                        database, StreamId(topic.name, head.stream)
                    )
                    query.after_number, archived = start.number, archived + start.number
                    while query.after_number < head.number and (
                        page := (await archived_events.read_events(database, query)).events
                    ):
                        await _send(
                            producer, topic, head.stream, [to_record(e, topic.owner) for e in page]
                        )
                        query.after_number, count = page[-1].number, count + len(page)
            typer.echo(f"Published {count} events to {topic.name}.")
            if archived:
                typer.echo(f"The {archived} before them are archived, and were left out.")


async def list_dead_letters(deployment: Deployment, service: str | None) -> None:
    """Without a service it lists those of all, or in a service's container that service's."""
    if chosen := service or deployment.own_service:
        await _list_of(deployment, chosen, with_heading=False)
        return
    deployment.require(ServiceName)
    for each in filter(deployment.runs, ServiceName):
        await _list_of(deployment, each, with_heading=True)


async def _list_of(deployment: Deployment, service: str, *, with_heading: bool) -> None:
    async with deployment.snapshot(service) as db:
        letters = await dead_letters.read_all(db)
    if letters and with_heading:
        typer.echo(f"{service} has these dead letters:")
    for number, created_at, content, error in letters:
        command = _command_in(content)
        what = f"{command.type!a} request {command.request_id!a}" if command else "not a command"
        terminal.echo(f"{number}  {created_at:%Y-%m-%d %H:%M:%S}  {what}  {error}")
    if not letters:
        typer.echo(f"{service} has no dead letters.")


async def replay_dead_letter(deployment: Deployment, service: str, number: int) -> None:
    """Sends a dead letter's command again, and deletes the letter once the command has run.

    It keeps its id, so it has no second effect if a retry with its key has run meanwhile.
    """
    topic = topics.commands_for(service)
    async with deployment.database(service) as database:
        letter = await dead_letters.find(database, number)
        if letter is None or (command := _command_in(letter.content)) is None:
            raise Failure(f"{service} has no dead letter {number} that is a command.")
        async with _producer(deployment, [topic], [service]) as producer:
            command.deadline.FromSeconds(int(time.time()) + DEADLINE_S)
            await _send(producer, topic, command.stream, [Record(command.SerializeToString())])
        for _ in range((DEADLINE_S + 1) * 5):
            if await commands.has_run(database, command.id):
                await dead_letters.delete(database, number)
                typer.echo(f"{service} has run dead letter {number}.")
                return
            await asyncio.sleep(0.2)
    raise Failure(f"{service} has not run it. See its log, and its dead letters.")


def _command_in(content: bytes) -> bus_pb2.Command | None:
    with contextlib.suppress(DecodeError):
        if (command := bus_pb2.Command.FromString(content)).type and command.stream < MAX_STREAMS:
            return command
    return None


@contextlib.asynccontextmanager
async def _producer(
    deployment: Deployment, written: Sequence[Topic], services: Sequence[str]
) -> AsyncIterator[Producer]:
    """Missing topics get as many partitions as the widest of these services has streams."""
    count = 0
    for service in services:
        async with deployment.database(service) as database:
            count = max(count, await streams.stored_count(database) or STREAMS)
    kafka = settings.load(settings.KafkaSettings, deployment.settings)
    producer = Producer(Broker("cli", kafka, lambda: count), written)
    async with running(producer.run()):
        yield producer


async def _send(
    producer: Producer, topic: Topic, partition: int, records: Sequence[Record]
) -> None:
    outcomes: list[bool] = []
    for record in records:
        producer.post(topic.name, partition, record._replace(on_done=outcomes.append))
    await producer.flush()
    if outcomes.count(True) < len(records):
        raise Failure(
            f"Kafka did not take the records for {topic.name}, so run this again when it is up, "
            f"with a login that may write there, such as that of {topic.owner}."
        )
