"""The table of escrows. The batch holds their streams, so no row needs a lock of its own."""

from collections import Counter
from collections.abc import Collection
from datetime import datetime
from typing import Any

from clearhouse_contracts import ids
from clearhouse_contracts.topics import Cause
from clearhouse_escrow.book import Book
from clearhouse_escrow.model import Deliverable, Escrow, Payout, Settlement, Status
from clearhouse_runtime.database import Connection, Database, Row, by_column

COLUMNS = """
    id, requester_id, provider_id, currency, amount, fee, created_at, expires_at, task_id,
    task_type, group_id, depends_on, status, settling, paid, fee_collected, returned, disputed_by,
    dispute_reason, refund_reason, resolution_strategy, resolved_at, holders, reservation
"""
"""All but the bulky content."""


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


async def save(db: Connection, book: Book) -> None:
    if book.created:
        await _insert(db, book.created)
    if book.changed:
        await _update(db, book.changed.values())
    if book.dropped:
        await db.execute("DELETE FROM escrows WHERE id = ANY($1::uuid[])", book.dropped)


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


async def find_overdue(database: Database, limit: int) -> list[str]:
    rows = await database.fetch(
        """
        SELECT id FROM escrows WHERE status = 'held' AND expires_at <= now() AND settling IS NULL
        ORDER BY expires_at LIMIT $1
        """,
        limit,
    )
    return [row[0] for row in rows]


def escrow_of(row: Row) -> Escrow:
    values = dict(row)
    values["depends_on"] = tuple(row["depends_on"])
    if (deliverables := row.get("deliverables")) is not None:
        values["deliverables"] = tuple(Deliverable(**each) for each in deliverables)
    values["holders"] = tuple(row["holders"])
    values["status"] = Status(row["status"])
    values["settling"] = row["settling"] and _settlement_of(row["settling"])
    paid_out = Payout(values.pop("paid"), values.pop("fee_collected"), values.pop("returned"))
    return Escrow(**values, paid_out=paid_out)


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


async def _insert(db: Connection, escrows: Collection[Escrow]) -> None:
    rows = (
        (
            *(e.id, e.requester_id, e.provider_id, e.currency, e.amount, e.fee, e.created_at),
            *(e.expires_at, e.task_id, e.task_type, e.group_id, " ".join(e.depends_on)),
            {"items": [each._asdict() for each in e.deliverables or ()]},
            *(" ".join(e.holders), e.reservation),
        )
        for e in escrows
    )
    # An array of arrays would have to be rectangular, so the lists travel wrapped.
    await db.execute(
        """
        INSERT INTO escrows (id, requester_id, provider_id, currency, amount, fee, created_at,
                             expires_at, task_id, task_type, group_id, depends_on, deliverables,
                             holders, reservation, status)
        SELECT id, requester_id, provider_id, currency, amount, fee, created_at, expires_at,
               task_id, task_type, group_id, string_to_array(depends_on, ' ')::uuid[],
               deliverables -> 'items', string_to_array(holders, ' ')::uuid[], reservation,
               'funding'
        FROM unnest($1::uuid[], $2::uuid[], $3::uuid[], $4::text[], $5::bigint[], $6::bigint[],
                    $7::timestamptz[], $8::timestamptz[], $9::text[], $10::text[], $11::text[],
                    $12::text[], $13::jsonb[], $14::text[], $15::text[])
            AS new(id, requester_id, provider_id, currency, amount, fee, created_at, expires_at,
                   task_id, task_type, group_id, depends_on, deliverables, holders, reservation)
        """,
        *by_column(rows, 15),
    )


async def _update(db: Connection, escrows: Collection[Escrow]) -> None:
    rows = (
        (
            *(e.id, e.status, e.settling and _settlement_json(e.settling), *e.paid_out),
            *(e.disputed_by, e.dispute_reason, e.refund_reason, e.resolution_strategy),
            e.resolved_at,
        )
        for e in escrows
    )
    await db.execute(
        """
        UPDATE escrows
        SET status = new.status, settling = new.settling, paid = new.paid,
            fee_collected = new.fee_collected, returned = new.returned,
            disputed_by = new.disputed_by, dispute_reason = new.dispute_reason,
            refund_reason = new.refund_reason, resolution_strategy = new.resolution_strategy,
            resolved_at = new.resolved_at
        FROM unnest($1::uuid[], $2::text[], $3::jsonb[], $4::bigint[], $5::bigint[], $6::bigint[],
                    $7::uuid[], $8::text[], $9::text[], $10::text[], $11::timestamptz[])
            AS new(id, status, settling, paid, fee_collected, returned, disputed_by,
                   dispute_reason, refund_reason, resolution_strategy, resolved_at)
        WHERE escrows.id = new.id AND escrows.id = ANY($1)
        """,
        *by_column(rows, 11),
    )


def _settlement_json(settlement: Settlement) -> dict[str, Any]:
    return {
        "status": settlement.status,
        "cause": settlement.cause,
        "payout": settlement.payout._asdict(),
        "decided_at": settlement.decided_at.isoformat(),
        "reason": settlement.reason,
        "strategy": settlement.strategy,
    }


def _settlement_of(stored: dict[str, Any]) -> Settlement:
    return Settlement(
        Status(stored["status"]),
        Cause(stored["cause"]),
        Payout(**stored["payout"]),
        datetime.fromisoformat(stored["decided_at"]),
        stored["reason"],
        stored["strategy"],
    )
