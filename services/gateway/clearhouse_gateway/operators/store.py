"""The table of named operators."""

from dataclasses import fields
from typing import NamedTuple

from clearhouse_contracts import bus_pb2
from clearhouse_gateway.accounts.keys import NewKey
from clearhouse_gateway.accounts.rules import comparison_key
from clearhouse_gateway.operators.rules import OperatorRecord, Role
from clearhouse_runtime.database import Connection, Database, Row
from clearhouse_runtime.postgres.queries import page_bounds

_FIELDS = [field.name for field in fields(OperatorRecord)]
_COLUMNS = ", ".join(_FIELDS)


class StoredKey(NamedTuple):
    hash: bytes
    record: OperatorRecord


async def insert(db: Connection, new: OperatorRecord, key: NewKey) -> bool:
    """Returns False if an active operator with a key has the name."""
    inserted = await db.fetchval(
        """
        INSERT INTO operators (id, name, name_key, roles, created_at, created_by, creators,
                               key_id, key_hash)
        VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT DO NOTHING RETURNING true
        """,
        *(
            new.id,
            new.name,
            comparison_key(new.name),
            sorted(new.roles),
            new.created_at,
            new.created_by,
        ),
        *(new.creators, key.id, key.hash),
    )
    return bool(inserted)


async def sign_in(database: Database, seen: OperatorRecord, subject: str) -> OperatorRecord:
    """Finds the identity provider's user, or stores it. It keeps its first name and its id."""
    sql = f"SELECT {_COLUMNS} FROM operators WHERE issuer = $1 AND subject = $2"
    row = await database.fetch_one(sql, seen.issuer, subject)
    if row is None or set(row["roles"]) != seen.roles:
        (row,) = await database.fetch(
            f"""
            INSERT INTO operators (id, name, name_key, roles, created_at, issuer, subject)
            VALUES ($1, $2, $3, $4, $5, $6, $7)
            ON CONFLICT (issuer, subject) DO UPDATE SET roles = excluded.roles RETURNING {_COLUMNS}
            """,
            *(seen.id, seen.name, comparison_key(seen.name), sorted(seen.roles), seen.created_at),
            *(seen.issuer, subject),
        )
    return _record_of(row)


async def find_key(database: Database, key_id: str) -> StoredKey | None:
    sql = f"SELECT key_hash, {_COLUMNS} FROM operators WHERE key_id = $1"
    row = await database.fetch_one(sql, key_id)
    return StoredKey(row["key_hash"], _record_of(row)) if row else None


async def find(db: Database | Connection, operator_id: str) -> OperatorRecord | None:
    rows = await db.fetch(f"SELECT {_COLUMNS} FROM operators WHERE id = $1", operator_id)
    return _record_of(rows[0]) if rows else None


async def page(database: Database, wanted: bus_pb2.Page) -> list[OperatorRecord]:
    sql = f"SELECT {_COLUMNS} FROM operators WHERE id < $1 ORDER BY id DESC LIMIT $2 OFFSET $3"
    return [_record_of(row) for row in await database.fetch(sql, *page_bounds(wanted))]


async def disable(db: Connection, operator_id: str) -> None:
    sql = "UPDATE operators SET disabled_at = now() WHERE id = $1 AND disabled_at IS NULL"
    await db.execute(sql, operator_id)


async def enable(db: Connection, operator_id: str) -> None:
    sql = "UPDATE operators SET disabled_at = NULL WHERE id = $1 AND issuer IS NOT NULL"
    await db.execute(sql, operator_id)


def _record_of(row: Row) -> OperatorRecord:
    values = {name: row[name] for name in _FIELDS}
    values.update(roles=frozenset(map(Role, row["roles"])), creators=tuple(row["creators"]))
    return OperatorRecord(**values)
