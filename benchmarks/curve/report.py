"""A run as the tables of docs/reference/performance.md."""

import statistics
from collections.abc import Iterator

from benchmarks.curve import marks, sizing
from benchmarks.curve.samples import BASELINE, EARLIER, OURS, Figure, Run, Turn, cpu, p50, p99, rate
from benchmarks.markdown import figure, table
from clearhouse_cli.bench.scenarios import BATCH


def sections(run: Run) -> Iterator[tuple[str, str]]:
    yield "The curve", _curve(run)
    yield "Processor time for a lifecycle, in ms", _processes(run)
    yield "Bytes written for a lifecycle", _written(run)
    if run.of(marks.BATCHES):
        yield "Batches", _batches(run)
    yield f"An estimate for {sizing.PER_SECOND:,} lifecycles a second", sizing.tables(run)
    yield "Disturbance", _disturbance(run)
    yield "Targets", _marks(run)


def _curve(run: Run) -> str:
    def against(system: str) -> list[str]:
        return [str(run.ratio(Turn(OURS, n), Turn(system, n), rate)) for n in run.clients]

    def latencies(system: str) -> list[str]:
        pairs = zip(_medians(run, system, p50), _medians(run, system, p99), strict=True)
        return [" / ".join(pair) for pair in pairs]

    labels = run.labels.items()
    return table(
        ["Clients", *map(str, run.clients)],
        [
            *(
                [f"{label}: lifecycles a second", *_medians(run, each, rate)]
                for each, label in labels
            ),
            ["Clearhouse against the baseline", *against(BASELINE)],
            [f"Clearhouse against {run.earlier_commit}", *against(EARLIER)],
            *([f"{label}: p50 / p99 in ms", *latencies(each)] for each, label in labels),
        ],
    )


def _processes(run: Run) -> str:
    busiest = Turn(OURS, run.clients[-1])
    names = sorted(
        run.of(busiest)[0].costs.cpu_ms, key=lambda name: -run.median(busiest, cpu(name))
    )

    def beside_earlier(process: str | None) -> list[str]:
        now = _medians(run, OURS, cpu(process))
        if process and process not in run.of(Turn(EARLIER, run.clients[0]))[0].costs.cpu_ms:
            return now
        pairs = zip(now, _medians(run, EARLIER, cpu(process)), strict=True)
        return [f"{ours} ({earlier})" for ours, earlier in pairs]

    return table(
        [f"Clients (in brackets: at {run.earlier_commit})", *map(str, run.clients)],
        [
            *([name, *beside_earlier(name)] for name in names),
            ["**All processes**", *beside_earlier(None)],
            ["The baseline, with its PostgreSQL", *_medians(run, BASELINE, cpu())],
        ],
    )


def _written(run: Run) -> str:
    places: dict[str, Figure] = {
        "WAL": lambda sample: sample.costs.wal_bytes,
        "Kafka's log": lambda sample: sample.costs.kafka_bytes,
    }
    return table(
        ["Clients", *map(str, run.clients)],
        [
            [f"{run.labels[system]}: {place}", *_medians(run, system, written)]
            for place, written in places.items()
            for system in (OURS, EARLIER)
        ],
    )


def _batches(run: Run) -> str:
    loads = {"Singly": marks.SINGLES, f"In batches of {BATCH}": marks.BATCHES}
    return table(
        ["Creating", "Clients", "Escrows a second", "p50 in ms", "Processor time for one, in ms"],
        [
            [name, turn.scenario.clients(turn.clients)]
            + [figure(run.median(turn, each)) for each in (rate, p50, cpu())]
            for name, turn in loads.items()
        ],
    )


def _marks(run: Run) -> str:
    return table(
        ["Target", "Median (range)", "Required", "Aim", "Result"],
        [
            [
                mark.name.format(commit=run.earlier_commit),
                str(spread),
                f"{mark.bound} {mark.required:,}",
                f"{mark.aim:,}",
                mark.verdict(spread.median),
            ]
            for mark, spread in marks.measured(run)
        ],
    )


def _disturbance(run: Run) -> str:
    others = [sample.others_cores for sample in run.samples]
    restless = sum(not sample.drained for sample in run.samples)
    return (
        f"During a turn, the other systems used {statistics.median(others):.0%} of a core, and at "
        f"most {max(others):.0%}. After {restless} of {len(others)} turns, the system had not come "
        "to rest."
    )


def _medians(run: Run, system: str, of: Figure) -> list[str]:
    return [figure(run.median(Turn(system, clients), of)) for clients in run.clients]
