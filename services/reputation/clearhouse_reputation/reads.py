"""Scores, and the history of one."""

from clearhouse_contracts import reputation_pb2 as pb
from clearhouse_contracts.scores import NEUTRAL
from clearhouse_runtime.database import Database, page_bounds


async def scores(database: Database, query: pb.ReadScores) -> pb.Scores:
    rows = await database.fetch(
        """
        SELECT account_id, score, task_count, dispute_count, volumes FROM scores
        WHERE account_id = ANY($1::uuid[])
        """,
        list(query.account_ids),
    )
    found = {account_id: pb.Score(score=NEUTRAL) for account_id in query.account_ids}
    for values in map(dict, rows):
        account_id = values.pop("account_id")
        found[account_id] = pb.Score(**values)
    return pb.Scores(scores=found)


async def history(database: Database, query: pb.ReadScoreHistory) -> pb.ScoreHistory:
    rows = await database.fetch(
        """
        SELECT id, outcome, score, disputed, occurred_at FROM history
        WHERE account_id = $1 AND id < $2 ORDER BY id DESC LIMIT $3 OFFSET $4
        """,
        query.account_id,
        *page_bounds(query.page),
    )
    return pb.ScoreHistory(steps=[pb.ScoreHistory.Step(**dict(row)) for row in rows])
