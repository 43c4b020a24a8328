"""The tables of deliveries and attempts."""

from collections.abc import Collection, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from clearhouse_contracts import ids
from clearhouse_contracts import webhooks_pb2 as pb
from clearhouse_runtime.database import Connection, Database, Row
from clearhouse_runtime.postgres.queries import by_column
from clearhouse_webhook_dispatcher.health import Failure
from clearhouse_webhook_dispatcher.rules import Notification

SUMMARY = """
    id, event, subject, status, attempt_count, deliveries.created_at,
    CASE WHEN status = 'pending' THEN greatest(next_attempt_at, (
        SELECT paused_until FROM endpoints WHERE account_id = deliveries.account_id
    )) END AS next_attempt_at
"""
_PRUNE_ROWS = 2000


class NewDelivery(NamedTuple):
    id: str
    account_id: str
    notification: Notification
    trace: str


class Claim(NamedTuple):
    """A delivery that this replica has leased, to try it now."""

    id: str
    account_id: str
    event: str
    body: bytes
    failures: int
    round_started_at: datetime
    claimed_at: datetime
    lease_ends_at: datetime
    encrypted_url: bytes | None
    encrypted_secret: bytes | None
    encrypted_earlier_secrets: bytes | None
    encrypted_credential: bytes | None
    """Set if the endpoint is a mediator's."""
    trace: str


class Attempt(NamedTuple):
    claim: Claim
    status_code: int | None
    failure: Failure | None
    duration_ms: int
    retry_in: timedelta | None


async def erase_deliveries(database: Database, account_id: str) -> bool:
    """Deletes some of an account's deliveries, with their attempts. True if there may be more."""
    ((count,),) = await database.fetch(
        """
        WITH erased AS (
            DELETE FROM deliveries WHERE id = ANY(ARRAY(
                SELECT id FROM deliveries WHERE account_id = $1 LIMIT 5000
            )) RETURNING true
        )
        SELECT count(*) FROM erased
        """,
        account_id,
    )
    return bool(count)


async def enqueue(
    db: Connection, deliveries: Sequence[NewDelivery], disabled: Collection[str], now: datetime
) -> None:
    """Stores new deliveries. Those of a `disabled` endpoint are failed, to be resent later."""
    rows = (
        (
            d.id,
            d.account_id,
            d.notification.event,
            d.notification.subject,
            d.notification.body,
            d.trace,
            *(("failed", None) if d.account_id in disabled else ("pending", now)),
        )
        for d in deliveries
    )
    await db.execute(
        """
        INSERT INTO deliveries (id, account_id, event, subject, body, trace,
                                status, next_attempt_at, created_at, round_started_at)
        SELECT *, $9::timestamptz, $9
        FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::text[], $5::bytea[], $6::text[],
                    $7::text[], $8::timestamptz[])
        """,
        *by_column(rows, 8),
        now,
    )


async def requeue(
    db: Connection, keys: Sequence[tuple[str, str]], now: datetime
) -> dict[tuple[str, str], pb.WebhookDelivery]:
    """Starts a new round for each delivery, named by account and id, that has an endpoint."""
    rows = await db.fetch(
        f"""
        UPDATE deliveries
        SET status = 'pending', failures = 0, round_started_at = $3, next_attempt_at = $3
        FROM unnest($1::uuid[], $2::uuid[]) AS wanted(account_id, delivery_id)
        JOIN endpoints USING (account_id)
        WHERE id = delivery_id AND deliveries.account_id = wanted.account_id
        RETURNING deliveries.account_id, {SUMMARY}
        """,
        *by_column(keys, 2),
        now,
    )
    return {(row["account_id"], row["id"]): summary_of(row) for row in rows}


def summary_of(row: Row) -> pb.WebhookDelivery:
    return pb.WebhookDelivery(
        **{name: value for name, value in row.items() if name != "account_id"}
    )


