"""The ratios that a run is held to."""

from dataclasses import dataclass

from benchmarks.curve.samples import EARLIER, OURS, Figure, Run, Turn, p50, rate
from benchmarks.turns import Spread
from clearhouse_cli.bench.scenarios import Scenario

SINGLES, BATCHES = Turn(OURS, 128, Scenario.SINGLES), Turn(OURS, 128, Scenario.BATCHES)


@dataclass(frozen=True, slots=True)
class Mark:
    name: str
    of: Turn
    to: Turn
    figure: Figure
    required: float
    aim: float
    """Beyond what is required, so it tells whether more or less is better."""

    @property
    def bound(self) -> str:
        return "At least" if self.aim > self.required else "At most"

    def is_met(self, ratio: float) -> bool:
        return self._reaches(ratio, self.required)

    def verdict(self, ratio: float) -> str:
        if self._reaches(ratio, self.aim):
            return "Met, and the aim too"
        return "Met" if self.is_met(ratio) else "**Missed**"

    def _reaches(self, ratio: float, goal: float) -> bool:
        return ratio >= goal if self.aim > self.required else ratio <= goal


def _against_earlier(name: str, clients: int, figure: Figure, required: float, aim: float) -> Mark:
    turns = Turn(OURS, clients), Turn(EARLIER, clients)
    return Mark(f"{name}, against `{{commit}}`", *turns, figure, required, aim)


MARKS = (
    _against_earlier("One idle lifecycle's time", 1, p50, 0.7, 0.5),
    _against_earlier("Lifecycles a second at 8 clients", 8, rate, 1.5, 2.5),
    _against_earlier("Lifecycles a second at 128 clients", 128, rate, 1.2, 1.6),
    Mark("Batches of 100, against singles", BATCHES, SINGLES, rate, 5, 10),
)


def measured(run: Run) -> list[tuple[Mark, Spread]]:
    """Leaves out the marks whose loads the run did not have."""
    return [(mark, run.ratio(mark.of, mark.to, mark.figure)) for mark in MARKS if run.of(mark.of)]
