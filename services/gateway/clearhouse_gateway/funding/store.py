"""The table of x402 payments for deposits. Each update checks the status that it expects."""

from collections.abc import Collection
from datetime import datetime
from enum import StrEnum
from typing import Any, NamedTuple

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_runtime.commands.identity import KEYED_KEEP_S
from clearhouse_runtime.database import Connection, Database
from clearhouse_runtime.postgres.queries import page_where

REFERENCE_PATTERN = "^x402:[0-9a-f]{64}$"
LEASE_S = 5
"""A replica that works on a payment renews this. When it ends, another takes over."""


class PaymentStatus(StrEnum):
    """How far an x402 payment has come."""

    SETTLING = "settling"
    UNKNOWN = "unknown"
    FAILED = "failed"
    SETTLED = "settled"
    CREDITED = "credited"


class Record(NamedTuple):
    id: str
    key: str
    account_id: str
    currency: str
    amount: int
    command_id: str
    terms: dict[str, Any]
    sealed_payload: bytes
    status: str = PaymentStatus.SETTLING
    attempts: int = 0
    transaction: str | None = None
    error_code: str | None = None
    error: str | None = None
    deposit_id: str | None = None
    created_at: datetime | None = None

    @property
    def reference(self) -> str:
        """The deposit's reference, which makes the ledger credit it only once."""
        return f"x402:{self.key}"


COLUMNS = ", ".join(Record._fields)
_LEASE = f"now() + interval '{LEASE_S} s'"
_BY_COMMAND = f"""
    SELECT {COLUMNS} FROM payments
    WHERE command_id = $1 AND status <> 'failed'
        AND created_at > now() - interval '{KEYED_KEEP_S} s'
"""


async def find(
    database: Database, *, id: str | None = None, key: str | None = None
) -> Record | None:
    row = await database.fetch_one(
        f"SELECT {COLUMNS} FROM payments WHERE {'id' if id else 'key'} = $1", id or key
    )
    return Record(*row) if row else None


async def find_by_command(database: Database, command_id: str) -> Record | None:
    return Record(*row) if (row := await database.fetch_one(_BY_COMMAND, command_id)) else None


async def page(
    database: Database, page: bus_pb2.Page, account_id: str | None, status: str | None
) -> list[Record]:
    index = "account_id" if account_id else "status"
    paged, arguments = page_where(page, index, account_id=account_id, status=status)
    rows = await database.fetch(f"SELECT {COLUMNS} FROM payments {paged}", *arguments)
    return [Record(*row) for row in rows]


async def count_open(db: Connection, account_id: str) -> int:
    """Counts the payments that may still be credited, also failed ones that are still watched."""
    count: int = await db.fetchval(
        """
        SELECT count(*) FROM payments WHERE account_id = $1
            AND (status NOT IN ('failed', 'credited') OR next_attempt_at IS NOT NULL)
        """,
        account_id,
    )
    return count


async def enter(database: Database, new: Record) -> tuple[Record, bool]:
    """Stores a new payment, or finds the earlier record of the same request or payment.

    Also returns whether the caller must now settle it. A failed payment may be tried again, for
    example after its wallet was topped up. The retry may arrive at another URL of the exchange, so
    only the payment option is compared.
    """
    async with database.transaction() as db:
        await db.execute("SELECT pg_advisory_xact_lock(hashtextextended($1, 0))", new.command_id)
        if earlier := await db.fetchrow(_BY_COMMAND, new.command_id):
            return Record(*earlier), False
        # The lock makes closing the account wait for this payment, and then see it.
        is_active = """
            SELECT status = 'active' AND closing_id IS NULL FROM accounts WHERE id = $1 FOR SHARE
        """
        if not await db.fetchval(is_active, new.account_id):
            message = "The account is suspended or is being closed, so nothing was paid."
            raise Refusal(Code.ACCOUNT_SUSPENDED, message)
        entered = await db.fetchrow(
            f"""
            INSERT INTO payments AS p (id, key, account_id, currency, amount, command_id, terms,
                                       sealed_payload, status, attempts, next_attempt_at)
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, 'settling', 1, {_LEASE})
            ON CONFLICT (key) DO UPDATE
            SET status = 'settling', attempts = p.attempts + 1, next_attempt_at = {_LEASE},
                command_id = $6, created_at = now(), error_code = NULL, error = NULL
            WHERE p.status = 'failed' AND p.account_id = $3
                AND p.terms -> 'option' = excluded.terms -> 'option'
            RETURNING {COLUMNS}
            """,
            *new[:8],
        )
        row = entered or await db.fetchrow(
            f"SELECT {COLUMNS} FROM payments WHERE key = $1", new.key
        )
    assert row is not None
    return Record(*row), entered is not None


async def take_due(database: Database, working_ids: Collection[str], limit: int) -> list[Record]:
    """Renews this replica's leases, and takes due payments that no replica works on."""
    if working_ids:
        await database.fetch(
            f"""
            UPDATE payments SET next_attempt_at = greatest(next_attempt_at, {_LEASE})
            WHERE id = ANY($1::uuid[]) AND next_attempt_at IS NOT NULL
            """,
            list(working_ids),
        )
    rows = await database.fetch(
        f"""
        UPDATE payments SET attempts = attempts + 1, next_attempt_at = {_LEASE}
        WHERE id = ANY(ARRAY(
            SELECT id FROM payments WHERE next_attempt_at <= now()
            ORDER BY next_attempt_at LIMIT {limit:d} FOR UPDATE SKIP LOCKED
        )) RETURNING {COLUMNS}
        """
    )
    return [Record(*row) for row in rows]


async def mark_settled(database: Database, payment_id: str, transaction: str) -> None:
    """Marks the payment as settled. That overrides a failure, since the money has arrived."""
    await database.fetch(
        """
        UPDATE payments SET status = 'settled', transaction = $2, error_code = NULL, error = NULL,
                            next_attempt_at = now()
        WHERE id = $1 AND status IN ('settling', 'unknown', 'failed')
        """,
        payment_id,
        transaction.encode(errors="replace").decode().replace("\0", "")[:255],
    )


async def mark_credited(database: Database, payment_id: str, deposit_id: str) -> None:
    await database.fetch(
        """
        UPDATE payments SET status = 'credited', deposit_id = $2, next_attempt_at = NULL
        WHERE id = $1 AND status = 'settled'
        """,
        payment_id,
        deposit_id,
    )


async def mark_unsettled(
    database: Database,
    record: Record,
    status: PaymentStatus,
    code: str,
    error: str,
    wait_s: float | None,
) -> None:
    """Records this attempt's outcome, unless a later attempt has begun."""
    await database.fetch(
        """
        UPDATE payments SET status = $3, error_code = $4, error = $5,
                            next_attempt_at = now() + make_interval(secs => $6)
        WHERE id = $1 AND attempts = $2 AND status IN ('settling', 'unknown', 'failed')
        """,
        *(record.id, record.attempts, status, code, error, wait_s),
    )
