"""An exchange that is scraped and sends traces, against one that nobody watches."""

import argparse
import asyncio
import contextlib
import json
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import aiohttp
import uvloop
from aiohttp import web

from benchmarks import turns
from benchmarks.turns import Rounds, Turn
from clearhouse_cli.bench.scenarios import Scenario
from clearhouse_cli.local import processes, throwaway
from clearhouse_contracts.services import setting_for

PLAIN = "plain"
_SCRAPE_INTERVAL_S = 5


async def scrape(stack: Mapping[str, Any]) -> None:
    settings = json.loads(Path(stack["data_dir"], "services.json").read_bytes())  # noqa: ASYNC240
    urls = [own[setting_for(name, "URL")] for name, own in settings.items()]
    async with aiohttp.ClientSession(raise_for_status=True) as session:
        while True:
            for url in urls:
                await (await session.get(f"{url}/metrics")).read()
            await asyncio.sleep(_SCRAPE_INTERVAL_S)


async def measure(stacks: Mapping[str, Any], port: int, options: argparse.Namespace) -> Rounds:
    sizes_bytes: list[int] = []

    async def collect(request: web.BaseRequest) -> web.Response:
        sizes_bytes.append(len(await request.content.read()))
        return web.Response()

    await (collector := web.ServerRunner(web.Server(collect))).setup()
    await web.TCPSite(collector, "127.0.0.1", port).start()
    async with asyncio.TaskGroup() as group, contextlib.AsyncExitStack() as opened:
        for name in stacks.keys() - {PLAIN}:
            opened.callback(group.create_task(scrape(stacks[name])).cancel)
        loads = {
            name: await opened.enter_async_context(turns.loading(stack["url"], 50))
            for name, stack in stacks.items()
        }
        order = [Turn(name, Scenario.MANY_PAYERS) for name in stacks]
        rounds = await turns.take(loads, order, options.rounds, 128, options.seconds)
    await collector.cleanup()
    print(f"\nSpans received: {sum(sizes_bytes) / 2**20:.1f} MiB")
    return rounds


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shares", type=float, nargs="+", default=[0.01, 0.1], help="sampled")
    parser.add_argument("--seconds", type=float, default=3, help="for each turn")
    parser.add_argument("--rounds", type=int, default=21)
    options, (port,) = parser.parse_args(arguments), processes.free_ports(1)
    with contextlib.ExitStack() as started:
        stacks = {PLAIN: started.enter_context(throwaway.exchange())}
        for share in options.shares:
            variables = {
                "OTEL_EXPORTER_OTLP_ENDPOINT": f"http://127.0.0.1:{port}",
                "OTEL_TRACES_SAMPLER": "parentbased_traceidratio",
                "OTEL_TRACES_SAMPLER_ARG": str(share),
            }
            with mock.patch.dict(os.environ, variables):
                stacks[f"{share:.0%}"] = started.enter_context(throwaway.exchange())
        rounds = uvloop.run(measure(stacks, port, options))
    plain, *watched = rounds
    for turn in watched:
        print(
            f"Scraped and {turn.system} sampled, against plain: {turns.ratio(rounds, turn, plain)}"
        )
    sys.exit(any(turns.errors(rounds, name) for name in stacks))


if __name__ == "__main__":
    main(sys.argv[1:])
