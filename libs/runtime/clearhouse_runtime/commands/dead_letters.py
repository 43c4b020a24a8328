"""The table of records that a service could not decode or run, kept for the operator."""

from datetime import datetime
from typing import NamedTuple

import asyncpg

from clearhouse_runtime.database import Database, Row

_MAX_ERROR_LENGTH = 2000
_SELECT = "SELECT id, created_at, command, error FROM dead_letters"


class DeadLetter(NamedTuple):
    number: int
    created_at: datetime
    content: bytes
    """A serialized command, or the bytes of a record that could not be decoded."""
    error: str


async def add(database: Database, content: bytes, error: Exception) -> None:
    sql = "INSERT INTO dead_letters (command, error) VALUES ($1, $2)"
    await database.fetch(sql, content, ascii(error)[:_MAX_ERROR_LENGTH])


async def read_all(db: "asyncpg.Connection[Row]") -> list[DeadLetter]:
    """Returns them oldest first."""
    return [DeadLetter(*row) for row in await db.fetch(f"{_SELECT} ORDER BY id")]


async def find(database: Database, number: int) -> DeadLetter | None:
    row = await database.fetch_one(f"{_SELECT} WHERE id = $1", number)
    return None if row is None else DeadLetter(*row)


async def count(database: Database) -> int:
    return int((await database.fetch("SELECT count(*) FROM dead_letters"))[0][0])


async def delete(database: Database, number: int) -> None:
    await database.fetch("DELETE FROM dead_letters WHERE id = $1", number)
