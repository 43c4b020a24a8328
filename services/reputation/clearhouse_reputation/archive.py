"""Archives old steps of the scores' history. No score is computed from them."""

from collections.abc import AsyncIterator
from datetime import datetime

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts.topics import ESCROW_EVENTS
from clearhouse_reputation import trust_store
from clearhouse_runtime.archive import history
from clearhouse_runtime.archive.files import Rows
from clearhouse_runtime.archive.history import History, Part
from clearhouse_runtime.database import Connection, Database
from clearhouse_runtime.events.chain import StreamId
from clearhouse_runtime.events.store import read_heads
from clearhouse_runtime.postgres.queries import by_column

_PAGE = 10_000


async def uncounted_events(database: Database) -> dict[StreamId, int]:
    """Trust has positions of its own, which can be behind those of the service."""
    applied = await read_heads(database, bus_pb2.ReadHeads(topic=ESCROW_EVENTS.name))
    counted = await trust_store.positions(database)
    return {StreamId(ESCROW_EVENTS.name, h.stream): counted.get(h.stream, 0) for h in applied.heads}


async def _find(database: Database, before: datetime) -> AsyncIterator[Part]:
    """Walks the table by its key, since it has no index by time."""
    after, found = (ids.LOWEST, ids.LOWEST), []
    while True:
        async with database.transaction() as db:
            await history.in_utc(db)
            page = await db.fetch(
                f"""
                SELECT account_id, id, CASE WHEN occurred_at < $3 THEN row_to_json(h)::text END
                FROM history h WHERE (account_id, id) > ($1, $2)
                ORDER BY account_id, id LIMIT {_PAGE}
                """,
                *(*after, before),
            )
        found += [row[2] for row in page if row[2]]
        if len(found) >= _PAGE or (found and not page):
            yield Part(f"{before:%Y-%m-%d}/steps", {"history": found})
            found = []
        if not page:
            return
        after = page[-1]["account_id"], page[-1]["id"]


async def _remove(db: Connection, rows: Rows) -> None:
    keys = ((each["account_id"], each["id"]) for each in history.parsed(rows, "history"))
    where = "(account_id, id) IN (SELECT * FROM unnest($1::uuid[], $2::uuid[]))"
    await history.delete(db, rows, "history", where, *by_column(keys, 2))


async def _restore(db: Connection, rows: Rows) -> None:
    await history.insert(db, "history", rows["history"])


STEPS = History("history", _remove, _restore, _find)
