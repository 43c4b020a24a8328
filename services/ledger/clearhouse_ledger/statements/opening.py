"""Folds the subtotals of old blocks into opening balances, so that their lines may be archived.

A balance needs single lines only of the blocks that had not ended by its moment. So once the blocks
before the archive's horizon are folded, every later balance is right without their lines. The rows
of `blocks` stay, since they keep a replica from summing the same lines again.
"""

from datetime import datetime

from clearhouse_contracts.errors import archived
from clearhouse_ledger.statements import subtotals
from clearhouse_runtime.archive import catalog
from clearhouse_runtime.database import Connection, Database

_OPENING = "'epoch'::timestamptz, -1"
"""The `latest` and `after_number` of an opening subtotal."""
_POSTINGS = f"""
    (SELECT * FROM booked_postings WHERE stream = $1 AND number > $2 AND number <= $3) posting,
    {subtotals.SIDES}
"""


async def horizon(database: Database, currency: str, account_id: str) -> datetime | None:
    """The earliest moment at which the account's balance is known. None if it always is."""
    if (before := await catalog.horizon(database)) is None:
        return None
    sql = f"""
        SELECT FROM account_subtotals
        WHERE account_id = $1 AND currency = $2 AND (latest, after_number) = ({_OPENING})
    """
    return before if await database.fetch(sql, account_id, currency) else None


def require_after(moment: datetime, before: datetime | None) -> None:
    if before and moment < before:
        raise archived("The journal", before)


async def last_before(database: Database, before: datetime) -> dict[int, int]:
    """For each stream, the number up to which all lines were booked before that moment."""
    rows = await database.fetch(
        """
        SELECT stream, coalesce(
            (SELECT number - 1 FROM booked_postings
             WHERE stream = s.stream AND booked_at >= $1 AND number > coalesce(
                 (SELECT min(after_number) FROM blocks WHERE stream = s.stream AND latest >= $1),
                 (SELECT max(last_number) FROM blocks WHERE stream = s.stream), 0
             ) ORDER BY number LIMIT 1),
            (SELECT max(number) FROM journal WHERE stream = s.stream), 0
        ) FROM (SELECT DISTINCT stream FROM positions) s
        """,
        before,
    )
    return {row[0]: row[1] for row in rows}


async def fold_next(database: Database, stream: int, until: int, before: datetime) -> bool:
    """Folds one more block, or its lines up to `until`. Returns whether there may be more."""
    async with database.transaction() as db:
        await _lock(db)
        after = await _folded_until(db, stream)
        if after >= until:
            return False
        await catalog.advance_horizon(db, before)
        sql = "DELETE FROM blocks WHERE (stream, after_number) = ($1, $2) RETURNING *"
        if block := await db.fetchrow(sql, stream, after):
            await _drop_subtotals(db, stream, after, block["last_number"], block["latest"])
        end = block["last_number"] if block else after + subtotals.BLOCK_POSTINGS
        last = min(end, until)
        await db.execute(
            f"""
            INSERT INTO blocks SELECT $1, $2, $3, min(booked_at), max(booked_at), true
            FROM {_POSTINGS}
            """,
            *(stream, after, last),
        )
        await _add_to_opening(db, stream, after, last, 1)
        if block and last < end:
            await db.execute(subtotals.ADD_BLOCK, stream, last, end - last)
    return True


async def unfold_all(database: Database) -> None:
    """Gives each block its own subtotals again. All lines must be back."""
    for (stream,) in await database.fetch("SELECT DISTINCT stream FROM positions"):
        while await _unfold_last(database, stream):
            pass
    for table in "account_subtotals", "kind_subtotals":
        async with database.transaction() as db:
            await db.execute(f"DELETE FROM {table} WHERE after_number = -1", timeout=600)


async def _unfold_last(database: Database, stream: int) -> bool:
    async with database.transaction() as db:
        await _lock(db)
        block = await db.fetchrow(
            """
            DELETE FROM blocks WHERE stream = $1 AND after_number = (
                SELECT max(after_number) FROM blocks WHERE stream = $1 AND is_folded
            ) RETURNING after_number, last_number
            """,
            stream,
        )
        if block:
            after, last = block
            await _add_to_opening(db, stream, after, last, -1)
            await db.execute(subtotals.ADD_BLOCK, stream, after, last - after)
    return block is not None


async def _lock(db: Connection) -> None:
    """Holds up the job that adds blocks, and neither a payment nor a read."""
    await db.execute("LOCK blocks IN SHARE ROW EXCLUSIVE MODE")


async def _folded_until(db: Connection, stream: int) -> int:
    sql = """
        SELECT last_number FROM blocks WHERE stream = $1 AND is_folded
        ORDER BY after_number DESC LIMIT 1
    """
    return await db.fetchval(sql, stream) or 0


async def _drop_subtotals(
    db: Connection, stream: int, after: int, last: int, latest: datetime
) -> None:
    await db.execute(
        f"""
        WITH touched AS (SELECT DISTINCT account_id, currency FROM {_POSTINGS}), of_accounts AS (
            DELETE FROM account_subtotals s USING touched
            WHERE (s.account_id, s.currency) = (touched.account_id, touched.currency)
                AND (latest, stream, after_number) = ($4, $1, $2)
        )
        DELETE FROM kind_subtotals
        WHERE currency = ANY(ARRAY(SELECT DISTINCT currency FROM touched))
            AND (latest, stream, after_number) = ($4, $1, $2)
        """,
        *(stream, after, last, latest),
    )


async def _add_to_opening(db: Connection, stream: int, after: int, last: int, sign: int) -> None:
    """An account gets a row even for a sum of zero, which shows that its history is affected."""
    await db.execute(
        f"""
        WITH of_accounts AS (
            INSERT INTO account_subtotals AS old
            SELECT account_id, {_OPENING}, sum(change) * $4::int, 0, currency FROM {_POSTINGS}
            WHERE account_id >= {subtotals.FIRST_ACCOUNT} GROUP BY account_id, currency
            ON CONFLICT (account_id, currency, latest, stream, after_number)
            DO UPDATE SET change = old.change + excluded.change
        )
        INSERT INTO kind_subtotals AS old
        SELECT {_OPENING}, sum(change) * $4::int, 0, currency, {subtotals.KIND} AS kind
        FROM {_POSTINGS} GROUP BY currency, kind
        ON CONFLICT (currency, latest, stream, after_number, kind)
        DO UPDATE SET change = old.change + excluded.change
        """,
        *(stream, after, last, sign),
    )
