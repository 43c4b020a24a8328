"""Runs commands on the gateway's own data exactly once, without going through Kafka."""

from collections.abc import Awaitable, Callable, Collection

from cryptography.fernet import MultiFernet

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.errors import Refusal, idempotency_conflict, value_of
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.commands import operator_commands, store
from clearhouse_runtime.commands.identity import Identity
from clearhouse_runtime.database import Connection, Database
from clearhouse_runtime.processing.transactions import Transactions

Effect = Callable[[Connection, Batch], Awaitable[bytes]]

_NOT_STORED = frozenset({401, 403, 429, 503})
"""Refusals that a retry may not get, since credentials, rights and rate limits change."""


class LocalCommands:
    """Runs each command once, and stores its result encrypted, since some hold an API key."""

    def __init__(self, database: Database, transactions: Transactions, cipher: MultiFernet) -> None:
        self._database = database
        self._transactions = transactions
        self._cipher = cipher

    async def run(self, identity: Identity, effect: Effect, streams: Collection[int]) -> bytes:
        """Runs `effect`, or returns the stored result if this command has run before."""
        async with self._transactions.open(streams) as (db, batch):
            await db.execute("SELECT pg_advisory_xact_lock(hashtextextended($1, 0))", identity.id)
            result = await self._find(db, identity) or await self._run_first(
                db, batch, identity, effect
            )
        return value_of(result)

    async def stored_result(self, identity: Identity) -> bytes | None:
        """Returns the stored result, or None if the command has not run."""
        async with self._database.transaction() as db:
            result = await self._find(db, identity)
        return None if result is None else value_of(result)

    async def _find(self, db: Connection, identity: Identity) -> bus_pb2.Result | None:
        await db.execute("DELETE FROM commands WHERE id = $1 AND expires_at < now()", identity.id)
        stored = (await store.find(db, [identity.id])).get(identity.id)
        if stored is None:
            return None
        if stored.fingerprint != identity.fingerprint:
            raise idempotency_conflict()
        assert stored.result is not None
        return bus_pb2.Result.FromString(self._cipher.decrypt(stored.result))

    async def _run_first(
        self, db: Connection, batch: Batch, identity: Identity, effect: Effect
    ) -> bus_pb2.Result:
        await db.execute("SAVEPOINT effect")
        try:
            result = bus_pb2.Result(value=await effect(db, batch))
        except Refusal as refusal:
            if refusal.code.status in _NOT_STORED:
                raise
            assert not batch.emitted, "an effect refuses before it emits"
            await db.execute("ROLLBACK TO effect")
            result = refusal.as_result()
        await db.execute(
            """
            INSERT INTO commands (id, fingerprint, reply_partition, result, expires_at)
            VALUES ($1, $2, 0, $3, now() + make_interval(secs => $4))
            """,
            identity.id,
            identity.fingerprint,
            self._cipher.encrypt(result.SerializeToString()),
            identity.keep_s,
        )
        if identity.action:
            operator_commands.save(batch.writes, [(identity.action, identity.id, result)])
        return result
