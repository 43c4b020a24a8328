"""The part of the books that this replica wrote last, so that its next orders need no read.

Holds, the journal's heads and debits change only in a batch that holds their stream. They are
therefore right for as long as `Batch.generation` stays the same. A credit can come from any stream,
so the batch's write checks each balance that it used.
"""

from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

from clearhouse_ledger.rules import Books, Hold
from clearhouse_ledger.store import Heads
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.postgres.queries import by_column
from clearhouse_runtime.recent import Recent

MAX_HOLDS = 2000
MAX_BALANCES = 2000

_COVERED = """NOT EXISTS (
    SELECT FROM unnest($1::uuid[], $2::text[], $3::bigint[], $4::bigint[])
        AS assumed(account_id, currency, available, promotional)
    WHERE (SELECT b.available >= assumed.available AND b.promotional = assumed.promotional
           FROM balances b WHERE b.account_id = assumed.account_id AND b.currency = assumed.currency
    ) IS NOT TRUE
)"""

BalanceKey = tuple[str, str]
"""An account and a currency."""


class _Balance(NamedTuple):
    available: int
    promotional: int


class BooksCache:
    def __init__(self) -> None:
        self._generation = 0
        self._heads: Heads = {}
        self._holds: Recent[str, Hold] = Recent(MAX_HOLDS)
        self._balances: Recent[BalanceKey, _Balance] = Recent(MAX_BALANCES)

    def assume(
        self, batch: Batch, new_holds: Sequence[Hold], hold_ids: Collection[str]
    ) -> tuple[Books, Heads] | None:
        """Returns the books for placing and settling these holds, or None if they must be read.

        They must also be read to refuse a hold, since the account may have been paid meanwhile.
        """
        streams, is_current = batch.held_streams(), batch.generation == self._generation
        if not (batch.may_assume and is_current and streams <= self._heads.keys()):
            return None
        books, needed = Books(), dict[BalanceKey, int]()
        for hold_id in hold_ids:
            if (hold := self._holds.get(hold_id)) is None:
                return None
            books.holds[hold_id] = hold
        for hold in new_holds:
            key = hold.account_id, hold.currency
            needed[key] = needed.get(key, 0) + hold.remaining
        for key, amount in needed.items():
            if (balance := self._balances.get(key)) is None or balance.available < amount:
                return None
            books.available[key], books.promotional[key] = balance
        if needed:
            used = ((*key, *self._balances[key]) for key in needed)
            batch.writes.require("covered", _COVERED, *by_column(used, 4))
        return books, {stream: self._heads[stream] for stream in streams}

    def keep(
        self, batch: Batch, books: Books, heads: Heads, loaded: Collection[BalanceKey]
    ) -> None:
        """Remembers the books once the batch has committed.

        For a balance that was not `loaded`, `books` has only the batch's change to it.
        """
        batch.after_commit.append(partial(self._keep, batch.generation, books, heads, loaded))

    def _keep(
        self, generation: int, books: Books, heads: Heads, loaded: Collection[BalanceKey]
    ) -> None:
        if generation != self._generation:
            self._generation = generation
            self._heads.clear()
            self._holds.clear()
            self._balances.clear()
        self._heads |= heads
        for _, posting in books.posted:
            if posting.hold_id:
                self._holds.pop(posting.hold_id, None)
        self._holds.add(books.holds.items())
        for key, available in books.available.items():
            if before := _Balance(0, 0) if key in loaded else self._balances.get(key):
                promotional = before.promotional + books.promotional[key]
                self._balances.add([(key, _Balance(before.available + available, promotional))])
