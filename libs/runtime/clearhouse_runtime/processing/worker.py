"""Feeds whatever Kafka brings to a service's handler, a batch at a time."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping, Sequence

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.errors import Code, Refusal, unavailable
from clearhouse_contracts.ids import STREAMS
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.commands.store import reply_to
from clearhouse_runtime.commands.triage import triage
from clearhouse_runtime.database import Connection
from clearhouse_runtime.events.chain import StreamId, Verdict
from clearhouse_runtime.events.records import from_record
from clearhouse_runtime.kafka.consumer import MAX_RECORDS
from clearhouse_runtime.kafka.fetcher import Received
from clearhouse_runtime.processing.batch_size import AdaptiveBatchSize
from clearhouse_runtime.processing.batch_spans import BatchSpans
from clearhouse_runtime.processing.catch_up import CatchUp
from clearhouse_runtime.processing.transactions import Transactions
from clearhouse_runtime.tasks import Wakeup, repeat
from clearhouse_runtime.telemetry.metrics import BATCH_ITEMS

log = logging.getLogger(__name__)

Handler = Callable[[Connection, Batch], Awaitable[None]]
Work = bus_pb2.Command | bus_pb2.Event

_MAX_BATCH_BYTES = 2**18
_MAX_WAITING = 2000
_RETRY_WAITING_S = 0.02


class Worker:
    def __init__(
        self,
        transactions: Transactions,
        handle: Handler,
        catch_ups: Mapping[str, CatchUp],
        lock_free: bool,
    ) -> None:
        self._lock_free = lock_free
        self._catch_ups = catch_ups
        self._transactions = transactions
        self._handle = handle
        self._waiting: dict[tuple[str, bytes, int], bus_pb2.Command] = {}
        self._postponed = Wakeup()
        self._batch_size = AdaptiveBatchSize(MAX_RECORDS)
        self._stopped: set[StreamId] = set()

    async def take(self, records: list[Received]) -> None:
        work: list[Work] = []
        for record in records:
            try:
                work.append(self._decode(record))
            except Exception as error:
                log.error("Set aside a malformed record", extra={"topic": record.topic})
                await self._transactions.dead_letter(record.value or b"", error)
        try:
            await self.process(work)
        except Refusal:
            # The database is away. Commands are sent again, and events fetched from their owner.
            await asyncio.sleep(0.2)

    async def retry_waiting(self) -> None:
        """Gives the commands that had to wait another turn."""

        async def turn() -> None:
            await asyncio.sleep(_RETRY_WAITING_S)
            waiting, self._waiting = self._waiting, {}
            await self.process(list(waiting.values()))

        await repeat(turn, 60, self._postponed)

    async def process(self, work: Sequence[Work]) -> None:
        while work:
            taken = _leading(work, self._batch_size.size)
            with self._batch_size.trying(len(taken)):
                if not (self._lock_free and await self._attempt(taken)):
                    await self._run_or_halve(taken)
            work = work[len(taken) :]

    async def _attempt(self, work: Sequence[Work]) -> bool:
        """What goes wrong without locks may be no fault, but only another batch's doing."""
        try:
            await self._run_batch(work, locked=False)
        except Exception as error:
            if _is_outage(error):
                raise
            log.debug("A batch runs again under lock", extra={"cause": repr(error)})
            return False
        return True

    async def _run_or_halve(self, work: Sequence[Work]) -> None:
        """If the batch fails, halves it until what is at fault stands alone."""
        try:
            await self._run_batch(work, locked=True)
        except Exception as error:
            if _is_outage(error):
                raise
            if len(work) == 1:
                await self._set_aside(work[0], error)
            else:
                await self._run_or_halve(work[: len(work) // 2])
                await self._run_or_halve(work[len(work) // 2 :])

    def _decode(self, record: Received) -> Work:
        is_event = record.topic in self._catch_ups
        item = from_record(record) if is_event else bus_pb2.Command.FromString(record.value or b"")
        if item.stream >= STREAMS:
            raise ValueError(f"there is no stream {item.stream}")
        return item

    async def _run_batch(self, work: Sequence[Work], *, locked: bool) -> None:
        commands = [item for item in work if isinstance(item, bus_pb2.Command)]
        events = [item for item in work if isinstance(item, bus_pb2.Event)]
        begin = self._transactions.open if locked else self._transactions.attempt
        async with BatchSpans() as spans, begin({item.stream for item in work}) as (db, batch):
            verdicts = [(event, batch.admit_event(event)) for event in events]
            if not locked and len(batch.events) < len(events):
                raise LookupError("an event is not the next, or the positions have moved")
            stored = await self._transactions.find_commands(
                db, {command.id for command in commands}
            )
            sorted_out = triage(commands, stored, batch.now)
            for command in sorted_out.fresh.values():
                batch.admit_command(command)
            if batch.commands or batch.events:
                spans.begin(batch)
                await self._handle(db, batch)
        BATCH_ITEMS.observe(len(work))
        self._transactions.reply(sorted_out.replies)
        undecided = [c for c in sorted_out.fresh.values() if c.id not in batch.results]
        self._postpone(undecided + sorted_out.waiting)
        self._stopped.difference_update(batch.moved)
        for event, verdict in verdicts:
            # The follower tries a stopped stream again in its own time.
            if verdict is Verdict.GAP and (event.topic, event.stream) not in self._stopped:
                self._catch_ups[event.topic].report_gap(event.stream)
            elif verdict is Verdict.FORK:
                await self._stop(event, "does not follow from the events applied before it")

    def _postpone(self, commands: Sequence[bus_pb2.Command]) -> None:
        for command in commands[: _MAX_WAITING - len(self._waiting)]:
            self._waiting[command.id, command.fingerprint, command.reply_partition] = command
            self._postponed.wake()

    async def _set_aside(self, item: Work, error: Exception) -> None:
        if isinstance(item, bus_pb2.Event):
            await self._stop(item, f"cannot be applied: {error!a}")
            return
        about = {"request_id": item.request_id, "trace_id": item.trace[3:35] or None}
        log.error("A command failed", exc_info=error, extra=about)
        await self._transactions.dead_letter(item.SerializeToString(), error)
        if item.reply_partition < STREAMS:
            result = unavailable("The exchange could not run this request").as_result()
            self._transactions.reply([reply_to(item, result)])

    async def _stop(self, event: bus_pb2.Event, fault: str) -> None:
        stream = StreamId(event.topic, event.stream)
        self._stopped.add(stream)
        await self._transactions.stop_stream(stream, f"event {event.number} {fault}")


def _is_outage(error: Exception) -> bool:
    return isinstance(error, Refusal) and error.code is Code.UNAVAILABLE


def _leading(work: Sequence[Work], most: int) -> Sequence[Work]:
    """As much as fits one batch, and at least one item."""
    size_bytes = 0
    for count, item in enumerate(work[:most]):
        size_bytes += item.ByteSize()
        if count and size_bytes > _MAX_BATCH_BYTES:
            return work[:count]
    return work[:most]
