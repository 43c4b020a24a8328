"""Checks deposits and withdrawals against the journal."""

from collections.abc import AsyncIterator

from clearhouse_cli.ops.deployment import Deployment, Snapshot
from clearhouse_gateway.funding.store import COLUMNS, REFERENCE_PATTERN, PaymentStatus, Record

_CHUNK = 1000


async def withdrawals_match(ledger: Snapshot) -> AsyncIterator[str]:
    async for withdrawal_id, status, expected, posted in ledger.cursor("""
        SELECT id, status, coalesce(expected, 'nothing'), coalesce(posted, 'nothing') FROM (
            SELECT id::text, status, string_agg(
                concat_ws(' ', type, amount, currency, CASE WHEN type <> 'withdrawal_paid'
                                                            THEN account_id END),
                ', ' ORDER BY type
            ) AS expected
            FROM withdrawals, unnest(ARRAY['withdrawal', CASE status WHEN 'paid'
                THEN 'withdrawal_paid' WHEN 'rejected' THEN 'withdrawal_return' END]) type
            WHERE type IS NOT NULL GROUP BY 1, 2
        ) recorded FULL JOIN (
            SELECT reference AS id, string_agg(
                concat_ws(' ', type, amount, currency, CASE type WHEN 'withdrawal' THEN from_account
                          WHEN 'withdrawal_return' THEN to_account END),
                ', ' ORDER BY type
            ) AS posted
            FROM journal WHERE type LIKE 'withdrawal%' GROUP BY 1
        ) journal USING (id) WHERE expected IS DISTINCT FROM posted
    """):
        state = f"is {status or 'unknown'} and needs {expected}"
        yield f"Withdrawal {withdrawal_id} {state}, but the journal has {posted}."


async def payments_match(deployment: Deployment) -> AsyncIterator[str]:
    """Yields the x402 payments and the deposits that do not match.

    A payment is settled before the ledger credits it, and marked as credited after. So the gateway
    is read both before and after the ledger.
    """
    async with (
        deployment.snapshot("gateway") as before,
        deployment.snapshot("ledger") as ledger,
        deployment.snapshot("gateway") as after,
    ):
        async for fault in _credited_are_posted(before, ledger):
            yield fault
        async for fault in _posted_are_paid(ledger, after):
            yield fault


async def _credited_are_posted(gateway: Snapshot, ledger: Snapshot) -> AsyncIterator[str]:
    stale = "status NOT IN ('credited', 'failed') AND created_at < now() - interval '1 hour'"
    for payment_id, status in await gateway.fetch(f"SELECT id, status FROM payments WHERE {stale}"):
        yield f"Payment {payment_id} has been {status} for over an hour. Reconcile it."
    cursor = await gateway.cursor(f"SELECT {COLUMNS} FROM payments WHERE status = 'credited'")
    while records := [Record(*row) for row in await cursor.fetch(_CHUNK)]:
        rows = await ledger.fetch(
            """
            SELECT reference FROM unnest($1::uuid[], $2::text[]) AS wanted(to_account, reference)
            JOIN journal USING (to_account, reference) WHERE type = 'deposit'
            """,
            [each.account_id for each in records],
            [each.reference for each in records],
        )
        posted = {row[0] for row in rows}
        for record in records:
            if record.reference not in posted:
                yield f"Payment {record.id} is credited, but the journal does not have it."


async def _posted_are_paid(ledger: Snapshot, gateway: Snapshot) -> AsyncIterator[str]:
    cursor = await ledger.cursor(
        """
        SELECT id, split_part(reference, ':', 2), to_account, currency, amount FROM journal
        WHERE type = 'deposit' AND reference ~ $1
        """,
        REFERENCE_PATTERN,
    )
    while rows := await cursor.fetch(_CHUNK):
        found = await gateway.fetch(
            """
            SELECT key, account_id, currency, amount FROM payments
            WHERE key = ANY($1) AND status = ANY($2)
            """,
            [row[1] for row in rows],
            [PaymentStatus.SETTLED, PaymentStatus.CREDITED],
        )
        paid = {tuple(row) for row in found}
        for deposit_id, *credit in rows:
            if tuple(credit) not in paid:
                yield f"Deposit {deposit_id} has no settled payment of this account and amount."
