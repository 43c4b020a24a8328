"""A service's own PostgreSQL database.

Behind a pooler it uses nothing that outlives a transaction (no session lock, setting or listener),
so the pooler may be in transaction mode.
"""

import asyncio
import contextlib
import json
import logging
from collections.abc import AsyncIterator
from functools import partial
from typing import TYPE_CHECKING, Self, TypeAlias

import asyncpg

from clearhouse_contracts.errors import unavailable
from clearhouse_runtime.postgres.backoff import Backoff
from clearhouse_runtime.postgres.connecting import connect
from clearhouse_runtime.postgres.failures import ON_STANDBY

if TYPE_CHECKING:
    Connection: TypeAlias = asyncpg.pool.PoolConnectionProxy[asyncpg.Record]
else:
    Connection = asyncpg.Connection
Row: TypeAlias = asyncpg.Record

log = logging.getLogger(__name__)

TIMEOUT_S = 8
_RECONNECT_PAUSE_S = 0.75

_SETTINGS = {
    # A frozen replica must not keep its locks.
    "idle_in_transaction_session_timeout": "5s",
    # The server does not notice that we gave up waiting for a lock, so it must give up as well.
    "lock_timeout": f"{TIMEOUT_S}s",
    # A plan that was made while a table was still small must not go on scanning it. Every
    # statement here has an index to use, so one plan serves.
    "enable_seqscan": "off",
    "plan_cache_mode": "force_generic_plan",
    "jit": "off",
}
_SESSION = _SETTINGS | {"default_transaction_isolation": "read committed"}
# A pooler keeps no setting, and may move us to a standby between any two transactions.
_BEGIN_POOLED = "; ".join(
    [
        "BEGIN ISOLATION LEVEL READ COMMITTED",
        *(f"SET LOCAL {name} = '{value}'" for name, value in _SETTINGS.items()),
        "SELECT WHERE pg_is_in_recovery()",
    ]
)

_TRANSIENT = (
    OSError,
    asyncpg.InterfaceError,
    asyncpg.InternalClientError,
    asyncpg.PostgresConnectionError,
    asyncpg.OperatorInterventionError,
    asyncpg.InsufficientResourcesError,
    asyncpg.InvalidTransactionStateError,
    asyncpg.TransactionRollbackError,
    asyncpg.LockNotAvailableError,
    asyncpg.PostgresSystemError,
    asyncpg.InvalidCachedStatementError,  # A migration has changed a table under us.
)


