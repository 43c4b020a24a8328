"""Runs a batch as one transaction, and sends its replies and events after the commit."""

import contextlib
from collections.abc import AsyncIterator, Collection, Iterable
from datetime import UTC, datetime

from clearhouse_contracts import topics
from clearhouse_contracts.errors import unavailable
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.commands import dead_letters
from clearhouse_runtime.commands import store as command_store
from clearhouse_runtime.database import Connection, Database, Row
from clearhouse_runtime.events import positions
from clearhouse_runtime.events import store as event_store
from clearhouse_runtime.events.chain import Position, StreamId
from clearhouse_runtime.events.positions import StreamState
from clearhouse_runtime.events.publisher import Publisher
from clearhouse_runtime.kafka.producer import Producer, Record
from clearhouse_runtime.streams import Streams
from clearhouse_runtime.telemetry import traces

_Saved = tuple[dict[StreamId, Position], list[Row]]


class Transactions:
    def __init__(
        self, database: Database, producer: Producer, publisher: Publisher, streams: Streams
    ) -> None:
        self.streams = streams
        self._database = database
        self._producer = producer
        self._publisher = publisher
        self._cache = positions.PositionCache()
        self._generation = 0
        """Rises whenever positions are read, since another replica may have moved them."""

    @contextlib.asynccontextmanager
    async def open(
        self, slots: Collection[int], *, and_earlier: bool = False
    ) -> AsyncIterator[tuple[Connection, Batch]]:
        """Opens a batch under lock: within the block, no other writes in the slots' streams.

        A stream's number is also one of its slots. With `and_earlier`, the batch also holds the
        streams that the slots had before each widening, where older escrows' events go.
        """
        for _ in range(2):
            counts, streams = self.streams.counts, self.streams.of(slots, and_earlier=and_earlier)
            async with self._database.transaction() as db:
                state = (
                    await positions.lock(db, streams)
                    if streams
                    else StreamState(datetime.now(UTC), {}, {}, counts[-1])
                )
                self._generation += 1
                if state.stream_count != counts[-1]:
                    await self.streams.refresh(db)
                    continue
                batch = Batch(state.now, state.positions, counts)
                batch.trace, batch.generation = traces.current(), self._generation
                yield db, batch
                batch.writes.add("alone", "SELECT")
                saved = await _save(db, batch, state)
            self._after_commit(batch, state, saved)
            return
        raise unavailable("The number of streams is changing")

    @contextlib.asynccontextmanager
    async def attempt(
        self, slots: Collection[int], *, and_earlier: bool = False
    ) -> AsyncIterator[tuple[Connection, Batch]]:
        """Opens a batch without locks. It fails, and writes nothing, if another writes meanwhile.

        `db` is for reading only. The batch's writes run as one statement when the block ends.
        """
        counts, streams = self.streams.counts, self.streams.of(slots, and_earlier=and_earlier)
        async with self._database.connection() as db:
            # A widening gives every row a new version, so no batch is saved on older cached rows.
            if (state := self._cache.take(streams)) is None:
                state = await positions.read(db, streams)
                self._cache.note_time(state.now)
                self._generation += 1
            if state.stream_count != counts[-1]:
                raise LookupError("the number of streams has changed")
            batch = Batch(state.now, state.positions, counts)
            batch.generation = self._generation
            yield db, batch
            if not (batch.moved or batch.results):
                return
            positions.require_unchanged(batch.writes, state)
            saved = await _save(db, batch, state)
        self._after_commit(batch, state, saved)

    async def find_commands(
        self, db: Connection, command_ids: Collection[str]
    ) -> dict[str, command_store.StoredCommand]:
        """Returns those of the commands that an earlier batch has run, by id."""
        return await command_store.find(db, command_ids)

    async def dead_letter(self, content: bytes, error: Exception) -> None:
        """Stores a record that cannot be run, in a transaction of its own."""
        await dead_letters.add(self._database, content, error)

    async def stop_stream(self, stream: StreamId, reason: str) -> None:
        """Marks a stream as stopped, in a transaction of its own."""
        await event_store.stop(self._database, stream, reason)

    def reply(self, replies: Iterable[command_store.AddressedReply]) -> None:
        for partition, reply in replies:
            self._producer.post(topics.REPLIES.name, partition, Record(reply.SerializeToString()))

    def _after_commit(self, batch: Batch, state: StreamState, saved: _Saved) -> None:
        written, rows = saved
        batch.version = rows[0]["version"]
        self._cache.put(state, written, version=batch.version, at=rows[0]["at"])
        self.reply(command_store.replies(batch, rows))
        self._publisher.publish(batch.emitted)
        # Taken out, since an action that refers to the batch would leave it to the collector.
        actions, batch.after_commit = batch.after_commit, []
        for action in actions:
            action()


async def _save(db: Connection, batch: Batch, state: StreamState) -> _Saved:
    written = positions.move(batch.writes, state, batch.moved)
    event_store.append(batch.writes, batch.emitted)
    command_store.save(batch)
    # The main query runs before the parts that it does not read, so `alone` takes its locks first.
    checks = " CROSS JOIN ".join(["alone", *batch.writes.requirements])
    sql, arguments = batch.writes.statement(f"""
        SELECT pg_current_xact_id()::xid AS version, clock_timestamp() AS at, *
        FROM {checks} {"LEFT JOIN concluded ON true" if batch.concluded else ""}
    """)
    return written, await db.fetch(sql, *arguments)
