"""Waits for conditions. No other test code may sleep, which ruff checks."""

import asyncio
import inspect
import time
from concurrent.futures import ThreadPoolExecutor

_POLL_INTERVAL_S = 0.05


def eventually(check, timeout_s=45, interval_s=_POLL_INTERVAL_S):
    """Returns the first true result of `check`."""
    deadline = time.monotonic() + timeout_s
    while not (result := check()):
        assert time.monotonic() < deadline, f"still {result!r} after {timeout_s} s"
        time.sleep(interval_s)
    return result


async def eventually_async(check, timeout_s=45, interval_s=_POLL_INTERVAL_S):
    """Like `eventually`, on the event loop. `check` may be async, and must not block."""
    deadline = time.monotonic() + timeout_s
    while True:
        result = check()
        if result := await result if inspect.isawaitable(result) else result:
            return result
        assert time.monotonic() < deadline, f"still {result!r} after {timeout_s} s"
        await asyncio.sleep(interval_s)


def at_once(calls, threads=64):
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda call: call(), calls))
