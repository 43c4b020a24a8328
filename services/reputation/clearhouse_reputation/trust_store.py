"""The tables of trust.

Each change to an account's score or counts gets the next version, under one lock. So versions
commit in order, and a reader that asks for those after its last one misses none.
"""

from collections.abc import Collection, Mapping, Sequence

from clearhouse_reputation.trust import Pair, TradeTotals, TrustGraph, TrustRecord
from clearhouse_runtime.database import Connection, Database, Row
from clearhouse_runtime.postgres.queries import by_column

TABLES = "trust_feed", "trust_positions", "trust_records", "trade_totals"
"""In the order in which a writer locks them."""
RECORD_COLUMNS = ", ".join(TrustRecord._fields)

_TOTALS_COLUMNS = ", ".join(TradeTotals._fields)


async def lock(db: Connection) -> int:
    """Takes the lock on all trust, and returns the last version."""
    version: int = await db.fetchval("""
        INSERT INTO trust_feed DEFAULT VALUES
        ON CONFLICT (is_only) DO UPDATE SET version = trust_feed.version RETURNING version
    """)
    return version


async def start_epoch(database: Database) -> None:
    """Makes readers start again, since the database may have been restored from a backup."""
    await database.fetch(
        "INSERT INTO trust_feed DEFAULT VALUES ON CONFLICT (is_only) DO UPDATE SET epoch = DEFAULT"
    )


async def mark_complete(database: Database) -> None:
    """Records that the backfill has caught up. It also makes the row that a recovery removes."""
    await database.fetch("""
        INSERT INTO trust_feed (is_partial)
        SELECT false WHERE NOT EXISTS (SELECT FROM trust_feed WHERE NOT is_partial)
        ON CONFLICT (is_only) DO UPDATE SET is_partial = false
    """)


async def positions(db: Connection | Database) -> dict[int, int]:
    """The number of the last event that was counted, for each stream that has had one."""
    rows = await db.fetch("SELECT stream, number FROM trust_positions")
    return {row["stream"]: row["number"] for row in rows}


async def move(db: Connection, numbers: Mapping[int, int]) -> None:
    await db.execute(
        """
        INSERT INTO trust_positions SELECT * FROM unnest($1::smallint[], $2::bigint[])
        ON CONFLICT (stream) DO UPDATE SET number = excluded.number
        """,
        *by_column(numbers.items(), 2),
    )


def record_of(row: Row) -> TrustRecord:
    return TrustRecord._make(row[name] for name in TrustRecord._fields)


async def load(db: Connection, pairs: Collection[Pair]) -> TrustGraph:
    rows = await db.fetch(
        f"""
        SELECT account_id, counterparty_id, {_TOTALS_COLUMNS}
        FROM unnest($1::uuid[], $2::uuid[]) AS wanted(account_id, counterparty_id)
        JOIN trade_totals USING (account_id, counterparty_id)
        """,
        *by_column(pairs, 2),
    )
    totals = {(own, other): TradeTotals(*values) for own, other, *values in rows}
    rows = await db.fetch(
        f"SELECT account_id, {RECORD_COLUMNS} FROM trust_records WHERE account_id = ANY($1)",
        list({own for own, _ in pairs}),
    )
    return TrustGraph({row["account_id"]: record_of(row) for row in rows}, totals)


async def save(db: Connection, graph: TrustGraph, changed_ids: Sequence[str], version: int) -> None:
    """Saves the graph, and gives the accounts in `changed_ids` the versions after `version`."""
    versions = {each: number for number, each in enumerate(changed_ids, version + 1)}
    totals = ((*pair, *each) for pair, each in graph.totals.items())
    accounts = ((id, *each, versions.get(id)) for id, each in graph.records.items())
    await db.execute(
        f"""
        WITH totals AS (
            INSERT INTO trade_totals (account_id, counterparty_id, {_TOTALS_COLUMNS})
            SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::float8[], $4::float8[], $5::float8[],
                                 $6::float8[], $7::float8[], $8::float8[])
            ON CONFLICT (account_id, counterparty_id) DO UPDATE SET {_set(TradeTotals._fields)}
        ), accounts AS (
            INSERT INTO trust_records AS stored (account_id, {RECORD_COLUMNS}, version)
            SELECT * FROM unnest($9::uuid[], $10::float8[], $11::float8[], $12::float8[],
                                 $13::float8[], $14::bigint[], $15::bigint[], $16::bigint[])
            ON CONFLICT (account_id) DO UPDATE
            SET {_set(TrustRecord._fields)}, version = coalesce(excluded.version, stored.version)
        )
        UPDATE trust_feed SET version = $17
        """,
        *by_column(totals, 8),
        *by_column(accounts, 8),
        version + len(changed_ids),
    )


def _set(columns: Sequence[str]) -> str:
    return ", ".join(f"{name} = excluded.{name}" for name in columns)
