"""The metrics that every service has, and their text for Prometheus.

A label's values come from the code or the settings, never from a request.
"""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Iterable, Sequence

from prometheus_client import (
    REGISTRY,
    Gauge,
    Histogram,
    Metric,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.registry import Collector

from clearhouse_contracts.errors import Refusal
from clearhouse_runtime.database import Database

disable_created_metrics()  # type: ignore[no-untyped-call]

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_QUERY_TIMEOUT_S = 2

CONSUMER_LAG = Gauge(
    "clearhouse_consumer_lag_events", "Written by the owner and not yet applied here", ["topic"]
)
BATCH_ITEMS = Histogram(
    "clearhouse_batch_items", "Commands and events in one transaction", buckets=(1, 8, 64, 512)
)


class QueryGauge:
    """A gauge that is read from the database at each scrape, so all replicas show the same."""

    def __init__(self, name: str, description: str, sql: str, *labels: str) -> None:
        """Each row of `sql` has the labels' values, and then the number."""
        self._name, self._description = f"clearhouse_{name}", description
        self._sql, self._labels = sql, labels

    async def collect(self, database: Database) -> Metric:
        metric = Metric(self._name, self._description, "gauge")
        for *values, number in await database.fetch(self._sql):
            metric.add_sample(self._name, dict(zip(self._labels, values, strict=True)), number)
        return metric


_SHARED = (
    QueryGauge(
        "unpublished_events",
        "Committed here and not yet acknowledged by Kafka",
        """
        SELECT positions.topic, sum(greatest(positions.number - published.number, 0))
        FROM published JOIN positions
            ON positions.topic = split_part(published.topic, ' ', 1)
                AND positions.stream = published.stream
        GROUP BY positions.topic
        """,
        "topic",
    ),
    QueryGauge(
        "stopped_streams",
        "Streams that wait for a person",
        "SELECT topic, count(stopped_because) FROM positions GROUP BY topic",
        "topic",
    ),
    QueryGauge(
        "dead_letters", "Commands that could not be run", "SELECT count(*) FROM dead_letters"
    ),
)


class _Labelled(Collector):
    """Labels each sample with the service, as `component`: a scraper may set `service` itself."""

    def __init__(self, component: str, metrics: Iterable[Metric]) -> None:
        self._label, self._metrics = {"component": component}, metrics

    def collect(self) -> Iterable[Metric]:
        for metric in self._metrics:
            metric.samples = [s._replace(labels=s.labels | self._label) for s in metric.samples]
            yield metric


async def render(
    service: str,
    database: Database,
    gauges: Sequence[QueryGauge],
    problems: Callable[[], Awaitable[list[str]]],
) -> bytes:
    """Returns the text of `/metrics`. A gauge whose query is too slow is left out, never stale."""
    ready = Metric("clearhouse_ready", "1 while the replica reaches its engines", "gauge")
    ready.add_sample(ready.name, {}, not await problems())
    collected = [ready]
    with contextlib.suppress(Refusal, TimeoutError):
        async with asyncio.timeout(_QUERY_TIMEOUT_S):
            for gauge in *_SHARED, *gauges:
                collected.append(await gauge.collect(database))
    return generate_latest(_Labelled(service, [*collected, *REGISTRY.collect()]))
