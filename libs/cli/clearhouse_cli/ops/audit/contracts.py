"""Checks the marketplace's contracts against their escrows."""

from collections.abc import AsyncIterator

from clearhouse_cli.ops.deployment import Deployment
from clearhouse_contracts.fields import optional
from clearhouse_contracts.marketplace_pb2 import Work

_CHUNK = 1000


async def match_their_escrows(deployment: Deployment) -> AsyncIterator[str]:
    """Yields the discrepancies. The escrows are read later, so they may be ahead, never behind."""
    async with (
        deployment.snapshot("marketplace") as market,
        deployment.snapshot("escrow") as escrow,
    ):
        archived_before = await escrow.fetchval("SELECT archived_before FROM archive_horizon")
        cursor = await market.cursor("SELECT body FROM work WHERE escrow_id IS NOT NULL")
        while works := [Work.FromString(row[0]) for row in await cursor.fetch(_CHUNK)]:
            rows = await escrow.fetch(
                """
                SELECT id, task_id, requester_id, provider_id, currency, amount,
                       safeguards ->> 'binding' = 'true', (protection ->> 'bond')::bigint,
                       CASE WHEN resolved_at IS NOT NULL THEN paid END
                FROM escrows WHERE id = ANY($1::uuid[])
                """,
                [work.contract.escrow_id for work in works],
            )
            found = {row[0]: tuple(row[1:]) for row in rows}
            for work in works:
                contract, has = work.contract, found.get(work.contract.escrow_id)
                settled_at = optional(contract, "settled_at")
                if has is None and archived_before and settled_at and settled_at < archived_before:
                    continue
                terms = (
                    work.id,
                    work.consumer_id,
                    contract.provider_id,
                    work.currency,
                    contract.price,
                    True,
                    contract.protection.bond if contract.HasField("protection") else None,
                )
                if has is None or has[:-1] != terms:
                    yield f"Work {work.id} has a contract, and no escrow on its terms."
                elif contract.HasField("settled_at") and has[-1] != contract.amount_paid:
                    paid = f"was paid {contract.amount_paid}"
                    yield f"Work {work.id} {paid}, but its escrow says {has[-1]}."
