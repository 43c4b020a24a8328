"""Limits how many requests of a costly kind run at once: in all, and for one account."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from weakref import WeakValueDictionary

from clearhouse_contracts.errors import Refusal


class ConcurrencyLimiter:
    def __init__(
        self, at_once: int, per_account: int, longest_wait_s: float, refusal: Callable[[], Refusal]
    ) -> None:
        self._all = asyncio.Semaphore(at_once)
        self._own: WeakValueDictionary[str | None, asyncio.Semaphore] = WeakValueDictionary()
        self._per_account = per_account
        self._longest_wait_s = longest_wait_s
        self._refusal = refusal

    @contextlib.asynccontextmanager
    async def take(self, account_id: str | None) -> AsyncIterator[None]:
        own = self._own.setdefault(account_id, asyncio.Semaphore(self._per_account))
        async with contextlib.AsyncExitStack() as taken:
            try:
                async with asyncio.timeout(self._longest_wait_s):
                    await taken.enter_async_context(own)
                    await taken.enter_async_context(self._all)
            except TimeoutError:
                raise self._refusal() from None
            yield
