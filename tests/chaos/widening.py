"""Widens the exchange while the faults go on, and checks that each escrow kept its partition."""

import asyncio
import time

from clearhouse_contracts.topics import EVENT_TOPICS
from tests.support.stack import clearhouse
from tests.support.waiting import eventually


class Widenings:
    def __init__(self, stack, counts, faults):
        """The widenings begin at even distances among the faults."""
        self._stack, self._counts = stack, counts
        self._due = [(faults * n // (len(counts) + 1), count) for n, count in enumerate(counts, 1)]
        self._one_at_a_time, self._begun = asyncio.Lock(), []

    def begin_those_due(self, faults_so_far):
        while self._due and self._due[0][0] <= faults_so_far:
            self._begun.append(asyncio.create_task(self._widen(self._due.pop(0)[1])))

    async def finish(self):
        self.begin_those_due(float("inf"))
        await asyncio.gather(*self._begun)

    async def _widen(self, count):
        """Repeats the command, as an operator would, if a fault cuts it short."""

        def has_run():
            ran = clearhouse("widen", count, "--data-dir", self._stack.data_dir)
            print(f"\n{time.strftime('%X')} widen {count}\n{ran.stdout}{ran.stderr}", flush=True)
            return ran.returncode == 0

        async with self._one_at_a_time:
            await asyncio.to_thread(eventually, has_run, 300)

    def discrepancies(self):
        if not self._counts:
            return
        for service in self._stack.manifest["databases"]:
            if self._stack.sql(service, "SELECT stream_count()") != [(self._counts[-1],)]:
                yield f"{service} does not have {self._counts[-1]} streams."
        spread = """
            SELECT subject FROM events WHERE topic = %s GROUP BY 1 HAVING min(stream) < max(stream)
        """
        for topic in (each for each in EVENT_TOPICS if each.pinned):
            for (subject,) in self._stack.sql(topic.owner, spread, topic.name):
                yield f"The events of {subject} are in several partitions of {topic.name}."
