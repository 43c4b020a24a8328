"""The marketplace's copy of which accounts are suspended."""

from clearhouse_contracts import ids
from clearhouse_contracts import standing_pb2 as pb
from clearhouse_runtime.database import Connection, Database


def is_active(column: str) -> str:
    """An SQL condition: the account whose id is in this column is not suspended.

    OFFSET makes it one look-up for each row. As a join, it would read every closed account.
    """
    found = f"SELECT FROM standings WHERE standings.account_id = {column} AND suspended OFFSET 0"
    return f"NOT EXISTS ({found})"


async def is_suspended(db: Connection, account_id: str) -> bool:
    return not await db.fetchval(f"SELECT {is_active('$1')}", account_id)


async def save(db: Connection, standing: pb.SetStanding) -> None:
    """Stores whether the account is suspended, unless a newer version is stored already."""
    await db.execute(
        """
        INSERT INTO standings AS known (account_id, suspended, version) VALUES ($1, $2, $3)
        ON CONFLICT (account_id) DO UPDATE SET suspended = $2, version = $3 WHERE known.version < $3
        """,
        *(standing.account_id, standing.suspended, standing.version),
    )


async def list_suspended(database: Database, query: pb.ReadSuspended) -> pb.Suspended:
    rows = await database.fetch(
        "SELECT account_id FROM standings WHERE suspended AND account_id > $1 ORDER BY 1 LIMIT $2",
        query.after_id or ids.OPERATOR,
        query.limit,
    )
    return pb.Suspended(account_ids=[row["account_id"] for row in rows])
