"""Traces a batch. It serves many requests, so it has a span in the trace of each."""

import logging
import time
from typing import Self

from opentelemetry.trace import Span, SpanKind

from clearhouse_contracts import bus_pb2
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.telemetry import traces

log = logging.getLogger(__name__)

_Item = bus_pb2.Command | bus_pb2.Event


class BatchSpans:
    def __init__(self) -> None:
        self._spans: list[tuple[Span, _Item]] = []
        self._start_ns = time.time_ns()

    def begin(self, batch: Batch) -> None:
        """Starts a span for each traced item, as the parent of what the batch emits for it."""
        items: list[_Item] = [*batch.events, *(each.envelope for each in batch.commands)]
        for item in items:
            if item.trace:
                name, attributes = _describe(item)
                attributes["messaging.batch.message_count"] = len(items)
                span = traces.child(
                    item.trace, f"process {name}", SpanKind.CONSUMER, attributes, self._start_ns
                )
                item.trace = traces.trace_of(span) or item.trace
                self._spans.append((span, item))
        if self._spans:
            traces.batch_spans.set([span for span, _ in self._spans])
            traces.step("duplicates checked")

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, fault: type[BaseException] | None, *_: object) -> None:
        """Ends the spans, once the batch has committed or failed."""
        if not self._spans:
            return
        if not fault:
            traces.step("committed")
        traces.batch_spans.set(())
        for span, item in self._spans:
            with traces.within(span):
                if fault:
                    traces.fail(span, f"The batch was undone by {fault.__name__}")
                elif isinstance(item, bus_pb2.Command):
                    about = {"type": item.type, "request_id": item.request_id}
                    log.info("Took a command", extra=about)
                else:
                    log.info("Applied an event", extra={"type": item.type, "subject": item.subject})


def _describe(item: _Item) -> tuple[str, dict[str, str | int]]:
    shared: dict[str, str | int] = {
        "messaging.system": "kafka",
        "messaging.operation.type": "process",
        "messaging.destination.partition.id": str(item.stream),
    }
    if isinstance(item, bus_pb2.Command):
        return item.type.rpartition(".")[2], shared | {"clearhouse.request_id": item.request_id}
    own = {"messaging.destination.name": item.topic, "clearhouse.subject": item.subject}
    return item.type, shared | own
