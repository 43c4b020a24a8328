"""Background jobs that keep running after a failure."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Sequence
from typing import Any, TypeVar

from clearhouse_contracts.errors import Refusal

log = logging.getLogger(__name__)

T = TypeVar("T")

_CANCEL_AGAIN_S = 3


class Wakeup:
    """A sleep that another task can cut short. A `wake` while nobody sleeps ends the next sleep."""

    def __init__(self) -> None:
        self._woken = asyncio.Event()

    def wake(self) -> None:
        self._woken.set()

    async def sleep(self, duration_s: float) -> None:
        timer = asyncio.get_running_loop().call_later(duration_s, self.wake)
        try:
            await self._woken.wait()
        finally:
            timer.cancel()
        self._woken.clear()


async def repeat(
    step: Callable[[], Awaitable[bool | None]], interval_s: float, wakeup: Wakeup | None = None
) -> None:
    """Runs `step` for ever: at once again if it returns True, else after the interval."""
    wakeup = wakeup or Wakeup()
    name = getattr(step, "func", step).__qualname__
    while True:
        try:
            if not await step():
                await wakeup.sleep(interval_s)
            continue
        except Refusal as refusal:
            log.warning("A job must wait", extra={"job": name, "cause": refusal.message})
        except Exception:
            log.exception("A job failed and will run again", extra={"job": name})
        await asyncio.sleep(min(interval_s, 1))


@contextlib.asynccontextmanager
async def running(*jobs: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """Runs the jobs while the block lasts. If a job raises, the block is cancelled."""
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(job) for job in jobs]
        yield
        # A library may swallow a cancellation, as `asyncio.wait_for` can in Python 3.11.
        while left := [task for task in tasks if task.cancel()]:
            await asyncio.wait(left, timeout=_CANCEL_AGAIN_S)


async def all_of(steps: Sequence[Awaitable[T]]) -> list[T]:
    """Runs the steps concurrently. If any fails, raises the first failure once all have ended."""
    if len(steps) == 1:
        return [await steps[0]]
    results = []
    for outcome in await asyncio.gather(*steps, return_exceptions=True):
        if isinstance(outcome, BaseException):
            raise outcome
        results.append(outcome)
    return results
