"""Runs the simulated market. It fails if a cheat pays on the default terms, with a judge of 80%."""

import argparse
import sys
from pathlib import Path

from benchmarks.market import limits, plot, report
from benchmarks.market.assumptions import Assumptions
from benchmarks.market.experiment import Experiment
from benchmarks.market.search import search
from benchmarks.market.strategies import HONEST, NAMED

_PLAIN, _DEFAULT, _NO_JUDGE = "Plain", "Protected", "No judge"
_MARKETS = {
    _PLAIN: Assumptions(kind="plain"),
    "Binding": Assumptions(kind="binding"),
    _DEFAULT: Assumptions(),
    "Unsure judge": Assumptions(unsure=20),
    "Judge 95%": Assumptions(judge=95),
    "Judge 70%": Assumptions(judge=70),
    _NO_JUDGE: Assumptions(judge=None),
}
_PARTS = "named", "search", "limits", "terms"


def main() -> int:
    arguments = _parser().parse_args()
    parts, problems = arguments.only or _PARTS[:2], []
    if "named" in parts:
        problems += _named(arguments.rounds, arguments.seeds, arguments.plot)
    if "search" in parts:
        problems += _search(arguments.rounds, arguments.seeds)
    for part, variants in ("limits", limits.ASSUMPTIONS), ("terms", limits.TERMS):
        if part in parts:
            print(limits.compare(variants, arguments.rounds, arguments.seeds), flush=True)
    for problem in problems:
        print(f"FAILED: {problem}.")
    return bool(problems)


def _named(rounds: int, seeds: int, plot_file: Path | None) -> list[str]:
    markets = {}
    for name, assumptions in _MARKETS.items():
        print(f"Running the market: {name}", file=sys.stderr)
        markets[name] = Experiment(assumptions, list(NAMED), rounds, range(seeds))
    print("On 100 credits of work: what honest dealing earns, and what a cheat earns more.\n")
    print(report.strategies(markets), report.population(markets), sep="\n")
    margin = max(markets[_DEFAULT].gain(each).margin for each in NAMED)
    print(f"The widest margin of error under {_DEFAULT} is {margin:.1f}.\n", flush=True)
    if plot_file:
        shown = {_PLAIN: _PLAIN, _DEFAULT: "Protected, judge 80%", _NO_JUDGE: "Protected, no judge"}
        plot_file.write_text(plot.draw({label: markets[name] for name, label in shown.items()}))
    problems = list(report.broken_promises(markets[_DEFAULT]))
    if not report.winners(markets[_PLAIN]):
        problems.append("No cheat wins on plain escrows, so this market shows nothing")
    return problems


def _search(rounds: int, seeds: int) -> list[str]:
    print("Searching for a mixture that pays", file=sys.stderr)
    found = search(_MARKETS[_DEFAULT], rounds)
    always = {each.on_every_job: None for each in found if each.on_every_job not in HONEST.values()}
    finalists = list(always | {each.on_chosen_jobs: None for each in found})
    # Measured again on new seeds, since the search favours what was lucky on its own.
    market = Experiment(_MARKETS[_DEFAULT], finalists, rounds, range(seeds))
    tried = len({strategy for each in found for strategy in each.tried})
    print(f"Of {tried} mixtures, the best that cheat on every job:\n")
    print(report.mixtures(market, always))
    print("The best five that choose their jobs:\n")
    choosy = (each for each in finalists if each not in always and each not in HONEST.values())
    print(report.mixtures(market, sorted(choosy, key=market.gain)[-5:]), flush=True)
    return [f"A {each.role} gains by: {each}" for each in report.winners(market)]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="make market", description=__doc__)
    parser.add_argument(
        "--only",
        nargs="+",
        choices=_PARTS,
        help="the named cheats and the search (the default); other assumptions; other terms",
    )
    parser.add_argument(
        "--seeds", type=_from_two, default=20, help="markets to average (default: 20)"
    )
    parser.add_argument(
        "--rounds", type=_from_two, default=100, help="jobs for each agent (default: 100)"
    )
    parser.add_argument("--plot", type=Path, help="write an SVG of the named cheats to this file")
    return parser


def _from_two(text: str) -> int:
    if not (text.isdecimal() and 2 <= int(text) <= 10_000):
        raise argparse.ArgumentTypeError("must be a whole number from 2 to 10000")
    return int(text)


if __name__ == "__main__":
    sys.exit(main())
