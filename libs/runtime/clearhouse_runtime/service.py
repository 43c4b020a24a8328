"""How a service is declared, and the function that runs any of them."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

from clearhouse_contracts import bus_pb2, topics
from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.ids import MAX_STREAMS
from clearhouse_contracts.topics import Topic
from clearhouse_runtime import schema
from clearhouse_runtime.archive import events as archived_events
from clearhouse_runtime.archive.declaration import Archiving
from clearhouse_runtime.commands import operator_commands
from clearhouse_runtime.commands import store as command_store
from clearhouse_runtime.database import Database
from clearhouse_runtime.encryption import EncryptedColumn
from clearhouse_runtime.events import store as event_store
from clearhouse_runtime.events.publisher import Publisher
from clearhouse_runtime.kafka.broker import Broker
from clearhouse_runtime.kafka.consumer import Consumer
from clearhouse_runtime.kafka.producer import Producer
from clearhouse_runtime.processing.catch_up import CatchUp
from clearhouse_runtime.processing.membership import Membership
from clearhouse_runtime.processing.transactions import Transactions
from clearhouse_runtime.processing.worker import Handler, OnHeartbeat, StreamsOf, Worker
from clearhouse_runtime.reads.client import Reader
from clearhouse_runtime.reads.server import Reads, serving
from clearhouse_runtime.settings import ServiceSettings
from clearhouse_runtime.streams import REFRESH_INTERVAL_S, Streams
from clearhouse_runtime.tasks import repeat, running
from clearhouse_runtime.telemetry import metrics

log = logging.getLogger(__name__)

S = TypeVar("S", bound=ServiceSettings)
Job = Coroutine[Any, Any, None]

_PRUNE_INTERVAL_S = 60
_CHECK_TIMEOUT_S = 2
_FLUSH_TIMEOUT_S = 2


class _Closable(Protocol):
    async def aclose(self) -> None: ...


C = TypeVar("C", bound=_Closable)


@dataclass(slots=True)
class Runtime:
    """The clients and the shared machinery that a service's `wire` function receives."""

    service: "Service[Any]"
    database: Database
    reader: Reader
    broker: Broker
    producer: Producer
    publisher: Publisher
    transactions: Transactions
    membership: Membership
    consumers: list[Consumer] = field(default_factory=list)
    catch_ups: dict[str, CatchUp] = field(default_factory=dict)
    checks: dict[str, Callable[[], Awaitable[object]]] = field(default_factory=dict)
    """The readiness checks other than Kafka's, by the name of what each checks."""
    exit_stack: contextlib.AsyncExitStack = field(default_factory=contextlib.AsyncExitStack)

    def close_on_stop(self, client: C) -> C:
        """Closes the client when the service has stopped."""
        self.exit_stack.push_async_callback(client.aclose)
        return client

    def is_alive(self) -> bool:
        return not any(consumer.stuck for consumer in self.consumers)

    async def stopped_streams(self) -> list[str]:
        return await event_store.stopped(self.database)

    async def metrics(self) -> bytes:
        name, gauges = self.service.name, self.service.gauges
        return await metrics.render(name, self.database, gauges, self.problems)

    async def problems(self) -> list[str]:
        """Returns the reasons why this replica is not ready to work: none if it is."""
        connected = self.producer.connected and all(each.connected for each in self.consumers)
        down = [] if connected else ["Kafka"]
        for name, check in self.checks.items():
            try:
                async with asyncio.timeout(_CHECK_TIMEOUT_S):
                    await check()
            except (Refusal, TimeoutError):
                down.append(name)
        return [f"{name} is not answering" for name in down]


@dataclass(frozen=True, slots=True)
class Wiring:
    """What a service's `wire` function returns: its handler, its reads and its background jobs."""

    prepare: Callable[[], Awaitable[None]] | None = None
    """Runs before anything else starts."""
    handle: Handler | None = None
    streams_of: StreamsOf | None = None
    """The slots whose streams a batch must hold for an item, beside the item's own."""
    on_heartbeat: OnHeartbeat | None = None
    reads: Reads = field(default_factory=dict)
    jobs: Sequence[Job] = ()
    lifespan: contextlib.AbstractAsyncContextManager[Any] = field(
        default_factory=contextlib.nullcontext
    )
    """A context that is entered once everything else runs, and left before anything stops."""


