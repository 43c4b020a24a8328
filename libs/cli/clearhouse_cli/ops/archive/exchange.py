"""The databases of an exchange, opened for one run that moves history."""

import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass, field

from clearhouse_cli.failure import Failure
from clearhouse_cli.ops import locks
from clearhouse_cli.ops.deployment import Deployment
from clearhouse_cli.services import declaration_of
from clearhouse_contracts.errors import Refusal
from clearhouse_runtime import schema
from clearhouse_runtime.archive.files import ArchiveError, Rows
from clearhouse_runtime.archive.history import Store
from clearhouse_runtime.postgres.connecting import Session

_GO_ON = "Nothing is lost, and the next run goes on from here."
_NOUNS = {"journal": "lines of the journal", "history": "steps of reputation"}


@dataclass(slots=True)
class Exchange:
    stores: Mapping[str, Store]
    _for_steps: Session
    moved: Counter[str] = field(default_factory=Counter)
    """The number of rows that this run has moved, by table."""

    def step(self) -> contextlib.AbstractAsyncContextManager[None]:
        """Keeps an audit from starting within the block, and waits for one that runs."""
        return locks.archive_step(self._for_steps)

    def count(self, rows: Rows) -> None:
        self.moved.update({table: len(each) for table, each in rows.items() if each})

    def summary(self) -> str:
        parts = (f"{count:,} {_NOUNS.get(table, table)}" for table, count in self.moved.items())
        return ", ".join(parts) or "nothing"


@contextlib.asynccontextmanager
async def opened(deployment: Deployment, services: Sequence[str]) -> AsyncIterator[Exchange]:
    """Opens the databases, after waiting for any other archive or unarchive run to end."""
    deployment.require(services)
    async with contextlib.AsyncExitStack() as stack:
        stores = {}
        for service in filter(deployment.runs, map(str, services)):
            database = await stack.enter_async_context(deployment.database(service))
            await schema.require_migrated(database, declaration_of(service).name)
            stores[service] = Store(service, database)
        for_run = await stack.enter_async_context(locks.session(deployment, "escrow"))
        await stack.enter_async_context(locks.held(for_run, "archive run", "another run to end"))
        for_steps = await stack.enter_async_context(locks.session(deployment, "ledger"))
        try:
            yield Exchange(stores, for_steps)
        except ArchiveError as error:
            raise Failure(f"{error} {_GO_ON}") from None
        except Refusal:
            raise Failure(f"A database did not answer in time. {_GO_ON}") from None
