"""Serves the application on the public port."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterator

import uvicorn
from starlette.types import ASGIApp

from clearhouse_gateway.server import cors
from clearhouse_gateway.server.protocol import BoundedProtocol
from clearhouse_gateway.settings import GatewaySettings
from clearhouse_runtime.commands.client import DEADLINE_S
from clearhouse_runtime.listening import listen


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # The runtime handles the signals.


@contextlib.asynccontextmanager
async def serving(app: ASGIApp, settings: GatewaySettings) -> AsyncIterator[None]:
    """Serves within the block. Leaving it waits for the requests that are under way."""
    config = uvicorn.Config(
        cors.allowing(settings.cors_origins, app),
        interface="asgi3",
        http=BoundedProtocol,
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=bool(settings.trusted_proxies),
        forwarded_allow_ips=[str(network) for network in settings.trusted_proxies],
        # Longer than clients and load balancers keep a connection, so that they close it first.
        timeout_keep_alive=75,
        timeout_graceful_shutdown=DEADLINE_S + 2,
    )
    server = _Server(config)
    task = asyncio.create_task(server.serve(listen(settings.host, settings.port, "PORT")))
    try:
        yield
    finally:
        server.should_exit = True
        await task
