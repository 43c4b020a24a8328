"""The table of decisions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from clearhouse_contracts import bus_pb2
from clearhouse_runtime.database import Database
from clearhouse_runtime.postgres.queries import by_column, page_where

_PRUNE_ROWS = 5000


class Decision(NamedTuple):
    id: str
    account_id: str | None
    chain: str
    """Token ids, separated by spaces."""
    allowed: bool
    entry: dict[str, Any]


async def append(database: Database, decisions: Sequence[Decision]) -> None:
    await database.fetch(
        """
        INSERT INTO decisions
        SELECT id, account_id, string_to_array(chain, ' ')::uuid[], allowed, entry
        FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::boolean[], $5::jsonb[])
            AS new(id, account_id, chain, allowed, entry)
        ORDER BY id ON CONFLICT DO NOTHING
        """,
        *by_column(decisions, 5),
    )


async def find(
    database: Database,
    page: bus_pb2.Page,
    account_id: str | None,
    under: Sequence[str],
    allowed: bool | None,
) -> list[dict[str, Any]]:
    """A page of decisions, newest first. Each token in `under` must be in a decision's chain."""
    paged, arguments = page_where(
        page, "account_id", account_id=account_id, allowed=allowed, **{"chain @>": under or None}
    )
    rows = await database.fetch(
        f"SELECT id, account_id, allowed, entry FROM decisions {paged}", *arguments
    )
    return [
        row["entry"] | {name: row[name] for name in ("id", "account_id", "allowed")} for row in rows
    ]


async def prune(database: Database, before_id: str) -> bool:
    rows = await database.fetch(
        """
        DELETE FROM decisions WHERE id = ANY(ARRAY(
            SELECT id FROM decisions WHERE id < $1 ORDER BY id LIMIT $2 FOR UPDATE SKIP LOCKED
        )) RETURNING true
        """,
        before_id,
        _PRUNE_ROWS,
    )
    return len(rows) == _PRUNE_ROWS
