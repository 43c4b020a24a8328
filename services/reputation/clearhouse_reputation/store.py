"""The tables of scores and history."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from clearhouse_reputation.rules import Score, Task
from clearhouse_runtime.database import Connection
from clearhouse_runtime.postgres.queries import by_column


class HistoryEntry(NamedTuple):
    """A task, and its provider's score after it."""

    id: str
    task: Task
    score: float


async def lock(db: Connection, account_ids: Collection[str]) -> tuple[datetime, dict[str, Score]]:
    """Loads scores with row locks, since a provider's escrows can be in every stream.

    Also returns the time at which the last lock was acquired, which orders each history.
    """
    rows = await db.fetch(
        """
        INSERT INTO scores (account_id, score) SELECT unnest($1::uuid[]), $2
        ON CONFLICT (account_id) DO UPDATE SET score = scores.score
        RETURNING account_id, score, task_count, dispute_count, volumes,
                  clock_timestamp() AS locked_at
        """,
        sorted(account_ids),
        Score().value,
    )
    scores = {
        row["account_id"]: Score(
            row["score"], row["task_count"], row["dispute_count"], row["volumes"]
        )
        for row in rows
    }
    return rows[-1]["locked_at"], scores


async def save(
    db: Connection, scores: Mapping[str, Score], entries: Sequence[HistoryEntry]
) -> None:
    history = (
        (t.provider_id, step_id, t.escrow_id, t.outcome, score, t.disputed, t.ended_at)
        for step_id, t, score in entries
    )
    current = ((id, s.value, s.task_count, s.dispute_count, s.volumes) for id, s in scores.items())
    await db.execute(
        """
        WITH appended AS (
            INSERT INTO history (account_id, id, escrow_id, outcome, score, disputed, occurred_at)
            SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::uuid[], $4::float8[], $5::float8[],
                                 $6::boolean[], $7::timestamptz[])
        )
        UPDATE scores SET score = new.score, task_count = new.task_count,
                          dispute_count = new.dispute_count, volumes = new.volumes
        FROM unnest($8::uuid[], $9::float8[], $10::bigint[], $11::bigint[], $12::jsonb[])
            AS new(account_id, score, task_count, dispute_count, volumes)
        WHERE scores.account_id = new.account_id AND scores.account_id = ANY($8)
        """,
        *by_column(history, 7),
        *by_column(current, 5),
    )
