"""Loads the books for a batch, and appends to the journal. Triggers do the rest."""

from collections import Counter
from collections.abc import Collection, Sequence
from datetime import datetime

from clearhouse_contracts.ids import stream_of
from clearhouse_ledger import chain
from clearhouse_ledger.rules import Credit, Hold, Kind, Posting
from clearhouse_runtime.database import Connection, by_column


async def load_available(db: Connection, account_ids: Collection[str]) -> Counter[tuple[str, str]]:
    """Takes no row lock: only an account's own stream debits it, and the batch holds that."""
    if not account_ids:
        return Counter()
    rows = await db.fetch(
        "SELECT account_id, currency, available FROM balances WHERE account_id = ANY($1::uuid[])",
        list(account_ids),
    )
    return Counter({(row[0], row[1]): row[2] for row in rows})


async def load_holds(db: Connection, hold_ids: Sequence[str]) -> dict[str, Hold]:
    if not hold_ids:
        return {}
    sql = "SELECT id, account_id, currency, remaining FROM holds WHERE id = ANY($1::uuid[])"
    return {row[0]: Hold(*row) for row in await db.fetch(sql, hold_ids)}


async def load_credits(
    db: Connection, keys: Sequence[tuple[str, Kind, str | None]]
) -> dict[tuple[str, Kind, str], Credit]:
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
    return {(row[0], Kind(row[1]), row[2]): Credit(*row[3:]) for row in rows}


async def append(db: Connection, posted: Sequence[tuple[str, Posting]], now: datetime) -> None:
    if not posted:
        return
    heads = await db.fetch(
        """
        SELECT wanted, number, hash FROM unnest($1::smallint[]) wanted, LATERAL (
            SELECT number, hash FROM journal WHERE stream = wanted ORDER BY number DESC LIMIT 1
        ) head
        """,
        list({stream_of(posting_id) for posting_id, _ in posted}),
    )
    lines = chain.link({row[0]: (row[1], row[2]) for row in heads}, posted, now)
    await db.execute(
        """
        INSERT INTO journal (stream, number, id, type, currency, amount, from_account, from_book,
                             to_account, to_book, hold_id, reference, hash, created_at)
        SELECT *, $14 FROM unnest($1::smallint[], $2::bigint[], $3::uuid[], $4::text[], $5::text[],
                                  $6::bigint[], $7::uuid[], $8::text[], $9::uuid[], $10::text[],
                                  $11::uuid[], $12::text[], $13::bytea[])
        """,
        *by_column(((*line, line_hash) for line, line_hash in lines), 13),
        now,
    )
