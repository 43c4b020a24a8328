"""Checks that promotional credit has stayed promotional, so that deposits back all withdrawals."""

from collections.abc import AsyncIterator

from clearhouse_cli.ops.deployment import Snapshot


async def stays_promotional(ledger: Snapshot) -> AsyncIterator[str]:
    """Yields the discrepancies.

    Lines that are older than the column `promotional` are summed up in `promotional_openings`.
    """
    async for line_id, kind, promotional, expected in ledger.cursor("""
        SELECT * FROM (
            SELECT id, type, promotional, CASE
                WHEN type IN ('mint', 'promotional_forfeit') THEN amount
                WHEN type LIKE 'deposit%' OR type LIKE 'withdrawal%' THEN 0
            END AS expected FROM journal
        ) lines WHERE promotional <> expected
    """):
        yield f"Line {line_id}, a {kind}, has {promotional} promotional credit and not {expected}."
    async for account_id, currency, hold_id, has, posted in ledger.cursor("""
        SELECT account_id, currency, hold_id, sum(has), sum(posted) FROM (
            SELECT account_id, currency, NULL::uuid AS hold_id, promotional AS has, 0 AS posted
            FROM balances WHERE promotional <> 0
            UNION ALL
            SELECT account_id, currency, id, promotional, 0 FROM holds WHERE promotional <> 0
            UNION ALL
            SELECT account_id, currency, hold_id, 0, amount FROM promotional_openings
            UNION ALL
            SELECT account_id, currency, NULL, 0, promotional FROM archived_balances
            UNION ALL
            SELECT account_id, currency, CASE book WHEN 'held' THEN hold_id END, 0, change
            FROM journal, LATERAL (
                VALUES (from_account, from_book, -promotional), (to_account, to_book, promotional)
            ) AS side(account_id, book, change) WHERE promotional <> 0
        ) parts GROUP BY 1, 2, 3 HAVING sum(has) <> sum(posted)
    """):
        where = f"Hold {hold_id}" if hold_id else f"Account {account_id}"
        yield f"{where} has {has} {currency} of promotional credit, but the journal says {posted}."


async def withdrawals_are_backed(ledger: Snapshot) -> AsyncIterator[str]:
    """Starter credit that an earlier release had made withdrawable counts as deposited."""
    async for currency, withdrawn, deposited in ledger.cursor("""
        SELECT currency, sum(withdrawn), sum(deposited) FROM (
            SELECT currency,
                   CASE type WHEN 'withdrawal' THEN amount WHEN 'withdrawal_return' THEN -amount
                             ELSE 0 END AS withdrawn,
                   CASE WHEN type = 'deposit' OR (type = 'mint' AND promotional IS NULL) THEN amount
                        WHEN type = 'deposit_reversal' THEN -amount ELSE 0 END AS deposited
            FROM journal WHERE hold_id IS NULL
            UNION ALL
            SELECT currency, 0, -amount FROM promotional_openings
        ) parts GROUP BY currency HAVING sum(withdrawn) > sum(deposited)
    """):
        yield f"{withdrawn} {currency} has been withdrawn, but only {deposited} deposited."
