"""Kills and freezes a group of processes, and checks that it has happened."""

import contextlib
import signal

import psutil

from tests.support.waiting import eventually_async

_DEAD = {psutil.STATUS_ZOMBIE, psutil.STATUS_DEAD}


@contextlib.asynccontextmanager
async def killed(processes):
    """The block begins as soon as the signals are sent."""
    _send(processes, signal.SIGKILL)
    yield
    await until_dead(processes)


@contextlib.asynccontextmanager
async def frozen(processes):
    try:
        _send(processes, signal.SIGSTOP)
        # One that waits for a stopped child of `vfork` stays in "disk sleep".
        halted = {psutil.STATUS_STOPPED, psutil.STATUS_DISK_SLEEP, *_DEAD}
        await eventually_async(lambda: _statuses(processes) <= halted)
        yield
    finally:
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.resume()


async def until_dead(processes):
    await eventually_async(lambda: _statuses(processes) <= _DEAD, 90)


def _send(processes, number):
    assert _statuses(processes) - _DEAD, f"none of {processes} was alive"
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def _statuses(processes):
    found = set()
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            found.add(process.status())
    return found
