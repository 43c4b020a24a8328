"""This checkout, an earlier commit and the baseline, from one client to many, on Apache Kafka."""

import argparse
import contextlib
import dataclasses
import json
import sys
from collections.abc import Mapping
from pathlib import Path

import uvloop

from benchmarks import commits, stacks, turns
from benchmarks.arguments import between
from benchmarks.curve import marks, plot, report
from benchmarks.curve.counters import Meter
from benchmarks.curve.measuring import Bench
from benchmarks.curve.samples import BASELINE, EARLIER, OURS, Run, Turn
from benchmarks.stacks import Stack
from clearhouse_cli.failure import Failure

_ACCOUNTS = 50


async def measure(systems: Mapping[str, Stack], options: argparse.Namespace) -> Run:
    async with contextlib.AsyncExitStack() as opened:
        loads = {
            name: await opened.enter_async_context(turns.loading(stack.url, _ACCOUNTS))
            for name, stack in systems.items()
        }
        meters = {
            name: await opened.enter_async_context(Meter.of(stack))
            for name, stack in systems.items()
        }
        bench = Bench(meters, loads)
        for name, stack in systems.items():
            await bench.warm_up(name, options.warm_up / (1 if stack.kafka_data else 10))
        groups = [[Turn(name, n) for name in systems] for n in sorted(set(options.clients))]
        samples = await bench.take(groups, options.rounds, options.seconds)
        # Last, since they leave many open escrows in one of the exchanges only.
        if options.batches:
            creating = [marks.SINGLES, marks.BATCHES]
            samples += await bench.take([creating], options.rounds, options.seconds)
    return Run(options.against, samples)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "make curve", description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--against", metavar="COMMIT", default=commits.RELEASED, help="the earlier commit")
    add("--clients", type=between(int, 1, 1000), nargs="+", default=[1, 8, 32, 128], help="loads")
    add("--rounds", type=between(int, 1, 100), default=7, help="turns for each system and load")
    add("--seconds", type=between(float, 0.1, 600), default=4, help="for each turn")
    add("--warm-up", type=between(float, 0.1, 600), default=45, help="seconds for each exchange")
    add("--batches", action=argparse.BooleanOptionalAction, default=True, help="against singles")
    add("--json", type=Path, default=Path("curve.json"), help="gets every sample")
    add("--plot", type=Path, default=Path("curve.svg"), help="gets the curve")
    options = parser.parse_args()
    for path in options.json, options.plot:
        if path.is_dir() or not path.parent.is_dir():
            parser.error(f"{path} is not a file in an existing folder")
    return options


def main() -> None:
    options = parse()
    print("Starting two exchanges and the baseline", file=sys.stderr)
    with (
        stacks.exchange(options.against) as earlier,
        stacks.exchange() as ours,
        stacks.baseline() as baseline,
    ):
        run = uvloop.run(measure({OURS: ours, EARLIER: earlier, BASELINE: baseline}, options))
    for title, text in report.sections(run):
        print(f"\n## {title}\n\n{text}")
    judged = [
        {"mark": mark.name.format(commit=run.earlier_commit)}
        | spread._asdict()
        | {"required": mark.required, "aim": mark.aim, "met": mark.is_met(spread.median)}
        for mark, spread in marks.measured(run)
    ]
    options.json.write_text(json.dumps({"marks": judged} | dataclasses.asdict(run), indent=1))
    options.plot.write_text(plot.draw(run))
    print(f"\nThe samples are in {options.json}, and the plot is in {options.plot}.")


if __name__ == "__main__":
    try:
        main()
    except (Failure, commits.MissingCommit) as failure:
        sys.exit(str(failure))
