"""The tables of accounts and keys."""

from collections.abc import Collection, Sequence
from dataclasses import fields
from datetime import timedelta
from typing import NamedTuple

from clearhouse_contracts import bus_pb2, ids
from clearhouse_gateway.accounts import limits
from clearhouse_gateway.accounts.keys import NewKey
from clearhouse_gateway.accounts.rules import Account, AccountStatus, comparison_key
from clearhouse_runtime.database import Connection, Database, Row
from clearhouse_runtime.postgres.queries import page_bounds

_FIELDS = [field.name for field in fields(Account)]
COLUMNS = ", ".join(f"accounts.{name}" for name in _FIELDS)
_KEYS = f"""
    SELECT api_keys.id AS key_id, hash, {COLUMNS}
    FROM api_keys JOIN accounts ON accounts.id = account_id
    WHERE api_keys.id = ANY($1::text[]) AND (expires_at IS NULL OR expires_at > now())
"""
_KEYS_AND_ACCOUNTS = f"""
    {_KEYS} UNION ALL SELECT NULL, NULL, {COLUMNS} FROM accounts WHERE id = ANY($2::uuid[])
"""


class StoredKey(NamedTuple):
    hash: bytes
    account: Account


async def insert(db: Connection, account: Account, starter_due: int, registration_id: str) -> bool:
    """Returns False if the name is taken. `registration_id` names the stored answer."""
    a = account
    inserted = await db.fetchval(
        """
        INSERT INTO accounts (id, bot_name, name_key, developer_id, developer_name, contact_email,
                              description, skills, daily_spend_limit, created_at, starter_due,
                              registration_id)
        VALUES ($1, $2, $3, $4, $5, $6, $7, '{}', $8, $9, $10, $11)
        ON CONFLICT (name_key) DO NOTHING RETURNING true
        """,
        *(a.id, a.bot_name, comparison_key(a.bot_name), a.developer_id, a.developer_name),
        *(a.contact_email, a.description, a.daily_spend_limit, a.created_at, starter_due),
        registration_id,
    )
    if inserted and account.skills:
        await set_skills(db, account.id, account.skills)
    return bool(inserted)


async def set_skills(db: Connection, account_id: str, skills: Sequence[str]) -> None:
    await db.execute("UPDATE accounts SET skills = $2 WHERE id = $1", account_id, skills)
    await db.execute("DELETE FROM skills WHERE account_id = $1", account_id)
    keys = [comparison_key(skill) for skill in skills]
    await db.execute("INSERT INTO skills SELECT unnest($2::text[]), $1", account_id, keys)


async def set_status(
    db: Connection, account_id: str, status: AccountStatus, reason: str | None
) -> None:
    sql = "UPDATE accounts SET status = $2, status_reason = $3 WHERE id = $1"
    await db.execute(sql, account_id, status, reason)


async def set_certified(db: Connection, account_id: str, certified: bool) -> None:
    await db.execute("UPDATE accounts SET certified = $2 WHERE id = $1", account_id, certified)


async def starter_credit_due(database: Database) -> dict[str, int]:
    """The starter credit that is still owed, by account. A registration under way is left out."""
    rows = await database.fetch(
        """
        SELECT id, starter_due FROM accounts
        WHERE starter_due > 0 AND created_at < now() - interval '3 seconds' ORDER BY id LIMIT 100
        """
    )
    return {row["id"]: row["starter_due"] for row in rows}


async def clear_starter_due(database: Database, account_id: str) -> None:
    await database.fetch("UPDATE accounts SET starter_due = 0 WHERE id = $1", account_id)


async def is_current_key(db: Database | Connection, key_id: str) -> bool:
    sql = "SELECT true FROM api_keys WHERE id = $1 AND expires_at IS NULL"
    return bool(await db.fetch(sql, key_id))


async def add_key(db: Connection, account_id: str, key: NewKey) -> None:
    sql = "INSERT INTO api_keys (id, account_id, hash) VALUES ($1, $2, $3)"
    await db.execute(sql, key.id, account_id, key.hash)


