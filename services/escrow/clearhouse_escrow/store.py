"""The table of escrows. The batch holds their streams, so no row needs a lock of its own."""

import json
from collections import Counter
from collections.abc import Collection
from datetime import datetime
from typing import Any

from pydantic import TypeAdapter

from clearhouse_contracts import ids
from clearhouse_contracts.errors import escrow_not_found
from clearhouse_escrow import conditions
from clearhouse_escrow.book import Book
from clearhouse_escrow.model import (
    NO_PROGRESS,
    NO_SAFEGUARDS,
    Deliverable,
    Escrow,
    Payout,
    Progress,
    Safeguards,
    Settlement,
    Status,
)
from clearhouse_runtime.database import Connection, Database, Row, by_column
from clearhouse_runtime.writes import Writes

COLUMNS = """
    id, requester_id, provider_id, currency, amount, fee, created_at, expires_at, task_id,
    task_type, group_id, depends_on, holders, reservation, status, paid, fee_collected, returned,
    disputed_by, dispute_reason, refund_reason, resolved_at,
    settling::text, safeguards::text, progress::text
"""
"""All but the bulky content."""

_SETTLEMENT, _SAFEGUARDS, _PROGRESS = (
    TypeAdapter(Settlement),
    TypeAdapter(Safeguards),
    TypeAdapter(Progress),
)


async def load(
    db: Connection, concerned: Collection[str], may_fail: Collection[str], now: datetime
) -> Book:
    """Loads these escrows and their upstreams, and all held dependents of those that may fail."""
    wanted = [name for name in {*concerned, *may_fail} if ids.is_canonical(name)]
    if may_fail:
        wanted += await _find_dependents(db, may_fail)
    escrows = await _fetch(db, wanted)
    upstream_ids = {other for escrow in escrows for other in escrow.depends_on}.difference(wanted)
    return Book(escrows + await _fetch(db, upstream_ids), now)


def save(writes: Writes, book: Book) -> None:
    if book.created:
        _insert(writes, book.created)
    # Half of all changes are only the ledger's word that an escrow is funded.
    funded = {each.id for each in book.funded if book.changed[each.id] is each}
    if funded:
        sql = "UPDATE escrows SET status = 'held' WHERE id = ANY($1::uuid[])"
        writes.add("funded", sql, list(funded))
    if changed := [each for each in book.changed.values() if each.id not in funded]:
        _update(writes, changed)
    if book.dropped:
        writes.add("dropped", "DELETE FROM escrows WHERE id = ANY($1::uuid[])", book.dropped)


async def count_dependents(db: Connection, account_ids: Collection[str]) -> Counter[str]:
    """Each requester's open escrows that depend on others."""
    if not account_ids:
        return Counter()
    rows = await db.fetch(
        """
        SELECT requester_id, count(*) FROM escrows
        WHERE requester_id = ANY($1::uuid[]) AND resolved_at IS NULL AND depends_on <> '{}'
        GROUP BY requester_id
        """,
        list(account_ids),
    )
    return Counter({row[0]: row[1] for row in rows})


async def find(database: Database, escrow_id: str) -> Escrow:
    sql = f"SELECT {COLUMNS}, deliverables FROM escrows WHERE id = $1 AND status <> 'funding'"
    if (row := await database.fetch_one(sql, escrow_id)) is None:
        raise escrow_not_found()
    return escrow_of(row)


async def find_due(database: Database, limit: int) -> list[str]:
    """Those whose time has ended, and those that are to release themselves."""
    rows = await database.fetch(
        f"""
        (SELECT id FROM escrows WHERE status = 'held' AND expires_at <= now() AND settling IS NULL
         ORDER BY expires_at LIMIT {limit:d})
        UNION ALL
        (SELECT id FROM escrows
         WHERE status = 'partially_released' AND expires_at <= now() AND settling IS NULL
         ORDER BY expires_at LIMIT {limit:d})
        UNION ALL
        (SELECT id FROM escrows e WHERE release_at <= now()
             AND NOT EXISTS (SELECT FROM escrows WHERE id = ANY(e.depends_on) AND paid = 0)
         ORDER BY release_at LIMIT {limit:d})
        """
    )
    return [row[0] for row in rows]


def escrow_of(row: Row) -> Escrow:
    (*terms, depends_on, holders, reservation), state = row[:14], row[14:25]
    status, paid, fee, returned, *story, resolved_at, settling, safeguards, progress = state
    deliverables = row.get("deliverables")
    return Escrow._make(
        (
            *terms,
            tuple(depends_on),
            None if deliverables is None else tuple(Deliverable(**each) for each in deliverables),
            tuple(holders),
            reservation,
            _read(_SAFEGUARDS, safeguards, NO_SAFEGUARDS),
            Status(status),
            _read(_SETTLEMENT, settling, None),
            Payout(paid, fee, returned),
            *story,
            _read(_PROGRESS, progress, NO_PROGRESS),
            resolved_at,
        )
    )


