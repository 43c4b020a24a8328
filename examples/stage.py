"""Accounts and servers for the examples that play all parts in one process."""

import argparse
import asyncio
import contextlib
import secrets
import socket
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator

import uvicorn
from a2a.helpers import new_text_message
from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import EventQueue
from a2a.types import AgentCard
from starlette.types import ASGIApp

from clearhouse import AsyncClient
from clearhouse.a2a import create_app
from clearhouse.errors import ClearhouseError


class TextAgent(AgentExecutor):
    def __init__(self, work: Callable[[str], str]) -> None:
        self._work = work

    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        await event_queue.enqueue_event(new_text_message(self._work(context.get_user_input())))

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        """The work is over at once, so there is nothing to stop."""


class Stage(contextlib.AsyncExitStack):
    """What is opened on it is closed when the example ends."""

    def __init__(self, exchange_url: str | None) -> None:
        super().__init__()
        self._exchange_url = exchange_url

    async def client(self, key: str) -> AsyncClient:
        return await self.enter_async_context(AsyncClient(self._exchange_url, key))

    async def account(self, name: str) -> AsyncClient:
        client = await self.client("")
        await client.register(
            f"{name}-{secrets.token_hex(3)}",
            developer_id="examples",
            developer_name="Clearhouse examples",
            contact_email="examples@example.com",
        )
        return client

    async def serve(self, name: str, executor: AgentExecutor) -> str:
        return await self.enter_async_context(serving(create_app(executor, AgentCard(name=name))))


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # Ctrl-C is for the example as a whole.


@contextlib.asynccontextmanager
async def serving(app: ASGIApp) -> AsyncIterator[str]:
    """Gives the app's URL, on a free port of this machine."""
    server = _Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=1))
    with socket.create_server(("127.0.0.1", 0)) as port:
        running = asyncio.create_task(server.serve([port]))
        try:
            while not (server.started or running.done()):  # noqa: ASYNC110
                await asyncio.sleep(0.01)
            yield f"http://127.0.0.1:{port.getsockname()[1]}"
        finally:
            server.should_exit = True
            await running


def perform(example: Callable[[Stage], Awaitable[None]]) -> None:
    parser = argparse.ArgumentParser(description=sys.modules[example.__module__].__doc__)
    parser.add_argument("--exchange", metavar="URL", help="default: that of `make dev`")

    async def main() -> None:
        async with Stage(parser.parse_args().exchange) as stage:
            await example(stage)

    try:
        asyncio.run(main())
    except ClearhouseError as error:
        sys.exit(f"{error.code}: {error}")