@dataclass(frozen=True, slots=True)
class Service(Generic[S]):
    """A service's declaration, from which the runtime runs it and the CLI maintains it."""

    name: str
    settings: type[S]
    wire: Callable[[Runtime, S], Wiring]
    takes_commands: bool = False
    commands: Sequence[str] = ()
    """The services that it sends commands to."""
    consumes: Sequence[Topic] = ()
    publishes: Sequence[Topic] = ()
    lock_free: bool = False
    """Whether its handler writes only through `batch.writes`, so a batch can run without locks."""
    linger_s: float = 0
    """The longest pause between batches of events, if no payment waits for this service."""
    awaits_replies: bool = False
    keeps_uptime: bool = False
    """Whether it has the tables of `uptime.py`, whose rows a widening must regroup."""
    gauges: Sequence[metrics.QueryGauge] = ()
    encrypted: Sequence[EncryptedColumn] = ()
    """The columns that `clearhouse reseal` encrypts again with the newest key."""
    derived_tables: Sequence[str] = ()
    """All of its tables, if it can rebuild them from the events that it consumes.

    After a restore that lost some of those events, `clearhouse recover` empties the tables and has
    the service read every event again. A service that declares none skips to the newest event.
    """
    archiving: Archiving = field(default_factory=Archiving)
    """The history that `clearhouse archive` may move to files."""

    def topics_written(self) -> list[Topic]:
        replies = [topics.REPLIES] if self.takes_commands else []
        return [*self.publishes, *map(topics.commands_for, self.commands), *replies]

    def topics_handled(self) -> list[Topic]:
        return [*([topics.commands_for(self.name)] if self.takes_commands else []), *self.consumes]

    def topics_read(self) -> list[Topic]:
        return [*self.topics_handled(), *([topics.REPLIES] if self.awaits_replies else [])]


async def run(service: Service[S], settings: S) -> None:
    """Serves until SIGTERM or SIGINT."""
    stopping = asyncio.Event()
    url = settings.database_url.get_secret_value()
    async with (
        Database.open(url, settings.database_pool_size) as database,
        Reader.open(settings) as reader,
    ):
        await schema.require_migrated(database, service.name)
        streams = Streams(database, keeps_uptime=service.keeps_uptime)
        await streams.open(service.consumes, service.publishes, settings.streams)
        runtime = _assemble(service, settings, database, reader, streams)
        wiring = service.wire(runtime, settings)
        if wiring.prepare:
            await wiring.prepare()
        for number in signal.SIGTERM, signal.SIGINT:
            asyncio.get_running_loop().add_signal_handler(number, stopping.set)
        async with runtime.exit_stack, running(runtime.producer.run()):
            async with (
                running(*_jobs(service, runtime, wiring)),
                serving(settings, _reads(database, wiring), runtime),
                wiring.lifespan,
            ):
                log.info("Started")
                await stopping.wait()
            with contextlib.suppress(TimeoutError, Refusal):
                async with asyncio.timeout(_FLUSH_TIMEOUT_S):
                    await runtime.membership.leave()
                    await runtime.producer.flush()
                    await runtime.publisher.save_progress()
    log.info("Stopped")


def _assemble(
    service: Service[S], settings: S, database: Database, reader: Reader, streams: Streams
) -> Runtime:
    broker = Broker(service.name, settings, lambda: streams.count)
    producer = Producer(broker, [each for each in service.topics_written() if not each.optional])
    optional = {each.name: Producer(broker, [each]) for each in service.publishes if each.optional}
    publisher = Publisher(service.name, database, producer, optional)
    transactions = Transactions(database, producer, publisher, streams)
    membership = Membership(database)
    runtime = Runtime(
        service, database, reader, broker, producer, publisher, transactions, membership
    )
    runtime.checks["PostgreSQL"] = partial(database.fetch, "SELECT")
    return runtime


def _jobs(service: Service[S], runtime: Runtime, wiring: Wiring) -> list[Job]:
    database, streams = runtime.database, runtime.transactions.streams
    jobs = [*wiring.jobs, repeat(partial(command_store.prune, database), _PRUNE_INTERVAL_S)]
    jobs.append(repeat(streams.refresh, REFRESH_INTERVAL_S))
    if service.publishes:
        jobs.append(runtime.publisher.run())
    if wiring.handle:
        # A lock-free batch runs statements outside a transaction, which a pooler cannot serve.
        lock_free = service.lock_free and not database.pooled
        worker = Worker(
            runtime.transactions,
            wiring.handle,
            runtime.catch_ups,
            lock_free,
            wiring.streams_of,
            wiring.on_heartbeat,
        )
        for topic in service.consumes:
            catch_up = CatchUp(topic, database, runtime.reader, worker.process, streams)
            runtime.catch_ups[topic.name] = catch_up
            jobs.append(catch_up.run())
            if topic.optional:  # Readiness does not depend on this consumer.
                separate = Consumer(runtime.broker, [topic], _all_streams, service.linger_s)
                jobs.append(separate.run(worker.take))
        read = [each for each in service.topics_handled() if not each.optional]
        commands = [topics.commands_for(service.name)] if service.takes_commands else []
        assignment = runtime.membership.heartbeat
        consumer = Consumer(runtime.broker, read, assignment, service.linger_s, commands)
        runtime.consumers.append(consumer)
        jobs += [consumer.run(worker.take), worker.retry_postponed()]
    return jobs


async def _all_streams() -> Sequence[int]:
    return range(MAX_STREAMS)


def _reads(database: Database, wiring: Wiring) -> Reads:
    return {
        bus_pb2.ReadHeads: partial(event_store.read_heads, database),
        bus_pb2.ReadEvents: partial(archived_events.read_events, database),
        bus_pb2.ReadActionResult: partial(operator_commands.result, database),
        **wiring.reads,
    }
