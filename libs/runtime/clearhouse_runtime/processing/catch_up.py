"""Fetches the events that Kafka did not deliver from the service that owns them."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.topics import Topic
from clearhouse_runtime.database import Database
from clearhouse_runtime.events import store
from clearhouse_runtime.events.chain import StreamId
from clearhouse_runtime.reads.client import Reader
from clearhouse_runtime.streams import Streams
from clearhouse_runtime.tasks import Wakeup, repeat
from clearhouse_runtime.telemetry.metrics import CONSUMER_LAG

_CHECK_INTERVAL_S = 1.5
_MIN_INTERVAL_S = 0.05


class CatchUp:
    """Fills the gaps in one topic. It also polls the owner, in case the last events are lost."""

    def __init__(
        self,
        topic: Topic,
        database: Database,
        reader: Reader,
        apply: Callable[[Sequence[bus_pb2.Event]], Awaitable[None]],
        streams: Streams,
    ) -> None:
        self._streams = streams
        self._topic = topic
        self._database = database
        self._reader = reader
        self._apply = apply
        self._wakeup = Wakeup()
        self._gaps: set[int] = set()
        self._previous_heads: dict[int, int] = {}

    def report_gap(self, stream: int) -> None:
        self._gaps.add(stream)
        self._wakeup.wake()

    async def run(self) -> None:
        await repeat(self._check, _CHECK_INTERVAL_S, self._wakeup)

    async def catch_up(self) -> set[int]:
        """Applies all that the owner has written. Returns the streams that are still behind."""
        numbers = await self._compare()
        current = {stream for stream in numbers if await self._fetch(stream, *numbers[stream])}
        return set(range(self._streams.count)) - current

    async def _check(self) -> None:
        gaps, self._gaps = self._gaps, set()
        numbers = await self._compare()
        lag = CONSUMER_LAG.labels(self._topic.name)
        lag.set(sum(written - applied for applied, written in numbers.values()))
        for stream, (applied, written) in numbers.items():
            # What was written since the last check is most likely on its way through Kafka.
            if stream in gaps or applied < self._previous_heads.get(stream, written):
                await self._fetch(stream, applied, written)
            self._previous_heads[stream] = written
        await asyncio.sleep(_MIN_INTERVAL_S)

    async def _compare(self) -> dict[int, tuple[int, int]]:
        """Returns each stream's last applied and last written number, and stops any that forked."""
        query = bus_pb2.ReadHeads(topic=self._topic.name)
        # Ours first: the owner's can only have grown since.
        ours = await self._positions()
        heads = (await self._reader.ask(self._topic.owner, query, bus_pb2.Heads)).heads
        if len(heads) > len(ours):
            await self._streams.refresh()
            await self._streams.follow(len(heads))
        numbers = {}
        for head in (each for each in heads if each.stream < self._streams.count):
            own = ours.get(head.stream) or bus_pb2.Heads.Head(stream=head.stream)
            if own.number < head.number or own == head:
                numbers[head.stream] = own.number, head.number
            else:
                reason = f"{self._topic.owner} no longer has event {own.number} as it was applied"
                await store.stop(self._database, StreamId(self._topic.name, head.stream), reason)
        return numbers

    async def _fetch(self, stream: int, applied: int, written: int) -> bool:
        """Returns whether the stream has reached `written`."""
        while applied < written:
            query = bus_pb2.ReadEvents(topic=self._topic.name, stream=stream, after_number=applied)
            try:
                page = await self._reader.ask(self._topic.owner, query, bus_pb2.Events)
            except Refusal as refusal:
                if refusal.code is not Code.ARCHIVED:
                    raise
                await store.stop(self._database, StreamId(query.topic, stream), refusal.message)
                return False
            await self._apply(page.events)
            before, applied = applied, (await self._positions())[stream].number
            if applied == before:
                return False
        return True

    async def _positions(self) -> dict[int, bus_pb2.Heads.Head]:
        ours = await store.read_heads(self._database, bus_pb2.ReadHeads(topic=self._topic.name))
        return {head.stream: head for head in ours.heads}
