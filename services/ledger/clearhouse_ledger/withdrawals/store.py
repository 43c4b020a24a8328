"""The table of withdrawals."""

from collections import Counter
from collections.abc import Collection

from pydantic_core import to_jsonable_python

from clearhouse_ledger.withdrawals.rules import Withdrawal
from clearhouse_runtime.database import Connection
from clearhouse_runtime.writes import Writes

COLUMNS = ", ".join(Withdrawal._fields)


async def load(db: Connection, withdrawal_ids: Collection[str]) -> dict[str, Withdrawal]:
    sql = f"SELECT {COLUMNS} FROM withdrawals WHERE id = ANY($1::uuid[])"
    rows = await db.fetch(sql, list(withdrawal_ids))
    return {row["id"]: Withdrawal(**dict(row)) for row in rows}


async def load_unspent_starter(
    db: Connection, account_ids: Collection[str]
) -> Counter[tuple[str, str]]:
    """By account and currency. Below zero once other money has been spent as well."""
    rows = await db.fetch(
        """
        SELECT b.account_id, b.currency, j.amount - b.spent - b.held AS unspent
        FROM journal j JOIN balances b ON (b.account_id, b.currency) = (j.to_account, j.currency)
        WHERE j.to_account = ANY($1::uuid[]) AND j.type = 'mint' AND j.reference = 'starter'
        """,
        list(account_ids),
    )
    return Counter({(row["account_id"], row["currency"]): row["unspent"] for row in rows})


def save(writes: Writes, withdrawals: Collection[Withdrawal]) -> None:
    writes.add(
        "withdrawn",
        f"""
        INSERT INTO withdrawals ({COLUMNS})
        SELECT {COLUMNS} FROM jsonb_populate_recordset(NULL::withdrawals, $1)
        ON CONFLICT (id) DO UPDATE
        SET status = excluded.status, reference = excluded.reference,
            resolved_at = excluded.resolved_at
        """,
        to_jsonable_python([each._asdict() for each in withdrawals]),
    )
