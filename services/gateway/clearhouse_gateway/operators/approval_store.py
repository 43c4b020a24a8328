"""The tables of approvals, and of what operators have moved without one."""

from dataclasses import astuple, fields

from clearhouse_contracts import bus_pb2
from clearhouse_gateway.accounts.rules import comparison_key
from clearhouse_gateway.operators.approval_rules import WINDOW, Approval, ApprovalStatus
from clearhouse_runtime.database import Connection, Database, Row
from clearhouse_runtime.postgres.queries import page_where

_FIELDS = [field.name for field in fields(Approval)]
_SELECT = f"SELECT {', '.join(_FIELDS)} FROM approvals"
_CHANGING = _FIELDS[_FIELDS.index("status") :]


async def lock_sums(db: Connection) -> None:
    """Locks the sums of unapproved movements, so that concurrent requests cannot all pass."""
    await db.execute("SELECT pg_advisory_xact_lock(hashtext('unapproved'))")
    await db.execute("DELETE FROM unapproved WHERE at < now() - $1::interval", WINDOW)


async def counted_fingerprint(db: Connection, request_key: str) -> bytes | None:
    sql = "SELECT fingerprint FROM unapproved WHERE request_key = $1"
    found: bytes | None = await db.fetchval(sql, request_key)
    return found


async def unapproved_sums(db: Connection, like: Approval) -> tuple[int, int]:
    """The sums of this kind and currency: by this requester, and for this account.

    A withdrawal counts once, however often it is claimed.
    """
    ((by_operator, for_account),) = await db.fetch(
        """
        SELECT coalesce(sum(amount) FILTER (WHERE by_operator), 0),
               coalesce(sum(amount) FILTER (WHERE for_account), 0)
        FROM (
            SELECT max(amount) AS amount, bool_or(operator_key = $3) AS by_operator,
                   bool_or(account_id = $4) AS for_account
            FROM unapproved
            WHERE kind = $1 AND currency = $2 AND (operator_key = $3 OR account_id = $4)
                AND (subject_id = $5) IS NOT TRUE
            GROUP BY coalesce(subject_id, request_key::text)
        ) moved
        """,
        *(
            like.kind,
            like.currency,
            comparison_key(like.requested_by),
            like.account_id,
            like.subject_id,
        ),
    )
    return int(by_operator), int(for_account)


async def count(db: Connection, asked: Approval) -> None:
    """Adds the request to the sums of what ran without approval."""
    await db.execute(
        """
        INSERT INTO unapproved (request_key, fingerprint, kind, currency, amount, account_id,
                                subject_id, operator_key)
        VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
        """,
        *(asked.request_key, asked.fingerprint, asked.kind, asked.currency, asked.amount),
        *(asked.account_id, asked.subject_id, comparison_key(asked.requested_by)),
    )


async def uncount(database: Database, request_key: str) -> None:
    await database.fetch("DELETE FROM unapproved WHERE request_key = $1", request_key)


async def opened_by(db: Database | Connection, request_key: str) -> Approval | None:
    sql = f"{_SELECT} WHERE request_key = $1 AND created_at > now() - $2::interval"
    rows = await db.fetch(sql, request_key, WINDOW)
    return _approval_of(rows[0]) if rows else None


async def waiting_for(db: Database | Connection, subject_id: str | None) -> list[Approval]:
    """The requests about this deposit or withdrawal that may still run."""
    rows = await db.fetch(
        f"""
        {_SELECT} WHERE subject_id = $1
            AND (status = 'approved' OR (status = 'pending' AND expires_at > now()))
        """,
        subject_id,
    )
    return [_approval_of(row) for row in rows]


async def pending_of(db: Connection, requester_id: str) -> list[Approval]:
    sql = f"{_SELECT} WHERE status = 'pending' AND requester_id = $1 ORDER BY id FOR UPDATE"
    return [_approval_of(row) for row in await db.fetch(sql, requester_id)]


async def save(db: Database | Connection, approval: Approval) -> None:
    await db.fetch(
        f"""
        INSERT INTO approvals ({", ".join(_FIELDS)})
        VALUES ({", ".join(f"${n + 1}" for n in range(len(_FIELDS)))})
        ON CONFLICT (id) DO UPDATE SET {", ".join(f"{n} = excluded.{n}" for n in _CHANGING)}
        """,
        *astuple(approval),
    )


async def find(db: Database | Connection, approval_id: str, lock: bool = False) -> Approval | None:
    rows = await db.fetch(f"{_SELECT} WHERE id = $1 {'FOR UPDATE' if lock else ''}", approval_id)
    return _approval_of(rows[0]) if rows else None


async def page(
    database: Database, wanted: bus_pb2.Page, status: ApprovalStatus | None
) -> list[Approval]:
    paged, arguments = page_where(wanted, "status", status=status)
    return [_approval_of(row) for row in await database.fetch(f"{_SELECT} {paged}", *arguments)]


async def expire(database: Database) -> None:
    sql = "UPDATE approvals SET status = 'expired' WHERE status = 'pending' AND expires_at <= now()"
    await database.fetch(sql)


def _approval_of(row: Row) -> Approval:
    values = dict(row)
    values["status"] = ApprovalStatus(row["status"])
    return Approval(**values)
