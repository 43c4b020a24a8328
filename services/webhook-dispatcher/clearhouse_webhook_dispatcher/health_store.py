"""The columns that hold an endpoint's health, and giving up and resending its deliveries."""

from collections.abc import Collection, Mapping
from dataclasses import astuple, fields

from clearhouse_contracts import webhooks_pb2 as pb
from clearhouse_runtime.database import Connection, Database, Row
from clearhouse_runtime.postgres.queries import by_column
from clearhouse_webhook_dispatcher.health import Health

_NAMES = [each.name for each in fields(Health)]
_COLUMNS = ", ".join(_NAMES)
_STEP_ROWS = 2000

SHOWN = """
    failing_since, last_error, disabled_at,
    CASE WHEN paused_until > now() THEN paused_until END AS paused_until
"""


def message_of(row: Row) -> pb.EndpointHealth:
    """From a row that has the columns in `SHOWN`."""
    names = pb.EndpointHealth.DESCRIPTOR.fields_by_name
    return pb.EndpointHealth(**{name: row[name] for name in names})


async def lock(
    db: Connection, failed: Collection[str], succeeded: Collection[str]
) -> dict[str, tuple[bytes, Health]]:
    """The encrypted URL and the health of each endpoint that these attempts may change."""
    rows = await db.fetch(
        f"""
        SELECT account_id, sealed_url, {_COLUMNS} FROM endpoints
        WHERE account_id = ANY($1::uuid[] || $2::uuid[])
            AND (failing_since IS NOT NULL OR account_id = ANY($1))
        ORDER BY account_id FOR UPDATE
        """,
        list(failed),
        list(succeeded),
    )
    return {account_id: (url, Health(*rest)) for account_id, url, *rest in rows}


async def save(db: Connection, changed: Mapping[str, Health]) -> None:
    await db.execute(
        f"""
        UPDATE endpoints SET ({_COLUMNS}) = ({", ".join(f"new.{name}" for name in _NAMES)})
        FROM unnest($1::uuid[], $2::timestamptz[], $3::timestamptz[], $4::text[], $5::uuid[],
                    $6::timestamptz[], $7::boolean[])
            AS new(account_id, {_COLUMNS})
        WHERE endpoints.account_id = new.account_id
        """,
        *by_column(((name, *astuple(each)) for name, each in changed.items()), 1 + len(_NAMES)),
    )


async def give_up_pending(database: Database) -> bool:
    """Marks some of a disabled endpoint's pending deliveries as failed. False if none has any."""
    async with database.transaction() as db:
        account_id = await db.fetchval(
            "SELECT account_id FROM endpoints WHERE is_giving_up LIMIT 1 FOR UPDATE SKIP LOCKED"
        )
        if account_id:
            await _give_up_some(db, account_id)
    return account_id is not None


async def _give_up_some(db: Connection, account_id: str) -> None:
    """Fails one batch of deliveries, except those resent since the endpoint was disabled."""
    await db.execute(
        f"""
        WITH next AS (
            SELECT id FROM deliveries
            WHERE account_id = $1 AND status = 'pending' AND round_started_at <= greatest(
                created_at, (SELECT disabled_at FROM endpoints WHERE account_id = $1))
            ORDER BY next_attempt_at LIMIT {_STEP_ROWS} FOR UPDATE
        ), given_up AS (
            UPDATE deliveries SET status = 'failed', next_attempt_at = NULL
            WHERE id = ANY(ARRAY(TABLE next))
        )
        UPDATE endpoints
        SET first_missed_id = least(first_missed_id, (SELECT id FROM next ORDER BY id LIMIT 1)),
            is_giving_up = (SELECT count(*) FROM next) = {_STEP_ROWS}
        WHERE account_id = $1
        """,
        account_id,
    )


async def lock_disabled(db: Connection, account_ids: Collection[str]) -> set[str]:
    """Returns those that are still disabled, and keeps them so until this transaction ends."""
    rows = await db.fetch(
        """
        SELECT account_id FROM endpoints
        WHERE account_id = ANY($1::uuid[]) AND disabled_at IS NOT NULL
        ORDER BY account_id FOR SHARE
        """,
        list(account_ids),
    )
    return {row["account_id"] for row in rows}


async def forget_failures(db: Connection, account_id: str) -> None:
    """Enables an endpoint that the caller has locked. What it has missed is still known."""
    await db.execute(
        """
        UPDATE endpoints SET paused_until = NULL, failing_since = NULL, last_error = NULL,
            disabled_at = NULL, is_giving_up = false
        WHERE account_id = $1
        """,
        account_id,
    )


async def enable(db: Connection, account_id: str, resend: bool) -> None:
    """Forgets a locked endpoint's failures, and resends or skips what it has missed."""
    if await db.fetchval("SELECT is_giving_up FROM endpoints WHERE account_id = $1", account_id):
        await _give_up_some(db, account_id)
    await db.execute(
        """
        UPDATE endpoints SET first_missed_id = NULL,
            resend_from_id = CASE WHEN $2 THEN least(resend_from_id, first_missed_id) END
        WHERE account_id = $1
        """,
        account_id,
        resend,
    )
    await forget_failures(db, account_id)
    await _resend_some(db, account_id)


async def catch_up(database: Database) -> bool:
    """Resends one batch of what an enabled endpoint has missed. False if none has missed any."""
    async with database.transaction() as db:
        account_id = await db.fetchval(
            """
            SELECT account_id FROM endpoints
            WHERE resend_from_id IS NOT NULL AND disabled_at IS NULL LIMIT 1 FOR UPDATE SKIP LOCKED
            """
        )
        if account_id:
            await _resend_some(db, account_id)
    return account_id is not None


async def _resend_some(db: Connection, account_id: str) -> None:
    """Starts a new round for the failed ones among the next deliveries, oldest first."""
    await db.execute(
        f"""
        WITH next AS (
            SELECT id, status FROM deliveries
            WHERE account_id = ANY(ARRAY[$1::uuid])
                AND id >= (SELECT resend_from_id FROM endpoints WHERE account_id = $1)
            ORDER BY account_id, id LIMIT {_STEP_ROWS} + 1
        ), requeued AS (
            UPDATE deliveries
            SET status = 'pending', failures = 0, round_started_at = now(),
                next_attempt_at = created_at
            WHERE id = ANY(ARRAY(SELECT id FROM next WHERE status = 'failed')) AND status = 'failed'
        )
        UPDATE endpoints
        SET resend_from_id = (SELECT id FROM next ORDER BY id OFFSET {_STEP_ROWS})
        WHERE account_id = $1
        """,
        account_id,
    )
