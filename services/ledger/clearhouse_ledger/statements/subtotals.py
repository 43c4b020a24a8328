"""Balances at any moment, from the subtotals of blocks of the journal.

A block is a run of postings of one stream. A background job sums each block once, by account and by
kind of account, so no payment waits for that. A balance is the subtotals of the blocks that had
ended by then, plus single postings of the others and of those that are not summed yet. It is right
however far the job has come, and whatever order the postings' times are in.
"""

from datetime import datetime
from typing import NamedTuple

from clearhouse_contracts import ids
from clearhouse_runtime.database import Database

BLOCK_POSTINGS = 2048
INTERVAL_S = 5

KINDS = (
    "available",
    "held",
    "treasury",
    "withdrawals_pending",
    "withdrawals_paid",
    "deposits",
    "starter_credit",
)
"""The lines of the trial balance, in order."""

FIRST_ACCOUNT = "'00000000-0000-0000-0005-000000000000'"
"""The exchange's own accounts have lower ids."""
KIND = f"""
    CASE WHEN account_id >= {FIRST_ACCOUNT} THEN book
         WHEN account_id >= '00000000-0000-0000-0004-000000000000' THEN 'withdrawals_paid'
         WHEN account_id >= '00000000-0000-0000-0003-000000000000' THEN 'withdrawals_pending'
         WHEN account_id >= '00000000-0000-0000-0002-000000000000' THEN 'treasury'
         WHEN type IN ('mint', 'promotional_forfeit') THEN 'starter_credit'
         ELSE 'deposits' END
"""
SIDES = """
    LATERAL (VALUES (from_account, from_book, -amount), (to_account, to_book, amount))
        AS side(account_id, book, change)
"""
_TAILS = """
    SELECT s::smallint AS stream,
           coalesce((SELECT last_number FROM blocks WHERE stream = s
                     ORDER BY after_number DESC LIMIT 1),
                    (SELECT min(number) - 1 FROM journal WHERE stream = s)) AS after_number,
           (SELECT max(number) FROM journal WHERE stream = s) AS last_number
    FROM generate_series(0, stream_count() - 1) s
"""
"""The postings of each stream that are in no block yet."""
# OFFSET 0 keeps the planner to one range of the primary key for each span.
_UNSUMMED = f"""
    (SELECT stream, after_number, last_number FROM blocks WHERE latest >= $2 AND earliest <= $2
     UNION ALL {_TAILS}) span,
    LATERAL (
        SELECT * FROM booked_postings
        WHERE stream = span.stream AND number > span.after_number AND number <= span.last_number
            AND currency = $1 AND {{}}
        OFFSET 0
    ) posting
"""
"""The postings in currency $1 that may be booked by $2, and that no subtotal before $2 covers."""
ADD_BLOCK = f"""
    WITH posting AS (
        SELECT * FROM booked_postings WHERE stream = $1 AND number > $2
        ORDER BY number LIMIT $3
    ), block AS (
        INSERT INTO blocks
        SELECT $1, $2, max(number), min(booked_at), max(booked_at) FROM posting
        ON CONFLICT DO NOTHING RETURNING latest
    ), of_accounts AS (
        INSERT INTO account_subtotals
        SELECT account_id, latest, $2, sum(change), $1, currency
        FROM block, posting, {SIDES} WHERE account_id >= {FIRST_ACCOUNT}
        GROUP BY account_id, currency, latest HAVING sum(change) <> 0
    )
    INSERT INTO kind_subtotals
    SELECT latest, $2, sum(change), $1, currency, {KIND} AS kind
    FROM block, posting, {SIDES} GROUP BY currency, kind, latest
"""
"""Sums the $3 postings after number $2 of stream $1."""


class Position(NamedTuple):
    """A place in the order of booking. Without an id, it is before all postings of that time."""

    at: datetime
    id: str = ids.LOWEST


async def of_account(database: Database, account_id: str, currency: str, until: Position) -> int:
    """Available plus held, after all postings up to and including `until`."""
    own = "$4 IN (from_account, to_account) AND (booked_at, id) <= ($2, $3)"
    ((balance,),) = await database.fetch(
        f"""
        SELECT coalesce(sum(change), 0)::bigint FROM (
            SELECT change FROM account_subtotals
            WHERE account_id = $4 AND currency = $1 AND latest < $2
            UNION ALL
            SELECT amount * ((to_account = $4)::int - (from_account = $4)::int)
            FROM {_UNSUMMED.format(own)}
        ) changes
        """,
        currency,
        *until,
        account_id,
    )
    return int(balance)


async def by_kind(database: Database, currency: str, before: datetime) -> dict[str, int]:
    """The balance of each of `KINDS`, after all postings that were booked before that moment."""
    rows = await database.fetch(
        f"""
        SELECT kind, sum(change)::bigint FROM (
            SELECT kind, change FROM kind_subtotals WHERE currency = $1 AND latest < $2
            UNION ALL
            SELECT {KIND}, change FROM {_UNSUMMED.format("booked_at < $2")}, {SIDES}
        ) changes GROUP BY kind
        """,
        currency,
        before,
    )
    return dict.fromkeys(KINDS, 0) | {row[0]: row[1] for row in rows}


async def due(database: Database, size: int = BLOCK_POSTINGS) -> dict[int, int]:
    """The streams that have enough postings for a new block, each with its last summed number."""
    sql = f"SELECT stream, after_number FROM ({_TAILS}) tail WHERE last_number - after_number >= $1"
    return {row[0]: row[1] for row in await database.fetch(sql, size)}


async def add_blocks(database: Database, size: int = BLOCK_POSTINGS) -> bool:
    """Sums the next block of each stream that has one. Returns whether there may be more.

    A stream's postings commit in the order of their numbers, so a block is complete when it is
    seen. Of two replicas that sum the same block, only the first stores it.
    """
    streams = await due(database, size)
    for stream, after_number in streams.items():
        await database.fetch(ADD_BLOCK, stream, after_number, size)
    return bool(streams)