async def retire_key(db: Connection, account_id: str, key_id: str, grace: timedelta) -> bool:
    """Starts the key's grace period. Returns False if it is not the current key."""
    await _lock(db, account_id)
    await db.execute(
        "DELETE FROM api_keys WHERE account_id = $1 AND expires_at < now()", account_id
    )
    sql = "UPDATE api_keys SET expires_at = now() + $2 WHERE id = $1 AND expires_at IS NULL"
    return await db.execute(sql, key_id, grace) == "UPDATE 1"


async def remove_keys(db: Connection, account_id: str) -> None:
    await _lock(db, account_id)
    await db.execute("DELETE FROM api_keys WHERE account_id = $1", account_id)


async def find_keys_and_accounts(
    database: Database, key_ids: Collection[str], account_ids: Collection[str]
) -> tuple[dict[str, StoredKey], dict[str, Account]]:
    """Returns the keys that have not expired, and the accounts, each by its id."""
    if account_ids:
        rows = await database.fetch(_KEYS_AND_ACCOUNTS, list(key_ids), list(account_ids))
    else:
        rows = await database.fetch(_KEYS, list(key_ids))
    keys, accounts = {}, {}
    for row in rows:
        if (key_id := row["key_id"]) is None:
            accounts[row["id"]] = account_of(row)
        else:
            keys[key_id] = StoredKey(row["hash"], account_of(row))
    return keys, accounts


async def find_accounts(db: Connection | Database, account_ids: list[str]) -> list[Account | None]:
    sql = f"SELECT {COLUMNS} FROM accounts WHERE id = ANY($1::uuid[])"
    found = {row[0]: account_of(row) for row in await db.fetch(sql, list(set(account_ids)))}
    return [found.get(account_id) for account_id in account_ids]


async def find_locked(db: Connection, account_id: str) -> Account:
    """The account as it is now. Its keys and limits cannot change until the transaction ends."""
    sql = f"SELECT {COLUMNS} FROM accounts WHERE id = $1 FOR NO KEY UPDATE"
    return account_of((await db.fetch(sql, account_id))[0])


async def find_by_id_or_name(database: Database, text: str) -> Account | None:
    account_id = ids.parse(text)
    sql = f"SELECT {COLUMNS} FROM accounts WHERE {'id' if account_id else 'name_key'} = $1"
    row = await database.fetch_one(sql, account_id or comparison_key(text))
    return account_of(row) if row else None


async def list_active(database: Database, skill: str | None, page: bus_pb2.Page) -> list[Account]:
    source = "accounts"
    if skill is not None:
        source += " JOIN skills ON account_id = id AND account_id < $1 AND skill_key = $4"
    rows = await database.fetch(
        f"""
        SELECT {COLUMNS} FROM {source} WHERE id < $1 AND status = 'active'
        ORDER BY id DESC LIMIT $2 OFFSET $3
        """,
        *page_bounds(page),
        *([] if skill is None else [comparison_key(skill)]),
    )
    return [account_of(row) for row in rows]


async def search(
    database: Database, text: str | None, status: AccountStatus | None, page: bus_pb2.Page
) -> list[Account]:
    # A literal status, so that the planner sees that the partial index serves.
    matches, order, given = f"status = '{status}'" if status else "true", "id DESC", []
    if text and (account_id := ids.parse(text)):
        matches, given = f"{matches} AND id = $4", [account_id]
    elif text:
        order, given = 'name_key COLLATE "C"', [comparison_key(text)]
        matches += f" AND {order} ^@ $4"
    sql = f"SELECT {COLUMNS} FROM accounts WHERE id < $1 AND {matches} ORDER BY {order}"
    rows = await database.fetch(f"{sql} LIMIT $2 OFFSET $3", *page_bounds(page), *given)
    return [account_of(row) for row in rows]


async def count(database: Database) -> tuple[int, int]:
    """All accounts, and the active ones."""
    ((total, active),) = await database.fetch("SELECT total, active FROM census")
    return total, active


def account_of(row: Row) -> Account:
    """Builds an account from a row that has at least the `COLUMNS`."""
    values = {name: row[name] for name in _FIELDS}
    values["status"] = AccountStatus(values["status"])
    values["limits"] = limits.from_json(values["limits"])
    return Account(**values)


async def _lock(db: Connection, account_id: str) -> None:
    await db.execute("SELECT FROM accounts WHERE id = $1 FOR NO KEY UPDATE", account_id)
