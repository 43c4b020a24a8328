"""Keeps a copy of the reputation service's trust scores, so that a search needs only one index.

A trigger gives each listing the score that this copy has for its provider.
"""

from collections.abc import Collection, Sequence

from clearhouse_contracts import reputation_pb2 as pb
from clearhouse_contracts.scores import INITIAL_TRUST
from clearhouse_runtime.database import Connection
from clearhouse_runtime.postgres.queries import by_column
from clearhouse_runtime.service import Runtime

INTERVAL_S = 0.5


async def copy_changes(runtime: Runtime) -> bool:
    """Copies one page of changes. Returns whether there are more."""
    (cursor,) = await runtime.database.fetch("""
        SELECT epoch, version, round, (SELECT min(round) FROM trust) < round AS has_leftovers
        FROM trust_cursor
    """)
    query = pb.ReadTrustChanges(epoch=cursor["epoch"], version=cursor["version"])
    page = await runtime.reader.ask("reputation", query, pb.TrustChanges)
    if not page.epoch or not (page.accounts or page.is_restart or cursor["has_leftovers"]):
        return False
    async with runtime.database.transaction() as db:
        this_round = await db.fetchval(
            """
            UPDATE trust_cursor SET epoch = $1, version = $2, round = round + $3
            WHERE (epoch, version, round) = ($4, $5, $6) RETURNING round
            """,
            *(page.epoch, page.version, int(page.is_restart)),
            *(cursor["epoch"], cursor["version"], cursor["round"]),
        )
        if this_round is not None:  # Or else another replica has copied this page.
            await _save(db, page.accounts, this_round, is_last=not page.has_more)
    return page.has_more


async def lock_shared(db: Connection) -> None:
    """Keeps the copy from changing until the transaction ends. A writer of listings needs that."""
    await db.execute("SELECT FROM trust_cursor FOR SHARE")


async def scores(db: Connection, account_ids: Collection[str]) -> dict[str, float]:
    rows = await db.fetch(
        "SELECT account_id, score FROM trust WHERE account_id = ANY($1::uuid[])", list(account_ids)
    )
    found = {row["account_id"]: row["score"] for row in rows}
    return {each: found.get(each, INITIAL_TRUST) for each in account_ids}


async def _save(
    db: Connection, accounts: Sequence[pb.AccountTrust], this_round: int, *, is_last: bool
) -> None:
    rows = ((each.account_id, each.score, each.contracts, each.counterparties) for each in accounts)
    await db.execute(
        """
        INSERT INTO trust (account_id, score, contracts, counterparties, round)
        SELECT *, $5::int FROM unnest($1::uuid[], $2::float8[], $3::bigint[], $4::bigint[])
        ON CONFLICT (account_id) DO UPDATE SET score = excluded.score, round = excluded.round,
            contracts = excluded.contracts, counterparties = excluded.counterparties
        """,
        *by_column(rows, 4),
        this_round,
    )
    changed = {each.account_id: each.score for each in accounts}
    if is_last:  # What this round has not brought, the reputation service does not have.
        gone = await db.fetch("DELETE FROM trust WHERE round < $1 RETURNING account_id", this_round)
        changed |= {row["account_id"]: INITIAL_TRUST for row in gone}
    await db.execute(
        """
        UPDATE listings SET score = new.score
        FROM unnest($1::uuid[], $2::float8[]) AS new(id, score)
        WHERE provider_id = new.id AND provider_id = ANY($1) AND listings.score <> new.score
        """,
        *by_column(changed.items(), 2),
    )
