"""The bytes that a lifecycle leaves in each table and index, and writes to the WAL."""

import argparse
import asyncio
import contextlib
import os
from collections import Counter
from collections.abc import AsyncIterator, Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from unittest import mock

import asyncpg
import uvloop

from benchmarks import commits, turns
from benchmarks.arguments import between
from clearhouse_cli.bench.scenarios import Scenario
from clearhouse_cli.local import throwaway
from clearhouse_runtime.postgres.connecting import connect

_ACCOUNTS = 50
_TURN_S = 1
_WARM_UP_LIFECYCLES = 200
"""Enough to give each account its rows, and each index its first pages."""
_SHOWN_FROM_BYTES = 5
# A table's size includes its TOAST table and its maps.
_SIZES = """
    SELECT relname, pg_table_size(class.oid) FROM pg_class class
    LEFT JOIN pg_index ON indexrelid = class.oid
    WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'i')
        AND coalesce(indrelid, class.oid) IS DISTINCT FROM to_regclass('commands')
"""
_TABLES = "SELECT string_agg(tablename, ', ') FROM pg_tables WHERE schemaname = 'public'"
_POSITIONS = "SELECT topic, stream, number FROM positions"


class Footprint(NamedTuple):
    """For each lifecycle. The table `commands` is left out, since its rows expire."""

    relation_bytes: dict[str, float]
    wal_bytes: float

    @property
    def lasting_bytes(self) -> float:
        return sum(self.relation_bytes.values())


async def measure(
    stack: Mapping[str, Any], clients: int, lifecycles: int, vacuum: bool = False
) -> Footprint:
    """Runs at least that many lifecycles on the exchange that `stack`, its `dev.json`, names."""
    async with (
        connected(stack["databases"]) as dbs,
        turns.loading(stack["url"], _ACCOUNTS) as load,
    ):

        async def run(wanted: int) -> int:
            completed = 0
            while completed < wanted:
                result = await load.drive(Scenario.MANY_PAYERS, clients, _TURN_S)
                if result.errors:
                    raise SystemExit(f"Requests failed: {result.errors}")
                completed += result.completed
                for db in dbs.values() if vacuum else ():
                    await db.execute(f"VACUUM {await db.fetchval(_TABLES)}")
            while await _is_behind(dbs):  # noqa: ASYNC110
                await asyncio.sleep(0.2)
            return completed

        await run(_WARM_UP_LIFECYCLES)
        before, wal_before = await sizes(dbs), await wal_bytes(dbs)
        completed = await run(lifecycles)
        grown, wal = await sizes(dbs) - before, await wal_bytes(dbs) - wal_before
    return Footprint({name: size / completed for name, size in grown.items()}, wal / completed)


@contextlib.asynccontextmanager
async def connected(urls: Mapping[str, str]) -> AsyncIterator[dict[str, Any]]:
    async with contextlib.AsyncExitStack() as opened:
        dbs = {service: await connect(url) for service, url in urls.items()}
        for db in dbs.values():
            opened.push_async_callback(db.close)
        yield dbs


async def _is_behind(dbs: Mapping[str, "asyncpg.Connection[Any]"]) -> bool:
    """Whether two services are at different events of one stream."""
    positions = {tuple(row) for db in dbs.values() for row in await db.fetch(_POSITIONS)}
    return len(positions) > len({(topic, stream) for topic, stream, _ in positions})


async def sizes(dbs: Mapping[str, "asyncpg.Connection[Any]"]) -> Counter[str]:
    return Counter(
        {
            f"{service}.{name}": size
            for service, db in dbs.items()
            for name, size in await db.fetch(_SIZES)
        }
    )


async def wal_bytes(dbs: Mapping[str, "asyncpg.Connection[Any]"]) -> int:
    """Returns the position of the WAL, which all databases share, since they are on one server."""
    return int(await next(iter(dbs.values())).fetchval("SELECT pg_current_wal_lsn() - '0/0'"))


@contextlib.contextmanager
def _exchange(commit: str | None) -> Iterator[dict[str, Any]]:
    with TemporaryDirectory() as folder:
        code = {"PYTHONPATH": commits.packages_in(commit, Path(folder))} if commit else {}
        with mock.patch.dict(os.environ, code), throwaway.exchange() as stack:
            yield stack


def _table(columns: Mapping[str, Footprint]) -> str:
    found = columns.values()
    names = sorted({name for each in found for name in each.relation_bytes})
    rows = {name: [each.relation_bytes.get(name, 0) for each in found] for name in names}
    rows = {name: row for name, row in rows.items() if max(row) >= _SHOWN_FROM_BYTES}
    rows["Lasting, with smaller ones"] = [each.lasting_bytes for each in found]
    rows["WAL"] = [each.wal_bytes for each in found]
    lines = [f"{'Bytes for each lifecycle':<40}" + "".join(f"{name:>18}" for name in columns)]
    lines += [f"{name:<40}" + "".join(f"{n:>18,.0f}" for n in row) for name, row in rows.items()]
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=between(int, 1, 1000), nargs="+", default=[8, 128])
    parser.add_argument(
        "--lifecycles", type=between(int, 1, 10**6), default=10_000, help="for each column"
    )
    parser.add_argument(
        "--earlier", metavar="COMMIT", default=commits.RELEASED, help="or '' for none"
    )
    parser.add_argument(
        "--vacuum", action="store_true", help="after each second, so that dead rows do not count"
    )
    options = parser.parse_args()
    columns = {}
    for commit in dict.fromkeys([options.earlier, ""]):
        for clients in options.clients:
            with _exchange(commit) as stack:
                found = uvloop.run(measure(stack, clients, options.lifecycles, options.vacuum))
            columns[f"{commit or 'this'}, {clients} cl."] = found
    print(_table(columns))


if __name__ == "__main__":
    main()
