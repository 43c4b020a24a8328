"""Clearhouse against a bare endpoint on the same PostgreSQL, and against itself."""

import argparse
import contextlib
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import uvloop

from benchmarks import plot, stacks, turns
from benchmarks.turns import P50, Rounds, Turn
from clearhouse_cli.bench.scenarios import Scenario
from clearhouse_cli.local import throwaway

OURS, BASELINE, PEER = "clearhouse", "baseline", "peer"
MANY, IDLE = Scenario.MANY_PAYERS, Scenario.IDLE


def ours(scenario: Scenario) -> Turn:
    return Turn(OURS, scenario)


RATIOS = {
    "Many payers, against the baseline": (ours(MANY), Turn(BASELINE, MANY)),
    "One payer, against many": (ours(Scenario.ONE_PAYER), ours(MANY)),
    "Tokens with limits, against API keys": (ours(Scenario.TOKENS), ours(MANY)),
    "Instant payments, against lifecycles": (ours(Scenario.INSTANT), ours(MANY)),
    "Batches of 100, against singles": (ours(Scenario.BATCHES), ours(Scenario.SINGLES)),
}


@contextlib.contextmanager
def baseline(database_url: str) -> Iterator[str]:
    with stacks.baseline_server(database_url) as (url, _):
        yield url


async def measure(urls: Mapping[str, str], options: argparse.Namespace) -> Rounds:
    # The idle turns come first: the others leave work behind for the followers and for vacuum.
    order = [Turn(system, IDLE) for system in urls] + [Turn(system, MANY) for system in urls]
    order += [ours(scenario) for scenario in Scenario if scenario not in (IDLE, MANY)]
    async with contextlib.AsyncExitStack() as stack:
        loads = {
            system: await stack.enter_async_context(
                turns.loading(url, options.accounts, tokens=system == OURS)
            )
            for system, url in urls.items()
        }
        return await turns.take(loads, order, options.rounds, options.clients, options.seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accounts", type=int, default=50)
    parser.add_argument("--clients", type=int, default=128)
    parser.add_argument("--seconds", type=float, default=8, help="for each turn")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--peer", metavar="URL", help="another exchange of yours, to take turns")
    parser.add_argument("--plot", type=Path, default=Path("bench.svg"))
    options = parser.parse_args()
    # The mediator's database has no table of the baseline's name, and no work in these loads.
    with throwaway.exchange() as stack, baseline(stack["databases"]["mediator"]) as bare:
        peer = {PEER: options.peer} if options.peer else {}
        rounds = uvloop.run(measure(peer | {BASELINE: bare, OURS: stack["url"]}, options))
    print("\nRatios")
    for name, (of, to) in RATIOS.items():
        print(f"{name:<48}{turns.ratio(rounds, of, to)}")
    idle = turns.ratio(rounds, ours(IDLE), Turn(BASELINE, IDLE), P50)
    print(f"{'An idle lifecycle in time, against the baseline':<48}{idle}")
    options.plot.write_text(plot.draw(rounds, OURS))
    print(f"\nThe plot is in {options.plot}")
    sys.exit(bool(turns.errors(rounds, OURS) or turns.errors(rounds, BASELINE)))


if __name__ == "__main__":
    main()
