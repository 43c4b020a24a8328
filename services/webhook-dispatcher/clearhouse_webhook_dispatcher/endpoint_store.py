"""The table of endpoints: their URLs, events and secrets. `health_store` has their health."""

from collections.abc import Collection, Sequence
from datetime import datetime

from clearhouse_runtime.database import Connection, Database, Row
from clearhouse_runtime.postgres.queries import where
from clearhouse_webhook_dispatcher import health_store
from clearhouse_webhook_dispatcher.rules import Subscription


async def load(db: Connection, account_id: str) -> Row | None:
    """Reads what an endpoint's owner is shown."""
    sql = f"""
        SELECT sealed_url, events, {health_store.SHOWN},
            CASE WHEN overlap_ends_at > now() THEN overlap_ends_at END AS overlap_ends_at
        FROM endpoints WHERE account_id = $1
    """
    return await db.fetchrow(sql, account_id)


async def lock(db: Connection, account_id: str) -> Row | None:
    sql = """
        SELECT sealed_url, sealed_secret, sealed_earlier_secrets, rotation_id, rotated_at,
            disabled_at, now()
        FROM endpoints WHERE account_id = $1 FOR UPDATE
    """
    return await db.fetchrow(sql, account_id)


async def save(
    db: Connection,
    account_id: str,
    *,
    events: Sequence[str],
    encrypted_url: bytes,
    encrypted_secret: bytes,
    encrypted_credential: bytes | None,
    replace_secret: bool,
) -> bool:
    """Creates or updates an endpoint, and returns whether it has taken the secret.

    An endpoint that exists keeps its own secret, unless `replace_secret` is set.
    """
    ((kept_secret,),) = await db.fetch(
        """
        INSERT INTO endpoints (account_id, sealed_url, sealed_secret, events, sealed_credential)
        VALUES ($1, $2, $3, $4, $5)
        ON CONFLICT (account_id) DO UPDATE
        SET sealed_url = $2, events = $4, sealed_credential = $5,
            sealed_secret = CASE WHEN $6 THEN $3 ELSE endpoints.sealed_secret END
        RETURNING sealed_secret
        """,
        *(account_id, encrypted_url, encrypted_secret, list(events)),
        *(encrypted_credential, replace_secret),
    )
    return bool(kept_secret == encrypted_secret)


async def save_rotation(
    db: Connection,
    account_id: str,
    *,
    rotation_id: str,
    encrypted_secret: bytes,
    encrypted_earlier_secrets: bytes | None,
    overlap_ends_at: datetime | None,
) -> None:
    await db.execute(
        """
        UPDATE endpoints SET sealed_secret = $2, sealed_earlier_secrets = $3,
            overlap_ends_at = $4, rotation_id = $5, rotated_at = now()
        WHERE account_id = $1
        """,
        *(account_id, encrypted_secret, encrypted_earlier_secrets, overlap_ends_at, rotation_id),
    )


async def load_subscriptions(
    db: Connection, account_ids: Collection[str]
) -> dict[str, Subscription]:
    rows = await db.fetch(
        """
        SELECT account_id, events, created_at, disabled_at IS NOT NULL FROM endpoints
        WHERE account_id = ANY($1::uuid[])
        """,
        list(account_ids),
    )
    return {account_id: Subscription(*rest) for account_id, *rest in rows}


async def mediator_ids(db: Connection) -> set[str]:
    rows = await db.fetch("SELECT account_id FROM endpoints WHERE sealed_credential IS NOT NULL")
    return {row["account_id"] for row in rows}


async def lock_mediators(db: Connection) -> None:
    """Lets one transaction at a time count the mediators' endpoints and add one."""
    await db.execute("SELECT pg_advisory_xact_lock(hashtext('mediator endpoints'))")


async def mediator_credentials(database: Database, mediator_id: str | None) -> dict[str, bytes]:
    """The encrypted credential of this mediator, or of each."""
    matches, arguments = where(account_id=mediator_id)
    rows = await database.fetch(
        f"""
        SELECT account_id, sealed_credential FROM endpoints
        WHERE sealed_credential IS NOT NULL AND {matches}
        """,
        *arguments,
    )
    return {row["account_id"]: row["sealed_credential"] for row in rows}


async def remove(database: Database, account_id: str, if_credential: bytes | None = None) -> None:
    """Deletes an endpoint, and marks its pending deliveries as failed.

    With `if_credential`, an endpoint that has been set again with another credential stays.
    """
    await database.fetch(
        """
        WITH removed AS (
            DELETE FROM endpoints
            WHERE account_id = $1 AND ($2::bytea IS NULL OR sealed_credential = $2) RETURNING true
        )
        UPDATE deliveries SET status = 'failed', next_attempt_at = NULL
        WHERE account_id = $1 AND status = 'pending' AND EXISTS (SELECT FROM removed)
        """,
        account_id,
        if_credential,
    )


async def erase_expired_secrets(database: Database) -> None:
    await database.fetch(
        """
        UPDATE endpoints SET sealed_earlier_secrets = NULL, overlap_ends_at = NULL
        WHERE account_id = ANY(ARRAY(
            SELECT account_id FROM endpoints WHERE overlap_ends_at < now() FOR UPDATE SKIP LOCKED
        ))
        """
    )
