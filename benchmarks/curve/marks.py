"""The performance targets that a run must meet."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass

from benchmarks.curve.samples import EARLIER, OURS, Figure, Run, Turn, p50, rate
from benchmarks.turns import Spread
from clearhouse_cli.bench.scenarios import Scenario

SINGLES, BATCHES = Turn(OURS, 128, Scenario.SINGLES), Turn(OURS, 128, Scenario.BATCHES)

Measure = Callable[[Run], Spread | None]
"""Returns None if the run lacks the load that it needs."""


@dataclass(frozen=True, slots=True)
class Mark:
    name: str
    measure: Measure
    required: float
    aim: float
    """A stricter target than `required`. Which is larger tells whether more or less is better."""

    @property
    def bound(self) -> str:
        return "At least" if self.aim > self.required else "At most"

    def is_met(self, value: float) -> bool:
        return self._reaches(value, self.required)

    def verdict(self, value: float) -> str:
        if self._reaches(value, self.aim):
            return "Met, and the aim too"
        return "Met" if self.is_met(value) else "**Missed**"

    def _reaches(self, value: float, goal: float) -> bool:
        return value >= goal if self.aim > self.required else value <= goal


def lasting_bytes(run: Run) -> Spread:
    """Averages over each whole round, since tables grow by pages and one turn may fill few."""
    own = [sample for clients in run.clients for sample in run.of(Turn(OURS, clients))]
    rounds = ([each for each in own if each.round == n] for n in {each.round for each in own})
    return Spread.of(
        statistics.fmean([s.costs.lasting_bytes for s in turns], [s.completed for s in turns])
        for turns in rounds
    )


def _ratio(of: Turn, to: Turn, figure: Figure) -> Measure:
    return lambda run: run.ratio(of, to, figure) if run.of(of) else None


def _against_earlier(clients: int, figure: Figure) -> Measure:
    return _ratio(Turn(OURS, clients), Turn(EARLIER, clients), figure)


MARKS = (
    Mark("One idle lifecycle's time, against `{commit}`", _against_earlier(1, p50), 0.7, 0.5),
    Mark("Throughput at 8 clients, against `{commit}`", _against_earlier(8, rate), 1.5, 2.5),
    Mark("Throughput at 128 clients, against `{commit}`", _against_earlier(128, rate), 1.2, 1.6),
    Mark("Batches of 100, against singles", _ratio(BATCHES, SINGLES, rate), 5, 10),
    Mark("Lasting bytes for each lifecycle", lasting_bytes, 3500, 2000),
)


def measured(run: Run) -> list[tuple[Mark, Spread]]:
    return [(mark, spread) for mark in MARKS if (spread := mark.measure(run))]
