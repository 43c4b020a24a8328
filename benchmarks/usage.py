"""The memory and the processor time of a local stack's processes."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Mapping

import psutil

from clearhouse_runtime.tasks import running


def processes_of(pids: Mapping[str, int]) -> dict[str, psutil.Process]:
    """Returns the stack's processes, including the broker's relay, which `dev.json` lacks."""
    found = {name: psutil.Process(pid) for name, pid in pids.items()}
    siblings = psutil.Process(found["gateway"].ppid()).children()
    return found | {"relay": next(each for each in siblings if each not in found.values())}


def cpu_s(processes: Mapping[str, psutil.Process]) -> Counter[str]:
    spent: dict[str, float] = {}
    for name, process in processes.items():
        spent[name] = sum(process.cpu_times()[:4])  # With the children that have ended.
        for child in process.children():
            with contextlib.suppress(psutil.NoSuchProcess):
                spent[name] += sum(child.cpu_times()[:2])
    return Counter(spent)


@contextlib.asynccontextmanager
async def peaks_mb(processes: Mapping[str, psutil.Process]) -> AsyncIterator[Counter[str]]:
    peaks: Counter[str] = Counter()

    async def watch() -> None:
        while True:
            for name, process in processes.items():
                peaks[name] = max(peaks[name], round(process.memory_info().rss / 1e6))
            await asyncio.sleep(0.5)

    async with running(watch()):
        yield peaks
