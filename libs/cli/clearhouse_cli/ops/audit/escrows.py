"""Checks the escrows against the ledger: their amounts and fees. `bonds.py` has the rest."""

from collections.abc import AsyncIterator

import asyncpg

from clearhouse_cli.ops.audit import pairing
from clearhouse_cli.ops.audit.ledger import TARGET, TREASURY
from clearhouse_cli.ops.deployment import Snapshot

_ESCROWS = """
    SELECT id, status, requester_id, provider_id, currency, amount + fee AS funded,
           paid, fee_collected AS fee, returned
    FROM escrows WHERE status <> 'funding' ORDER BY id
"""
_POSTED = f"""
    SELECT hold_id AS id, min(currency) AS currency, min(from_account::text) AS requester_id,
           array_agg(DISTINCT to_account::text) FILTER (WHERE type LIKE '%release') AS payees,
           coalesce(sum(amount) FILTER (WHERE type = 'escrow_hold'), 0) AS funded,
           coalesce(sum(amount) FILTER (WHERE type LIKE '%release'), 0) AS paid,
           coalesce(sum(amount) FILTER (WHERE type = 'fee'), 0) AS fee,
           coalesce(sum(amount) FILTER (WHERE type = 'escrow_refund'), 0) AS returned,
           min(type || ' to ' || to_account) FILTER (WHERE NOT CASE
               WHEN type IN ('escrow_hold', 'escrow_refund') THEN to_account = from_account
               WHEN type = 'fee' THEN {TARGET} = '{TREASURY}'
               ELSE type LIKE '%release' END) AS stray
    FROM journal WHERE hold_id IS NOT NULL AND NOT is_bond(hold_id)
    GROUP BY hold_id ORDER BY hold_id
"""
_OPEN = "held", "partially_released", "disputed"


async def match_the_ledger(escrow: Snapshot, ledger: Snapshot) -> AsyncIterator[str]:
    """Yields the discrepancies. The escrow service's snapshot must be the later one."""
    async for escrow_id, row, posted in pairing.by_escrow(escrow, _ESCROWS, ledger, _POSTED):
        if fault := _compare(row, posted):
            yield f"Escrow {escrow_id} {fault}."


def _compare(escrow: asyncpg.Record | None, posted: asyncpg.Record | None) -> str | None:
    if escrow is None:
        return "is in the journal, but the escrow service does not have it"
    if posted is None:
        return f"is {escrow['status']}, but the journal does not have it"
    for name in "currency", "requester_id", "funded", "paid", "fee", "returned":
        if escrow[name] != posted[name]:
            return f"has {name} {escrow[name]}, but the journal says {posted[name]}"
    if posted["payees"] not in (None, [escrow["provider_id"]]):
        return f"was paid to {', '.join(posted['payees'])}, and not only to its provider"
    if posted["stray"]:
        return f"has a {posted['stray']} in the journal, which no escrow pays"
    held = posted["funded"] - posted["paid"] - posted["fee"] - posted["returned"]
    if (held > 0) != (escrow["status"] in _OPEN) or held < 0:
        return f"is {escrow['status']}, but the ledger holds {held} for it"
    return None
