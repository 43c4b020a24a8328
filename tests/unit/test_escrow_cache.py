"""What the escrow service remembers of the escrows that it has written."""

import weakref
from types import SimpleNamespace

from clearhouse_escrow.cache import MAX_ESCROWS, EscrowCache
from clearhouse_escrow.unit_of_work import UnitOfWork
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.events.positions import StreamState
from clearhouse_runtime.processing.transactions import Transactions
from tests.support.escrows import NOW, PLAIN


def commit(cache, created):
    """Returns a weak reference to the batch."""
    batch, uow = Batch(NOW, {}), UnitOfWork([], None, NOW)
    uow.created = created
    cache.keep(batch, uow)
    transactions = Transactions(None, None, SimpleNamespace(publish=list), None)
    transactions._after_commit(batch, StreamState(NOW, {}, {}), ({}, [{"version": 7, "at": NOW}]))
    return weakref.ref(batch)


def test_it_keeps_the_newest_open_escrows_as_a_read_would_give_them():
    made = [PLAIN._replace(id=str(number), deliverables=()) for number in range(MAX_ESCROWS + 1)]
    commit(cache := EscrowCache(), [*made, PLAIN._replace(resolved_at=NOW)])
    assert list(cache.escrows.values()) == [(e._replace(deliverables=None), 7) for e in made[1:]]


def test_a_committed_batch_is_freed_without_the_garbage_collector():
    assert commit(EscrowCache(), [PLAIN])() is None
