"""Archives finished escrows with their documents, and keeps what they count against limits."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import moment
from clearhouse_contracts.topics import DISPUTES, ESCROW_EVENTS, LEDGER_ORDERS, LEDGER_OUTCOMES
from clearhouse_runtime.archive import catalog, files, history
from clearhouse_runtime.archive.events import ArchivedTopic
from clearhouse_runtime.archive.files import Rows
from clearhouse_runtime.archive.history import Changed, History
from clearhouse_runtime.database import Connection, Database
from clearhouse_runtime.events.chain import StreamId
from clearhouse_runtime.events.store import read_heads

ESCROWS_PER_FILE = 2000
MAX_ESCROW_MIB = 12
"""With its documents. Writing a file takes about 14 times its content in memory."""

_TABLES = {"escrows": "id", "documents": "escrow_id", "submissions": "escrow_id"}
"""With the column that names the escrow. Each may refer to those before it."""
_UPSTREAMS = """
    SELECT unnest(depends_on) FROM escrows
    WHERE requester_id = ANY({}) AND resolved_at IS NULL AND depends_on <> '{{}}'
"""
SPENDS = """
    SELECT requester_id AS account_id, currency, holders, created_at AS spent_at,
           amount + coalesce((protection -> 'bond')::bigint, 0) AS amount, fee
    FROM escrows WHERE id = ANY($1::uuid[])
    UNION ALL
    SELECT provider_id, currency,
           ARRAY(SELECT jsonb_array_elements_text(bonds #> '{spend,holders}')::uuid),
           (bonds #>> '{spend,at}')::timestamptz, (protection -> 'bond')::bigint, 0
    FROM escrows WHERE id = ANY($1::uuid[]) AND bonds ->> 'spend' IS NOT NULL
    UNION ALL
    SELECT provider_id, currency, ARRAY(SELECT jsonb_array_elements_text(each -> 'holders')::uuid),
           (each ->> 'at')::timestamptz, (each -> 'amount')::bigint, 0
    FROM escrows, jsonb_array_elements(concessions) each WHERE id = ANY($1::uuid[])
"""
"""All that the escrows $1 count against a limit, as `spending.usage` counts it."""
_LONG_AGO = "date_trunc('minute', now()) - interval '25 hours'"


class Candidate(NamedTuple):
    id: str
    objection: str | None
    """Why it must stay."""


async def horizon_of(db: Connection | Database, missing: Collection[str]) -> dict[str, datetime]:
    """The horizon, for each of these ids that is old enough to have been archived."""
    if not missing or (before := await catalog.horizon(db)) is None:
        return {}
    return {each: before for each in missing if each < ids.lowest_at(before)}


async def candidates(database: Database, before: datetime, after_id: str) -> list[Candidate]:
    """The next escrows that were made before that moment: as many as one file takes."""
    rows = await database.fetch(
        f"""
        WITH page AS MATERIALIZED (
            SELECT id, requester_id, resolved_at, settling,
                   coalesce(octet_length(deliverables::text), 0)
                   + coalesce(octet_length(metadata::text), 0) + (
                       SELECT coalesce(sum(length(content) + length(outline)), 0) FROM documents
                       WHERE escrow_id = escrows.id
                   ) AS size
            FROM escrows WHERE id > $1 AND id < $2 ORDER BY id LIMIT {ESCROWS_PER_FILE}
        )
        SELECT id, CASE
            WHEN resolved_at IS NULL OR settling IS NOT NULL THEN 'still open'
            WHEN resolved_at >= $3 THEN 'ended after that time'
            WHEN size > {MAX_ESCROW_MIB * 2**20}
                THEN 'with more than {MAX_ESCROW_MIB} MiB of documents'
            WHEN id IN ({_UPSTREAMS.format("ARRAY(SELECT DISTINCT requester_id FROM page)")})
                THEN 'needed by an open escrow that depends on it'
        END FROM (SELECT *, sum(size) OVER (ORDER BY id) - size AS size_before FROM page) sized
        WHERE size_before < {files.TARGET_BYTES} ORDER BY id
        """,
        *(after_id, ids.lowest_at(before), before),
    )
    return [Candidate(*row) for row in rows]


async def read(database: Database, escrow_ids: Sequence[str]) -> Rows:
    async with database.transaction() as db:
        await history.in_utc(db)
        return {
            table: await history.select(
                db, table, f"WHERE {column} = ANY($1::uuid[]) ORDER BY {column}", escrow_ids
            )
            for table, column in _TABLES.items()
        }


def ids_in(rows: Rows) -> list[str]:
    return [each["id"] for each in history.parsed(rows, "escrows")]


async def unconfirmed_orders(database: Database) -> dict[StreamId, int]:
    """An order is finished only with its outcome, which has the same number."""
    outcomes = await read_heads(database, bus_pb2.ReadHeads(topic=LEDGER_OUTCOMES.name))
    return {StreamId(LEDGER_ORDERS.name, each.stream): each.number for each in outcomes.heads}


async def _remove(db: Connection, rows: Rows) -> None:
    escrows = history.parsed(rows, "escrows")
    escrow_ids = [each["id"] for each in escrows]
    await _carry_spending(db, escrow_ids, 1)
    for table, column in reversed(_TABLES.items()):
        await history.delete(db, rows, table, f"{column} = ANY($1::uuid[])", escrow_ids)
    # Last, since payments wait for it. A batch that has made a dependent of one of these escrows
    # has now committed, and one that is about to finds a new version of its stream and runs again.
    await db.execute("""
        SELECT FROM positions ORDER BY stream, topic FOR UPDATE;
        UPDATE positions SET number = number
    """)
    requester_ids = list({each["requester_id"] for each in escrows})
    upstreams = await db.fetch(_UPSTREAMS.format("$1::uuid[]"), requester_ids)
    if not {row[0] for row in upstreams}.isdisjoint(escrow_ids):
        raise Changed


async def _restore(db: Connection, rows: Rows) -> None:
    for table in _TABLES:
        await history.insert(db, table, rows.get(table, ()))
    await _carry_spending(db, ids_in(rows), -1)


async def _after_restore(database: Database) -> None:
    await database.fetch("DELETE FROM archived_spending WHERE (amount, fee) = (0, 0)")


async def _carry_spending(db: Connection, escrow_ids: Sequence[str], sign: int) -> None:
    """Keeps recent spends by the minute, for rolling limits, and older ones as one sum."""
    await db.execute(
        f"""
        WITH aged AS (
            DELETE FROM archived_spending WHERE minute > '-infinity' AND minute < {_LONG_AGO}
            RETURNING account_id, currency, holders, spent_at, amount, fee
        )
        INSERT INTO archived_spending AS old
        SELECT account_id, currency, CASE WHEN spent_at < {_LONG_AGO} THEN '-infinity'
                                          ELSE date_trunc('minute', spent_at) END,
               holders, max(spent_at), sum(amount), sum(fee)
        FROM (
            TABLE aged UNION ALL
            SELECT account_id, currency, holders, spent_at, amount * $2::int, fee * $2::int
            FROM ({SPENDS}) spends
        ) changes GROUP BY 1, 2, 3, 4
        ON CONFLICT (account_id, currency, minute, holders) DO UPDATE
        SET spent_at = greatest(old.spent_at, excluded.spent_at),
            amount = old.amount + excluded.amount, fee = old.fee + excluded.fee
        """,
        escrow_ids,
        sign,
    )


async def _still_here(db: Connection, escrow_ids: Collection[str]) -> set[str]:
    sql = "SELECT id FROM escrows WHERE id = ANY($1::uuid[])"
    return {row[0] for row in await db.fetch(sql, list(escrow_ids))}


def _occurred_at(event: bus_pb2.Event) -> datetime:
    return moment(pb.EscrowEvent.FromString(event.payload).occurred_at)


ESCROWS = History("escrows", _remove, _restore, after_restore=_after_restore)
TOPICS = (
    ArchivedTopic(LEDGER_ORDERS),
    ArchivedTopic(ESCROW_EVENTS, _occurred_at, subjects_in_use=_still_here),
    ArchivedTopic(DISPUTES, _occurred_at),
)
