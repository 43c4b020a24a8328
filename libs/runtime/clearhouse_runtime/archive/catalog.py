"""A database's record of its archive files, and of the moment before which history may be gone."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import astuple, fields
from datetime import datetime

from clearhouse_runtime.archive.files import Entry
from clearhouse_runtime.database import Connection, Database

COLUMNS = ", ".join(each.name for each in fields(Entry))
_PAGE = 1000


async def add(db: Connection, entry: Entry) -> None:
    sql = f"INSERT INTO archive_files ({COLUMNS}) VALUES ($1, $2, $3, $4, $5, $6, $7)"
    await db.execute(sql, *astuple(entry))


async def remove(db: Connection, entry: Entry) -> bool:
    """Returns whether the file was still recorded."""
    sql = "DELETE FROM archive_files WHERE name = $1 RETURNING true"
    return bool(await db.fetchval(sql, entry.name))


async def newest_first(database: Database, kind: str | None = None) -> AsyncIterator[Entry]:
    sql = f"""
        SELECT number, {COLUMNS} FROM archive_files WHERE number < $1 AND kind = coalesce($2, kind)
        ORDER BY number DESC LIMIT {_PAGE}
    """
    below = 2**63 - 1
    while rows := await database.fetch(sql, below, kind):
        below = rows[-1]["number"]
        for _, *values in rows:
            yield Entry(*values)


async def companions_of(database: Database, entry: Entry) -> list[Entry]:
    """This database's files that belong to a file of another service."""
    sql = f"SELECT {COLUMNS} FROM archive_files WHERE companion = $1"
    return [Entry(*row) for row in await database.fetch(sql, entry.name)]


async def unfinished(database: Database) -> list[Entry]:
    sql = f"SELECT {COLUMNS} FROM archive_files WHERE pending IS NOT NULL"
    return [Entry(*row) for row in await database.fetch(sql)]


async def set_pending(database: Database, entry: Entry, record_ids: Sequence[str] | None) -> None:
    sql = "UPDATE archive_files SET pending = $2 WHERE name = $1"
    await database.fetch(sql, entry.name, record_ids)


async def horizon(db: Connection | Database) -> datetime | None:
    """History from this moment on is all in the database. None if all of it is."""
    rows = await db.fetch("SELECT archived_before FROM archive_horizon WHERE is_only_row")
    return rows[0][0] if rows else None


async def advance_horizon(db: Connection, before: datetime) -> None:
    await db.execute(
        """
        INSERT INTO archive_horizon AS old (archived_before) VALUES ($1) ON CONFLICT (is_only_row)
        DO UPDATE SET archived_before = $1 WHERE old.archived_before < $1
        """,
        before,
    )


async def clear_horizon(database: Database) -> None:
    await database.fetch("DELETE FROM archive_horizon WHERE NOT EXISTS (TABLE archive_files)")
