"""`Wakeup`, and the jobs that it paces."""

import asyncio
import time

import pytest

from clearhouse_contracts.errors import unavailable
from clearhouse_runtime.tasks import Wakeup, repeat, running

pytestmark = pytest.mark.anyio

FOR_EVER_S = 10**6


async def start(coroutine):
    """Returns its task once that has run as far as it can without waiting."""
    task, turned = asyncio.create_task(coroutine), asyncio.Event()
    asyncio.get_running_loop().call_soon(turned.set)
    await turned.wait()
    return task


async def test_a_wake_cuts_a_sleep_short():
    wakeup = Wakeup()
    sleeping = await start(wakeup.sleep(FOR_EVER_S))
    assert not sleeping.done()
    wakeup.wake()
    await asyncio.wait_for(sleeping, 30)


async def test_wakes_while_nobody_sleeps_end_the_next_sleep_only():
    wakeup = Wakeup()
    wakeup.wake()
    wakeup.wake()
    first = await start(wakeup.sleep(FOR_EVER_S))
    second = await start(wakeup.sleep(FOR_EVER_S))
    assert (first.done(), second.done()) == (True, False)
    second.cancel()


async def test_a_sleep_ends_by_itself_and_leaves_no_wake_behind():
    wakeup = Wakeup()
    await asyncio.wait_for(wakeup.sleep(0), 30)
    sleeping = await start(wakeup.sleep(FOR_EVER_S))
    assert not sleeping.done()
    sleeping.cancel()


async def test_a_job_runs_again_at_once_while_it_has_more_to_do_and_then_when_woken():
    wakeup, more, steps = Wakeup(), iter([True, True, False, False]), asyncio.Queue()

    async def step():
        steps.put_nowait(None)
        return next(more)

    job = await start(repeat(step, FOR_EVER_S, wakeup))
    assert [steps.get_nowait() for _ in range(steps.qsize())] == [None] * 3
    wakeup.wake()
    await asyncio.wait_for(steps.get(), 30)
    assert steps.empty()
    job.cancel()


@pytest.mark.parametrize(("age_s", "level"), [(0, "INFO"), (600, "WARNING")])
async def test_a_job_logs_its_failures_and_outlives_them(caplog, monkeypatch, age_s, level):
    """A service that has just started does not warn that the others are not there yet."""
    monkeypatch.setattr("clearhouse_runtime.tasks._STARTED_AT", time.monotonic() - age_s)
    caplog.set_level("INFO")
    failures, succeeded = [KeyError("bug"), unavailable("Down")], asyncio.Event()

    async def step():
        if failures:
            raise failures.pop(0)
        succeeded.set()

    async with running(repeat(step, 0)):
        await asyncio.wait_for(succeeded.wait(), 30)
    assert [record.levelname for record in caplog.records] == ["ERROR", level]


async def test_a_job_that_swallows_its_cancellation_is_still_stopped(monkeypatch):
    monkeypatch.setattr("clearhouse_runtime.tasks._CANCEL_AGAIN_S", 0.01)
    began, swallowed = asyncio.Event(), []

    async def stubborn():
        began.set()
        try:
            await asyncio.Event().wait()
        except asyncio.CancelledError as error:
            swallowed.append(error)
        await asyncio.Event().wait()

    async with asyncio.timeout(30), running(stubborn()):
        await began.wait()
    assert len(swallowed) == 1
