"""A restored database may hold credentials that were withdrawn after its backup.

So the gateway honours none until the operator has run `clearhouse recover`. It knows a restore by
three signs: the row in `origin` is a copy; Redis has counted more withdrawals than the database;
or the server is on a new timeline, and Redis is not there to say that this was a mere failover.
"""

import contextlib
import logging
import time
from typing import NamedTuple

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.counters import Counters
from clearhouse_runtime.coalescer import Coalescer
from clearhouse_runtime.database import Connection, Database
from clearhouse_runtime.tasks import Wakeup, repeat

log = logging.getLogger(__name__)

ORIGIN = """
    SELECT id, count, doubt, origin.xmin = written_by AND place = place_of_origin(),
           coalesce(timeline = current_timeline(), true)
    FROM origin, withdrawals
"""
_SETTLE = """
    UPDATE origin SET written_by = DEFAULT, place = place_of_origin(), timeline = current_timeline()
"""
_RECALL = "return redis.call('GET', KEYS[1])"
_WITNESS = """
if tonumber(ARGV[1]) > tonumber(redis.call('GET', KEYS[1]) or -1) then
  redis.call('SET', KEYS[1], ARGV[1])
end
"""
_TRUSTED_FOR_S = 0.1  # Less than any restore takes.
_INTERVAL_S = 5


class Origin(NamedTuple):
    id: str
    withdrawals: int
    doubt: str | None
    is_original: bool
    is_same_timeline: bool


def doubt_about(origin: Origin, witnessed: int | None) -> str | None:
    """`witnessed` is the count of withdrawals in Redis, read before the database's."""
    if origin.doubt:
        return origin.doubt
    if not origin.is_original:
        return "was restored from a dump, or copied"
    if witnessed is not None and witnessed > origin.withdrawals:
        return "has lost a revocation, a rotation or a suspension"
    if witnessed is None and not origin.is_same_timeline:
        return "was recovered or failed over, and Redis cannot say that nothing was lost"
    return None


class Restores:
    def __init__(self, database: Database, counters: Counters) -> None:
        self._database = database
        self._counters = counters
        self._looks: Coalescer[None, str | None] = Coalescer(self._look_for_all)
        self._withdrawn = Wakeup()
        self._key: str | None = None
        self._trusted_until = 0.0

    async def require_none(self) -> None:
        if time.monotonic() > self._trusted_until and await self._looks.submit(None):
            message = "The exchange was restored. Its operator must run: clearhouse recover"
            raise Refusal(Code.UNAVAILABLE, message, {"retry_after": 60})

    def note(self, route: str, subject: str) -> None:
        """The log outlives a restore, and tells the operator what to do again."""
        log.warning("Authority has changed", extra={"route": route, "subject": subject})
        self._withdrawn.wake()

    async def run(self) -> None:
        async def look() -> None:
            await self._looks.submit(None)

        await repeat(look, _INTERVAL_S, self._withdrawn)

    async def _look_for_all(self, asking: list[None]) -> list[str | None]:
        began = time.monotonic()
        doubt = await self._look()
        self._trusted_until = 0 if doubt else began + _TRUSTED_FOR_S
        return [doubt] * len(asking)

    async def _look(self) -> str | None:
        key = self._key = self._key or f"withdrawals:{(await self._origin()).id}"
        try:
            recalled = await self._counters.run(_RECALL, [key])
        except Refusal:
            # Rate limits and budgets close the door by themselves, where there are any.
            if (origin := await self._origin()).is_same_timeline:
                return await self._record(origin, doubt_about(origin, None))
            raise
        witnessed, origin = None if recalled is None else int(recalled), await self._origin()
        if doubt := doubt_about(origin, witnessed):
            return await self._record(origin, doubt)
        if not origin.is_same_timeline:
            await self._database.fetch(f"{_SETTLE} WHERE origin.xmin = written_by")
        if witnessed != origin.withdrawals:
            with contextlib.suppress(Refusal):
                await self._counters.run(_WITNESS, [key], origin.withdrawals)
        return None

    async def _origin(self) -> Origin:
        return Origin(*(await self._database.fetch(ORIGIN))[0])

    async def _record(self, origin: Origin, doubt: str | None) -> str | None:
        """So that it outlasts Redis. Not if the operator has confirmed the database meanwhile."""
        if doubt and not origin.doubt:
            sql = "UPDATE withdrawals SET doubt = $1 WHERE count = $2"
            await self._database.fetch(sql, doubt, origin.withdrawals)
            log.critical("No key or token is honoured", extra={"cause": f"The database {doubt}"})
        return doubt


async def confirm(db: Connection, *, end_credentials: bool) -> None:
    """Takes the database for the true one, with or without its keys and tokens."""
    if end_credentials:
        await db.execute("""
            ALTER TABLE api_keys DISABLE TRIGGER count_withdrawal;
            ALTER TABLE tokens DISABLE TRIGGER count_withdrawal;
            DELETE FROM api_keys;
            DELETE FROM carves;
            UPDATE tokens SET revoked_at = now() WHERE revoked_at IS NULL AND expires_at > now();
            ALTER TABLE api_keys ENABLE TRIGGER count_withdrawal;
            ALTER TABLE tokens ENABLE TRIGGER count_withdrawal;
        """)
    await db.execute(_SETTLE)
    # From the clock, and so above any count that Redis has seen.
    await db.execute("""
        UPDATE withdrawals
        SET doubt = NULL, count = greatest(count + 1, extract(epoch FROM now()) * 1000)
    """)
