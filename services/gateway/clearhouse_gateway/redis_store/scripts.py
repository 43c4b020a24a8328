"""Runs Lua scripts in Redis. If Redis fails, the request that needed the script is refused."""

import logging
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from redis.asyncio import Redis
from redis.exceptions import OutOfMemoryError, RedisClusterException, RedisError
from redis.exceptions import TimeoutError as RedisTimeout

from clearhouse_contracts.errors import unavailable
from clearhouse_gateway.redis_store import connection
from clearhouse_runtime.coalescer import Coalescer
from clearhouse_runtime.environment import PREFIX

log = logging.getLogger(__name__)

_FAIL_FAST_S = 0.25
"""After a timeout, scripts fail at once for this long, so a request waits for only one timeout."""
_UNAVAILABLE = "Limits cannot be checked just now"


class _Run(NamedTuple):
    script: str
    keys: Sequence[str]
    arguments: Sequence[str | int]


class RedisScripts:
    """Concurrent scripts share one pipeline, so any number of requests needs one connection."""

    def __init__(self, url: str) -> None:
        self._redis = connection.client_for(url)
        self._runs = Coalescer(self._run_all)
        self._fail_fast_until = 0.0

    async def run(self, script: str, keys: Sequence[str], *arguments: str | int) -> Any:
        """All of a script's keys must share a hash tag, for the sake of Redis Cluster."""
        answer = await self._runs.submit(_Run(script, keys, arguments))
        if isinstance(answer, Exception):
            raise unavailable(_UNAVAILABLE)
        return answer

    async def aclose(self) -> None:
        await self._redis.aclose()

    async def _run_all(self, runs: list[_Run]) -> list[Any]:
        if time.monotonic() < self._fail_fast_until:
            raise unavailable(_UNAVAILABLE)
        pipeline = self._redis.pipeline(transaction=False)
        for script, keys, arguments in runs:
            pipeline.execute_command("EVAL", script, len(keys), *keys, *arguments)
        try:
            # The scripts beside one that fails have run, and their callers must learn of it.
            answers = await pipeline.execute(raise_on_error=False)
            if errors := [each for each in answers if isinstance(each, Exception)]:
                await self._after_refusal(errors[0])
        except (RedisError, RedisClusterException, OSError) as error:
            log.warning(
                "Redis did not answer",
                extra={"cause": repr(error), "setting": f"{PREFIX}REDIS_URL"},
            )
            if isinstance(error, RedisTimeout):
                self._fail_fast_until = time.monotonic() + _FAIL_FAST_S
            raise unavailable(_UNAVAILABLE) from None
        return answers

    async def _after_refusal(self, error: Exception) -> None:
        log.warning("Redis refused a script", extra={"cause": f"{type(error).__name__}: {error}"})
        if isinstance(self._redis, Redis) and not isinstance(error, OutOfMemoryError):
            # A primary that became a replica keeps its clients. Only a new connection finds
            # the server that the address now leads to. A cluster redirects by itself.
            await self._redis.connection_pool.disconnect()
