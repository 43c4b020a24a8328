"""Scores, the history of one, and the feed of changes in trust."""

from clearhouse_contracts import reputation_pb2 as pb
from clearhouse_contracts.scores import NEUTRAL
from clearhouse_reputation import trust_store
from clearhouse_reputation.trust import TrustRecord
from clearhouse_runtime.archive import catalog
from clearhouse_runtime.database import Database
from clearhouse_runtime.postgres.queries import page_bounds

_MAX_CHANGES = 2000


async def scores(database: Database, query: pb.ReadScores) -> pb.Scores:
    rows = await database.fetch(
        f"""
        SELECT account_id, score, task_count, dispute_count, volumes, {trust_store.RECORD_COLUMNS},
               (SELECT is_partial FROM trust_feed) AS is_partial
        FROM unnest($1::uuid[]) AS wanted(account_id)
        LEFT JOIN scores USING (account_id) LEFT JOIN trust_records USING (account_id)
        """,
        list(query.account_ids),
    )
    found = {}
    for row in rows:
        record = TrustRecord() if row["weight"] is None else trust_store.record_of(row)
        found[row["account_id"]] = pb.Score(
            score=NEUTRAL if row["score"] is None else row["score"],
            trust=_trust_of(row["account_id"], record),
            **{name: row[name] for name in ("task_count", "dispute_count", "volumes")},
        )
    return pb.Scores(scores=found, trust_is_partial=any(row["is_partial"] for row in rows))


async def trust_changes(database: Database, query: pb.ReadTrustChanges) -> pb.TrustChanges:
    """Answers with nothing while trust is partial, so a reader keeps the scores that it has."""
    rows = await database.fetch(
        f"""
        WITH feed AS (
            SELECT epoch, epoch::text <> $1 OR version < $2 AS is_restart
            FROM trust_feed WHERE NOT is_partial
        )
        SELECT * FROM feed LEFT JOIN LATERAL (
            SELECT account_id, version, {trust_store.RECORD_COLUMNS} FROM trust_records
            WHERE version > CASE WHEN is_restart THEN 0 ELSE $2 END
            ORDER BY version LIMIT {_MAX_CHANGES}
        ) page ON true ORDER BY version
        """,
        query.epoch,
        query.version,
    )
    if not rows:
        return pb.TrustChanges()
    last, changed = rows[-1], [row for row in rows if row["account_id"]]
    return pb.TrustChanges(
        accounts=[_trust_of(row["account_id"], trust_store.record_of(row)) for row in changed],
        epoch=last["epoch"],
        version=last["version"] or (0 if last["is_restart"] else query.version),
        is_restart=last["is_restart"],
        has_more=len(changed) == _MAX_CHANGES,
    )


async def history(database: Database, query: pb.ReadScoreHistory) -> pb.ScoreHistory:
    rows = await database.fetch(
        """
        SELECT id, outcome, score, disputed, occurred_at FROM history
        WHERE account_id = $1 AND id < $2 ORDER BY id DESC LIMIT $3 OFFSET $4
        """,
        query.account_id,
        *page_bounds(query.page),
    )
    steps = [pb.ScoreHistory.Step(**dict(row)) for row in rows]
    return pb.ScoreHistory(steps=steps, archived_before=await catalog.horizon(database))


def _trust_of(account_id: str, record: TrustRecord) -> pb.AccountTrust:
    return pb.AccountTrust(
        account_id=account_id,
        score=record.score,
        contracts=record.contracts,
        counterparties=record.counterparties,
    )
