"""Checks the subtotals that statements and the trial balance rest on against the journal."""

from collections.abc import AsyncIterator

from clearhouse_cli.ops.deployment import Snapshot

_EXCHANGE_ACCOUNT = """
    CASE WHEN account_id < '00000000-0001-0000-0000-000000000000'
         THEN get_byte(uuid_send(account_id), 9) ELSE 0 END AS exchange_account
"""
_LINES = f"""
    SELECT b.stream, b.after_number, b.earliest, b.latest, j.number, j.type, j.currency, side.*,
           coalesce(late.booked_at, j.created_at) AS booked_at, {_EXCHANGE_ACCOUNT}
    FROM blocks b, LATERAL (
        SELECT * FROM journal
        WHERE stream = b.stream AND number > b.after_number AND number <= b.last_number OFFSET 0
    ) j LEFT JOIN late_postings late ON (late.stream, late.number) = (j.stream, j.number),
    LATERAL (VALUES (j.from_account, from_book, -amount), (j.to_account, to_book, amount))
        AS side(account_id, book, change)
"""
_SUMMED = f"{_LINES} WHERE NOT is_folded"
# The blocks that archiving has folded share one set of subtotals, as if after line -1 of stream 0.
_SIDES = f"""
    SELECT stream, after_number, latest, type, currency, account_id, book, change, exchange_account
    FROM ({_SUMMED}) summed
    UNION ALL
    SELECT 0, -1, 'epoch', type, currency, account_id, book, change, exchange_account
    FROM ({_LINES} WHERE is_folded) folded
    UNION ALL
    SELECT 0, -1, 'epoch', '', currency, account_id, 'available', available, {_EXCHANGE_ACCOUNT}
    FROM archived_balances
"""
_KIND = """
    CASE exchange_account
        WHEN 0 THEN book
        WHEN 1 THEN CASE WHEN type IN ('deposit', 'deposit_reversal') THEN 'deposits'
                         ELSE 'starter_credit' END
        WHEN 2 THEN 'treasury' WHEN 3 THEN 'withdrawals_pending' WHEN 4 THEN 'withdrawals_paid'
    END
"""


async def match_the_journal(ledger: Snapshot) -> AsyncIterator[str]:
    for stream, number in await ledger.fetch("""
        SELECT stream, after_number FROM (
            SELECT *, lag(last_number, 1, 0::bigint)
                OVER (PARTITION BY stream ORDER BY after_number) AS expected
            FROM blocks
        ) chained WHERE after_number <> expected
    """):
        yield f"{_name(stream, number)} does not begin where the one before it ends."
    for stream, number in await ledger.fetch(f"""
        SELECT stream, after_number FROM ({_SUMMED}) summed
        GROUP BY stream, after_number, earliest, latest
        HAVING (earliest, latest) <> (min(booked_at), max(booked_at))
    """):
        yield f"{_name(stream, number)} has other times than its lines."
    for table, column, holder, condition in (
        ("account_subtotals", "account_id", "account_id", "exchange_account = 0"),
        ("kind_subtotals", "kind", _KIND, "true"),
    ):
        async for stream, number, name, currency, stored, posted in ledger.cursor(f"""
            SELECT stream, after_number, {column}, currency,
                   coalesce(stored.change, 0), coalesce(posted.change, 0)
            FROM {table} stored FULL JOIN (
                SELECT stream, after_number, latest, currency, {holder} AS {column},
                       sum(change) AS change
                FROM ({_SIDES}) sides WHERE {condition} GROUP BY 1, 2, 3, 4, 5
            ) posted USING (stream, after_number, latest, currency, {column})
            WHERE coalesce(stored.change, 0) <> coalesce(posted.change, 0)
        """):
            block = _name(stream, number)
            yield f"{block} adds {stored} {currency} to {name}, but the journal says {posted}."


def _name(stream: int, after_number: int) -> str:
    if after_number < 0:
        return "The opening subtotal"
    return f"The block after line {after_number} of stream {stream}"
