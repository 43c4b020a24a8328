"""A service's own PostgreSQL database.

Nothing here outlives a transaction (no session lock, setting or listener), so it works through
a pooler in transaction mode.
"""

import asyncio
import contextlib
import json
import logging
from collections.abc import AsyncIterator, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import asyncpg

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts.errors import unavailable

if TYPE_CHECKING:
    Connection: TypeAlias = asyncpg.pool.PoolConnectionProxy[asyncpg.Record]
else:
    Connection = asyncpg.Connection
Row: TypeAlias = asyncpg.Record

log = logging.getLogger(__name__)

TIMEOUT_S = 8

# A frozen replica must not keep its locks. And a plan that was made while a table was still
# small must not go on scanning it: every statement here has an index to use, so one plan serves.
_BEGIN = """
    BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL idle_in_transaction_session_timeout = '5s';
    SET LOCAL enable_seqscan = off;
    SET LOCAL plan_cache_mode = force_generic_plan;
    SET LOCAL jit = off
"""

_TRANSIENT = (
    OSError,
    asyncpg.InterfaceError,
    asyncpg.InternalClientError,
    asyncpg.PostgresConnectionError,
    asyncpg.OperatorInterventionError,
    asyncpg.InsufficientResourcesError,
    asyncpg.InvalidTransactionStateError,
    asyncpg.TransactionRollbackError,
)


class Database:
    """Raises the refusal UNAVAILABLE for any failure that waiting can mend."""

    def __init__(self, pool: "asyncpg.Pool[Row]", pooled: bool) -> None:
        self._pool = pool
        self._pooled = pooled

    @classmethod
    @contextlib.asynccontextmanager
    async def open(cls, url: str, pool_size: int) -> AsyncIterator[Self]:
        pooled = await _is_behind_pooler(url)
        pool = await asyncpg.create_pool(
            url,
            min_size=1,
            max_size=pool_size,
            timeout=TIMEOUT_S,
            command_timeout=TIMEOUT_S,
            statement_cache_size=0 if pooled else 200,
            init=set_codecs,
            reset=_keep_session,
        )
        try:
            yield cls(pool, pooled)
        finally:
            pool.terminate()

    @contextlib.asynccontextmanager
    async def transaction(self) -> AsyncIterator[Connection]:
        async with self._connection() as db:
            await db.execute(_BEGIN)
            try:
                yield db
            except Exception as error:
                if not _is_transient(error):
                    await db.execute("ROLLBACK")
                raise
            status = await db.execute("COMMIT")
            assert status == "COMMIT", "a failed statement was ignored"

    async def fetch(self, sql: str, *arguments: object) -> list[Row]:
        """Runs one statement by itself."""
        # A pooler keeps the steps of a statement on one server only inside a transaction.
        async with self.transaction() if self._pooled else self._connection() as db:
            return await db.fetch(sql, *arguments)

    async def fetch_one(self, sql: str, *arguments: object) -> Row | None:
        return next(iter(await self.fetch(sql, *arguments)), None)

    @contextlib.asynccontextmanager
    async def _connection(self) -> AsyncIterator[Connection]:
        try:
            async with self._pool.acquire(timeout=TIMEOUT_S) as db:
                try:
                    yield db
                except BaseException as error:
                    if isinstance(error, asyncio.CancelledError) or _is_transient(error):
                        # Cancelling politely would wait for a server that may never answer.
                        with contextlib.suppress(asyncpg.InterfaceError):
                            db.terminate()
                    raise
        except Exception as error:
            if not _is_transient(error):
                raise
            log.warning("The database did not answer", extra={"cause": repr(error)})
            raise unavailable("A database is not answering") from error


def by_column(rows: Iterable[Sequence[Any]], width: int) -> list[Sequence[Any]]:
    """Rows as one array per column: the arguments of `unnest`."""
    return list(zip(*rows, strict=True)) or [()] * width


def page_bounds(page: bus_pb2.Page) -> tuple[str, int, int]:
    """The arguments of `id < $n ORDER BY id DESC LIMIT $n+1 OFFSET $n+2`."""
    return page.before_id or ids.HIGHEST, page.limit, page.offset


def where(*arguments: object, **equal: object) -> tuple[str, list[object]]:
    """A condition on the columns whose value is given, and `arguments` followed by those values.

    A name may end in its own operator, as in `chain @>`.
    Each combination of filters becomes a statement of its own, and so gets its own index.
    """
    given = {column: value for column, value in equal.items() if value is not None}
    numbered = enumerate(given, len(arguments) + 1)
    terms = [f"{name} ${n}" if " " in name else f"{name} = ${n}" for n, name in numbered]
    return " AND ".join(terms) or "true", [*arguments, *given.values()]


def _is_transient(error: BaseException) -> bool:
    # asyncpg reports a wrong argument as an InterfaceError that is also a ValueError.
    return isinstance(error, _TRANSIENT) and not isinstance(error, ValueError)


async def _is_behind_pooler(url: str) -> bool:
    """A pooler makes up the process id that it reports, and cannot keep prepared statements."""
    db = await asyncpg.connect(url, statement_cache_size=0, timeout=TIMEOUT_S)
    try:
        async with db.transaction():
            return bool(await db.fetchval("SELECT pg_backend_pid()") != db.get_server_pid())
    finally:
        await db.close()


async def set_codecs(db: "asyncpg.Connection[Row]") -> None:
    async with db.transaction():
        await db.set_type_codec("uuid", schema="pg_catalog", encoder=str, decoder=str)
        await db.set_type_codec(
            "jsonb", schema="pg_catalog", encoder=json.dumps, decoder=json.loads
        )


async def _keep_session(db: "asyncpg.Connection[Row]") -> None:
    """No session state is ever set, so the pool's reset would be a wasted round trip."""
