"""The table of the action log. The database numbers its rows, chains them and refuses changes."""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from clearhouse_contracts import bus_pb2, ids
from clearhouse_runtime.database import Database
from clearhouse_runtime.postgres.queries import by_column, page_bounds, where

_WITH_OUTCOMES = """
    action_log asked
    LEFT JOIN action_log ended ON ended.action_id = asked.action_id AND ended.is_outcome
"""


class Line(NamedTuple):
    action_id: str
    is_outcome: bool
    entry: str


class Filters(NamedTuple):
    operator: str | None = None
    target: str | None = None
    outcome: str | None = None
    start: datetime | None = None
    end: datetime | None = None


async def append(database: Database, lines: Sequence[Line]) -> list[str]:
    """Returns the actions whose lines were new. An action keeps its first outcome."""
    rows = await database.fetch(
        """
        INSERT INTO action_log (action_id, is_outcome, entry)
        SELECT * FROM unnest($1::uuid[], $2::boolean[], $3::text[])
        ON CONFLICT (action_id, is_outcome) DO NOTHING RETURNING action_id
        """,
        *by_column(lines, 3),
    )
    return [row[0] for row in rows]


async def without_outcome(database: Database, after: str, before: str, limit: int) -> list[str]:
    rows = await database.fetch(
        f"""
        SELECT asked.action_id FROM {_WITH_OUTCOMES}
        WHERE NOT asked.is_outcome AND ended.number IS NULL
            AND asked.action_id > $1 AND asked.action_id < $2
        ORDER BY asked.action_id LIMIT $3
        """,
        *(after, before, limit),
    )
    return [row[0] for row in rows]


async def find(database: Database, page: bus_pb2.Page, filters: Filters) -> list[dict[str, Any]]:
    matches, arguments = where(
        *page_bounds(page),
        **{
            "asked.entry::jsonb ->> 'operator' =": filters.operator,
            "coalesce(ended.entry::jsonb ->> 'outcome', 'unknown') =": filters.outcome,
            "asked.action_id >=": filters.start and ids.lowest_at(filters.start),
            "asked.action_id <": filters.end and ids.lowest_at(filters.end),
        },
    )
    if filters.target is not None:
        arguments.append(filters.target)
        fields = "entry::jsonb ->> 'target'", "entry::jsonb -> 'details' ->> 'account_id'"
        about = " OR ".join(f"{field} = ${len(arguments)}" for field in fields)
        matches += f" AND asked.action_id IN (SELECT action_id FROM action_log WHERE {about})"
    rows = await database.fetch(
        f"""
        SELECT asked.action_id, asked.entry, ended.entry FROM {_WITH_OUTCOMES}
        WHERE NOT asked.is_outcome AND asked.action_id < $1 AND {matches}
        ORDER BY asked.action_id DESC LIMIT $2 OFFSET $3
        """,
        *arguments,
    )
    return [_merged(row[0], json.loads(row[1]), json.loads(row[2] or "{}")) for row in rows]


def _merged(action_id: str, asked: dict[str, Any], ended: dict[str, Any]) -> dict[str, Any]:
    return asked | {
        "id": action_id,
        "at": ids.moment_of(action_id),
        "target": asked["target"] or ended.get("target"),
        "outcome": ended.get("outcome", "unknown"),
        "code": ended.get("code"),
        "details": asked["details"] | ended.get("details", {}),
    }
