"""Checks that no escrow has ended by itself while it was frozen, or while a party was suspended."""

from collections.abc import AsyncIterator

import asyncpg

from clearhouse_cli.ops.deployment import Snapshot
from clearhouse_contracts.escrow_pb2 import EscrowEvent

_FROZEN = """
    SELECT id, status, resolved_at IS NOT NULL AS has_ended,
           coalesce(due_at, release_at) IS NOT NULL AS has_clock,
           progress #>> '{ruling,decided_by}' AS decided_by,
           coalesce((progress #> '{ruling,no_fault}')::boolean, false)
               AND coalesce(bonds @? '$.forfeits.*[*] ? (@ > 0)', false) AS forfeits_without_fault
    FROM escrows WHERE frozen IS NOT NULL ORDER BY id
"""
# From when the escrow service knew of the suspension. Only the event says why the money moved.
_ENDED_MEANWHILE = """
    SELECT escrows.id, account_id, expires_at > recorded_at AS had_time_left, payload
    FROM suspensions
    CROSS JOIN LATERAL (
        SELECT id, expires_at, resolved_at FROM escrows WHERE requester_id = account_id
        UNION ALL
        SELECT id, expires_at, resolved_at FROM escrows
        WHERE provider_id = account_id AND status <> 'funding'
    ) escrows
    JOIN events ON topic = 'clearhouse.escrow.events.v1' AND subject = escrows.id::text
        AND type IN ('escrow.released', 'escrow.refunded', 'escrow.expired')
    WHERE resolved_at > recorded_at AND resolved_at < coalesce(ended_at, 'infinity')
    ORDER BY escrows.id
"""


async def are_honoured(escrow: Snapshot) -> AsyncIterator[str]:
    """Yields the discrepancies."""
    async for row in escrow.cursor(_FROZEN):
        if fault := _fault_of_frozen(row):
            yield f"Escrow {row['id']} was frozen, but {fault}."
    async for row in escrow.cursor(_ENDED_MEANWHILE):
        if cause := _automatic_cause(EscrowEvent.FromString(row["payload"]), row["had_time_left"]):
            yield f"Escrow {row['id']} ended by {cause} while {row['account_id']} was suspended."


def _fault_of_frozen(escrow: asyncpg.Record) -> str | None:
    if not escrow["has_ended"]:
        if escrow["status"] != "disputed":
            return f"is {escrow['status']}"
        return "has a clock that runs" if escrow["has_clock"] else None
    if not _is_operator(escrow["decided_by"] or ""):
        return f"was ended by {escrow['decided_by'] or 'no ruling'}"
    if escrow["forfeits_without_fault"]:
        return "has a forfeit although its ruling found no fault"
    return None


def _automatic_cause(event: EscrowEvent, had_time_left: bool) -> str | None:
    decided_by = event.escrow.ruling.decided_by
    if event.cause == "ruling" and decided_by != "parties" and not _is_operator(decided_by):
        return f"a ruling of {decided_by}"
    if event.cause in ("conditions", "silence") or (event.cause == "expiry" and had_time_left):
        return event.cause
    return event.cause if event.cause in ("capture", "instant") and event.payout.paid else None


def _is_operator(decided_by: str) -> bool:
    """An admin's token counts as one, and the record does not tell it from other tokens."""
    return decided_by.partition(":")[0] in ("operator", "token")
