"""Checks that every service knows of each closed account, and the escrow service of suspensions."""

from collections.abc import AsyncIterator

from clearhouse_cli.ops.deployment import Deployment

_CHUNK = 1000
_AGAIN = "Close it again."
_LEFT_BEHIND = {
    "gateway": {
        "a key": "SELECT account_id FROM api_keys WHERE account_id = ANY($1)",
        "an active token": """
            SELECT account_id FROM tokens
            WHERE account_id = ANY($1) AND revoked_at IS NULL AND expires_at > now()
        """,
        "contact details": """
            SELECT id FROM accounts WHERE id = ANY($1)
                AND concat(developer_id, developer_name, contact_email, description) <> ''
        """,
    },
    "ledger": {
        "money": """
            SELECT account_id FROM balances
            WHERE account_id = ANY($1) AND (available, held) <> (0, 0)
        """,
        "open books": "SELECT unnest($1::uuid[]) EXCEPT SELECT account_id FROM closed_accounts",
    },
    "escrow": {
        "an open escrow": """
            SELECT party FROM escrows, unnest(ARRAY[requester_id, provider_id]) AS party
            WHERE (requester_id = ANY($1) OR provider_id = ANY($1)) AND party = ANY($1)
                AND resolved_at IS NULL
        """
    },
    "webhook-dispatcher": {
        "a webhook": "SELECT account_id FROM endpoints WHERE account_id = ANY($1)"
    },
    "marketplace": {"a card": "SELECT id FROM providers WHERE id = ANY($1)"},
}
"""By service, what a closed account must not have. Each query finds the accounts that have it."""


async def closed_are_empty(deployment: Deployment) -> AsyncIterator[str]:
    """Yields what a closed account still has. An erasure that is under way gets an hour."""
    async with deployment.snapshot("gateway") as gateway:
        rows = await gateway.fetch("""
            SELECT id FROM accounts WHERE closed_at IS NOT NULL AND (
                closed_at < now() - interval '1 hour'
                OR id NOT IN (SELECT account_id FROM closings WHERE due_at IS NOT NULL)
            ) ORDER BY id
        """)
    closed = [row["id"] for row in rows]
    for service in filter(deployment.runs, _LEFT_BEHIND):
        async with deployment.snapshot(service) as db:
            for start in range(0, len(closed), _CHUNK):
                for what, sql in _LEFT_BEHIND[service].items():
                    found = await db.fetch(sql, closed[start : start + _CHUNK])
                    for account_id in sorted({row[0] for row in found}):
                        yield f"Account {account_id} is closed, but has {what}. {_AGAIN}"
    async for fault in _closed_books_are_known(deployment):
        yield fault


async def suspensions_are_known(deployment: Deployment) -> AsyncIterator[str]:
    """Yields each change of status that has waited a minute for the escrow service."""
    async with deployment.snapshot("gateway") as gateway:
        rows = await gateway.fetch("""
            SELECT account_id FROM standings WHERE service = 'escrow' AND NOT is_told
                AND to_timestamp(version / 1e6) < now() - interval '1 minute' ORDER BY version
        """)
    for (account_id,) in rows:
        yield f"The escrow service has not confirmed the status of account {account_id}."


async def _closed_books_are_known(deployment: Deployment) -> AsyncIterator[str]:
    """Yields each account that the ledger has closed and the gateway has not begun to close.

    The gateway is read second, so a closing that is under way is never reported.
    """
    async with deployment.snapshot("ledger") as ledger, deployment.snapshot("gateway") as gateway:
        cursor = await ledger.cursor("SELECT account_id FROM closed_accounts")
        while rows := await cursor.fetch(_CHUNK):
            for (account_id,) in await gateway.fetch(
                """
                SELECT id FROM accounts
                WHERE id = ANY($1) AND closed_at IS NULL AND closing_id IS NULL
                """,
                [row[0] for row in rows],
            ):
                yield f"Account {account_id} is closed only in the ledger. {_AGAIN}"
