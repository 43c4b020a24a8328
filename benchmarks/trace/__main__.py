"""The steps of an idle create and release on Apache Kafka, and the time that each takes."""

import argparse
import asyncio
import sys

import uvloop

from benchmarks import commits, stacks, turns
from benchmarks.arguments import between
from benchmarks.trace import collector, report
from benchmarks.trace.client import TimingExchange
from clearhouse_cli.bench.load import Load
from clearhouse_cli.bench.scenarios import Scenario
from clearhouse_cli.failure import Failure
from clearhouse_cli.local import processes

_EXPORT_EVERY_MS = 1000


async def measure(url: str, port: int, options: argparse.Namespace) -> list[str]:
    async with (
        collector.collecting(port) as traces,
        turns.loading(url, options.accounts) as load,
        TimingExchange.at(url) as client,
    ):
        print(f"Warming up for {options.warm_up:g} s, then tracing", file=sys.stderr)
        await turns.warm_up(load, options.warm_up)
        client.pause_s = options.pause_ms / 1000
        await turns.drive(Load(client, load.accounts), Scenario.IDLE, 1, options.seconds)
        await asyncio.sleep(2 * _EXPORT_EVERY_MS / 1000)  # For the last spans.
    return list(report.sections(client.timed, traces))


def main() -> None:
    parser = argparse.ArgumentParser(
        "make trace", description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--commit", help="an earlier commit to run in place of this checkout")
    add("--accounts", type=between(int, 2, 1000), default=50, help="that pay each other")
    add("--seconds", type=between(float, 0.1, 600), default=30, help="of lifecycles")
    add("--warm-up", type=between(float, 0.1, 600), default=45, help="seconds of load before")
    add("--pause-ms", type=between(float, 0, 10_000), default=0, help="before each request")
    options, (port,) = parser.parse_args(), processes.free_ports(1)
    variables = {
        "OTEL_EXPORTER_OTLP_ENDPOINT": f"http://127.0.0.1:{port}",
        "OTEL_TRACES_SAMPLER": "parentbased_always_off",
        "OTEL_BSP_SCHEDULE_DELAY": str(_EXPORT_EVERY_MS),
    }
    print("Starting an exchange", file=sys.stderr)
    with stacks.exchange(options.commit, variables) as stack:
        print(*uvloop.run(measure(stack.url, port, options)), sep="\n\n")


if __name__ == "__main__":
    try:
        main()
    except (Failure, commits.MissingCommit) as failure:
        sys.exit(str(failure))
