"""The bytes that a lifecycle takes in the archive and leaves in the databases, and the times."""

import argparse
import asyncio
import os
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import uvloop

from benchmarks import footprint
from clearhouse_cli.local import throwaway
from clearhouse_cli.ops.deployment import database_setting
from clearhouse_runtime.environment import PREFIX

_CLIENTS = 128


async def _packed_sizes(dbs: Mapping[str, Any]) -> Counter[str]:
    for db in dbs.values():
        await db.execute("VACUUM FULL")
    return await footprint.sizes(dbs)


def _run(stack: Mapping[str, Any], *arguments: object) -> None:
    urls = {PREFIX + database_setting(name): url for name, url in stack["databases"].items()}
    started = time.monotonic()
    command = [sys.executable, "-m", "clearhouse_cli", *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | urls, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stdout + done.stderr)
    print(f"{arguments[0]}: {time.monotonic() - started:.1f} s")


async def _measure(stack: Mapping[str, Any], lifecycles: int, directory: Path) -> int:
    """Returns the number of lifecycles."""
    async with footprint.connected(stack["databases"]) as dbs:
        empty = await _packed_sizes(dbs)
        await footprint.measure(stack, _CLIENTS, lifecycles)
        count = await dbs["escrow"].fetchval("SELECT count(*) FROM escrows")
        full = await _packed_sizes(dbs) - empty
        await asyncio.to_thread(_run, stack, "archive", "--older-than=0s", "--to", directory)
        left = await _packed_sizes(dbs) - empty
    await asyncio.to_thread(_run, stack, "audit", "--archive", directory)
    await asyncio.to_thread(_run, stack, "unarchive", "--from", directory)
    await asyncio.to_thread(_run, stack, "audit")
    print(f"Bytes for each of {count:,} lifecycles, after VACUUM FULL")
    print(f"In the databases: {full.total() / count:,.0f}, then {left.total() / count:,.0f}")
    return int(count)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lifecycles", type=int, default=10_000)
    options = parser.parse_args()
    with TemporaryDirectory() as folder, throwaway.exchange() as stack:
        count = uvloop.run(_measure(stack, options.lifecycles, Path(folder)))
        for kind in sorted(Path(folder).glob("*/*")):
            size = sum(each.stat().st_size for each in kind.rglob("*.gz"))
            print(f"In {kind.relative_to(folder)}: {size / count:,.0f}")


if __name__ == "__main__":
    main()
