"""Notices a restored database, which may hold credentials that were revoked after its backup.

The gateway then accepts no key or token until the operator has run `clearhouse recover`. A restore
has three signs: the row in `origin` is a copy; Redis has counted more revocations than the
database; or the server is on a new timeline, and Redis has no count to show that nothing was lost.

The table `withdrawals` and its Redis key hold that count. Despite the name, they count revocations.
"""

import contextlib
import logging
import time
from typing import NamedTuple

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.redis_store.scripts import RedisScripts
from clearhouse_runtime.coalescer import Coalescer
from clearhouse_runtime.database import Connection, Database
from clearhouse_runtime.tasks import Wakeup, repeat

log = logging.getLogger(__name__)

ORIGIN = """
    SELECT id, count, doubt, origin.xmin = written_by AND place = place_of_origin(),
           coalesce(timeline = current_timeline(), true)
    FROM origin, withdrawals
"""
_ACCEPT_ORIGIN = """
    UPDATE origin SET written_by = DEFAULT, place = place_of_origin(), timeline = current_timeline()
"""
_READ_COUNT = "return redis.call('GET', KEYS[1])"
_RAISE_COUNT = """
if tonumber(ARGV[1]) > tonumber(redis.call('GET', KEYS[1]) or -1) then
  redis.call('SET', KEYS[1], ARGV[1])
end
"""
_TRUSTED_FOR_S = 0.1  # Less than any restore takes.
_RENEWED_WITHIN_S = 0.03
_INTERVAL_S = 5


class Origin(NamedTuple):
    id: str
    revocations: int
    doubt: str | None
    is_original: bool
    is_same_timeline: bool


def sign_of_restore(origin: Origin, count_in_redis: int | None) -> str | None:
    """Why the database cannot be trusted, or None. Read the count in Redis before `origin`."""
    if origin.doubt:
        return origin.doubt
    if not origin.is_original:
        return "was restored from a dump, or copied"
    if count_in_redis is not None and count_in_redis > origin.revocations:
        return "has lost a revocation, a rotation or a suspension"
    if count_in_redis is None and not origin.is_same_timeline:
        return "was recovered or failed over, and Redis cannot say that nothing was lost"
    return None


class RestoreGuard:
    def __init__(self, database: Database, redis: RedisScripts) -> None:
        self._database = database
        self._redis = redis
        self._checks: Coalescer[None, str | None] = Coalescer(self._check_for_all)
        self._changed = Wakeup()
        self._key: str | None = None
        self._trusted_until = self._renewed = 0.0

    async def require_trusted(self) -> None:
        """Raises UNAVAILABLE while the database shows a sign of a restore."""
        left_s = self._trusted_until - time.monotonic()
        if 0 <= left_s < _RENEWED_WITHIN_S and self._renewed != self._trusted_until:
            self._renewed = self._trusted_until
            self._checks.prefetch(None)  # So that the next request need not wait for it.
        elif left_s < 0 and await self._checks.submit(None):
            message = (
                "The exchange was restored. "
                "Its operator must run: clearhouse recover --credentials keep or end"
            )
            raise Refusal(Code.UNAVAILABLE, message, {"retry_after": 60})

    def note_change(self, route: str, subject: str) -> None:
        """Logs a change of authority, so that the operator can repeat it after a restore."""
        log.warning("Authority has changed", extra={"route": route, "subject": subject})
        self._changed.wake()

    async def run(self) -> None:
        async def check() -> None:
            await self._checks.submit(None)

        await repeat(check, _INTERVAL_S, self._changed)

    async def _check_for_all(self, asking: list[None]) -> list[str | None]:
        began = time.monotonic()
        doubt = await self._check()
        self._trusted_until = 0 if doubt else began + _TRUSTED_FOR_S
        return [doubt] * len(asking)

    async def _check(self) -> str | None:
        key = self._key = self._key or f"withdrawals:{(await self._origin()).id}"
        try:
            stored = await self._redis.run(_READ_COUNT, [key])
        except Refusal:
            # Redis is down. Rate limits and budgets, where set, refuse requests by themselves.
            if (origin := await self._origin()).is_same_timeline:
                return await self._record(origin, sign_of_restore(origin, None))
            raise
        count_in_redis, origin = None if stored is None else int(stored), await self._origin()
        if doubt := sign_of_restore(origin, count_in_redis):
            return await self._record(origin, doubt)
        if not origin.is_same_timeline:
            await self._database.fetch(f"{_ACCEPT_ORIGIN} WHERE origin.xmin = written_by")
        if count_in_redis != origin.revocations:
            with contextlib.suppress(Refusal):
                await self._redis.run(_RAISE_COUNT, [key], origin.revocations)
        return None

    async def _origin(self) -> Origin:
        return Origin(*(await self._database.fetch(ORIGIN))[0])

    async def _record(self, origin: Origin, doubt: str | None) -> str | None:
        """Stores the sign of a restore, so that it survives a loss of Redis.

        The update does nothing if the operator has run `clearhouse recover` since `origin` was
        read.
        """
        if doubt and not origin.doubt:
            sql = "UPDATE withdrawals SET doubt = $1 WHERE count = $2"
            await self._database.fetch(sql, doubt, origin.revocations)
            log.critical("No key or token is honoured", extra={"cause": f"The database {doubt}"})
        return doubt


async def confirm(db: Connection, *, end_credentials: bool) -> None:
    """Trusts the restored database again, with or without the keys and tokens in it."""
    if end_credentials:
        await db.execute("""
            ALTER TABLE api_keys DISABLE TRIGGER count_withdrawal;
            ALTER TABLE tokens DISABLE TRIGGER count_withdrawal;
            ALTER TABLE operators DISABLE TRIGGER count_withdrawal;
            DELETE FROM api_keys;
            UPDATE operators SET disabled_at = now() WHERE disabled_at IS NULL;
            DELETE FROM carves;
            UPDATE tokens SET revoked_at = now() WHERE revoked_at IS NULL AND expires_at > now();
            ALTER TABLE api_keys ENABLE TRIGGER count_withdrawal;
            ALTER TABLE tokens ENABLE TRIGGER count_withdrawal;
            ALTER TABLE operators ENABLE TRIGGER count_withdrawal;
        """)
    await db.execute(_ACCEPT_ORIGIN)
    # From the clock, and so above any count that Redis has seen.
    await db.execute("""
        UPDATE withdrawals
        SET doubt = NULL, count = greatest(count + 1, extract(epoch FROM now()) * 1000)
    """)
