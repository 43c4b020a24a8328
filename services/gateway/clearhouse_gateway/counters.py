"""The gateway's Redis, which runs scripts. Any failure closes the door."""

import logging
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from redis.asyncio import Redis
from redis.exceptions import OutOfMemoryError, RedisClusterException, RedisError
from redis.exceptions import TimeoutError as RedisTimeout

from clearhouse_contracts.errors import unavailable
from clearhouse_gateway import redis_url
from clearhouse_runtime.coalescer import Coalescer

log = logging.getLogger(__name__)

_SHUN_S = 0.25
"""After a silence, so that a request with several scripts waits for it only once."""
_CLOSED = "Limits cannot be checked just now"


class _Run(NamedTuple):
    script: str
    keys: Sequence[str]
    arguments: Sequence[str | int]


class Counters:
    """Concurrent scripts share one pipeline, so any number of requests needs one connection."""

    def __init__(self, url: str) -> None:
        self._redis = redis_url.client_for(url)
        self._runs = Coalescer(self._run_all)
        self._shunned_until = 0.0

    async def run(self, script: str, keys: Sequence[str], *arguments: str | int) -> Any:
        """All of a script's keys must share a hash tag, for the sake of Redis Cluster."""
        answer = await self._runs.submit(_Run(script, keys, arguments))
        if isinstance(answer, Exception):
            raise unavailable(_CLOSED)
        return answer

    async def aclose(self) -> None:
        await self._redis.aclose()

    async def _run_all(self, runs: list[_Run]) -> list[Any]:
        if time.monotonic() < self._shunned_until:
            raise unavailable(_CLOSED)
        pipeline = self._redis.pipeline(transaction=False)
        for script, keys, arguments in runs:
            pipeline.execute_command("EVAL", script, len(keys), *keys, *arguments)
        try:
            # The scripts beside one that fails have run, and their callers must learn of it.
            answers = await pipeline.execute(raise_on_error=False)
            if errors := [each for each in answers if isinstance(each, Exception)]:
                await self._after_refusal(errors[0])
        except (RedisError, RedisClusterException, OSError) as error:
            log.warning("Redis did not answer", extra={"cause": repr(error)})
            if isinstance(error, RedisTimeout):
                self._shunned_until = time.monotonic() + _SHUN_S
            raise unavailable(_CLOSED) from None
        return answers

    async def _after_refusal(self, error: Exception) -> None:
        log.warning("Redis refused a script", extra={"cause": f"{type(error).__name__}: {error}"})
        if isinstance(self._redis, Redis) and not isinstance(error, OutOfMemoryError):
            # A primary that became a replica keeps its clients. Only a new connection finds
            # the server that the address now leads to. A cluster redirects by itself.
            await self._redis.connection_pool.disconnect()
