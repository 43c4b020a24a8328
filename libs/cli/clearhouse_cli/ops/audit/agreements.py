"""Checks each dispute that its parties settled against their offers and the journal."""

from collections.abc import AsyncIterator

import asyncpg

from clearhouse_cli.ops.audit import pairing
from clearhouse_cli.ops.deployment import Snapshot

_CHUNK = 1000
# A side that has made no offer asks for everything. The provider of a protected escrow has no
# claim until it has accepted.
_AGREEMENTS = """
    SELECT id, coalesce((bill -> 'amount')::bigint, amount) AS amount,
           (progress #>> '{ruling,release_percent}')::int AS percent,
           coalesce((offers ->> 'requester')::int, 0) AS most,
           CASE WHEN protection IS NOT NULL AND progress ->> 'accepted_at' IS NULL
                     AND offers ->> 'requester' = '0' THEN 0
                ELSE coalesce((offers ->> 'provider')::int, 100) END AS least
    FROM escrows WHERE progress #>> '{ruling,decided_by}' = 'parties'
"""
# The share is of what was still unpaid. The lines of one settlement have the same time.
_PAYMENTS = """
    SELECT hold_id, coalesce(sum(amount) FILTER (WHERE created_at < ended_at), 0)::bigint,
           coalesce(sum(amount) FILTER (WHERE created_at = ended_at), 0)::bigint
    FROM (
        SELECT hold_id, type, amount, created_at,
               max(created_at) OVER (PARTITION BY hold_id) AS ended_at
        FROM journal WHERE hold_id = ANY($1::uuid[])
    ) lines WHERE type LIKE '%release' GROUP BY hold_id
"""


async def match_their_offers(escrow: Snapshot, ledger: Snapshot) -> AsyncIterator[str]:
    """Yields the discrepancies. The escrow service's snapshot must be the later one."""
    skipped = await pairing.in_flight(escrow, ledger)
    cursor = await escrow.cursor(_AGREEMENTS)
    while chunk := await cursor.fetch(_CHUNK):
        agreements = [each for each in chunk if each["id"] not in skipped]
        rows = await ledger.fetch(_PAYMENTS, [each["id"] for each in agreements])
        payments = {escrow_id: (earlier, last) for escrow_id, earlier, last in rows}
        for agreement in agreements:
            if fault := _compare(agreement, *payments.get(agreement["id"], (0, 0))):
                yield f"Escrow {agreement['id']} was agreed at {agreement['percent']}%, {fault}."


def _compare(agreement: asyncpg.Record, paid_earlier: int, paid: int) -> str | None:
    percent, least, most = agreement["percent"], agreement["least"], agreement["most"]
    if not least <= percent <= most:
        return f"but its provider asked for {least}% and its requester offered {most}%"
    if paid != (due := (agreement["amount"] - paid_earlier) * percent // 100):
        return f"which is {due}, but the journal says {paid}"
    return None