async def _fetch(db: Connection, escrow_ids: Collection[str]) -> list[Escrow]:
    if not escrow_ids:
        return []
    sql = f"SELECT {COLUMNS} FROM escrows WHERE id = ANY($1::uuid[]) ORDER BY id"
    return [escrow_of(row) for row in await db.fetch(sql, list(escrow_ids))]


async def _find_dependents(db: Connection, escrow_ids: Collection[str]) -> list[str]:
    rows = await db.fetch(
        """
        WITH RECURSIVE reached(id) AS (
            SELECT unnest($1::uuid[])
            UNION
            SELECT escrows.id FROM reached JOIN escrows ON depends_on @> ARRAY[reached.id]
            WHERE status = 'held' AND depends_on <> '{}'
        )
        SELECT id FROM reached
        """,
        list(escrow_ids),
    )
    return [row[0] for row in rows]


def _insert(writes: Writes, escrows: Collection[Escrow]) -> None:
    rows = (
        (
            *(e.id, e.requester_id, e.provider_id, e.currency, e.amount, e.fee, e.created_at),
            *(e.expires_at, e.task_id, e.task_type, e.group_id, " ".join(e.depends_on)),
            json.dumps([each._asdict() for each in e.deliverables]) if e.deliverables else "[]",
            *(" ".join(e.holders), e.reservation, _write(_SAFEGUARDS, e.safeguards, NO_SAFEGUARDS)),
        )
        for e in escrows
    )
    # An array of arrays would have to be rectangular, so the lists travel as text.
    writes.add(
        "created",
        """
        INSERT INTO escrows (id, requester_id, provider_id, currency, amount, fee, created_at,
                             expires_at, task_id, task_type, group_id, depends_on, deliverables,
                             holders, reservation, safeguards, status)
        SELECT id, requester_id, provider_id, currency, amount, fee, created_at, expires_at,
               task_id, task_type, group_id, string_to_array(depends_on, ' ')::uuid[],
               deliverables::jsonb, string_to_array(holders, ' ')::uuid[], reservation,
               safeguards::jsonb, 'funding'
        FROM unnest($1::uuid[], $2::uuid[], $3::uuid[], $4::text[], $5::bigint[], $6::bigint[],
                    $7::timestamptz[], $8::timestamptz[], $9::text[], $10::text[], $11::text[],
                    $12::text[], $13::text[], $14::text[], $15::text[], $16::text[])
            AS new(id, requester_id, provider_id, currency, amount, fee, created_at, expires_at,
                   task_id, task_type, group_id, depends_on, deliverables, holders, reservation,
                   safeguards)
        """,
        *by_column(rows, 16),
    )


def _update(writes: Writes, escrows: Collection[Escrow]) -> None:
    rows = (
        (
            *(e.id, e.status, e.expires_at, conditions.release_at(e), e.resolved_at, *e.paid_out),
            *(e.disputed_by, e.dispute_reason, e.refund_reason),
            *(_write(_SETTLEMENT, e.settling, None), _write(_PROGRESS, e.progress, NO_PROGRESS)),
        )
        for e in escrows
    )
    writes.add(
        "changed",
        """
        UPDATE escrows
        SET status = new.status, expires_at = new.expires_at, release_at = new.release_at,
            resolved_at = new.resolved_at, paid = new.paid, fee_collected = new.fee_collected,
            returned = new.returned, disputed_by = new.disputed_by,
            dispute_reason = new.dispute_reason, refund_reason = new.refund_reason,
            settling = new.settling::jsonb, progress = new.progress::jsonb
        FROM unnest($1::uuid[], $2::text[], $3::timestamptz[], $4::timestamptz[],
                    $5::timestamptz[], $6::bigint[], $7::bigint[], $8::bigint[], $9::uuid[],
                    $10::text[], $11::text[], $12::text[], $13::text[])
            AS new(id, status, expires_at, release_at, resolved_at, paid, fee_collected, returned,
                   disputed_by, dispute_reason, refund_reason, settling, progress)
        WHERE escrows.id = new.id AND escrows.id = ANY($1)
        """,
        *by_column(rows, 13),
    )


def _read(kind: TypeAdapter[Any], stored: str | None, usual: object) -> Any:
    return usual if stored is None else kind.validate_json(stored)


def _write(kind: TypeAdapter[Any], value: object, usual: object) -> str | None:
    return None if value is usual else kind.dump_json(value).decode()
