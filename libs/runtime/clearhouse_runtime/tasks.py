"""Background jobs that keep running after a failure."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Sequence
from typing import Any, TypeVar

from clearhouse_contracts.errors import Refusal, unavailable

log = logging.getLogger(__name__)

T = TypeVar("T")

_CANCEL_AGAIN_S = 3
_START_GRACE_S = 90
_STARTED_AT = time.monotonic()


class Wakeup:
    """A sleep that another task can cut short. A `wake` while nobody sleeps ends the next sleep."""

    def __init__(self) -> None:
        self._ended = asyncio.Event()
        self._is_woken = False

    def wake(self) -> None:
        self._is_woken = True
        self._ended.set()

    async def sleep(self, duration_s: float) -> bool:
        """Returns whether it was woken."""
        timer = asyncio.get_running_loop().call_later(duration_s, self._ended.set)
        try:
            await self._ended.wait()
        finally:
            timer.cancel()
        self._ended.clear()
        was_woken, self._is_woken = self._is_woken, False
        return was_woken


def outage_level(has_worked: bool) -> int:
    """Returns the level at which to log that another service or an engine does not answer.

    Services start in any order, so at first that is no cause for a warning.
    """
    is_starting = not has_worked and time.monotonic() - _STARTED_AT < _START_GRACE_S
    return logging.INFO if is_starting else logging.WARNING


async def repeat(
    step: Callable[[], Awaitable[bool | None]], interval_s: float, wakeup: Wakeup | None = None
) -> None:
    """Runs `step` for ever: at once again if it returns True, else after the interval."""
    wakeup = wakeup or Wakeup()
    name = getattr(step, "func", step).__qualname__
    has_worked = False
    while True:
        try:
            has_more, has_worked = await step(), True
            if not has_more:
                await wakeup.sleep(interval_s)
            continue
        except Refusal as refusal:
            about = {"job": name, "cause": refusal.message}
            log.log(outage_level(has_worked), "A job must wait", extra=about)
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


@contextlib.asynccontextmanager
async def acquired(
    lock: asyncio.Lock | asyncio.Semaphore, max_wait_s: float, if_busy: str
) -> AsyncIterator[None]:
    """Holds the lock within the block. After too long a wait, raises UNAVAILABLE with `if_busy`."""
    try:
        async with asyncio.timeout(max_wait_s):
            await lock.acquire()
    except TimeoutError:
        raise unavailable(if_busy) from None
    try:
        yield
    finally:
        lock.release()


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
