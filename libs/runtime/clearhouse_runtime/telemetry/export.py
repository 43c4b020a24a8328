"""Sends spans where the standard `OTEL_*` variables say."""

import contextlib
import os
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

from opentelemetry import trace

from clearhouse import __version__
from clearhouse_runtime.environment import SettingsError

if TYPE_CHECKING:
    from opentelemetry.sdk.trace.export import SpanExporter

_FLUSH_TIMEOUT_S = 3


def configured_exporter() -> str | None:
    """Returns `console`, an OTLP protocol, or None. Unlike the SDK's, our default is None."""
    has_endpoint = _read("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "OTEL_EXPORTER_OTLP_ENDPOINT")
    exporter = _read("OTEL_TRACES_EXPORTER") or ("otlp" if has_endpoint else "none")
    if exporter == "none" or _read("OTEL_SDK_DISABLED") == "true":
        return None
    if exporter == "console":
        return exporter
    if exporter != "otlp":
        raise SettingsError("OTEL_TRACES_EXPORTER: must be otlp, console or none")
    protocol = _read("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL", "OTEL_EXPORTER_OTLP_PROTOCOL")
    if protocol not in ("", "grpc", "http/protobuf"):
        raise SettingsError("OTEL_EXPORTER_OTLP_PROTOCOL: must be http/protobuf or grpc")
    return protocol or "http/protobuf"


@contextlib.contextmanager
def exporting(service: str) -> Iterator[None]:
    if (kind := configured_exporter()) is None:
        yield
        return
    from opentelemetry.sdk.resources import OTELResourceDetector, Resource
    from opentelemetry.sdk.trace import TracerProvider
    from opentelemetry.sdk.trace.export import BatchSpanProcessor

    ours = Resource.create({"service.name": service, "service.version": __version__})
    resource = ours.merge(OTELResourceDetector().detect())
    provider = TracerProvider(resource=resource, shutdown_on_exit=False)
    provider.add_span_processor(BatchSpanProcessor(_exporter(kind)))
    trace.set_tracer_provider(provider)
    try:
        yield
    finally:
        # A collector that is down must not delay the shutdown.
        flushing = threading.Thread(target=provider.shutdown, daemon=True)
        flushing.start()
        flushing.join(_FLUSH_TIMEOUT_S)


def _exporter(kind: str) -> "SpanExporter":
    if kind == "console":
        from opentelemetry.sdk.trace.export import ConsoleSpanExporter

        return ConsoleSpanExporter()
    if kind == "grpc":
        from opentelemetry.exporter.otlp.proto.grpc import trace_exporter as by_grpc

        return by_grpc.OTLPSpanExporter()
    from opentelemetry.exporter.otlp.proto.http import trace_exporter as by_http

    return by_http.OTLPSpanExporter()


def _read(*names: str) -> str:
    return next((value for name in names if (value := os.getenv(name, "").strip().lower())), "")
