"""Passes the commands and events from Kafka to a service's handler, a batch at a time."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping, Sequence

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.errors import Code, Refusal, unavailable
from clearhouse_contracts.ids import MAX_STREAMS, STREAMS
from clearhouse_runtime.batch import Batch, StreamNotHeld
from clearhouse_runtime.commands.client import HEARTBEAT
from clearhouse_runtime.commands.store import reply_to, require_new
from clearhouse_runtime.commands.triage import triage
from clearhouse_runtime.database import Connection
from clearhouse_runtime.events.chain import EventOrder, StreamId
from clearhouse_runtime.events.records import from_record
from clearhouse_runtime.kafka.consumer import MAX_RECORDS
from clearhouse_runtime.kafka.fetcher import Received
from clearhouse_runtime.processing.batch_size import AdaptiveBatchSize
from clearhouse_runtime.processing.batch_spans import BatchSpans
from clearhouse_runtime.processing.catch_up import CatchUp
from clearhouse_runtime.processing.slots import slots_of, slots_reached_by
from clearhouse_runtime.processing.transactions import Transactions
from clearhouse_runtime.recent import Recent
from clearhouse_runtime.tasks import Wakeup, repeat
from clearhouse_runtime.telemetry.metrics import BATCH_ITEMS

log = logging.getLogger(__name__)

Handler = Callable[[Connection, Batch], Awaitable[None]]
Item = bus_pb2.Command | bus_pb2.Event
StreamsOf = Callable[[Item], Iterable[int]]
"""Returns the slots whose streams a batch must hold for an item, beside the item's own."""
OnHeartbeat = Callable[[Collection[int]], Awaitable[None]]

_MAX_BATCH_BYTES = 2**18
_MAX_POSTPONED = 2000
_RETRY_POSTPONED_S = 0.02
_MAX_SEEN_COMMANDS = 20_000
_NO_ASSUMING_S = 2
"""How long batches read all that they need after one has failed, since a failure costs more."""


