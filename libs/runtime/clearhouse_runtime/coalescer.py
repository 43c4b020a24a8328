"""Turns many small concurrent calls into few large ones."""

import asyncio
import contextvars
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")

MAX_ITEMS = 1000


class Coalescer(Generic[Item, Answer]):
    """Calls `run` with all waiting items, up to `MAX_ITEMS`, one call at a time.

    An item only joins a call that starts after it was submitted, so its answer is as fresh as that
    of a call of its own. Nothing is cached.
    """

    def __init__(self, run: Callable[[list[Item]], Awaitable[Sequence[Answer]]]) -> None:
        self._run = run
        self._waiting: list[tuple[Item, asyncio.Future[Answer]]] = []
        self._draining: asyncio.Task[None] | None = None

    def submit(self, item: Item) -> asyncio.Future[Answer]:
        """Returns the future of the item's answer. If `run` raises, all items of that call fail."""
        future: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        self._waiting.append((item, future))
        if self._draining is None:
            # It serves many requests, so its logs and calls must not carry the first one's ids.
            self._draining = asyncio.create_task(self._drain(), context=contextvars.Context())
        return future

    def prefetch(self, item: Item) -> asyncio.Future[Answer]:
        """Like `submit`, for an answer that may never be awaited, so its failure is not logged."""
        future = self.submit(item)
        future.add_done_callback(lambda done: done.cancelled() or done.exception())
        return future

    async def _drain(self) -> None:
        try:
            while self._waiting:
                taken, self._waiting = self._waiting[:MAX_ITEMS], self._waiting[MAX_ITEMS:]
                if wanted := [(item, future) for item, future in taken if not future.done()]:
                    await self._answer(wanted)
        finally:
            self._draining = None

    async def _answer(self, taken: list[tuple[Item, asyncio.Future[Answer]]]) -> None:
        try:
            answers = await self._run([item for item, _ in taken])
            for (_, future), answer in zip(taken, answers, strict=True):
                if not future.done():
                    future.set_result(answer)
        except Exception as error:
            for _, future in taken:
                if not future.done():
                    future.set_exception(error)
