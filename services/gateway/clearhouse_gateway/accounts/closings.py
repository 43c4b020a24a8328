"""The table of account closings. Each update checks the stage that it expects to find.

That check is needed because the caller's request and any replica's sweep may work on one closing at
the same time.
"""

from datetime import timedelta
from enum import StrEnum
from typing import NamedTuple

from clearhouse_contracts import bus_pb2
from clearhouse_gateway.accounts import store
from clearhouse_gateway.accounts.rules import require_open
from clearhouse_runtime.database import Connection, Database, Row

LEASE = timedelta(seconds=10)
"""Longer than a request lasts. After it, the sweep takes a closing over."""


class Stage(StrEnum):
    CHECKING = "checking"
    """The escrow service is told to refuse new escrows, and asked whether any is still open."""
    EMPTYING = "emptying"
    """The ledger is asked to close the account, and its answer alone decides."""
    CLOSED = "closed"
    REFUSED = "refused"


class Closing(NamedTuple):
    id: str
    account_id: str
    forfeits_promotional: bool
    stage: Stage
    result: bus_pb2.Result | None
    """The ledger's answer once it is closed, or the refusal."""


_COLUMNS = ", ".join(Closing._fields)


async def lock_open_account(db: Connection, account_id: str) -> None:
    """Locks the account until the transaction ends. Refuses it if it is closed."""
    require_open(await store.find_locked(db, account_id))


async def under_way(db: Connection, account_id: str) -> str | None:
    """Locks the account, and returns the id of its closing if that has yet to be decided."""
    sql = "SELECT closing_id FROM accounts WHERE id = $1 FOR NO KEY UPDATE"
    closing_id: str | None = await db.fetchval(sql, account_id)
    return closing_id


async def begin(db: Connection, closing_id: str, account_id: str, forfeits: bool) -> None:
    await db.execute(
        """
        INSERT INTO closings (id, account_id, forfeits_promotional, stage, due_at)
        VALUES ($1, $2, $3, $4, now() + $5)
        """,
        *(closing_id, account_id, forfeits, Stage.CHECKING, LEASE),
    )
    await db.execute("UPDATE accounts SET closing_id = $1 WHERE id = $2", closing_id, account_id)


async def find(database: Database, closing_id: str) -> Closing:
    (row,) = await database.fetch(f"SELECT {_COLUMNS} FROM closings WHERE id = $1", closing_id)
    return _closing_of(row)


async def move(
    db: Connection, closing: Closing, stage: Stage, result: bus_pb2.Result | None = None
) -> bool:
    """Moves the closing to `stage`. Returns False if its stage has changed since it was read."""
    status = await db.execute(
        """
        UPDATE closings SET stage = $3, result = $4, due_at = now() + $5::interval
        WHERE (id, stage) = ($1, $2)
        """,
        *(closing.id, closing.stage, stage, None if result is None else result.SerializeToString()),
        None if stage is Stage.REFUSED else LEASE,
    )
    if status != "UPDATE 1":
        return False
    if stage is Stage.REFUSED:
        await db.execute("UPDATE accounts SET closing_id = NULL WHERE id = $1", closing.account_id)
    elif stage is Stage.CLOSED:
        await db.execute(
            """
            UPDATE accounts SET closing_id = NULL, status = 'suspended', starter_due = 0,
                closed_at = coalesce(closed_at, now())
            WHERE id = $1
            """,
            closing.account_id,
        )
    return True


async def take_due(database: Database, limit: int) -> list[Closing]:
    """Leases the closings that are due, for the sweep.

    The lease grows with the time since the account was closed. So an erasure that keeps failing,
    for example on an exchange without a marketplace, is retried less and less often.
    """
    rows = await database.fetch(
        f"""
        UPDATE closings SET due_at = now() + greatest($1::interval, (
            SELECT (now() - closed_at) / 10 FROM accounts WHERE accounts.id = account_id
        )) WHERE id = ANY(ARRAY(
            SELECT id FROM closings WHERE due_at <= now()
            ORDER BY due_at LIMIT {limit:d} FOR UPDATE SKIP LOCKED
        )) RETURNING {_COLUMNS}
        """,
        LEASE,
    )
    return [_closing_of(row) for row in rows]


async def finish(database: Database, closing_id: str) -> None:
    await database.fetch("UPDATE closings SET due_at = NULL WHERE id = $1", closing_id)


def _closing_of(row: Row) -> Closing:
    result = None if row["result"] is None else bus_pb2.Result.FromString(row["result"])
    return Closing(*row)._replace(stage=Stage(row["stage"]), result=result)
