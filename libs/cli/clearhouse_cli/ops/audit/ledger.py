"""Checks the ledger's balances, holds and hash chain against its journal."""

from collections.abc import AsyncIterator

from clearhouse_cli.ops.deployment import Snapshot
from clearhouse_ledger import chain

TREASURY = "the treasury"
TARGET = f"""
    CASE WHEN to_account::text LIKE '00000000-0000-0000-0002-%' THEN '{TREASURY}'
         ELSE to_account::text END
"""
"""SQL for the account that a line credits, with one name for the treasuries of all streams."""

_SIDES = """
    journal, LATERAL (VALUES (from_account, from_book, -amount), (to_account, to_book, amount))
        AS side(account_id, book, change)
"""


async def sums_to_zero(ledger: Snapshot) -> AsyncIterator[str]:
    sql = """
        SELECT currency, sum(available + held) FROM balances
        GROUP BY currency HAVING sum(available + held) <> 0
    """
    for currency, total in await ledger.fetch(sql):
        yield f"The balances in {currency} sum to {total}, not to zero."


async def balances_match(ledger: Snapshot) -> AsyncIterator[str]:
    async for account_id, currency, *figures in ledger.cursor(f"""
        SELECT * FROM (
            SELECT account_id, currency, coalesce(b.available, 0) AS available,
                   coalesce(b.held, 0) AS held, coalesce(j.available, 0) AS posted_available,
                   coalesce(j.held, 0) AS posted_held
            FROM balances b FULL JOIN (
                SELECT account_id, currency,
                       sum(change) FILTER (WHERE book = 'available') AS available,
                       sum(change) FILTER (WHERE book = 'held') AS held
                FROM (
                    SELECT account_id, currency, book, change FROM {_SIDES}
                    UNION ALL
                    SELECT account_id, currency, 'available', available FROM archived_balances
                ) changes GROUP BY 1, 2
            ) j USING (account_id, currency)
        ) both_ways WHERE (available, held) <> (posted_available, posted_held)
    """):
        has, posted = (
            "{} available and {} held".format(*pair) for pair in (figures[:2], figures[2:])
        )
        yield f"Account {account_id} has {has} in {currency}, but the journal says {posted}."


async def holds_match(ledger: Snapshot) -> AsyncIterator[str]:
    async for hold_id, remaining, posted in ledger.cursor(f"""
        SELECT id, coalesce(remaining, 0), coalesce(posted, 0) FROM holds FULL JOIN (
            SELECT hold_id AS id, sum(change) AS posted FROM {_SIDES} WHERE book = 'held' GROUP BY 1
        ) j USING (id) WHERE coalesce(remaining, 0) <> coalesce(posted, 0)
    """):
        yield f"Hold {hold_id} has {remaining}, but the journal says {posted}."


async def chain_is_whole(ledger: Snapshot) -> AsyncIterator[str]:
    last: dict[int, tuple[int, bytes]] = {}
    columns = ", ".join(chain.Line._fields)
    sql = f"""
        SELECT previous_hash, hash, created_at, {columns}
        FROM journal LEFT JOIN journal_links USING (stream, number) ORDER BY stream, number
    """
    present = 0
    async for link, stored, created_at, *values in ledger.cursor(sql, prefetch=2000):
        line, present = chain.Line(*values), present + 1
        number, previous_hash = last.get(line.stream, (0, b""))
        if link and line.number != number + 1:  # The line before it is archived.
            number, previous_hash = line.number - 1, link
        if line.number != number + 1:
            yield f"Stream {line.stream} lacks lines {number + 1} to {line.number - 1}."
        elif chain.hash_of(previous_hash, line, created_at) != stored:
            yield f"The journal's hash chain breaks at line {line.number} of stream {line.stream}."
        last[line.stream] = line.number, stored
    archived, has_links = (
        await ledger.fetch("""
            SELECT coalesce(sum(row_count), 0)::bigint, EXISTS (TABLE journal_links)
            FROM archive_files WHERE kind = 'journal'
        """)
    )[0]
    absent = sum(number for number, _ in last.values()) - present
    if (archived or has_links) and absent != archived:
        yield f"The journal lacks {absent} lines, but {archived} were archived."
