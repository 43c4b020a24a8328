"""Carries a service's committed events to Kafka: at least once, and first in order."""

import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from clearhouse_contracts import bus_pb2
from clearhouse_runtime.database import Database
from clearhouse_runtime.events import store
from clearhouse_runtime.events.chain import StreamId
from clearhouse_runtime.events.records import to_record
from clearhouse_runtime.kafka.producer import Producer
from clearhouse_runtime.tasks import Wakeup, repeat

_SWEEP_INTERVAL_S = 1
_ABANDONED_AFTER_S = 2.5 * _SWEEP_INTERVAL_S


@dataclass(slots=True)
class _Progress:
    posted: int = 0
    acknowledged: int = 0
    marked: int = 0
    """As the database has it, where any replica may have put it."""
    owed: int = 0
    """The last event that this replica has taken it on itself to publish."""
    stuck_since: float | None = None


class Publisher:
    """A replica only ever posts the event after one that is posted or acknowledged.

    Two replicas can therefore repeat each other, but never reorder, and they need no lock.
    """

    def __init__(self, service: str, database: Database, producer: Producer) -> None:
        self._service = service
        self._database = database
        self._producer = producer
        self._streams: defaultdict[StreamId, _Progress] = defaultdict(_Progress)
        self._behind = Wakeup()

    def offer(self, events: Iterable[bus_pb2.Event]) -> None:
        """Posts committed events from memory. Any that cannot go now, the sweep reads back."""
        for event in events:
            progress = self._streams[StreamId(event.topic, event.stream)]
            progress.owed = max(progress.owed, event.number)
            if event.number == progress.posted + 1:
                record = to_record(event, self._service)._replace(
                    on_done=partial(self._on_done, progress, event.number)
                )
                if self._producer.post(event.topic, event.stream, record):
                    progress.posted = event.number
            elif event.number > progress.posted and self._producer.connected:
                self._behind.wake()

    async def run(self) -> None:
        await repeat(self._sweep, _SWEEP_INTERVAL_S, self._behind)

    async def save_progress(self) -> None:
        if news := {
            s: p.acknowledged for s, p in self._streams.items() if p.acknowledged > p.marked
        }:
            await store.mark_published(self._database, news)

    def _on_done(self, progress: _Progress, number: int, acknowledged: bool) -> None:
        if not acknowledged:
            progress.posted = progress.acknowledged
            return
        progress.acknowledged = max(progress.acknowledged, number)
        if number == progress.posted < progress.owed:
            self._behind.wake()

    async def _sweep(self) -> None:
        await self.save_progress()
        for stream, (marked, written) in (await store.read_progress(self._database)).items():
            progress = self._streams[stream]
            _note(progress, marked, written)
            if (
                self._producer.connected
                and progress.acknowledged == progress.posted < progress.owed
            ):
                query = bus_pb2.ReadEvents(**stream._asdict(), after_number=progress.posted)
                self.offer((await store.read_events(self._database, query)).events)


def _note(progress: _Progress, marked: int, written: int) -> None:
    """Takes in what other replicas have published, and takes over what they have left."""
    now = time.monotonic()
    if marked == written:
        progress.stuck_since = None
    elif marked != progress.marked or progress.stuck_since is None:
        progress.stuck_since = now
    elif now - progress.stuck_since > _ABANDONED_AFTER_S:
        progress.owed = written
    progress.marked = marked
    progress.acknowledged = max(progress.acknowledged, marked)
    progress.posted = max(progress.posted, marked)
