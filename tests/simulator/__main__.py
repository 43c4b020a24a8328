"""Runs the rules of escrow and ledger against a model, over a bus that cannot be trusted."""

import argparse
import sys
import time
from collections import Counter

from tests.simulator.simulation import Simulation


def replay(seed):
    simulation = Simulation(seed)
    try:
        simulation.run()
    finally:
        print(*simulation.trace.lines(), sep="\n", flush=True)
    print(f"Seed {seed} agrees with the model.")


def explore(seeds):
    """Returns how many failed."""
    started, tally, failed = time.monotonic(), Counter(), 0
    for seed in seeds:
        try:
            tally += Simulation(seed).run().trace.tally
        except Exception as error:
            failed += 1
            print(f"{error!r}\n  Replay it: python -m tests.simulator --seed {seed}", flush=True)
    for name, count in sorted(tally.items()):
        print(f"{count:>9}  {name}")
    print(f"{len(seeds)} seeds in {time.monotonic() - started:.0f} s, {failed} failed")
    return failed


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulator", description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--seed", type=int, help="replay this seed and print its steps")
    choice.add_argument("--seeds", type=int, default=1000, help="run so many (default: 1000)")
    parser.add_argument("--first", type=int, default=0, help="the seed that --seeds starts from")
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    if arguments.seed is not None:
        replay(arguments.seed)
    elif explore(range(arguments.first, arguments.first + arguments.seeds)):
        sys.exit(1)


if __name__ == "__main__":
    main()
