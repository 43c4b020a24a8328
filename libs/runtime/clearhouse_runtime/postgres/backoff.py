"""Spaces out the attempts to connect to a database that is down."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Any, Generic, TypeVar

from clearhouse_runtime.postgres.failures import CannotConnect

T = TypeVar("T")


class Backoff(Generic[T]):
    """After a failure it makes one attempt at a time, with a pause, for all who are waiting.

    Otherwise each request and job would sign in to every standby to learn that it is no primary,
    and slow down the failover that they wait for.
    """

    def __init__(self, connect: Callable[..., Awaitable[T]], pause_s: float) -> None:
        self._connect = connect
        self._pause_s = pause_s
        self._failure: CannotConnect | None = None
        self._failed_at = 0.0
        self._lock = asyncio.Lock()

    async def connect(self, *arguments: Any, **options: Any) -> T:
        asked_at = time.monotonic()
        async with self._lock:
            if self._failure and self._failed_at > asked_at:
                raise self._failure.with_traceback(None)
            if self._failure:
                await asyncio.sleep(self._failed_at + self._pause_s - time.monotonic())
                return await self._attempt(*arguments, **options)
        return await self._attempt(*arguments, **options)

    async def _attempt(self, *arguments: Any, **options: Any) -> T:
        try:
            connection = await self._connect(*arguments, **options)
        except CannotConnect as failure:
            self._failure, self._failed_at = failure, time.monotonic()
            raise
        self._failure = None
        return connection
