"""The table of commands, which holds the result of each until it expires."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.errors import Code
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.commands import operator_commands
from clearhouse_runtime.database import Connection, Database, Row
from clearhouse_runtime.postgres.queries import by_column

_PRUNE_ROWS = 5000
_UNAVAILABLE = Code.UNAVAILABLE.name


class StoredCommand(NamedTuple):
    """A command that has run. Its result is None while another service has yet to answer."""

    fingerprint: bytes
    reply_partition: int
    result: bytes | None


class AddressedReply(NamedTuple):
    """A reply, and the partition of the reply topic that its sender reads."""

    partition: int
    reply: bus_pb2.Reply


def reply_to(command: bus_pb2.Command, result: bus_pb2.Result) -> AddressedReply:
    reply = bus_pb2.Reply(command_id=command.id, fingerprint=command.fingerprint, result=result)
    return AddressedReply(command.reply_partition, reply)


async def find(db: Connection, command_ids: Collection[str]) -> dict[str, StoredCommand]:
    if not command_ids:
        return {}
    rows = await db.fetch(
        "SELECT id, fingerprint, reply_partition, result FROM commands WHERE id = ANY($1::uuid[])",
        list(command_ids),
    )
    return {row[0]: StoredCommand(*row[1:]) for row in rows}


def save(batch: Batch) -> None:
    """Adds the batch's results to its writes, except UNAVAILABLE, which decides nothing."""
    decided = [(c, result) for c, result in _decided(batch) if _is_stored(result)]
    new = [
        (
            c.id,
            c.fingerprint,
            c.reply_partition,
            result and result.SerializeToString(),
            c.keep_seconds,
        )
        for c, result in decided
    ]
    operator_commands.save(
        batch.writes, [(c.action, c.id, result) for c, result in decided if c.HasField("action")]
    )
    if new:
        batch.writes.add(
            "decided",
            """
            INSERT INTO commands (id, fingerprint, reply_partition, result, expires_at)
            SELECT id, fingerprint, partition, result, now() + make_interval(secs => keep_s)
            FROM unnest($1::uuid[], $2::bytea[], $3::smallint[], $4::bytea[], $5::int[])
                AS new(id, fingerprint, partition, result, keep_s)
            """,
            *by_column(new, 5),
        )
    if batch.concluded:
        batch.writes.add(
            "concluded",
            """
            UPDATE commands SET result = new.result
            FROM unnest($1::uuid[], $2::bytea[]) AS new(id, result)
            WHERE commands.id = new.id AND commands.id = ANY($1)
            RETURNING commands.id, fingerprint, reply_partition
            """,
            list(batch.concluded),
            [result.SerializeToString() for result in batch.concluded.values()],
        )


def require_new(batch: Batch) -> None:
    """Fails the batch if one of its commands has run before. An insert does so by itself."""
    results = batch.results
    if others := [
        c.id for c in batch.commands if c.id not in results or not _is_stored(results[c.id])
    ]:
        condition = "NOT EXISTS (SELECT FROM commands WHERE id = ANY($1::uuid[]))"
        batch.writes.require("never_run", condition, others)


def replies(batch: Batch, concluded: Iterable[Row]) -> list[AddressedReply]:
    """Returns the replies to send once the batch has committed."""
    due = [reply_to(command, result) for command, result in _decided(batch) if result is not None]
    for row in concluded:
        if (result := batch.concluded.get(row.get("id", ""))) is not None:
            reply = bus_pb2.Reply(
                command_id=row["id"], fingerprint=row["fingerprint"], result=result
            )
            due.append(AddressedReply(row["reply_partition"], reply))
    return due


def _is_stored(result: bus_pb2.Result | None) -> bool:
    return result is None or result.refusal.code != _UNAVAILABLE


def _decided(batch: Batch) -> list[tuple[bus_pb2.Command, bus_pb2.Result | None]]:
    return [(c.envelope, batch.results[c.id]) for c in batch.commands if c.id in batch.results]


async def has_run(database: Database, command_id: str) -> bool:
    # As text, since the id of a dead letter may be no UUID.
    return bool(await database.fetch("SELECT true FROM commands WHERE id::text = $1", command_id))


async def prune(database: Database) -> bool:
    """Deletes some expired results. Returns whether more may be left."""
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
