"""The table `standings`: which suspensions each service has yet to be told about.

A trigger gives an account's rows a new version whenever it is suspended or reinstated, and whenever
its closing begins or is refused.
"""

from collections.abc import Collection

from clearhouse_contracts.standing_pb2 import SetStanding
from clearhouse_runtime.database import Database, Row

_IS_SUSPENDED = "(status = 'suspended' OR closing_id IS NOT NULL)"
_STANDINGS = f"""
    SELECT account_id, {_IS_SUSPENDED} IS TRUE AS suspended, version, since
    FROM standings LEFT JOIN accounts ON id = account_id WHERE service = $1
"""


async def find(database: Database, service: str, account_id: str) -> SetStanding | None:
    """The message for the service, or None if the account has never been suspended."""
    row = await database.fetch_one(f"{_STANDINGS} AND account_id = $2", service, account_id)
    return _standing_of(row) if row else None


async def untold(database: Database, service: str, limit: int) -> list[SetStanding]:
    """The unconfirmed messages, latest first, so that a backlog does not delay a new suspension."""
    sql = f"{_STANDINGS} AND NOT is_told ORDER BY version DESC LIMIT {limit:d}"
    return [_standing_of(row) for row in await database.fetch(sql, service)]


async def mark_told(database: Database, service: str, standing: SetStanding) -> None:
    await database.fetch(
        "UPDATE standings SET is_told = true WHERE (service, account_id, version) = ($1, $2, $3)",
        *(service, standing.account_id, standing.version),
    )


async def suspended_after(database: Database, after_id: str, limit: int) -> list[str]:
    """The ids of suspended accounts, ascending. Each half of the query uses a partial index."""
    rows = await database.fetch(
        f"""
        (SELECT id FROM accounts WHERE status = 'suspended' AND id > $1 ORDER BY id LIMIT {limit:d})
        UNION SELECT id FROM accounts WHERE closing_id IS NOT NULL AND id > $1
        ORDER BY id LIMIT {limit:d}
        """,
        after_id,
    )
    return [row["id"] for row in rows]


async def tell_again(database: Database, service: str, account_ids: Collection[str]) -> None:
    """Marks these accounts as not told, with a version above any that the service may have.

    A suspended account keeps the time of its suspension. For an account that the gateway does not
    know as suspended, the service's pause ends now.
    """
    await database.fetch(
        f"""
        INSERT INTO standings AS known (service, account_id, version, since)
        SELECT $1, id, next_standing(0), now() FROM unnest($2::uuid[]) AS id ORDER BY id
        ON CONFLICT (service, account_id) DO UPDATE
        SET version = next_standing(known.version), is_told = false, since = coalesce(
            (SELECT known.since FROM accounts WHERE id = known.account_id AND {_IS_SUSPENDED}),
            now()
        ) WHERE known.is_told
        """,
        service,
        list(account_ids),
    )


def _standing_of(row: Row) -> SetStanding:
    return SetStanding(**dict(row))