class Database:
    """A pool of connections. It raises the refusal UNAVAILABLE for any transient failure."""

    def __init__(self, pool: "asyncpg.Pool[Row]", pooled: bool, sessions: "_Sessions") -> None:
        self._pool = pool
        self._sessions = sessions
        self._spare: Connection | None = None
        """Kept from the last use, since the pool starts a task both to lend and to take back."""
        self._acquiring = 0
        self.pooled = pooled

    @classmethod
    @contextlib.asynccontextmanager
    async def open(cls, url: str, pool_size: int) -> AsyncIterator[Self]:
        pooled = await _is_behind_pooler(url)
        sessions = _Sessions()
        # A standby would answer reads from the past, such as a key since revoked.
        to_primary = partial(connect, timeout_s=TIMEOUT_S, primary=not pooled)
        pool = await asyncpg.create_pool(
            url,
            min_size=1,
            max_size=pool_size,
            connect=Backoff(to_primary, _RECONNECT_PAUSE_S).connect,
            command_timeout=TIMEOUT_S,
            statement_cache_size=0 if pooled else 200,
            server_settings=None if pooled else _SESSION,
            init=sessions.add,
            reset=_skip_reset,
        )
        try:
            yield cls(pool, pooled, sessions)
        finally:
            pool.terminate()

    @contextlib.asynccontextmanager
    async def transaction(self) -> AsyncIterator[Connection]:
        async with self.connection() as db:
            if await db.execute(_BEGIN_POOLED if self.pooled else "BEGIN") == "SELECT 1":
                raise ConnectionError(ON_STANDBY)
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
        # A generic plan assumes that `LIMIT $n` keeps a tenth of the rows, and would sort them all.
        is_page = "LIMIT $" in sql
        # A pooler keeps the steps of a statement on one server only inside a transaction.
        async with self.transaction() if is_page or self.pooled else self.connection() as db:
            if is_page:
                await db.execute("SET LOCAL plan_cache_mode = force_custom_plan")
            return await db.fetch(sql, *arguments)

    async def fetch_one(self, sql: str, *arguments: object) -> Row | None:
        return next(iter(await self.fetch(sql, *arguments)), None)

    @contextlib.asynccontextmanager
    async def connection(self) -> AsyncIterator[Connection]:
        """Yields a connection on which each statement commits by itself. Unsafe behind a pooler."""
        try:
            db = await self._acquire()
            self._sessions.busy.add(pid := db.get_server_pid())
            try:
                yield db
            except BaseException as error:
                if isinstance(error, TimeoutError):
                    self._sessions.drop_idle()
                if isinstance(error, asyncio.CancelledError) or _is_transient(error):
                    # Cancelling politely would wait for a server that may never answer,
                    # and would expose a commit that the standby has not confirmed.
                    with contextlib.suppress(asyncpg.InterfaceError):
                        db.terminate()
                raise
            finally:
                self._sessions.busy.discard(pid)
                if self._spare is None and not self._acquiring and _is_reusable(db):
                    self._spare = db
                else:
                    await self._pool.release(db, timeout=TIMEOUT_S)
        except Exception as error:
            # A refused login, as while a password is rotated, is an outage too: `CannotConnect`.
            if not _is_transient(error):
                raise
            log.warning("The database did not answer", extra={"cause": repr(error)})
            raise unavailable("A database is not answering") from error

    async def _acquire(self) -> Connection:
        spare, self._spare = self._spare, None
        if spare is not None:
            if _is_reusable(spare):
                return spare
            await self._pool.release(spare)
        self._acquiring += 1
        try:
            return await self._pool.acquire(timeout=TIMEOUT_S)
        finally:
            self._acquiring -= 1


class _Sessions:
    """The pool's connections, and the process ids of those in use."""

    def __init__(self) -> None:
        self.busy: set[int] = set()
        self._opened: list[asyncpg.Connection[Row]] = []

    async def add(self, db: "asyncpg.Connection[Row]") -> None:
        await set_codecs(db)
        self._opened = [db, *(each for each in self._opened if not each.is_closed())]

    def drop_idle(self) -> None:
        """Closes them without waiting for the server, as the pool's own expiry would.

        A server that has fallen silent may have been replaced. Each connection to it would cost
        another request the whole timeout, or read old data if the server came back.
        """
        for db in self._opened:
            if not db.is_closed() and db.get_server_pid() not in self.busy:
                db.terminate()


def _is_reusable(db: Connection) -> bool:
    try:
        return not (db.is_closed() or db.is_in_transaction())
    except asyncpg.InterfaceError:
        return False


def _is_transient(error: BaseException) -> bool:
    # asyncpg reports a wrong argument as an InterfaceError that is also a ValueError.
    return isinstance(error, _TRANSIENT) and not isinstance(error, ValueError)


async def _is_behind_pooler(url: str) -> bool:
    """Detects a pooler, which cannot keep prepared statements, by its made-up process id."""
    db = await connect(url, TIMEOUT_S, command_timeout=TIMEOUT_S)
    try:
        async with db.transaction():
            return bool(await db.fetchval("SELECT pg_backend_pid()") != db.get_server_pid())
    finally:
        await db.close()


async def set_codecs(db: "asyncpg.Connection[Row]") -> None:
    """Makes the connection exchange UUIDs as strings, and jsonb as Python values."""
    async with db.transaction():
        await db.set_type_codec("uuid", schema="pg_catalog", encoder=str, decoder=str)
        await db.set_type_codec(
            "jsonb", schema="pg_catalog", encoder=json.dumps, decoder=json.loads
        )


async def _skip_reset(db: "asyncpg.Connection[Row]") -> None:
    """Replaces the pool's reset, a wasted round trip since no session state is ever set."""
