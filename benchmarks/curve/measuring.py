"""Gives the systems their turns under one load generator."""

import asyncio
import sys
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks import turns, usage
from benchmarks.curve.samples import Sample, Turn
from benchmarks.stacks import Stack
from clearhouse_cli.bench.load import Load, Result
from clearhouse_cli.bench.scenarios import Scenario
from clearhouse_cli.failure import Failure
from clearhouse_runtime.postgres.connecting import connect

_LEAD_IN_S = 0.5
_REST_WINDOW_S = 0.5
_AT_REST_CORES = 0.2
_MAX_DRAIN_WINDOWS = 30


@dataclass(frozen=True, slots=True)
class _Counters:
    at_s: float
    cpu_s: Counter[str]
    others_cpu_s: float
    wal_bytes: int
    segment_bytes: Counter[Path]


class Bench:
    def __init__(self, stacks: Mapping[str, Stack], loads: Mapping[str, Load]) -> None:
        self._stacks = stacks
        self._loads = loads

    async def warm_up(self, system: str, duration_s: float) -> None:
        print(f"Warming up {system} for {duration_s:g} s", file=sys.stderr)
        await turns.warm_up(self._loads[system], duration_s)
        await self._drain(system)

    async def take(
        self, groups: Sequence[Sequence[Turn]], rounds: int, duration_s: float
    ) -> list[Sample]:
        """The turns of a group are compared, so they follow each other, in rotating order."""
        return [
            await self._sample(number, turn, duration_s)
            for number in range(rounds)
            for group in groups
            for turn in turns.rotated(group, number)
        ]

    async def _sample(self, number: int, turn: Turn, duration_s: float) -> Sample:
        before = await self._counters(turn.system)
        lead_in = await self._drive(turn, min(_LEAD_IN_S, duration_s))
        result = await self._drive(turn, duration_s)
        drained = await self._drain(turn.system)
        after = await self._counters(turn.system)
        completed = lead_in.completed + result.completed
        assert result.p50_ms is not None
        assert result.p99_ms is not None
        sample = Sample(
            *(number + 1, turn, result.per_second, result.p50_ms, result.p99_ms),
            cpu_ms={
                name: 1000 * (spent_s - before.cpu_s[name]) / completed
                for name, spent_s in after.cpu_s.items()
            },
            wal_bytes=(after.wal_bytes - before.wal_bytes) / completed,
            # Subtracting counters leaves out a segment that was deleted meanwhile.
            kafka_bytes=(after.segment_bytes - before.segment_bytes).total() / completed,
            others_cores=(after.others_cpu_s - before.others_cpu_s) / (after.at_s - before.at_s),
            drained=drained,
        )
        print(_progress(sample), file=sys.stderr)
        return sample

    async def _drive(self, turn: Turn, duration_s: float) -> Result:
        try:
            return await turns.drive(
                self._loads[turn.system], turn.scenario, turn.clients, duration_s
            )
        except Failure as failure:
            raise Failure(f"{turn.system}: {failure}") from None

    async def _drain(self, system: str) -> bool:
        """Waits for the work that outlasts the load, such as the consumers' and vacuum."""
        processes = self._stacks[system].processes
        for _ in range(_MAX_DRAIN_WINDOWS):
            before = usage.cpu_s(processes)
            await asyncio.sleep(_REST_WINDOW_S)
            if (usage.cpu_s(processes) - before).total() < _AT_REST_CORES * _REST_WINDOW_S:
                return True
        return False

    async def _counters(self, system: str) -> _Counters:
        stack = self._stacks[system]
        others = [each for each in self._stacks.values() if each is not stack]
        db = await connect(stack.postgres_url)
        try:
            wal_bytes = int(await db.fetchval("SELECT pg_current_wal_insert_lsn() - '0/0'"))
        finally:
            await db.close()
        return _Counters(
            time.monotonic(),
            usage.cpu_s(stack.processes),
            sum(usage.cpu_s(other.processes).total() for other in others),
            wal_bytes,
            _segment_bytes(stack.kafka_data),
        )


def _segment_bytes(kafka_data: Path | None) -> Counter[Path]:
    """Returns the size of each file of records. Kafka's own topics begin with an underscore."""
    sizes: Counter[Path] = Counter()
    for segment in kafka_data.glob("[!_]*/*.log") if kafka_data else ():
        try:
            sizes[segment] = segment.stat().st_size
        except FileNotFoundError:
            continue
    return sizes


def _progress(sample: Sample) -> str:
    turn = sample.turn
    load = f"{turn.clients} clients" if turn.scenario is Scenario.MANY_PAYERS else turn.scenario
    return (
        f"round {sample.round}: {load:>11} {turn.system:<10} {sample.per_second:7.1f}/s"
        f"  p50 {sample.p50_ms:6.1f} ms  processor {sum(sample.cpu_ms.values()):5.2f} ms"
    )
