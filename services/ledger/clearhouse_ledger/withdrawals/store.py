"""The table of withdrawals."""

from collections import Counter
from collections.abc import Collection

from clearhouse_ledger.withdrawals.rules import Withdrawal
from clearhouse_runtime.database import Connection, by_column
from clearhouse_runtime.writes import Writes

COLUMNS = ", ".join(Withdrawal._fields)


async def load(db: Connection, withdrawal_ids: Collection[str]) -> dict[str, Withdrawal]:
    sql = f"SELECT {COLUMNS} FROM withdrawals WHERE id = ANY($1::uuid[])"
    return {row[0]: Withdrawal(*row) for row in await db.fetch(sql, list(withdrawal_ids))}


async def load_unspent_starter(
    db: Connection, account_ids: Collection[str]
) -> Counter[tuple[str, str]]:
    """By account and currency. Below zero once other money has been spent as well."""
    rows = await db.fetch(
        """
        SELECT b.account_id, b.currency, j.amount - b.spent - b.held
        FROM journal j JOIN balances b ON (b.account_id, b.currency) = (j.to_account, j.currency)
        WHERE j.to_account = ANY($1::uuid[]) AND j.type = 'mint' AND j.reference = 'starter'
        """,
        list(account_ids),
    )
    return Counter({(row[0], row[1]): row[2] for row in rows})


def save(writes: Writes, withdrawals: Collection[Withdrawal]) -> None:
    writes.add(
        "withdrawn",
        f"""
        INSERT INTO withdrawals ({COLUMNS})
        SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::bigint[], $5::text[],
                             $6::timestamptz[], $7::text[], $8::text[], $9::timestamptz[])
        ON CONFLICT (id) DO UPDATE
        SET status = excluded.status, reference = excluded.reference,
            resolved_at = excluded.resolved_at
        """,
        *by_column(withdrawals, 9),
    )
