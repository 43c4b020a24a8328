"""Folds the endings of escrows into the standings of those parties that are providers."""

from collections.abc import Container, Mapping, Sequence

from clearhouse_contracts import escrow_pb2
from clearhouse_marketplace.registry import store as registry
from clearhouse_marketplace.trust import rules, store
from clearhouse_marketplace.trust.rules import Dealings
from clearhouse_runtime.currencies import Bounds
from clearhouse_runtime.database import Connection

_FULL_SHARE = 0.01
"""Of the largest escrow of a currency."""


async def handle(
    db: Connection,
    endings: Sequence[escrow_pb2.EscrowEvent],
    late_ids: Container[str],
    bounds: Mapping[str, Bounds],
) -> None:
    parties = {
        party for each in endings for party in (each.escrow.provider_id, each.escrow.requester_id)
    }
    if not (standings := await registry.standings(db, parties, lock=True)):
        return
    changes = []
    for ending in endings:
        escrow = ending.escrow
        full = bounds.get(escrow.currency, Bounds()).max_escrow * _FULL_SHARE
        change = rules.dealings_of(ending, full, escrow.id in late_ids)
        changes.append(((escrow.provider_id, escrow.requester_id), change))
        changes.append(((escrow.requester_id, escrow.provider_id), Dealings(paid_back=change.paid)))
    changes = [(pair, change) for pair, change in changes if pair[0] in standings and any(change)]
    dealings = await store.load(db, {pair for pair, _ in changes})
    for pair, change in changes:
        before = dealings.get(pair, Dealings())
        standings[pair[0]] = standings[pair[0]].after(before, change)
        dealings[pair] = before.plus(change)
    await store.save(db, dealings, standings)
