"""Checks that bills, captures and instant payments kept to their terms.

`escrows.py` checks that the amounts of these rows are also those of the journal.
"""

from collections.abc import AsyncIterator

from clearhouse_cli.ops.deployment import Snapshot
from clearhouse_contracts.escrow_pb2 import EscrowEvent

_OVERPAID = """
    SELECT id, paid, fee_collected, bill ->> 'amount', bill ->> 'fee' FROM escrows
    WHERE paid > (bill -> 'amount')::bigint OR fee_collected > (bill -> 'fee')::bigint ORDER BY id
"""
_NOT_WHOLE = """
    SELECT id, status, amount, paid FROM escrows
    WHERE instant AND status <> 'funding'
        AND (status, paid, fee_collected) <> ('released', amount, fee) ORDER BY id
"""
# Only the event says why the money moved. The search of its bytes spares decoding all the others.
_PERHAPS_UNASKED = """
    SELECT terms.*, payload FROM events JOIN (
        SELECT id, instant AS allows_instant,
               coalesce((safeguards -> 'provider_captures')::boolean, false) AS allows_capture
        FROM escrows
    ) terms ON terms.id::text = subject
    WHERE topic = 'clearhouse.escrow.events.v1' AND type = 'escrow.released' AND (
        position('capture' IN payload) > 0 AND NOT allows_capture
        OR position('instant' IN payload) > 0 AND NOT allows_instant
    ) ORDER BY terms.id
"""


async def keep_to_their_terms(escrow: Snapshot) -> AsyncIterator[str]:
    """Yields the discrepancies."""
    async for escrow_id, paid, fee, billed, billed_fee in escrow.cursor(_OVERPAID):
        yield f"Escrow {escrow_id} paid {paid} + {fee} fee, on a bill of {billed} + {billed_fee}."
    async for escrow_id, status, amount, paid in escrow.cursor(_NOT_WHOLE):
        yield f"Escrow {escrow_id} is an instant payment of {amount}, but is {status} with {paid}."
    async for row in escrow.cursor(_PERHAPS_UNASKED):
        cause = EscrowEvent.FromString(row["payload"]).cause
        if cause in ("capture", "instant") and not row[f"allows_{cause}"]:
            yield f"Escrow {row['id']} was paid by {cause}, which its requester had not allowed."
