"""An OpenTelemetry collector on loopback, which keeps the spans in memory."""

import contextlib
from collections import defaultdict
from collections.abc import AsyncIterator

from aiohttp import web
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

from benchmarks.trace.accounting import Event, Span

Traces = defaultdict[str, list[Span]]


@contextlib.asynccontextmanager
async def collecting(port: int) -> AsyncIterator[Traces]:
    """Yields the spans that have come so far, by the id of their trace."""
    traces: Traces = defaultdict(list)

    async def receive(request: web.BaseRequest) -> web.Response:
        _add(traces, ExportTraceServiceRequest.FromString(await request.content.read()))
        return web.Response()

    runner = web.ServerRunner(web.Server(receive))
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", port).start()
        yield traces
    finally:
        await runner.cleanup()


def _add(traces: Traces, export: ExportTraceServiceRequest) -> None:
    for batch in export.resource_spans:
        resource = {each.key: each.value.string_value for each in batch.resource.attributes}
        for span in (span for scope in batch.scope_spans for span in scope.spans):
            events = [Event(each.name, each.time_unix_nano) for each in span.events]
            traces[span.trace_id.hex()].append(
                Span(
                    *(span.span_id, span.parent_span_id, resource["service.name"], span.name),
                    *(span.start_time_unix_nano, span.end_time_unix_nano, events),
                )
            )
