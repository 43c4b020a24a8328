"""What a running system has used and written so far."""

import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import psutil

from benchmarks import footprint, usage
from benchmarks.stacks import Stack

_BACKENDS = "SELECT pid FROM pg_stat_activity WHERE datname = current_database()"
_COMMANDS_BYTES = "SELECT coalesce(pg_total_relation_size(to_regclass('commands')), 0)"


@dataclass(frozen=True, slots=True)
class Counters:
    cpu_s: Counter[str]
    backend_cpu_s: Counter[tuple[str, int]]
    """For each of PostgreSQL's backends, by its service and its process id."""
    wal_bytes: int
    lasting_bytes: int
    commands_bytes: int
    segment_bytes: Counter[Path]


@dataclass(frozen=True, slots=True)
class Meter:
    stack: Stack
    _dbs: Mapping[str, Any]

    @classmethod
    @contextlib.asynccontextmanager
    async def of(cls, stack: Stack) -> AsyncIterator[Self]:
        async with footprint.connected(stack.databases) as dbs:
            yield cls(stack, dbs)

    def cpu_s(self) -> float:
        return usage.cpu_s(self.stack.processes).total()

    async def read(self) -> Counters:
        dbs = list(self._dbs.values())
        return Counters(
            usage.cpu_s(self.stack.processes),
            await self._backend_cpu_s(),
            await footprint.wal_bytes(self._dbs),
            (await footprint.sizes(self._dbs)).total(),
            sum([await db.fetchval(_COMMANDS_BYTES) for db in dbs]),
            _segment_bytes(self.stack.kafka_data),
        )

    async def _backend_cpu_s(self) -> Counter[tuple[str, int]]:
        spent: dict[tuple[str, int], float] = {}
        for service, db in self._dbs.items():
            for (pid,) in await db.fetch(_BACKENDS):
                with contextlib.suppress(psutil.NoSuchProcess):
                    spent[service, pid] = sum(psutil.Process(pid).cpu_times()[:2])
        return Counter(spent)


def _segment_bytes(kafka_data: Path | None) -> Counter[Path]:
    """Returns the size of each file of records. Kafka's own topics begin with an underscore."""
    sizes: Counter[Path] = Counter()
    for segment in kafka_data.glob("[!_]*/*.log") if kafka_data else ():
        with contextlib.suppress(FileNotFoundError):
            sizes[segment] = segment.stat().st_size
    return sizes
