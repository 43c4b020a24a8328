"""Gives the systems their turns under one load generator."""

import asyncio
import sys
import time
from collections.abc import Mapping, Sequence

from benchmarks import turns
from benchmarks.curve.counters import Counters, Meter
from benchmarks.curve.samples import Costs, Sample, Turn
from clearhouse_cli.bench.load import Load, Result
from clearhouse_cli.bench.scenarios import Scenario
from clearhouse_cli.failure import Failure

_LEAD_IN_S = 0.5
_REST_WINDOW_S = 0.75
"""Longer than a consumer lets events gather."""
_AT_REST_CORES = 0.2
_MAX_DRAIN_WINDOWS = 20


class Bench:
    def __init__(self, meters: Mapping[str, Meter], loads: Mapping[str, Load]) -> None:
        self._meters = meters
        self._loads = loads

    async def warm_up(self, system: str, duration_s: float) -> None:
        print(f"Warming up {system} for {duration_s:g} s", file=sys.stderr)
        await turns.warm_up(self._loads[system], duration_s)
        await _drain(self._meters[system])

    async def take(
        self, groups: Sequence[Sequence[Turn]], rounds: int, duration_s: float
    ) -> list[Sample]:
        """The turns of a group are compared, so they follow each other, in rotating order."""
        return [
            await self._sample(number + 1, turn, duration_s)
            for number in range(rounds)
            for group in groups
            for turn in turns.rotated(group, number)
        ]

    async def _sample(self, number: int, turn: Turn, duration_s: float) -> Sample:
        meter = self._meters[turn.system]
        others = [each for each in self._meters.values() if each is not meter]
        before = await meter.read()
        began, others_s = time.monotonic(), sum(each.cpu_s() for each in others)
        lead_in = await self._drive(turn, min(_LEAD_IN_S, duration_s))
        result = await self._drive(turn, duration_s)
        drained = await _drain(meter)
        others_s = sum(each.cpu_s() for each in others) - others_s
        others_cores = others_s / (time.monotonic() - began)
        completed = lead_in.completed + result.completed
        if result.p50_ms is None or result.p99_ms is None:
            raise Failure(f"{turn.system} completed nothing in its turn. Give more --seconds.")
        sample = Sample(
            *(number, turn, completed, result.per_second, result.p50_ms, result.p99_ms),
            *(costs_between(before, await meter.read(), completed), others_cores, drained),
        )
        print(_progress(sample), file=sys.stderr)
        return sample

    async def _drive(self, turn: Turn, duration_s: float) -> Result:
        load = self._loads[turn.system]
        try:
            return await turns.drive(load, turn.scenario, turn.clients, duration_s)
        except Failure as failure:
            raise Failure(f"{turn.system}: {failure}") from None


def costs_between(before: Counters, after: Counters, completed: int) -> Costs:
    # Subtracting counters leaves out the backends and the segments that have gone meanwhile.
    database_cpu_ms = dict.fromkeys((service for service, _ in after.backend_cpu_s), 0.0)
    for (service, _), spent_s in (after.backend_cpu_s - before.backend_cpu_s).items():
        database_cpu_ms[service] += 1000 * spent_s / completed
    return Costs(
        {name: 1000 * (s - before.cpu_s[name]) / completed for name, s in after.cpu_s.items()},
        database_cpu_ms,
        wal_bytes=(after.wal_bytes - before.wal_bytes) / completed,
        lasting_bytes=(after.lasting_bytes - before.lasting_bytes) / completed,
        commands_bytes=(after.commands_bytes - before.commands_bytes) / completed,
        kafka_bytes=(after.segment_bytes - before.segment_bytes).total() / completed,
    )


async def _drain(meter: Meter) -> bool:
    """Waits for the work that outlasts the load, such as the consumers' and vacuum's."""
    for _ in range(_MAX_DRAIN_WINDOWS):
        before_s = meter.cpu_s()
        await asyncio.sleep(_REST_WINDOW_S)
        if meter.cpu_s() - before_s < _AT_REST_CORES * _REST_WINDOW_S:
            return True
    return False


def _progress(sample: Sample) -> str:
    turn = sample.turn
    load = f"{turn.clients} at once" if turn.scenario is Scenario.MANY_PAYERS else turn.scenario
    return (
        f"round {sample.round}: {load:>11}  {turn.system:<10} {sample.per_second:7.1f}/s"
        f"  p50 {sample.p50_ms:6.1f} ms  processor {sum(sample.costs.cpu_ms.values()):5.2f} ms"
    )
