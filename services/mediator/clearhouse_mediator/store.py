"""The table of cases."""

from collections.abc import Collection, Sequence
from dataclasses import fields
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from clearhouse_mediator.rules import Case, Stage
from clearhouse_runtime.database import Connection, Database, Row

_NAMES = [field.name for field in fields(Case)]
COLUMNS = ", ".join(_NAMES)

_CASE, _CASES = TypeAdapter(Case), TypeAdapter(list[Case])


class PendingCommand(NamedTuple):
    """A command for the escrow service, which is stored with its case until it has taken effect."""

    type: str
    payload: bytes


class Claim(NamedTuple):
    """A case that is due, with what its last review has left."""

    case: Case
    pending: PendingCommand | None
    assessed_state: str | None


class Review(NamedTuple):
    assessed_state: str
    stage: Stage
    opinions: list[dict[str, Any]]
    pending: PendingCommand | None
    review_at: datetime | None


async def load(db: Connection, escrow_ids: Collection[str]) -> dict[str, Case]:
    sql = f"SELECT {COLUMNS} FROM cases WHERE escrow_id = ANY($1::uuid[])"
    return {row["escrow_id"]: case_of(row) for row in await db.fetch(sql, list(escrow_ids))}


async def save(db: Connection, cases: Sequence[Case]) -> None:
    """Stores the cases. Each open one is then due for review, and has no pending command."""
    await db.execute(
        f"""
        INSERT INTO cases ({COLUMNS}, review_at)
        SELECT {COLUMNS}, CASE WHEN status = 'open' THEN now() END
        FROM jsonb_populate_recordset(NULL::cases, $1) ORDER BY escrow_id
        ON CONFLICT (escrow_id) DO UPDATE
        SET ({COLUMNS}) = ({", ".join(f"excluded.{name}" for name in _NAMES)}),
            review_at = excluded.review_at, order_type = NULL, order_payload = NULL
        """,
        _CASES.dump_python(list(cases), mode="json"),
    )


async def save_terms(db: Connection, cases: Sequence[Case]) -> None:
    """Stores only the terms, which leaves each case's stage, review and pending command alone."""
    if cases:
        await db.execute(
            """
            UPDATE cases SET terms = new.terms, arbiter_id = new.arbiter_id,
                             answer_by = greatest(cases.answer_by, new.answer_by)
            FROM jsonb_populate_recordset(NULL::cases, $1) new WHERE cases.id = new.id
            """,
            _CASES.dump_python(list(cases), mode="json"),
        )


async def save_answer_time(database: Database, before: Case, after: Case) -> None:
    """Stores a new `answer_by`, unless the case has changed or the outages are already added."""
    await database.fetch(
        """
        UPDATE cases SET answer_by = greatest(answer_by, $4), counted_until = $5
        WHERE id = $1 AND revision = $2 AND counted_until IS NOT DISTINCT FROM $3
        """,
        *(before.id, before.revision, before.counted_until, after.answer_by, after.counted_until),
    )


async def claim(database: Database, limit: int, lease: timedelta) -> list[Claim]:
    rows = await database.fetch(
        f"""
        UPDATE cases SET review_at = now() + $2 WHERE id = ANY(ARRAY(
            SELECT id FROM cases WHERE review_at <= now()
            ORDER BY review_at LIMIT $1 FOR UPDATE SKIP LOCKED
        )) RETURNING {COLUMNS}, order_type, order_payload, assessed_state
        """,
        limit,
        lease,
    )
    return [
        Claim(
            case_of(row),
            row["order_type"] and PendingCommand(row["order_type"], row["order_payload"]),
            row["assessed_state"],
        )
        for row in rows
    ]


async def is_stale(database: Database, case: Case) -> bool:
    sql = "SELECT FROM cases WHERE id = $1 AND revision = $2"
    return not await database.fetch(sql, case.id, case.revision)


async def record(database: Database, case: Case, review: Review) -> bool:
    """Stores a review. Returns False if the case has changed or another replica was first."""
    return bool(
        await database.fetch(
            """
            UPDATE cases SET stage = $3, opinions = $4, order_type = $5, order_payload = $6,
                             review_at = $7, assessed_state = $8
            WHERE id = $1 AND revision = $2 AND order_type IS NULL RETURNING true
            """,
            *(case.id, case.revision, review.stage, review.opinions),
            *(review.pending or (None, None)),
            *(review.review_at, review.assessed_state),
        )
    )


async def postpone(database: Database, case: Case, until: datetime | None) -> None:
    """Sets the time of the next review. With None, the case waits for its next event."""
    sql = "UPDATE cases SET review_at = $3 WHERE id = $1 AND revision = $2"
    await database.fetch(sql, case.id, case.revision, until)


async def escalate(database: Database, case: Case) -> None:
    """Leaves the case to a person, and drops any command that is pending."""
    await database.fetch(
        """
        UPDATE cases SET stage = 'escalated', review_at = NULL,
                         order_type = NULL, order_payload = NULL
        WHERE id = $1 AND revision = $2 AND status = 'open'
        """,
        *(case.id, case.revision),
    )


async def cancel_pending_rulings(database: Database) -> None:
    """Escalates the cases whose ruling was made under `auto` and is not yet carried out."""
    await database.fetch(
        """
        UPDATE cases SET stage = 'escalated', order_type = NULL, order_payload = NULL
        WHERE stage = 'ruling'
        """
    )


def case_of(row: Row) -> Case:
    return _CASE.validate_python(dict(row))
