"""The table of withdrawals."""

from collections.abc import Collection, Sequence
from datetime import datetime

from pydantic_core import to_jsonable_python

from clearhouse_contracts.ids import lowest_at
from clearhouse_ledger.records import Withdrawal, Withdrawn
from clearhouse_runtime.database import Connection, Row
from clearhouse_runtime.kafka.consumer import MAX_RECORDS
from clearhouse_runtime.postgres.queries import by_column
from clearhouse_runtime.writes import Writes

COLUMNS = ", ".join(Withdrawal._fields)


async def load(db: Connection, withdrawal_ids: Sequence[str]) -> dict[str, Withdrawal]:
    sql = f"SELECT {COLUMNS} FROM withdrawals WHERE id = ANY($1::uuid[])"
    return _by_id(await db.fetch(sql, withdrawal_ids))


async def load_open(db: Connection, account_ids: Sequence[str]) -> dict[str, Withdrawal]:
    """Loads each account's open withdrawals, up to more than one batch could decide."""
    rows = await db.fetch(
        f"""
        SELECT found.* FROM unnest($1::uuid[]) wanted, LATERAL (
            SELECT {COLUMNS} FROM withdrawals
            WHERE account_id = wanted AND status IN ('requested', 'processing') LIMIT {MAX_RECORDS}
        ) found
        """,
        account_ids,
    )
    return _by_id(rows)


async def load_paid_to(
    db: Connection, destinations: Collection[tuple[str, str]]
) -> dict[str, Withdrawal]:
    """For each account and destination, one paid withdrawal, if it has any."""
    rows = await db.fetch(
        f"""
        SELECT found.* FROM unnest($1::uuid[], $2::text[]) AS wanted(owner_id, sent_to),
            LATERAL (
                SELECT {COLUMNS} FROM withdrawals
                WHERE (account_id, destination) = (owner_id, sent_to) AND status = 'paid'
                LIMIT 1
            ) found
        """,
        *by_column(destinations, 2),
    )
    return _by_id(rows)


async def sum_since(
    db: Connection, account_ids: Collection[str], since: datetime, besides: Collection[str]
) -> dict[tuple[str, str], Withdrawn]:
    """By account and currency: the later withdrawals that were not rejected, but for `besides`."""
    rows = await db.fetch(
        """
        SELECT account_id, currency, sum(amount), min(created_at) FROM withdrawals
        WHERE account_id = ANY($1::uuid[]) AND id >= $2 AND created_at > $3
            AND status <> 'rejected' AND id <> ALL($4::uuid[])
        GROUP BY account_id, currency
        """,
        *(list(account_ids), lowest_at(since), since, list(besides)),
    )
    return {(row[0], row[1]): Withdrawn(int(row[2]), row[3]) for row in rows}


def save(writes: Writes, withdrawals: Collection[Withdrawal]) -> None:
    if not withdrawals:
        return
    writes.add(
        "withdrawn",
        f"""
        INSERT INTO withdrawals ({COLUMNS})
        SELECT {COLUMNS} FROM jsonb_populate_recordset(NULL::withdrawals, $1)
        ON CONFLICT (id) DO UPDATE
        SET status = excluded.status, reference = excluded.reference,
            resolved_at = excluded.resolved_at, claimed_by = excluded.claimed_by,
            claimed_at = excluded.claimed_at
        """,
        to_jsonable_python([each._asdict() for each in withdrawals]),
    )


def _by_id(rows: Sequence[Row]) -> dict[str, Withdrawal]:
    return {row["id"]: Withdrawal(**dict(row)) for row in rows}
