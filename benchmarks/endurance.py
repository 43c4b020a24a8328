"""What the processes cost: at rest, and over minutes of full load."""

import argparse
import asyncio
import sys
from collections.abc import Mapping
from typing import Any

import psutil
import uvloop

from benchmarks import turns, usage
from clearhouse_cli.bench.scenarios import Scenario
from clearhouse_cli.local import throwaway

_REST_S = 30
_LOADS = Scenario.MANY_PAYERS, Scenario.TOKENS


async def measure(stack: Mapping[str, Any], minutes: int, clients: int) -> int:
    processes = usage.processes_of(stack["pids"])
    services = {name: processes[name] for name in stack["databases"]}
    await asyncio.sleep(5)
    before = usage.cpu_s(processes)
    await asyncio.sleep(_REST_S)
    spent = usage.cpu_s(processes) - before
    shares = {name: 100 * spent[name] / _REST_S for name in processes}
    print(f"At rest, % of a core: {_listed(shares, '.1f')}")
    print(f"    the services together: {sum(shares[name] for name in services):.1f}")

    completed, errors, processes["load"] = 0, 0, psutil.Process()
    async with turns.loading(stack["url"], 50, tokens=True) as load:
        before = usage.cpu_s(processes)
        for minute in range(minutes):
            scenario = _LOADS[minute % len(_LOADS)]
            async with usage.peaks_mb(services) as peaks:
                result = await load.drive(scenario, clients, 60)
            completed, errors = completed + result.completed, errors + sum(result.errors.values())
            rate = f"{result.per_second:.0f}/s"
            print(f"Minute {minute + 1}, {scenario}, {rate}, peak MB: {_listed(peaks, 'd')}")
        spent = usage.cpu_s(processes) - before
    costs = {name: 1e6 * seconds / completed for name, seconds in spent.most_common()}
    print(f"Microseconds of CPU a lifecycle: {_listed(costs, '.0f')}\n{errors} errors")
    return errors


def _listed(figures: Mapping[str, float], form: str) -> str:
    return ", ".join(f"{name} {figure:{form}}" for name, figure in figures.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=10)
    parser.add_argument("--clients", type=int, default=128)
    options = parser.parse_args()
    with throwaway.exchange() as stack:
        errors = uvloop.run(measure(stack, options.minutes, options.clients))
    sys.exit(bool(errors))


if __name__ == "__main__":
    main()
