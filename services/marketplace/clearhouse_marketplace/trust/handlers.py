"""Updates the trust records of the registered providers among the parties of ended escrows."""

from collections.abc import Container, Mapping, Sequence

from clearhouse_contracts import escrow_pb2
from clearhouse_marketplace.registry import store as registry
from clearhouse_marketplace.trust import rules, store
from clearhouse_marketplace.trust.rules import TradeTotals
from clearhouse_runtime.currencies import Bounds
from clearhouse_runtime.database import Connection

_FULL_SHARE = 0.01
"""The share of a currency's largest escrow that gives a counterparty its full weight."""


async def handle(
    db: Connection,
    final_events: Sequence[escrow_pb2.EscrowEvent],
    late_ids: Container[str],
    bounds: Mapping[str, Bounds],
) -> None:
    parties = {
        party
        for each in final_events
        for party in (each.escrow.provider_id, each.escrow.requester_id)
    }
    if not (trust_records := await registry.trust_records(db, parties, lock=True)):
        return
    changes = []
    for event in final_events:
        escrow = event.escrow
        full = bounds.get(escrow.currency, Bounds()).max_escrow * _FULL_SHARE
        change = rules.totals_of(event, full, escrow.id in late_ids)
        changes.append(((escrow.provider_id, escrow.requester_id), change))
        changes.append(
            ((escrow.requester_id, escrow.provider_id), TradeTotals(paid_back=change.paid))
        )
    changes = [
        (pair, change) for pair, change in changes if pair[0] in trust_records and any(change)
    ]
    totals = await store.load(db, {pair for pair, _ in changes})
    for pair, change in changes:
        before = totals.get(pair, TradeTotals())
        trust_records[pair[0]] = trust_records[pair[0]].after(before, change)
        totals[pair] = before.plus(change)
    await store.save(db, totals, trust_records)
