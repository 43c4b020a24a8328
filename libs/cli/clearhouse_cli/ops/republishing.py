"""`clearhouse republish`: sends the stored events to the public topics again."""

import typer

from clearhouse_cli.failure import Failure
from clearhouse_cli.ops.deployment import Deployment
from clearhouse_cli.ops.producing import open_producer, send
from clearhouse_contracts import bus_pb2, topics
from clearhouse_runtime.archive import events as archived_events
from clearhouse_runtime.events import store as events
from clearhouse_runtime.events.chain import StreamId
from clearhouse_runtime.events.records import to_record


async def republish(deployment: Deployment, service: str | None = None) -> None:
    """Republishes one service's public topics, or all of them.

    In the container of a service that owns public topics, that service is the default.
    """
    public = [topic for topic in topics.EVENT_TOPICS if topic.public]
    owners = sorted({topic.owner for topic in public})
    if service and service not in owners:
        raise Failure(f"{service} has no public topic: only {' and '.join(owners)} do.")
    if (chosen := service or deployment.own_service) and chosen in owners:
        owners = [chosen]
    deployment.require(owners)
    public = [topic for topic in public if topic.owner in owners]
    async with open_producer(deployment, public, owners) as producer:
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
                        await send(
                            producer, topic, head.stream, [to_record(e, topic.owner) for e in page]
                        )
                        query.after_number, count = page[-1].number, count + len(page)
            typer.echo(f"Published {count} events to {topic.name}.")
            if archived:
                typer.echo(f"The {archived} before them are archived, and were left out.")
