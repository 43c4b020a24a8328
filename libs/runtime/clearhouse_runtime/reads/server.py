"""A service's internal HTTP port: its reads, its health and its metrics."""

import contextlib
import hmac
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from typing import Any, Protocol

from aiohttp import web
from google.protobuf.message import Message
from opentelemetry.trace import SpanKind

from clearhouse_contracts.errors import Refusal
from clearhouse_runtime.batch import result_of
from clearhouse_runtime.listening import listen
from clearhouse_runtime.settings import ServiceSettings
from clearhouse_runtime.telemetry import traces
from clearhouse_runtime.telemetry.metrics import CONTENT_TYPE

Read = Callable[[Any], Awaitable[Message]]
Reads = Mapping[type[Message], Read]

_MAX_REQUEST_BYTES = 32 * 2**20


class Probes(Protocol):
    def is_alive(self) -> bool: ...
    async def problems(self) -> list[str]: ...
    async def stopped_streams(self) -> list[str]: ...
    async def metrics(self) -> bytes: ...


@contextlib.asynccontextmanager
async def serving(settings: ServiceSettings, reads: Reads, probes: Probes) -> AsyncIterator[None]:
    tokens = settings.service_token, *settings.accepted_service_tokens
    credentials = [f"Bearer {token.get_secret_value()}".encode() for token in tokens]

    def route(kind: type[Message], read: Read) -> web.RouteDef:
        async def answer(request: web.Request) -> web.Response:
            given = request.headers.get("Authorization", "").encode(errors="replace")
            if not any(hmac.compare_digest(given, each) for each in credentials):
                raise web.HTTPUnauthorized(reason="Wrong A2A_EXCHANGE_SERVICE_TOKEN")
            trace = request.headers.get(traces.HEADER, "")
            with traces.continuing(trace, kind.DESCRIPTOR.name, SpanKind.SERVER, {}):
                try:
                    result = result_of(await read(kind.FromString(await request.read())))
                except Refusal as refusal:
                    result = refusal.as_result()
            return web.Response(body=result.SerializeToString())

        return web.put(f"/{kind.DESCRIPTOR.full_name}", answer)

    async def health(_: web.Request) -> web.Response:
        return web.json_response(
            {"alive": probes.is_alive()}, status=200 if probes.is_alive() else 503
        )

    async def ready(_: web.Request) -> web.Response:
        # A stopped stream is no reason to take the other streams, and the reads, out of service.
        problems = await probes.problems()
        stopped = [] if problems else await probes.stopped_streams()
        answer = {"problems": problems, "stopped_streams": stopped}
        return web.json_response(answer, status=503 if problems else 200)

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(body=await probes.metrics(), headers={"Content-Type": CONTENT_TYPE})

    app = web.Application(client_max_size=_MAX_REQUEST_BYTES)
    app.add_routes(web.get(f"/{probe.__name__}", probe) for probe in (health, ready, metrics))
    app.add_routes(route(kind, read) for kind, read in reads.items())
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=5)
    await runner.setup()
    port = settings.port_for_reads()
    setting = "PORT" if port == settings.port else "INTERNAL_PORT"
    try:
        # Replicas on one host may share the port: any of them can answer any read.
        for each in listen(settings.host, port, setting, shared=True):
            await web.SockSite(runner, each).start()
        yield
    finally:
        await runner.cleanup()
