"""Estimates what a large exchange needs, by multiplying the costs of one lifecycle."""

import math
from collections.abc import Iterator

from benchmarks.curve import marks
from benchmarks.curve.samples import OURS, Figure, Run, Turn, cpu
from benchmarks.markdown import figure, table

PER_SECOND = 100_000
_BUSY = 0.6
"""The share of its time that a core may work, which leaves room for peaks and failures."""
_ENGINES = {"postgres": "PostgreSQL, all databases", "kafka": "Kafka, one copy", "redis": "Redis"}
_DAY_S = 86_400


def cores(cpu_ms: float) -> float:
    return cpu_ms / 1000 * PER_SECOND


def with_headroom(work_cores: float) -> int:
    return max(math.ceil(round(work_cores / _BUSY, 6)), 2)


def tables(run: Run) -> str:
    """Estimates from the load with the most clients, since a large exchange has full batches."""
    busiest = Turn(OURS, run.clients[-1])
    heads = ["Part", "Cores of work", f"Cores or replicas, {_BUSY:.0%} busy", "Its database's work"]
    processors = table(heads, _processors(run, busiest))
    return f"{processors}\n\n{table(['Written', 'MB a second', 'TB a day'], _bytes(run, busiest))}"


def _processors(run: Run, turn: Turn) -> Iterator[list[object]]:
    work = {name: cores(run.median(turn, cpu(name))) for name in run.of(turn)[0].costs.cpu_ms}
    for name in sorted(work, key=lambda name: (name in _ENGINES, -work[name])):
        database = "" if name in _ENGINES else figure(cores(run.median(turn, _database_cpu(name))))
        yield [_ENGINES.get(name, name), figure(work[name]), with_headroom(work[name]), database]


def _database_cpu(service: str) -> Figure:
    return lambda sample: sample.costs.database_cpu_ms[service]


def _bytes(run: Run, turn: Turn) -> Iterator[list[object]]:
    written = {
        "WAL": run.median(turn, lambda sample: sample.costs.wal_bytes),
        "Lasting rows, with their indexes": marks.lasting_bytes(run).median,
        "Results of commands, kept for a day": run.median(turn, lambda s: s.costs.commands_bytes),
        "Kafka's log, one copy": run.median(turn, lambda sample: sample.costs.kafka_bytes),
    }
    for name, each_bytes in written.items():
        per_second = each_bytes * PER_SECOND
        yield [name, figure(per_second / 1e6), figure(per_second * _DAY_S / 1e12)]
