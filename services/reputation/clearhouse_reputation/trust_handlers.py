"""Counts each escrow event in the trust scores, exactly once.

Trust keeps its own position in each stream. The service's position can be ahead of that, because a
release without trust has moved it, or because an event's currency was not known yet. `backfill`
then fetches the events in between.
"""

from collections.abc import Mapping, Sequence

from clearhouse_contracts import bus_pb2, escrow_pb2
from clearhouse_contracts.topics import ESCROW_EVENTS, FINAL_EVENTS
from clearhouse_reputation import trust, trust_store
from clearhouse_reputation.trust import Pair, TradeTotals, TrustRecord
from clearhouse_runtime.currencies import Bounds
from clearhouse_runtime.database import Connection
from clearhouse_runtime.events.store import read_heads
from clearhouse_runtime.service import Runtime

BACKFILL_INTERVAL_S = 1

_USUAL_MAX_ESCROW: int = Bounds.model_fields["max_escrow"].default
"""Stands in for the limit of a currency that is no longer offered."""


class TrustCounter:
    """Learns the currencies from the escrow service, so that the two cannot be set differently."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._max_escrows: Mapping[str, int] = {}

    async def count(
        self, db: Connection, events: Sequence[bus_pb2.Event], default_max_escrow: int | None = None
    ) -> None:
        """Counts those of the events that come next in their streams, and ignores the others.

        `default_max_escrow` stands in for the limit of a currency that is not known. Without it,
        an event in such a currency is left for the backfill.
        """
        version = await trust_store.lock(db)
        before = await trust_store.positions(db)
        moved: dict[int, int] = {}
        changes: list[tuple[Pair, TradeTotals]] = []
        for event in events:
            if event.number != moved.get(event.stream, before.get(event.stream, 0)) + 1:
                continue
            if event.type in FINAL_EVENTS:
                ending = escrow_pb2.EscrowEvent.FromString(event.payload)
                if not (
                    largest := self._max_escrows.get(ending.escrow.currency, default_max_escrow)
                ):
                    continue
                changes += trust.changes_of(ending, largest * trust.FULL_SHARE)
            moved[event.stream] = event.number
        await trust_store.move(db, moved)
        if changes:
            await _add(db, changes, version)

    async def backfill(self) -> bool:
        """Counts one page of each stream in which trust is behind. Returns whether more is left."""
        database, ask, topic = self._runtime.database, self._runtime.reader.ask, ESCROW_EVENTS
        # The service's positions first: a batch moves both at once, which must not look like a gap.
        applied = await read_heads(database, bus_pb2.ReadHeads(topic=topic.name))
        counted = await trust_store.positions(database)
        offered = await ask(topic.owner, escrow_pb2.ReadCurrencies(), escrow_pb2.Currencies)
        self._max_escrows = dict(offered.max_escrows)
        has_more = False
        for head in applied.heads:
            if (number := counted.get(head.stream, 0)) >= head.number:
                continue
            query = bus_pb2.ReadEvents(topic=topic.name, stream=head.stream, after_number=number)
            page = await ask(topic.owner, query, bus_pb2.Events)
            # No further than the service, so that a recovery that checks its position covers trust.
            events = [each for each in page.events if each.number <= head.number]
            async with database.transaction() as db:
                await self.count(db, events, _USUAL_MAX_ESCROW)
            has_more |= bool(events) and events[-1].number < head.number
        if not has_more:
            await trust_store.mark_complete(database)
        return has_more


async def _add(db: Connection, changes: Sequence[tuple[Pair, TradeTotals]], version: int) -> None:
    graph = await trust_store.load(db, {pair for pair, _ in changes})
    before = {own: _published_values(graph.record_of(own)) for (own, _), _ in changes}
    for pair, change in changes:
        graph.add(pair, change)
    changed_ids = [
        each for each in before if _published_values(graph.record_of(each)) != before[each]
    ]
    await trust_store.save(db, graph, changed_ids, version)


def _published_values(record: TrustRecord) -> tuple[float, int, int]:
    return record.score, record.contracts, record.counterparties
