"""Spans, and the W3C `traceparent` that ties them together across processes.

A `trace` here is that header's text. It is empty unless the trace is sampled, so that work which
nobody will look at carries nothing and makes no span.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar

from opentelemetry import propagate
from opentelemetry import trace as otel
from opentelemetry.trace import Span, SpanKind, StatusCode
from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

HEADER = "traceparent"

Attributes = Mapping[str, str | int]

request_id: ContextVar[str] = ContextVar("request_id", default="")
"""The id of the request that the running task serves."""

batch_spans: ContextVar[Sequence[Span]] = ContextVar("batch_spans", default=())
"""The spans of the batch that the running task processes."""

_tracer = otel.get_tracer("clearhouse")
_W3C = TraceContextTextMapPropagator()


def is_on() -> bool:
    return not isinstance(otel.get_tracer_provider(), otel.ProxyTracerProvider)


def trace_of(span: Span) -> str:
    """Returns the `traceparent` for children of this span, or "" if it is not sampled."""
    context = span.get_span_context()
    if not context.trace_flags.sampled:
        return ""
    return f"00-{context.trace_id:032x}-{context.span_id:016x}-{context.trace_flags:02x}"


def current() -> str:
    return trace_of(otel.get_current_span())


def step(done: str) -> None:
    """Notes the end of a step as an event, in the running batch's spans or the request's span."""
    for span in batch_spans.get() or (otel.get_current_span(),):
        span.add_event(done)


def child(
    trace: str, name: str, kind: SpanKind, attributes: Attributes, start_ns: int | None = None
) -> Span:
    """Starts a child span of `trace`. Without an exporter it only passes the trace on."""
    parent = _W3C.extract({HEADER: trace})
    return _tracer.start_span(name, parent, kind, attributes, start_time=start_ns)


@contextlib.contextmanager
def continuing(trace: str, name: str, kind: SpanKind, attributes: Attributes) -> Iterator[Span]:
    """Runs the block in a child span of `trace`, if there is a trace."""
    if not trace:
        yield otel.INVALID_SPAN
        return
    with within(child(trace, name, kind, attributes)) as span:
        yield span


def begin(headers: Mapping[str, str], name: str) -> Span:
    """Starts the span of a request from outside. Only here can the sampler start a trace."""
    if HEADER not in headers and not is_on():
        return otel.INVALID_SPAN
    return _tracer.start_span(name, propagate.extract(headers), SpanKind.SERVER)


def within(span: Span) -> contextlib.AbstractContextManager[Span]:
    """Makes the span current for the block's logs and calls, and ends it afterwards."""
    if span is otel.INVALID_SPAN:
        return contextlib.nullcontext(span)
    return otel.use_span(span, True, record_exception=False, set_status_on_exception=False)


def fail(span: Span, cause: str) -> None:
    span.set_status(StatusCode.ERROR, cause)


def ids() -> dict[str, str]:
    """Returns the request, trace and span ids of the running task, for a log line."""
    found = {"request_id": given} if (given := request_id.get()) else {}
    if (context := otel.get_current_span().get_span_context()).is_valid:
        found |= {"trace_id": f"{context.trace_id:032x}", "span_id": f"{context.span_id:016x}"}
    return found
