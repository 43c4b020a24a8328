"""Stores an account's limits, and the increases ("raises") that are still pending.

A raise counts only while the key that asked for it is the account's current key. So rotating or
resetting the key cancels a thief's raises, even on a replica of a release without raises.
"""

from collections.abc import Sequence
from datetime import timedelta

from clearhouse_gateway.accounts import limits, store
from clearhouse_gateway.accounts.limits import UNLIMITED, AccountLimits, Change, Raise
from clearhouse_gateway.accounts.rules import Account
from clearhouse_runtime.database import Connection, Database

INTERVAL_S = 1
_MAX_PER_SWEEP = 200
_BY_CURRENT_KEY = "EXISTS (SELECT FROM api_keys WHERE id = key_id AND expires_at IS NULL)"


async def apply(
    db: Connection, account: Account, changes: Sequence[Change], default_currency: str
) -> AccountLimits:
    """Changes the locked account's limits at once, and drops the raises of the same limits."""
    before = account.all_limits(default_currency)
    after = limits.applied(before, changes)
    await db.executemany(
        "DELETE FROM limit_raises WHERE account_id = $1 AND currency = $2 AND name = $3",
        [(account.id, change.currency, change.name) for change in changes],
    )
    if after != before:
        # From the clock, so that versions still rise after this database was restored.
        await db.execute(
            """
            UPDATE accounts SET limits = $2, daily_spend_limit = $3,
                limits_version = greatest(limits_version + 1, extract(epoch FROM now()) * 1000)
            WHERE id = $1
            """,
            account.id,
            limits.to_json(after),
            after.get(default_currency, UNLIMITED).daily_spend_limit,
        )
    return after


async def schedule(
    db: Connection, account_id: str, key_id: str, changes: Sequence[Change], wait: timedelta
) -> None:
    """Stores raises of the locked account. Asking for the same again does not restart the wait."""
    await db.executemany(
        """
        INSERT INTO limit_raises AS old VALUES ($1, $2, $3, $4, $5, now() + $6)
        ON CONFLICT (account_id, currency, name) DO UPDATE
        SET value = excluded.value, key_id = excluded.key_id, effective_at = excluded.effective_at
        WHERE (old.value, old.key_id) IS DISTINCT FROM (excluded.value, excluded.key_id)
        """,
        [(account_id, *change, key_id, wait) for change in changes],
    )


async def waiting(db: Connection | Database, account_id: str) -> list[Raise]:
    rows = await db.fetch(
        f"""
        SELECT currency, name, value, effective_at FROM limit_raises
        WHERE account_id = $1 AND {_BY_CURRENT_KEY} ORDER BY effective_at, currency, name
        """,
        account_id,
    )
    return [Raise(Change(row[0], row[1], row[2]), row[3]) for row in rows]


async def apply_due(database: Database, default_currency: str) -> None:
    """Puts in force the raises whose wait is over."""
    sql = "SELECT account_id FROM limit_raises WHERE effective_at <= now() LIMIT $1"
    for account_id in {row[0] for row in await database.fetch(sql, _MAX_PER_SWEEP)}:
        async with database.transaction() as db:
            account = await store.find_locked(db, account_id)
            rows = await db.fetch(
                f"""
                DELETE FROM limit_raises WHERE account_id = $1 AND effective_at <= now()
                RETURNING currency, name, value, {_BY_CURRENT_KEY}
                """,
                account_id,
            )
            due = [Change(row[0], row[1], row[2]) for row in rows if row[3]]
            await apply(db, account, due, default_currency)
