"""Payment volume and fees over time, for the whole exchange or for one account."""

from datetime import UTC, datetime, timedelta

from clearhouse_contracts import ids
from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_ledger import archive
from clearhouse_runtime.database import Database

_MAX_POSTINGS = 10_000
"""How many of an account's postings are summed in each direction. More make it incomplete."""
_SUMS = "volume", "fees", "postings"

_OF_ALL = """
    SELECT date_bin($2, minute, $3) AS start, sum(paid)::bigint AS volume,
           sum(fees)::bigint AS fees, sum(postings)::bigint AS postings, true AS complete
    FROM activity WHERE currency = $1 AND minute >= $3 GROUP BY 1
"""
_OF_ACCOUNT = """
    WITH outgoing AS (
        SELECT * FROM journal WHERE from_account = ANY(ARRAY[$4::uuid]) AND hold_id IS NOT NULL
            AND id >= $5 ORDER BY from_account DESC, id DESC LIMIT $6
    ), incoming AS (
        SELECT * FROM journal WHERE to_account = ANY(ARRAY[$4::uuid]) AND to_account <> from_account
            AND type <> 'fee' AND id >= $5 ORDER BY to_account DESC, id DESC LIMIT $6
    )
    SELECT date_bin($2, created_at, $3) AS start,
           coalesce(sum(amount) FILTER (WHERE type LIKE '%release' AND currency = $1), 0)::bigint
               AS volume,
           coalesce(sum(amount) FILTER (WHERE type = 'fee' AND currency = $1), 0)::bigint AS fees,
           count(*) FILTER (WHERE currency = $1) AS postings,
           $6 > ALL(SELECT count(*) FROM outgoing UNION SELECT count(*) FROM incoming) AS complete
    FROM (TABLE outgoing UNION ALL TABLE incoming) own GROUP BY 1
"""


async def read(database: Database, query: pb.ReadTurnover) -> pb.Turnover:
    """Steps begin on whole minutes, hours or days of UTC. The last is still under way."""
    step = timedelta(seconds=query.step_seconds)
    now_s = int(datetime.now(UTC).timestamp())
    last = datetime.fromtimestamp(now_s - now_s % query.step_seconds, UTC)
    starts = [last - step * back for back in reversed(range(query.steps))]
    arguments = query.currency, step, starts[0]
    if query.account_id:
        own = query.account_id, ids.lowest_at(starts[0]), _MAX_POSTINGS
        rows = await database.fetch(_OF_ACCOUNT, *arguments, *own)
    else:
        rows = await database.fetch(_OF_ALL, *arguments)
    archived_before = query.account_id and await archive.horizon(database, query.account_id)
    is_archived = archived_before and starts[0] < archived_before
    found = {row["start"]: {name: row[name] for name in _SUMS} for row in rows}
    return pb.Turnover(
        points=[pb.Turnover.Point(start=start, **found.get(start, {})) for start in starts],
        complete=all(row["complete"] for row in rows) and not is_archived,
    )
