"""Measures exchanges in turns, so that a noisy machine slows all of them alike."""

import contextlib
import statistics
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple, Self, TypeVar

from clearhouse_cli.bench import accounts
from clearhouse_cli.bench.exchange import Exchange
from clearhouse_cli.bench.load import Load, Result
from clearhouse_cli.bench.scenarios import Scenario
from clearhouse_cli.failure import Failure

_WARM_UP_S = 1
# Many clients make the broker's largest requests, and few make the most.
_WARM_UP_CLIENTS = 128, 32, 8, 8

T = TypeVar("T")


class Spread(NamedTuple):
    """A figure over all rounds."""

    median: float
    least: float
    most: float

    @classmethod
    def of(cls, values: Iterable[float]) -> Self:
        ordered = sorted(values)
        return cls(statistics.median(ordered), ordered[0], ordered[-1])

    @classmethod
    def of_ratios(cls, values: Iterable[float], others: Iterable[float]) -> Self:
        """Divides within each round, since the machine's speed changes between rounds."""
        return cls.of(value / other for value, other in zip(values, others, strict=True))

    def __str__(self) -> str:
        median, least, most = (f"{each:,.{0 if self.median >= 100 else 2}f}" for each in self)
        return f"{median} ({least} to {most})"


class Turn(NamedTuple):
    system: str
    scenario: Scenario


Rounds = Mapping[Turn, Sequence[Result]]
Figure = Callable[[Result], float]
RATE: Figure = attrgetter("per_second")
P50: Figure = attrgetter("p50_ms")
P99: Figure = attrgetter("p99_ms")


@contextlib.asynccontextmanager
async def loading(url: str, account_count: int, tokens: bool = False) -> AsyncIterator[Load]:
    """Opens accounts and yields a load on them. Afterwards it fails if a balance is wrong."""
    async with Exchange.at(url) as exchange:
        opened = await accounts.open_accounts(exchange, account_count, None, None)
        if tokens:
            await accounts.issue_tokens(exchange, opened)
        yield Load(exchange, opened)
        if wrong := await accounts.wrong_balances(exchange, opened):
            raise SystemExit(f"Wrong balances at {url}: {wrong}")


async def drive(load: Load, scenario: Scenario, clients: int, duration_s: float) -> Result:
    """Runs one scenario, and fails if any request has failed."""
    result = await load.drive(scenario, clients, duration_s)
    if result.errors:
        raise Failure(f"The load {scenario} failed with {result.clients} clients: {result.errors}")
    return result


async def warm_up(load: Load, duration_s: float) -> None:
    """Runs lifecycles, so that the JVM compiles the broker's code before anything is measured."""
    for clients in _WARM_UP_CLIENTS:
        await drive(load, Scenario.MANY_PAYERS, clients, duration_s / len(_WARM_UP_CLIENTS))


async def take(
    loads: Mapping[str, Load], turns: Sequence[Turn], rounds: int, clients: int, duration_s: float
) -> Rounds:
    results: dict[Turn, list[Result]] = {turn: [] for turn in turns}
    for number in range(1, rounds + 1):
        for turn in turns:
            await loads[turn.system].drive(turn.scenario, clients, _WARM_UP_S)
            result = await loads[turn.system].drive(turn.scenario, clients, duration_s)
            results[turn].append(result)
            print(f"round {number}: {_line(turn, [result])}", flush=True)
    print("\nMedians", *(_line(turn, results[turn]) for turn in turns), sep="\n")
    return results


def median(results: Sequence[Result], figure: Figure = RATE) -> float:
    return statistics.median([figure(each) for each in results if each.completed] or [0])


def ratio(rounds: Rounds, of: Turn, to: Turn, figure: Figure = RATE) -> str:
    """Divides one turn's figure by another's in each round, and returns the median and range."""
    return str(Spread.of_ratios(map(figure, rounds[of]), map(figure, rounds[to])))


def rotated(order: Sequence[T], round_number: int) -> list[T]:
    """Rotates the order by one place each round, so that no system is always first or last."""
    first = round_number % len(order)
    return [*order[first:], *order[:first]]


def errors(rounds: Rounds, system: str) -> int:
    own = [result for turn in rounds if turn.system == system for result in rounds[turn]]
    return sum(sum(result.errors.values()) for result in own)


def _line(turn: Turn, results: Sequence[Result]) -> str:
    return (
        f"{turn.system:<10} {turn.scenario:<12} {median(results):8.1f} {turn.scenario.unit}/s"
        f"  p50 {median(results, P50):.1f} ms  p99 {median(results, P99):.1f} ms"
        f"  errors {errors({turn: results}, turn.system)}"
    )
