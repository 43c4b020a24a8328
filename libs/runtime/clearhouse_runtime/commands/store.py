"""The tables of command results and dead letters."""

from collections.abc import Collection
from typing import NamedTuple

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.errors import Code
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection, Database, by_column

_PRUNE_ROWS = 5000


class Stored(NamedTuple):
    fingerprint: bytes
    reply_partition: int
    result: bytes | None


class Addressed(NamedTuple):
    partition: int
    reply: bus_pb2.Reply


def reply_to(command: bus_pb2.Command, result: bus_pb2.Result) -> Addressed:
    reply = bus_pb2.Reply(command_id=command.id, fingerprint=command.fingerprint, result=result)
    return Addressed(command.reply_partition, reply)


async def find(db: Connection, command_ids: Collection[str]) -> dict[str, Stored]:
    if not command_ids:
        return {}
    rows = await db.fetch(
        "SELECT id, fingerprint, reply_partition, result FROM commands WHERE id = ANY($1::uuid[])",
        list(command_ids),
    )
    return {row[0]: Stored(*row[1:]) for row in rows}


async def save(db: Connection, batch: Batch) -> list[Addressed]:
    """Stores the batch's results, and returns the replies that are due once it commits.

    UNAVAILABLE is sent but not stored, since it decides nothing.
    """
    if not batch.results and not batch.concluded:
        return []
    decided = [(c.envelope, batch.results[c.id]) for c in batch.commands if c.id in batch.results]
    new = (
        (
            c.id,
            c.fingerprint,
            c.reply_partition,
            result and result.SerializeToString(),
            c.keep_seconds,
        )
        for c, result in decided
        if result is None or result.refusal.code != Code.UNAVAILABLE.name
    )
    concluded = await db.fetch(
        """
        WITH decided AS (
            INSERT INTO commands (id, fingerprint, reply_partition, result, expires_at)
            SELECT id, fingerprint, partition, result, now() + make_interval(secs => keep_s)
            FROM unnest($1::uuid[], $2::bytea[], $3::smallint[], $4::bytea[], $5::int[])
                AS new(id, fingerprint, partition, result, keep_s)
        )
        UPDATE commands SET result = new.result
        FROM unnest($6::uuid[], $7::bytea[]) AS new(id, result)
        WHERE commands.id = new.id AND commands.id = ANY($6)
        RETURNING commands.id, fingerprint, reply_partition
        """,
        *by_column(new, 5),
        *by_column(((id, result.SerializeToString()) for id, result in batch.concluded.items()), 2),
    )
    return [reply_to(command, result) for command, result in decided if result is not None] + [
        reply_to(bus_pb2.Command(**dict(row)), batch.concluded[row["id"]]) for row in concluded
    ]


async def bury(database: Database, command: bytes, error: Exception) -> None:
    sql = "INSERT INTO dead_letters (command, error) VALUES ($1, $2)"
    await database.fetch(sql, command, ascii(error)[:2000])


async def prune(database: Database) -> bool:
    """Forgets results that are past their time. Returns whether more may be left."""
    rows = await database.fetch(
        """
        DELETE FROM commands WHERE id = ANY(ARRAY(
            SELECT id FROM commands WHERE expires_at < now() AND result IS NOT NULL
            ORDER BY expires_at LIMIT $1 FOR UPDATE SKIP LOCKED
        )) RETURNING true
        """,
        _PRUNE_ROWS,
    )
    return len(rows) == _PRUNE_ROWS
