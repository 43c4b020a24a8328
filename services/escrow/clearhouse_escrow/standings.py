"""The record of suspensions, which the gateway reports and `pauses.py` applies."""

from collections import defaultdict
from collections.abc import Collection

from clearhouse_contracts import bus_pb2, ids, standing_pb2
from clearhouse_contracts.fields import optional
from clearhouse_escrow.pauses import Suspension, Suspensions
from clearhouse_runtime.database import Connection, Database
from clearhouse_runtime.processing.transactions import Transactions
from clearhouse_runtime.tasks import Wakeup

_MAX_PAGE = 10_000


async def set_standing(
    transactions: Transactions, sweeper: Wakeup, request: standing_pb2.SetStanding
) -> bus_pb2.Done:
    """Records a suspension or its end. It locks all streams, so every later batch sees that."""
    async with transactions.open(ids.SLOTS) as (db, batch):
        is_new = await db.fetchval(
            """
            INSERT INTO standings (account_id, version) VALUES ($1, $2) ON CONFLICT (account_id)
            DO UPDATE SET version = $2 WHERE standings.version < $2 RETURNING true
            """,
            *(request.account_id, request.version),
        )
        if not is_new:
            return bus_pb2.Done()
        if request.suspended:
            # From when the account was shut out, and not from when this service heard of it.
            began_at = min(optional(request, "since") or batch.now, batch.now)
            changed = await db.fetchval(
                """
                INSERT INTO suspensions (account_id, began_at, recorded_at)
                SELECT $1, greatest($2, max(ended_at)), $3 FROM suspensions WHERE account_id = $1
                ON CONFLICT DO NOTHING RETURNING true
                """,
                *(request.account_id, began_at, batch.now),
            )
        else:
            changed = await db.fetchval(
                """
                UPDATE suspensions SET ended_at = greatest($2, began_at + interval '1 microsecond')
                WHERE account_id = $1 AND ended_at IS NULL RETURNING true
                """,
                *(request.account_id, batch.now),
            )
        if changed:
            await db.execute(
                "UPDATE standings SET sweep_before = $2, sweeps = sweeps + 1 WHERE account_id = $1",
                *(request.account_id, ids.HIGHEST),
            )
            batch.after_commit.append(sweeper.wake)
    return bus_pb2.Done()


async def suspended(
    database: Database, query: standing_pb2.ReadSuspended
) -> standing_pb2.Suspended:
    rows = await database.fetch(
        """
        SELECT account_id FROM suspensions WHERE ended_at IS NULL AND account_id > $1
        ORDER BY account_id LIMIT $2
        """,
        query.after_id or ids.LOWEST,
        min(query.limit, _MAX_PAGE),
    )
    return standing_pb2.Suspended(account_ids=[row["account_id"] for row in rows])


async def of_escrow(database: Database, escrow_id: str) -> list[Suspension]:
    """Returns the suspensions of both parties of the escrow."""
    rows = await database.fetch(
        """
        SELECT began_at, ended_at FROM escrows
        JOIN suspensions ON account_id = ANY(ARRAY[requester_id, provider_id]) WHERE id = $1
        """,
        escrow_id,
    )
    return [Suspension(*row) for row in rows]


async def load(db: Connection | Database, account_ids: Collection[str]) -> Suspensions:
    if not account_ids:
        return {}
    rows = await db.fetch(
        "SELECT account_id, began_at, ended_at FROM suspensions WHERE account_id = ANY($1::uuid[])",
        list(account_ids),
    )
    found = defaultdict(list)
    for row in rows:
        found[row["account_id"]].append(Suspension(row["began_at"], row["ended_at"]))
    return found
