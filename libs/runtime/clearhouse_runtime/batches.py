"""Runs a batch as one transaction, and sends what it said once that has committed."""

import contextlib
from collections.abc import AsyncIterator, Collection, Iterable
from datetime import UTC, datetime

from clearhouse_contracts import topics
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.commands import store as command_store
from clearhouse_runtime.database import Connection, Database
from clearhouse_runtime.events import store as event_store
from clearhouse_runtime.events.publisher import Publisher
from clearhouse_runtime.kafka.producer import Producer, Record


class Batches:
    def __init__(self, database: Database, producer: Producer, publisher: Publisher) -> None:
        self._database = database
        self._producer = producer
        self._publisher = publisher

    @contextlib.asynccontextmanager
    async def open(self, streams: Collection[int]) -> AsyncIterator[tuple[Connection, Batch]]:
        """Within the block, nobody else writes in these streams, on any replica."""
        async with self._database.transaction() as db:
            batch = (
                Batch(*await event_store.lock(db, streams))
                if streams
                else Batch(datetime.now(UTC), {})
            )
            yield db, batch
            await event_store.save(db, batch.emitted, batch.moved)
            replies = await command_store.save(db, batch)
        self._publisher.offer(batch.emitted)
        self.reply(replies)
        for action in batch.after_commit:
            action()

    def reply(self, replies: Iterable[command_store.Addressed]) -> None:
        for partition, reply in replies:
            self._producer.post(topics.REPLIES.name, partition, Record(reply.SerializeToString()))
