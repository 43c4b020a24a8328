"""A service's lasting record of the commands that operators asked for.

It is written in the transaction of the effect. The gateway completes its action log from it after
a crash or a restore, and the audit compares the two.
"""

from collections.abc import Sequence

from clearhouse_contracts import bus_pb2
from clearhouse_runtime.database import Database
from clearhouse_runtime.postgres.queries import by_column
from clearhouse_runtime.writes import Writes

Ran = tuple[bus_pb2.OperatorAction, str, bus_pb2.Result | None]
"""An action, the id of its command, and the result unless that waits for another service."""


def save(writes: Writes, commands: Sequence[Ran]) -> None:
    if not commands:
        return
    rows = [
        (action.id, command_id, action.entry, (result and result.refusal.code) or None)
        for action, command_id, result in commands
    ]
    writes.add(
        "by_operators",
        """
        INSERT INTO operator_commands (action_id, command_id, entry, code)
        SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::text[]) ON CONFLICT DO NOTHING
        """,
        *by_column(rows, 4),
    )


async def result(database: Database, query: bus_pb2.ReadActionResult) -> bus_pb2.ActionResult:
    """An action has succeeded here if any of its commands has."""
    sql = "SELECT code FROM operator_commands WHERE action_id = $1 ORDER BY code NULLS FIRST"
    row = await database.fetch_one(sql, query.action_id)
    return bus_pb2.ActionResult(found=row is not None, code=row["code"] if row else None)


async def after(database: Database, action_id: str, limit: int) -> list[bus_pb2.OperatorAction]:
    """The next actions, in the order of their ids."""
    rows = await database.fetch(
        """
        SELECT DISTINCT ON (action_id) action_id AS id, entry FROM operator_commands
        WHERE action_id > $1 ORDER BY action_id LIMIT $2
        """,
        *(action_id, limit),
    )
    return [bus_pb2.OperatorAction(**dict(row)) for row in rows]
