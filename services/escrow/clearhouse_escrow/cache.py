"""The open escrows that this replica wrote last, so that their next step need not read them.

Nothing here is trusted. A batch that uses it also requires, in its write, that the database agrees.
"""

from collections.abc import Collection
from functools import partial

from clearhouse_escrow.model import Escrow
from clearhouse_escrow.pauses import Suspensions
from clearhouse_escrow.store import Source
from clearhouse_escrow.unit_of_work import UnitOfWork
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection
from clearhouse_runtime.recent import Recent

MAX_ESCROWS = 2000
MAX_SUSPENDED = 10_000

_UNCHANGED = "ARRAY(SELECT xmin FROM escrows WHERE id = ANY($1::uuid[]) ORDER BY id) = $2::xid[]"
_NEVER_SUSPENDED = "NOT EXISTS (SELECT FROM suspensions WHERE account_id = ANY($1::uuid[]))"


class EscrowCache:
    def __init__(self) -> None:
        self.escrows: Recent[str, tuple[Escrow, int]] = Recent(MAX_ESCROWS)
        """Each as a read of its row would give it, with the row's version."""
        self.ever_suspended: Recent[str, None] = Recent(MAX_SUSPENDED)

    def keep(self, batch: Batch, uow: UnitOfWork) -> None:
        """Remembers what the batch has written, once that has committed."""
        batch.after_commit.append(partial(self._keep, batch, uow))

    def _keep(self, batch: Batch, uow: UnitOfWork) -> None:
        self.escrows.add(
            (each.id, (_without_deliverables(each), batch.version))
            for each in (*uow.created, *uow.changed.values())
            if each.resolved_at is None
        )


class CachedSource(Source):
    """Serves one batch, which must call `require_unchanged` before it is saved."""

    def __init__(self, db: Connection, batch: Batch, cache: EscrowCache) -> None:
        super().__init__(db)
        self.loaded: dict[str, Escrow] = {}
        self._batch = batch
        self._cache = cache
        self._versions: dict[str, int] = {}

    async def escrows(self, escrow_ids: Collection[str]) -> list[Escrow]:
        found, missing = [], []
        for escrow_id in set(escrow_ids):
            # Taken out, so that a batch which ends without a write leaves nothing stale behind.
            cached = self._cache.escrows.pop(escrow_id, None)
            if cached and self._batch.may_assume:
                found.append(cached[0])
                self._versions[escrow_id] = cached[1]
            else:
                missing.append(escrow_id)
        found += await super().escrows(missing)
        self.loaded.update((each.id, each) for each in found)
        return sorted(found, key=lambda each: each.id)

    async def suspensions(self, account_ids: Collection[str]) -> Suspensions:
        known = self._cache.ever_suspended
        if account_ids and self._batch.may_assume and known.keys().isdisjoint(account_ids):
            self._batch.writes.require("never_suspended", _NEVER_SUSPENDED, list(account_ids))
            return {}
        found = await super().suspensions(account_ids)
        known.add((each, None) for each in found)
        return found

    def require_unchanged(self) -> None:
        if versions := sorted(self._versions.items()):
            self._batch.writes.require("unchanged", _UNCHANGED, *zip(*versions, strict=True))


def _without_deliverables(escrow: Escrow) -> Escrow:
    return escrow if escrow.deliverables is None else escrow._replace(deliverables=None)
