"""Erases a closed account's personal details from the gateway's tables. Each step can repeat."""

from clearhouse_contracts import ids
from clearhouse_gateway.accounts import store
from clearhouse_runtime.database import Connection, Database

_PER_STATEMENT = 1000


async def erase_account(db: Connection, account_id: str) -> None:
    """Erases the account's keys and contact details. The name stays, so nobody can reuse it."""
    await store.remove_keys(db, account_id)
    await store.set_skills(db, account_id, [])
    for table in "agent_bans", "limit_raises":
        await db.execute(f"DELETE FROM {table} WHERE account_id = $1", account_id)
    await db.execute(
        """
        WITH erased AS (
            UPDATE accounts SET developer_id = '', developer_name = '', contact_email = '',
                description = NULL, status_reason = NULL
            WHERE id = $1 RETURNING registration_id
        )
        DELETE FROM commands WHERE id = (SELECT registration_id FROM erased)
        """,
        account_id,
    )


async def erase_principals(database: Database, account_id: str) -> None:
    """Removes the names of people from the account's tokens and decisions."""
    anonymous = {"principals": [f"account:{account_id}"]}
    await _overwrite(database, "tokens", '"grant"', account_id, anonymous | {"purpose": None})
    await _overwrite(database, "decisions", "entry", account_id, anonymous)


async def _overwrite(
    database: Database, table: str, column: str, account_id: str, fields: object
) -> None:
    """Sets these fields of a JSON column in all of the account's rows, a page at a time."""
    after_id = ids.OPERATOR
    while page := await database.fetch(
        f"""
        WITH page AS (
            SELECT id FROM {table} WHERE account_id = $1 AND id > $2 ORDER BY id LIMIT $3
        ), erased AS (
            UPDATE {table} SET {column} = {column} || $4::jsonb
            WHERE id = ANY(ARRAY(TABLE page)) AND {column} <> {column} || $4::jsonb
        )
        SELECT id FROM page ORDER BY id DESC LIMIT 1
        """,
        *(account_id, after_id, _PER_STATEMENT, fields),
    ):
        after_id = page[0]["id"]