class Worker:
    """Runs batches, and isolates the command or event that makes one fail."""

    def __init__(
        self,
        transactions: Transactions,
        handle: Handler,
        catch_ups: Mapping[str, CatchUp],
        lock_free: bool,
        streams_of: StreamsOf | None = None,
        on_heartbeat: OnHeartbeat | None = None,
    ) -> None:
        self._streams_of = streams_of or (lambda _: ())
        self._on_heartbeat = on_heartbeat
        self._lock_free = lock_free
        self._catch_ups = catch_ups
        self._transactions = transactions
        self._handle = handle
        self._postponed: dict[tuple[str, bytes, int], bus_pb2.Command] = {}
        self._wakeup = Wakeup()
        self._batch_size = AdaptiveBatchSize(MAX_RECORDS)
        self._stopped: set[StreamId] = set()
        self._seen: Recent[str, None] = Recent(_MAX_SEEN_COMMANDS)
        self._assume_from = 0.0

    async def take(self, records: list[Received]) -> None:
        """Decodes and processes records. A malformed one becomes a dead letter."""
        items: list[Item] = []
        for record in records:
            try:
                items.append(self._decode(record))
            except Exception as error:
                log.error("Set aside a malformed record", extra={"topic": record.topic})
                await self._transactions.dead_letter(record.value or b"", error)
        heartbeats = slots_reached_by(item for item in items if item.type == HEARTBEAT)
        try:
            await self.process([item for item in items if item.type != HEARTBEAT])
            # Last, so that every command that came before a heartbeat has had its turn.
            if heartbeats and self._on_heartbeat:
                await self._on_heartbeat(heartbeats)
        except Refusal:
            # The database is down. Commands are sent again, and events fetched from their owner.
            await asyncio.sleep(0.2)

    async def retry_postponed(self) -> None:
        """Runs the postponed commands again shortly after each is postponed, until cancelled."""

        async def retry() -> None:
            await asyncio.sleep(_RETRY_POSTPONED_S)
            waiting, self._postponed = self._postponed, {}
            await self.process(list(waiting.values()))

        await repeat(retry, 60, self._wakeup)

    async def process(self, items: Sequence[Item]) -> None:
        """Runs the items in order, in one or more batches. Raises UNAVAILABLE in an outage."""
        while items:
            taken = _first_batch(items, self._batch_size.size)
            with self._batch_size.attempt(len(taken)):
                if not (self._lock_free and await self._try_without_locks(taken)):
                    await self._run_or_bisect(taken)
            items = items[len(taken) :]

    async def _try_without_locks(self, items: Sequence[Item]) -> bool:
        """Runs the batch without locks. False if it fails, perhaps only through a conflict."""
        try:
            await self._run_batch(items, locked=False)
        except Exception as error:
            if _is_outage(error):
                raise
            self._assume_from = time.monotonic() + _NO_ASSUMING_S
            log.debug("A batch runs again under lock", extra={"cause": repr(error)})
            return False
        return True

    async def _run_or_bisect(self, items: Sequence[Item]) -> None:
        """Runs the batch under lock. If it fails, runs each half, to isolate the item at fault."""
        try:
            await self._run_batch(items, locked=True)
        except Exception as error:
            if _is_outage(error):
                raise
            if len(items) == 1:
                await self._quarantine(items[0], error)
            else:
                await self._run_or_bisect(items[: len(items) // 2])
                await self._run_or_bisect(items[len(items) // 2 :])

    def _decode(self, record: Received) -> Item:
        is_event = record.topic in self._catch_ups
        item = from_record(record) if is_event else bus_pb2.Command.FromString(record.value or b"")
        has_slot = isinstance(item, bus_pb2.Event) or item.HasField("slot")
        if item.stream >= (MAX_STREAMS if has_slot else STREAMS):
            raise ValueError(f"there is no stream {item.stream}")
        return item

    async def _run_batch(self, items: Sequence[Item], *, locked: bool) -> None:
        try:
            await self._run_holding(items, locked, and_earlier=False)
        except StreamNotHeld:  # It has changed something that is older than a widening.
            await self._run_holding(items, locked, and_earlier=True)

    async def _run_holding(self, items: Sequence[Item], locked: bool, *, and_earlier: bool) -> None:
        commands = [item for item in items if isinstance(item, bus_pb2.Command)]
        events = [item for item in items if isinstance(item, bus_pb2.Event)]
        begin = self._transactions.open if locked else self._transactions.attempt
        slots = {slot for item in items for slot in (*slots_of(item), *self._streams_of(item))}
        async with BatchSpans() as spans, begin(slots, and_earlier=and_earlier) as (db, batch):
            classified = [(event, batch.admit_event(event)) for event in events]
            if not locked and len(batch.events) < len(events):
                raise LookupError("an event is not the next, or the positions have moved")
            batch.may_assume = not locked and time.monotonic() >= self._assume_from
            command_ids = {command.id for command in commands}
            seem_new = batch.may_assume and self._seen.keys().isdisjoint(command_ids)
            stored = {} if seem_new else await self._transactions.find_commands(db, command_ids)
            if self._lock_free:
                self._seen.add((each, None) for each in command_ids)
            triaged = triage(commands, stored, batch.now)
            for command in triaged.fresh.values():
                batch.admit_command(command)
            if batch.commands or batch.events:
                spans.begin(batch)
                await self._handle(db, batch)
            if seem_new:
                require_new(batch)
        BATCH_ITEMS.observe(len(items))
        self._transactions.reply(triaged.replies)
        undecided = [c for c in triaged.fresh.values() if c.id not in batch.results]
        self._postpone(undecided + triaged.waiting)
        self._stopped.difference_update(batch.moved)
        for event, order in classified:
            # CatchUp retries a stopped stream at its own interval.
            if order is EventOrder.GAP and (event.topic, event.stream) not in self._stopped:
                self._catch_ups[event.topic].report_gap(event.stream)
            elif order is EventOrder.FORK:
                await self._stop(event, "does not follow from the events applied before it")

    def _postpone(self, commands: Sequence[bus_pb2.Command]) -> None:
        for command in commands[: _MAX_POSTPONED - len(self._postponed)]:
            self._postponed[command.id, command.fingerprint, command.reply_partition] = command
            self._wakeup.wake()

    async def _quarantine(self, item: Item, error: Exception) -> None:
        """Stops the stream of an event that fails. A command that fails becomes a dead letter."""
        if isinstance(item, bus_pb2.Event):
            await self._stop(item, f"cannot be applied: {error!a}")
            return
        fields = {"request_id": item.request_id, "trace_id": item.trace[3:35] or None}
        log.error("A command failed", exc_info=error, extra=fields)
        await self._transactions.dead_letter(item.SerializeToString(), error)
        if item.reply_partition < MAX_STREAMS:
            result = unavailable("The exchange could not run this request").as_result()
            self._transactions.reply([reply_to(item, result)])

    async def _stop(self, event: bus_pb2.Event, fault: str) -> None:
        stream = StreamId(event.topic, event.stream)
        self._stopped.add(stream)
        await self._transactions.stop_stream(stream, f"event {event.number} {fault}")


def _is_outage(error: Exception) -> bool:
    return isinstance(error, Refusal) and error.code is Code.UNAVAILABLE


def _first_batch(items: Sequence[Item], max_items: int) -> Sequence[Item]:
    """Returns as many of the first items as fit one batch, and at least one."""
    size_bytes = 0
    for count, item in enumerate(items[:max_items]):
        size_bytes += item.ByteSize()
        if count and size_bytes > _MAX_BATCH_BYTES:
            return items[:count]
    return items[:max_items]
