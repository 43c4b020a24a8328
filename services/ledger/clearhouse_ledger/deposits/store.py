"""Finds deposits and their reversals in the journal, and keeps the reasons for reversals."""

from collections.abc import Collection, Sequence

from clearhouse_ledger.deposits.rules import MAX_ALSO_CREDITED
from clearhouse_ledger.records import Deposit, Reversal
from clearhouse_ledger.rules import Kind, PriorDeposit
from clearhouse_runtime.database import Connection
from clearhouse_runtime.postgres.queries import by_column
from clearhouse_runtime.writes import Writes

WITH_REVERSAL = """
    LEFT JOIN LATERAL (
        SELECT * FROM journal
        WHERE to_account = d.from_account AND type = 'deposit_reversal' AND reference = d.id::text
        LIMIT 1
    ) r ON true
"""
"""SQL that joins a deposit's line `d` to the line `r` that reverses it.

The limit keeps it a lookup by index, even in a plan that was made while the journal was empty.
"""

_SELECT = f"""
    SELECT d.id, d.to_account, d.currency, d.amount, d.reference, coalesce(r.amount, 0)
    FROM journal d {WITH_REVERSAL} WHERE d.type = 'deposit'
"""


async def load(
    db: Connection, deposit_ids: Sequence[str], references: Collection[str]
) -> dict[str, Deposit]:
    """The deposits with these ids, and the first few that still stand under each reference."""
    if not (deposit_ids or references):
        return {}
    rows = await db.fetch(
        f"""
        SELECT found.* FROM unnest($1::uuid[]) wanted, LATERAL (
            {_SELECT} AND d.id = wanted LIMIT 1
        ) found
        UNION ALL
        SELECT found.* FROM unnest($2::text[]) wanted, LATERAL (
            {_SELECT} AND d.reference = wanted AND r.amount IS DISTINCT FROM d.amount
            LIMIT {MAX_ALSO_CREDITED + 1}
        ) found
        """,
        deposit_ids,
        list(references),
    )
    return {row[0]: Deposit(*row) for row in rows}


async def load_earlier(
    db: Connection, keys: Sequence[tuple[str, Kind, str | None]]
) -> dict[tuple[str, Kind, str], PriorDeposit]:
    if not keys:
        return {}
    rows = await db.fetch(
        """
        SELECT to_account, type, reference, id, currency, amount
        FROM unnest($1::uuid[], $2::text[], $3::text[]) AS wanted(to_account, type, reference)
        JOIN journal USING (to_account, type, reference)
        """,
        *by_column(keys, 3),
    )
    return {
        (row["to_account"], Kind(row["type"]), row["reference"]): PriorDeposit(
            row["id"], row["currency"], row["amount"]
        )
        for row in rows
    }


def save(writes: Writes, reversals: Sequence[Reversal]) -> None:
    if reversals:
        sql = "INSERT INTO reversals SELECT * FROM unnest($1::uuid[], $2::text[], $3::text[])"
        writes.add("reversed", sql, *by_column(reversals, 3))
