"""Records each request in its span, the log and the metrics."""

import logging
from functools import cache

from opentelemetry.trace import Span
from prometheus_client import Counter, Gauge, Histogram

from clearhouse_contracts.errors import Code
from clearhouse_runtime.telemetry import traces

log = logging.getLogger(__name__)

NO_ROUTE = "none"

IN_FLIGHT = Gauge("clearhouse_http_requests_in_flight", "Requests that have no answer yet")
_REQUESTS = Counter("clearhouse_http_requests", "Requests answered", ["route", "status"])
_REFUSALS = Counter("clearhouse_refusals", "Requests refused, by the error's code", ["code"])
_DURATION = Histogram(
    "clearhouse_http_request_duration_seconds",
    "From a request's headers to its answer",
    ["route"],
    buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10),
)

# Each starts at 0, since Prometheus misses the increase of a counter that first appears at 1.
for each in Code:
    _REFUSALS.labels(each.name)


@cache
def _series_of(route: str, status: int) -> tuple[Counter, Histogram]:
    return _REQUESTS.labels(route, status), _DURATION.labels(route)


def record(span: Span, route: str, status: int, code: Code | None, duration_s: float) -> None:
    """`route` is the declared name, never the path as it was sent, which may hold anything."""
    requests, durations = _series_of(route, status)
    requests.inc()
    durations.observe(duration_s)
    if code:
        _REFUSALS.labels(code.name).inc()
    if span.is_recording():
        method, _, path = route.partition(" ")
        span.set_attribute("clearhouse.request_id", traces.request_id.get())
        span.set_attribute("http.response.status_code", status)
        span.set_attributes({"http.request.method": method, "http.route": path} if path else {})
        if code:
            span.set_attribute("clearhouse.refusal", code.name)
        if status >= 500:
            traces.fail(span, code.name if code else "")
    level = logging.INFO if span.get_span_context().trace_flags.sampled else logging.DEBUG
    if log.isEnabledFor(level):
        about = {"route": route, "status": status, "duration_ms": round(duration_s * 1000, 1)}
        log.log(level, "Answered a request", extra=about | {"code": code and code.name})
