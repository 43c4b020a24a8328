"""Publishes a service's committed events to Kafka, at least once. First copies are in order."""

import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

from clearhouse_contracts import bus_pb2
from clearhouse_runtime.database import Database
from clearhouse_runtime.events import store
from clearhouse_runtime.events.chain import StreamId
from clearhouse_runtime.events.records import to_record
from clearhouse_runtime.kafka.producer import Producer
from clearhouse_runtime.tasks import Wakeup, repeat, running

_SWEEP_INTERVAL_S = 1
_ABANDONED_AFTER_S = 2.5 * _SWEEP_INTERVAL_S


@dataclass(slots=True)
class _Progress:
    """How far one stream is published, in event numbers."""

    posted: int = 0
    acknowledged: int = 0
    recorded: int = 0
    """The last event that any replica has recorded as published in the database."""
    target: int = 0
    """The last event that this replica is responsible for publishing."""
    stuck_since: float | None = None


class Publisher:
    """Posts an event only if the one before it has been posted or acknowledged.

    Two replicas can therefore repeat each other's events, but never reorder them, and need no lock.
    """

    def __init__(
        self,
        service: str,
        database: Database,
        producer: Producer,
        optional: Mapping[str, Producer] | None = None,
    ) -> None:
        """`optional` has a producer for each optional topic, so that one fails without the rest."""
        self._service = service
        self._database = database
        self._producer = producer
        self._optional = optional or {}
        self._streams: defaultdict[StreamId, _Progress] = defaultdict(_Progress)
        self._behind = Wakeup()

    def publish(self, events: Iterable[bus_pb2.Event]) -> None:
        """Posts committed events. Any that cannot go yet are read back from the database later."""
        for event in events:
            progress = self._streams[StreamId(event.topic, event.stream)]
            progress.target = max(progress.target, event.number)
            producer = self._producer_of(event.topic)
            if event.number == progress.posted + 1:
                on_done = partial(self._on_done, progress, event.number)
                record = to_record(event, self._service, on_done)
                if producer.post(event.topic, event.stream, record):
                    progress.posted = event.number
            elif event.number > progress.posted and producer.connected:
                self._behind.wake()

    async def run(self) -> None:
        async with running(*(producer.run() for producer in self._optional.values())):
            await repeat(self._sweep, _SWEEP_INTERVAL_S, self._behind)

    async def save_progress(self) -> None:
        if advanced := {
            s: p.acknowledged for s, p in self._streams.items() if p.acknowledged > p.recorded
        }:
            await store.mark_published(self._database, advanced)

    def _producer_of(self, topic: str) -> Producer:
        return self._optional.get(topic, self._producer)

    def _on_done(self, progress: _Progress, number: int, acknowledged: bool) -> None:
        if not acknowledged:
            progress.posted = progress.acknowledged
            return
        progress.acknowledged = max(progress.acknowledged, number)
        if number == progress.posted < progress.target:
            self._behind.wake()

    async def _sweep(self) -> None:
        await self.save_progress()
        for stream, (recorded, written) in (await store.read_progress(self._database)).items():
            progress = self._streams[stream]
            _merge_progress(progress, recorded, written)
            if (
                self._producer_of(stream.topic).connected
                and progress.acknowledged == progress.posted < progress.target
            ):
                query = bus_pb2.ReadEvents(**stream._asdict(), after_number=progress.posted)
                self.publish((await store.read_events(self._database, query)).events)


def _merge_progress(progress: _Progress, recorded: int, written: int) -> None:
    """Takes in what other replicas have published, and takes over a stream that has stalled."""
    now = time.monotonic()
    if recorded == written:
        progress.stuck_since = None
    elif recorded != progress.recorded or progress.stuck_since is None:
        progress.stuck_since = now
    elif now - progress.stuck_since > _ABANDONED_AFTER_S:
        progress.target = written
    progress.recorded = recorded
    progress.acknowledged = max(progress.acknowledged, recorded)
    progress.posted = max(progress.posted, recorded)
