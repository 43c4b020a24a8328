"""What a run has measured: one sample for each turn of each round."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from benchmarks.turns import Spread
from clearhouse_cli.bench.scenarios import Scenario

OURS, EARLIER, BASELINE = "clearhouse", "earlier", "baseline"


@dataclass(frozen=True, slots=True)
class Turn:
    system: str
    clients: int
    scenario: Scenario = Scenario.MANY_PAYERS


@dataclass(frozen=True, slots=True)
class Costs:
    """Of one lifecycle, or of one escrow where the load only creates."""

    cpu_ms: dict[str, float]
    """By process. The load generator is not among them."""
    database_cpu_ms: dict[str, float]
    """The part of PostgreSQL's time that each service's database took."""
    wal_bytes: float
    lasting_bytes: float
    commands_bytes: float
    kafka_bytes: float


@dataclass(frozen=True, slots=True)
class Sample:
    round: int
    turn: Turn
    completed: int
    """With the lead-in, which counts for the costs but not for the rate and the latencies."""
    per_second: float
    p50_ms: float
    p99_ms: float
    costs: Costs
    others_cores: float
    """What the systems whose turn it was not used meanwhile."""
    drained: bool
    """Whether the system came to rest before the next turn."""


Figure = Callable[[Sample], float]


@dataclass(frozen=True, slots=True)
class Run:
    earlier_commit: str
    samples: Sequence[Sample]

    @property
    def clients(self) -> list[int]:
        turns = [sample.turn for sample in self.samples]
        return sorted({turn.clients for turn in turns if turn.scenario is Scenario.MANY_PAYERS})

    @property
    def labels(self) -> dict[str, str]:
        return {OURS: "Clearhouse", EARLIER: f"At {self.earlier_commit}", BASELINE: "The baseline"}

    def of(self, turn: Turn) -> list[Sample]:
        return [sample for sample in self.samples if sample.turn == turn]

    def median(self, turn: Turn, figure: Figure) -> float:
        return statistics.median(map(figure, self.of(turn)))

    def ratio(self, of: Turn, to: Turn, figure: Figure) -> Spread:
        return Spread.of_ratios(map(figure, self.of(of)), map(figure, self.of(to)))


def rate(sample: Sample) -> float:
    return sample.per_second


def p50(sample: Sample) -> float:
    return sample.p50_ms


def p99(sample: Sample) -> float:
    return sample.p99_ms


def cpu(process: str | None = None) -> Figure:
    """Returns the processor time of one process, or of all."""
    return lambda s: s.costs.cpu_ms[process] if process else sum(s.costs.cpu_ms.values())
