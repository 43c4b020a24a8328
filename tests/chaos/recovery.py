"""Measures how long payments wait around a fault, and sums that up for each kind of fault."""

import asyncio
import statistics
import time
from collections import defaultdict
from typing import NamedTuple

from tests.chaos.load import pause_unless

TARGET_S = 15
"""On the native engines, payments must resume this soon after a failover or a fault's end."""
_BETWEEN_ROUNDS_S = 1


class Recovery(NamedTuple):
    kind: str
    after_end_s: float
    """The longest round that began at the fault's end or later."""
    longest_wait_s: float
    """The longest round of all, with those that began while the fault lasted."""
    after_failover_s: float
    """The round that began when another node had taken over, if the fault lasted that long."""

    @property
    def is_late(self):
        return max(self.after_end_s, self.after_failover_s) > TARGET_S

    def __str__(self):
        told = f"recovery {self.after_end_s:4.1f} s, longest wait {self.longest_wait_s:4.1f} s"
        return told + f", {self.after_failover_s:.1f} s after failover" * bool(
            self.after_failover_s
        )


class Probe:
    """Makes rounds of payments. A round has one payment in each stream."""

    def __init__(self, load):
        self._load = load
        self._rounds, self._paying, self._after_failover_s = [], [], 0

    async def measure(self, kind, fault, until_healthy=None):
        """Makes round after round, from before the fault until the engines are healthy again.

        So it also sees a second stall, as when a former primary or leader comes back.
        """
        self._rounds, self._after_failover_s, is_over = [], 0, asyncio.Event()
        self._paying = [asyncio.create_task(self._repeat(is_over))]
        async with fault():
            ended_at = time.monotonic()
            await self._round()
        if until_healthy:
            await until_healthy()
        is_over.set()
        await asyncio.gather(*self._paying)
        after_end_s = max(seconds for began_at, seconds in self._rounds if began_at >= ended_at)
        longest_s = max(seconds for _, seconds in self._rounds)
        return Recovery(kind, after_end_s, longest_s, self._after_failover_s)

    async def _round(self):
        began_at = time.monotonic()
        await asyncio.gather(*map(self._load.payment, self._load.accounts))
        self._rounds.append((began_at, time.monotonic() - began_at))

    async def after_failover(self):
        """Makes a round while the fault still lasts, and waits until it is done or clearly late."""
        began_at = time.monotonic()
        self._paying.append(asyncio.create_task(self._round()))
        await asyncio.wait(self._paying[-1:], timeout=2 * TARGET_S)
        self._after_failover_s = time.monotonic() - began_at

    async def _repeat(self, is_over):
        while not is_over.is_set():
            await self._round()
            await pause_unless(is_over, _BETWEEN_ROUNDS_S)


def table(recoveries):
    """Yields a line for each kind of fault, the slowest last."""
    by_kind = defaultdict(list)
    for each in sorted(recoveries, key=lambda each: each.after_end_s):
        by_kind[each.kind].append(each)
    yield f"{'Fault':48} Times  Recovery, median  Recovery, slowest  Longest wait"
    for kind, all_ in sorted(by_kind.items(), key=lambda item: item[1][-1].after_end_s):
        median_s = statistics.median(each.after_end_s for each in all_)
        slowest_s, wait_s = all_[-1].after_end_s, max(each.longest_wait_s for each in all_)
        yield f"{kind:48} {len(all_):5} {median_s:15.1f} s {slowest_s:16.1f} s {wait_s:11.1f} s"
