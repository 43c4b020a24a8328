"""Pairs the escrow service's rows with the ledger's, whose snapshot is from an earlier moment."""

from collections.abc import AsyncIterator

import asyncpg

from clearhouse_cli.ops.deployment import Snapshot
from clearhouse_contracts import ids, ledger_pb2
from clearhouse_contracts.protection import escrow_id_of
from clearhouse_contracts.topics import LEDGER_ORDERS, LEDGER_OUTCOMES

Row = asyncpg.Record | None


async def by_escrow(
    escrow: Snapshot, escrow_sql: str, ledger: Snapshot, ledger_sql: str
) -> AsyncIterator[tuple[str, Row, Row]]:
    """Yields each escrow's id with its row from each query, or None where a query has none.

    Each query gives at most one row for an escrow, in the order of its column `id`. Escrows that
    are in flight are left out. The escrow service's snapshot must be the later one.
    """
    skipped = await in_flight(escrow, ledger)
    ours = aiter(escrow.cursor(escrow_sql, prefetch=2000))
    theirs = aiter(ledger.cursor(ledger_sql, prefetch=2000))
    row, posted = await anext(ours, None), await anext(theirs, None)
    while row or posted:
        row_id, posted_id = (each["id"] if each else ids.HIGHEST for each in (row, posted))
        lowest = min(row_id, posted_id)
        if lowest not in skipped:
            yield lowest, row if row_id == lowest else None, posted if posted_id == lowest else None
        if row_id == lowest:
            row = await anext(ours, None)
        if posted_id == lowest:
            posted = await anext(theirs, None)


async def in_flight(escrow: Snapshot, ledger: Snapshot) -> set[str]:
    """Returns the escrows on which the snapshots may rightly differ.

    An order and its outcome share a number. So these are the escrows of the orders between the
    ledger's position and the escrow service's, and those that are halfway into the archive.
    """
    sql = "SELECT stream, number FROM positions WHERE topic = $1"
    applied = {row[0]: row[1] for row in await ledger.fetch(sql, LEDGER_ORDERS.name)}
    found = {row[0] for row in await escrow.fetch("SELECT unnest(pending) FROM archive_files")}
    for stream, confirmed in await escrow.fetch(sql, LEDGER_OUTCOMES.name):
        rows = await escrow.fetch(
            """
            SELECT payload FROM events
            WHERE topic = $1 AND stream = $2 AND number > $3 AND number <= $4
            """,
            *(LEDGER_ORDERS.name, stream, *sorted([applied.get(stream, 0), confirmed])),
        )
        for order in (ledger_pb2.Order.FromString(row[0]) for row in rows):
            placed = *order.place.holds, order.place_bond.hold
            settled = order.settle, order.settle_with_bonds.settle, order.pay.settle
            found.update(escrow_id_of(each.hold_id) for each in placed)
            found.update(each.hold_id for each in settled)
    return found
