"""Checks the escrows against the ledger, although the two are read at different moments."""

from collections.abc import AsyncIterator

import asyncpg

from clearhouse_cli.ops.deployment import Snapshot
from clearhouse_contracts import ids, ledger_pb2
from clearhouse_contracts.topics import LEDGER_ORDERS, LEDGER_OUTCOMES

_ESCROWS = """
    SELECT id, status, requester_id, provider_id, currency, amount + fee AS funded,
           paid, fee_collected AS fee, returned
    FROM escrows WHERE status <> 'funding' ORDER BY id
"""
_POSTED = """
    SELECT hold_id AS id, min(currency) AS currency, min(from_account::text) AS requester_id,
           array_agg(DISTINCT to_account::text) FILTER (WHERE type LIKE '%release') AS payees,
           coalesce(sum(amount) FILTER (WHERE type = 'escrow_hold'), 0) AS funded,
           coalesce(sum(amount) FILTER (WHERE type LIKE '%release'), 0) AS paid,
           coalesce(sum(amount) FILTER (WHERE type = 'fee'), 0) AS fee,
           coalesce(sum(amount) FILTER (WHERE type = 'escrow_refund'), 0) AS returned
    FROM journal WHERE hold_id IS NOT NULL AND NOT is_bond(hold_id)
    GROUP BY hold_id ORDER BY hold_id
"""
_OPEN = "held", "partially_released", "disputed"


async def match_the_ledger(escrow: Snapshot, ledger: Snapshot) -> AsyncIterator[str]:
    """Yields the discrepancies. The escrow service's snapshot must be the later one."""
    in_flight = await _in_flight(escrow, ledger)
    ours, theirs = (
        aiter(escrow.cursor(_ESCROWS, prefetch=2000)),
        aiter(ledger.cursor(_POSTED, prefetch=2000)),
    )
    row, posted = await anext(ours, None), await anext(theirs, None)
    while row or posted:
        row_id, posted_id = (each["id"] if each else ids.HIGHEST for each in (row, posted))
        lowest = min(row_id, posted_id)
        if lowest not in in_flight:
            fault = _compare(
                row if row_id == lowest else None, posted if posted_id == lowest else None
            )
            if fault:
                yield f"Escrow {lowest} {fault}."
        if row_id == lowest:
            row = await anext(ours, None)
        if posted_id == lowest:
            posted = await anext(theirs, None)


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
    held = posted["funded"] - posted["paid"] - posted["fee"] - posted["returned"]
    if (held > 0) != (escrow["status"] in _OPEN) or held < 0:
        return f"is {escrow['status']}, but the ledger holds {held} for it"
    return None


async def _in_flight(escrow: Snapshot, ledger: Snapshot) -> set[str]:
    """Returns the escrows on which the snapshots may rightly differ.

    An order and its outcome share a number. So these are the escrows of the orders between the
    ledger's position and the escrow service's.
    """
    sql = "SELECT stream, number FROM positions WHERE topic = $1"
    applied = {row[0]: row[1] for row in await ledger.fetch(sql, LEDGER_ORDERS.name)}
    found = set()
    for stream, confirmed in await escrow.fetch(sql, LEDGER_OUTCOMES.name):
        rows = await escrow.fetch(
            """
            SELECT payload FROM events
            WHERE topic = $1 AND stream = $2 AND number > $3 AND number <= $4
            """,
            *(LEDGER_ORDERS.name, stream, *sorted([applied.get(stream, 0), confirmed])),
        )
        for order in (ledger_pb2.Order.FromString(row[0]) for row in rows):
            found |= {order.settle.hold_id, *(hold.hold_id for hold in order.place.holds)}
    return found
