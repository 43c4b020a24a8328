"""Limits how many large bodies are in memory at once. The others wait unread, in their sockets."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from weakref import WeakValueDictionary

from clearhouse_contracts.errors import unavailable

_AT_ONCE = 8
_PER_ACCOUNT = 2
"""So that one slow sender does not hold up the others."""
_LONGEST_WAIT_S = 10


class UploadLimiter:
    def __init__(self) -> None:
        self._all = asyncio.Semaphore(_AT_ONCE)
        self._own: WeakValueDictionary[str | None, asyncio.Semaphore] = WeakValueDictionary()

    @contextlib.asynccontextmanager
    async def take(self, account_id: str | None) -> AsyncIterator[None]:
        own = self._own.setdefault(account_id, asyncio.Semaphore(_PER_ACCOUNT))
        async with contextlib.AsyncExitStack() as taken:
            try:
                async with asyncio.timeout(_LONGEST_WAIT_S):
                    await taken.enter_async_context(own)
                    await taken.enter_async_context(self._all)
            except TimeoutError:
                raise unavailable("Too many large bodies are arriving") from None
            yield