async def claim(
    database: Database, busy: Mapping[str, int], per_account: int, limit: int, lease: timedelta
) -> list[Claim]:
    """Takes a few due deliveries of every account, so one account's backlog delays no other.

    A claim expires with its lease, so a replica that dies leaves nothing behind. The events of one
    escrow get their first attempts in order. A paused endpoint gets none, and the time for which
    its pause has held a delivery back is added to that delivery's round.
    """
    rows = await database.fetch(
        """
        WITH RECURSIVE waiting(account_id) AS (
            (SELECT account_id FROM deliveries WHERE status = 'pending' ORDER BY 1 LIMIT 1)
            UNION ALL
            SELECT (SELECT account_id FROM deliveries
                    WHERE status = 'pending' AND account_id > waiting.account_id ORDER BY 1 LIMIT 1)
            FROM waiting WHERE account_id IS NOT NULL
        ), due AS (
            SELECT picked.id FROM (
                SELECT account_id FROM waiting WHERE (
                    SELECT paused_until > now() OR is_giving_up FROM endpoints
                    WHERE account_id = waiting.account_id
                ) IS NOT TRUE
            ) waiting
            LEFT JOIN unnest($1::uuid[], $2::int[]) AS busy(account_id, sending) USING (account_id)
            CROSS JOIN LATERAL (
                SELECT id FROM deliveries d
                WHERE d.account_id = waiting.account_id AND status = 'pending'
                    AND next_attempt_at <= now() AND NOT EXISTS (
                        SELECT FROM deliveries earlier
                        WHERE earlier.account_id = d.account_id AND earlier.subject = d.subject
                            AND earlier.id < d.id
                            AND earlier.status = 'pending' AND earlier.attempt_count = 0)
                ORDER BY next_attempt_at LIMIT $3 - coalesce(sending, 0) FOR UPDATE SKIP LOCKED
            ) picked LIMIT $4
        ), claimed AS (
            UPDATE deliveries SET next_attempt_at = now() + $5,
                round_started_at = round_started_at + greatest(interval '0', (
                    SELECT paused_until FROM endpoints WHERE account_id = deliveries.account_id
                ) - greatest(next_attempt_at, round_started_at))
            WHERE id = ANY(ARRAY(SELECT id FROM due)) RETURNING *
        )
        SELECT id, account_id, event, body, failures, round_started_at, trace,
               now() AS claimed_at, next_attempt_at AS lease_ends_at,
               sealed_url AS encrypted_url, sealed_secret AS encrypted_secret,
               sealed_earlier_secrets AS encrypted_earlier_secrets,
               sealed_credential AS encrypted_credential
        FROM claimed LEFT JOIN endpoints USING (account_id)
        """,
        *by_column(busy.items(), 2),
        per_account,
        limit,
        lease,
    )
    return [Claim(**dict(row)) for row in rows]


async def record(db: Connection, attempts: Sequence[Attempt]) -> None:
    """Logs each attempt. An attempt sets the delivery's status only if it still has the lease."""
    rows = (
        (c.id, c.claimed_at, c.lease_ends_at, status, failure and failure.error, ms, retry_in)
        for c, status, failure, ms, retry_in in attempts
    )
    await db.execute(
        """
        WITH tried AS (
            SELECT * FROM unnest($1::uuid[], $2::timestamptz[], $3::timestamptz[], $4::smallint[],
                                 $5::text[], $6::int[], $7::interval[])
                AS tried(id, attempted_at, lease_ends_at, status_code, error, duration_ms, retry_in)
        ), counted AS (
            UPDATE deliveries SET attempt_count = attempt_count + 1,
                (status, failures, next_attempt_at) = (
                    SELECT status, failures, next_attempt_at
                    WHERE next_attempt_at IS DISTINCT FROM lease_ends_at
                    UNION ALL
                    SELECT CASE WHEN error IS NULL THEN 'delivered'
                                WHEN retry_in IS NULL THEN 'failed' ELSE 'pending' END,
                           failures + (error IS NOT NULL)::int, now() + retry_in
                    WHERE next_attempt_at = lease_ends_at
                )
            FROM tried WHERE deliveries.id = tried.id AND deliveries.id = ANY($1)
            RETURNING deliveries.id
        )
        -- A delivery may have been erased meanwhile, with its account.
        INSERT INTO attempts (delivery_id, attempted_at, status_code, error, duration_ms)
        SELECT id, attempted_at, status_code, error, duration_ms FROM tried
        WHERE id IN (TABLE counted)
        """,
        *by_column(rows, 7),
    )


async def prune(database: Database, retention: timedelta) -> bool:
    """Deletes old deliveries, also those that pauses kept pending. True if there may be more."""
    rows = await database.fetch(
        """
        DELETE FROM deliveries WHERE id = ANY(ARRAY(
            SELECT id FROM deliveries WHERE id < $1
            ORDER BY id LIMIT $2 FOR UPDATE SKIP LOCKED
        )) RETURNING true
        """,
        ids.lowest_at(datetime.now(UTC) - retention),
        _PRUNE_ROWS,
    )
    return len(rows) == _PRUNE_ROWS
