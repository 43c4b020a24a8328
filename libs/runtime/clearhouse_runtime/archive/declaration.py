"""What a service allows `clearhouse archive` to do."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass

from clearhouse_runtime.archive import events
from clearhouse_runtime.archive.events import ArchivedTopic
from clearhouse_runtime.archive.history import History
from clearhouse_runtime.database import Database
from clearhouse_runtime.events.chain import StreamId


@dataclass(frozen=True, slots=True)
class Archiving:
    histories: Sequence[History] = ()
    topics: Sequence[ArchivedTopic] = ()
    needs_events_after: Callable[[Database], Awaitable[Mapping[StreamId, int]]] | None = None
    """The streams in which the service needs more than the events after its own positions."""

    def history(self, kind: str) -> History:
        known = [*self.histories, events.history_of(self.topics)]
        return next(each for each in known if each.kind == kind)
