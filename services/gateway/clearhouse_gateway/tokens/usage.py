"""Reads what was spent from the escrow service, which keeps the durable record."""

from collections.abc import Collection, Sequence
from datetime import UTC, datetime

from clearhouse_contracts import spending_pb2 as pb
from clearhouse_gateway.tokens.budgets import (
    CLOCK_SLACK,
    LENGTHS,
    Allocation,
    Budget,
    Holder,
    Spent,
    Window,
)
from clearhouse_gateway.tokens.grants import Grant
from clearhouse_runtime.reads.client import Reader


async def read(
    reader: Reader,
    account_id: str,
    currency: str,
    holders: Collection[Holder],
    *,
    account_counts_fees: bool = False,
) -> pb.Spending:
    day_ago = datetime.now(UTC) - LENGTHS[Window.DAY] - CLOCK_SLACK
    query = pb.ReadSpending(
        account_id=account_id,
        currency=currency,
        holders={holder.id for holder in holders},
        since=min(holder.since or day_ago for holder in holders),
        account_counts_fees=account_counts_fees,
    )
    return await reader.ask("escrow", query, pb.Spending)


async def spent(
    reader: Reader, grant: Grant, budgets: Sequence[Budget], allocations: Sequence[Allocation]
) -> Spent:
    """What the holders of these budgets have spent, in the grant's account and currency."""
    if grant.account_id is None:
        return {}
    holders = {budget.holder for budget in budgets} | {
        allocation.holder for allocation in allocations
    }
    return by_window(await read(reader, grant.account_id, grant.currency, holders))


def by_window(found: pb.Spending) -> Spent:
    now, totals = datetime.now(UTC), {}
    for holder_id, usage in found.by_holder.items():
        totals[holder_id, Window.SESSION] = usage.total
        for window, length in LENGTHS.items():
            start_ms = (now - length).timestamp() * 1000
            totals[holder_id, window] = sum(
                s.amount for s in usage.steps if s.last_at_ms > start_ms
            )
    return totals
