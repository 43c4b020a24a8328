"""Runs a market for many seeds, on all cores, and averages the results."""

import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

from benchmarks.market import simulation
from benchmarks.market.assumptions import Assumptions
from benchmarks.market.deal import Dispute
from benchmarks.market.strategies import Strategy
from clearhouse_contracts.protection import Side


class Estimate(NamedTuple):
    mean: float
    margin: float
    """Twice the standard error of the mean."""

    @property
    def is_positive(self) -> bool:
        return self.mean > self.margin


class Experiment:
    """All figures are in credits for each 100 credits of work that a strategy was offered."""

    def __init__(
        self,
        assumptions: Assumptions,
        strategies: Sequence[Strategy],
        rounds: int,
        seeds: Iterable[int],
    ) -> None:
        self.strategies = strategies
        with ProcessPoolExecutor() as pool:
            self._results = list(
                pool.map(partial(simulation.run, assumptions, strategies, rounds), seeds)
            )

    def earnings(self, strategy: Strategy) -> Estimate:
        return self._estimate(lambda result: 100 * result.earnings[strategy] / result.offered)

    def gain(self, strategy: Strategy) -> Estimate:
        """What it earned more than honest dealing in its role."""
        return self._estimate(lambda result: 100 * result.gain(strategy) / result.offered)

    def population(self, side: Side) -> Estimate:
        return self._estimate(lambda result: result.population[side])

    @property
    def disputes(self) -> Counter[Dispute]:
        return sum((result.disputes for result in self._results), Counter())

    def _estimate(self, figure: Callable[[simulation.Result], float]) -> Estimate:
        values = [figure(result) for result in self._results]
        return Estimate(statistics.fmean(values), 2 * statistics.stdev(values) / len(values) ** 0.5)
