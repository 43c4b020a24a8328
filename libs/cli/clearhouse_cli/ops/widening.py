"""`clearhouse widen`: gives a running exchange more streams.

The exchange also works while its services have different numbers of streams. So a run may stop
after any step, and the next run completes it.
"""

import asyncio
import time
from collections.abc import Sequence

import typer

from clearhouse_cli.failure import Failure
from clearhouse_cli.ops.deployment import Deployment
from clearhouse_cli.services import declaration_of
from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.ids import MAX_STREAMS
from clearhouse_contracts.services import ServiceName
from clearhouse_runtime import logs, schema, settings, streams
from clearhouse_runtime.environment import PREFIX
from clearhouse_runtime.kafka.broker import Broker
from clearhouse_runtime.kafka.failures import KafkaFailure
from clearhouse_runtime.streams import Streams

_DISCOVERY_S = 6
"""How long a replica can take to find new partitions and to start reading them."""
_LEADERS_TIMEOUT_S = 120
_READERS_FIRST = (
    "reputation",
    "mediator",
    "webhook-dispatcher",
    "marketplace",
    "ledger",
    "escrow",
    "gateway",
)


async def widen(deployment: Deployment, count: int | None) -> None:
    logs.configure("widen", "WARNING")
    deployment.require(ServiceName)
    kafka = settings.load(settings.KafkaSettings, deployment.settings)
    if count is None and "STREAMS" not in deployment.settings:
        raise Failure(f"Give the number of streams, as in: widen 32. Or set {PREFIX}STREAMS.")
    count = kafka.streams if count is None else count
    if not 1 <= count <= MAX_STREAMS:
        raise Failure(f"An exchange has 1 to {MAX_STREAMS} streams, not {count}.")
    stored = await _stored_counts(deployment)
    if count < (most := max(stored.values())):
        raise Failure(
            f"The exchange has {most} streams, and cannot be narrowed to {count}, since its events "
            "are stored by stream. Nothing was changed."
        )
    if not (narrower := [service for service, own in stored.items() if own < count]):
        typer.echo(f"The exchange has {count} streams already.")
        return
    await _require_upgraded(deployment, narrower)
    await _add_partitions(Broker("widen", kafka, lambda: count))
    typer.echo(f"Each topic has {count} partitions.")
    await asyncio.sleep(_DISCOVERY_S)
    await _require_upgraded(deployment, narrower)
    for service in narrower:
        await _widen(deployment, service, count)
    typer.echo(f"The exchange has {count} streams.")


async def align(deployment: Deployment) -> None:
    """Widens each service whose restored database has fewer streams than another service has."""
    stored = await _stored_counts(deployment)
    for service, own in stored.items():
        if 0 < own < (most := max(stored.values())):
            await _widen(deployment, service, most)


async def _stored_counts(deployment: Deployment) -> dict[str, int]:
    """Returns each service's number of streams, which is 0 if it has never run."""
    found = {}
    for service in filter(deployment.runs, _READERS_FIRST):
        async with deployment.database(service) as database:
            await schema.require_migrated(database, service)
            found[service] = await streams.stored_count(database) or 0
    return found


async def _require_upgraded(deployment: Deployment, services: Sequence[str]) -> None:
    for service in services:
        async with deployment.database(service) as database:
            if await streams.earlier_replicas(database):
                raise Failure(
                    f"A replica of {service} runs an earlier release, which knows only 8 streams. "
                    "Complete the upgrade, and run this again."
                )


async def _add_partitions(broker: Broker) -> None:
    """Gives each topic a partition for each stream, and waits until all have a leader."""
    topics = {each for name in ServiceName for each in declaration_of(name).topics_written()}
    wanted = [(topic.name, number) for topic in topics for number in range(broker.streams)]
    try:
        await broker.ensure_topics(sorted(topics, key=lambda each: each.name), repair=False)
        give_up_at = time.monotonic() + _LEADERS_TIMEOUT_S
        while time.monotonic() < give_up_at:
            found = (await broker.describe()).partitions
            if all(each in found and found[each].leader is not None for each in wanted):
                return
            await asyncio.sleep(0.5)
        raise KafkaFailure("some partitions have no leader")
    except KafkaFailure as failure:
        raise Failure(
            f"Cannot add the partitions: {failure}. No service was changed. Run this again when "
            "Kafka is up, with a login that may describe and alter the exchange's topics."
        ) from None


async def _widen(deployment: Deployment, service: str, count: int) -> None:
    async with deployment.database(service) as database:
        began_at = time.monotonic()
        try:
            await Streams(database, keeps_uptime=declaration_of(service).keeps_uptime).widen(count)
        except Refusal:
            raise Failure(
                f"The database of {service} did not answer in time. The exchange works as it is. "
                "Run this again to finish."
            ) from None
        pause_ms = (time.monotonic() - began_at) * 1000
    typer.echo(f"{service} has {count} streams. Its writes waited {pause_ms:.0f} ms at most.")
