"""How a service declares what may be archived, and the two steps that move it."""

import json
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from clearhouse_contracts import ids
from clearhouse_runtime.archive import catalog, files
from clearhouse_runtime.archive.files import ArchiveError, Entry, Rows
from clearhouse_runtime.database import Connection, Database


class Changed(ArchiveError):
    """The rows are no longer as the file has them, or are needed again. Nothing was deleted."""

    def __init__(self) -> None:
        super().__init__("Rows changed while they were being archived, and have stayed.")


class Part(NamedTuple):
    """The content of one file."""

    label: str
    """Begins the file's name, and may have folders."""
    rows: Rows


@dataclass(frozen=True, slots=True)
class History:
    """A kind of record that may leave a service's database. Each step is one transaction."""

    kind: str
    remove: Callable[[Connection, Rows], Awaitable[None]]
    """Deletes exactly these rows or raises `Changed`, and keeps what rules still need of them."""
    restore: Callable[[Connection, Rows], Awaitable[None]]
    """Undoes `remove`."""
    find: Callable[[Database, datetime], AsyncIterator[Part]] | None = None
    """Yields what was finished before a moment. None if the service cannot tell that alone."""
    after_restore: Callable[[Database], Awaitable[None]] | None = None
    """Runs when all files are back."""


@dataclass(frozen=True, slots=True)
class Store:
    """One service's database, as the archive uses it."""

    service: str
    database: Database

    async def archive(
        self, history: History, part: Part, directory: Path, before: datetime, **links: Any
    ) -> Entry:
        """Writes the file, and then deletes its rows and records it in one transaction."""
        entry = replace(files.write(directory, self.service, history.kind, *part), **links)
        async with self.database.transaction() as db:
            await in_utc(db)
            await catalog.advance_horizon(db, before)
            await catalog.add(db, entry)
            await history.remove(db, part.rows)
        return entry

    async def restore(self, history: History, entry: Entry, rows: Rows) -> None:
        async with self.database.transaction() as db:
            if await catalog.remove(db, entry):
                await history.restore(db, rows)


def label_for(record_id: str) -> str:
    """A folder for the day on which the id was made, and its time."""
    return f"{ids.moment_of(record_id):%Y-%m-%d/%H%M%S}"


def parsed(rows: Rows, table: str) -> list[Mapping[str, Any]]:
    return [json.loads(row) for row in rows.get(table, ())]


def as_array(rows: Sequence[str]) -> str:
    return f"[{','.join(rows)}]"


async def in_utc(db: Connection) -> None:
    """Makes a row's JSON the same in each transaction, whatever the server's settings."""
    await db.execute(
        "SET LOCAL timezone = 'UTC'; SET LOCAL bytea_output = hex; SET LOCAL extra_float_digits = 1"
    )


async def select(db: Connection, table: str, clauses: str, *arguments: object) -> list[str]:
    sql = f"SELECT row_to_json(t)::text FROM {table} t {clauses}"
    return [row[0] for row in await db.fetch(sql, *arguments)]


async def delete(db: Connection, rows: Rows, table: str, where: str, *arguments: object) -> None:
    """Raises `Changed` unless the condition matches exactly the file's rows of this table."""
    sql = f"DELETE FROM {table} t WHERE {where} RETURNING row_to_json(t)::text"
    if sorted(row[0] for row in await db.fetch(sql, *arguments)) != sorted(rows.get(table, ())):
        raise Changed


async def insert(db: Connection, table: str, rows: Sequence[str]) -> None:
    """A column that the table has gained since the rows were written gets its default."""
    if not rows:
        return
    sql = """
        SELECT string_agg(quote_ident(attname), ', ') FROM pg_attribute
        WHERE attrelid = $1::text::regclass AND attname = ANY($2::text[]) AND attgenerated = ''
    """
    columns = await db.fetchval(sql, table, list(json.loads(rows[0])))
    await db.execute(
        f"""
        INSERT INTO {table} ({columns})
        SELECT {columns} FROM json_populate_recordset(NULL::{table}, $1::text::json)
        """,
        as_array(rows),
    )


def bytes_of(text: str) -> bytes:
    """Reads bytes as PostgreSQL writes them in JSON: `\\x` and hexadecimal digits."""
    return bytes.fromhex(text.removeprefix("\\x"))
