"""Serves an executor over HTTP, in A2A 1.0 and 0.3."""

import contextlib
import logging
from collections.abc import AsyncIterator
from typing import Any

from a2a.extensions.common import get_requested_extensions
from a2a.server.agent_execution import AgentExecutor
from a2a.server.context import ServerCallContext
from a2a.server.request_handlers import DefaultRequestHandler
from a2a.server.request_handlers.response_helpers import build_error_response
from a2a.server.routes import create_jsonrpc_routes
from a2a.server.tasks import InMemoryTaskStore, TaskStore
from a2a.types import AgentCard, SendMessageRequest
from a2a.utils.errors import ContentTypeNotSupportedError
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from clearhouse._shared.endpoints import CARD_PATHS
from clearhouse.a2a import _arguments
from clearhouse.a2a._card_cache import CardResponder
from clearhouse.errors import ClearhouseError

_log = logging.getLogger("clearhouse.a2a")

_EXTENSION_HEADERS = "A2A-Extensions", "X-A2A-Extensions"


def create_app(
    executor: AgentExecutor, card: AgentCard, *, task_store: TaskStore | None = None
) -> Starlette:
    """Builds an ASGI app that serves an agent over JSON-RPC, in A2A 1.0 and 0.3.

    The card is served at both well-known paths, with the executor's current prices. A client may
    cache it for 30 seconds, and then revalidate it by its `ETag`.

    Args:
        executor: The agent, such as a `PaidExecutor`.
        card: The agent's card. Required fields that are missing get defaults, and a card without
            interfaces gets the address at which it was requested.
        task_store: Where tasks are kept. Defaults to memory.

    Returns:
        The app, with JSON-RPC at its root. It can be mounted in another app, under a prefix.

    Raises:
        TypeError: `executor` is no instance of an `AgentExecutor`, or `card` is no `AgentCard`.
        ValueError: A price is for a skill that the card lacks, and one of its skills has none.
    """
    _arguments.require_executor(executor)
    if not isinstance(card, AgentCard):
        raise TypeError(f"card must be an a2a.types.AgentCard, not {type(card).__name__}.")
    if check_prices := getattr(executor, "_unlisted_skills", None):
        check_prices(card)
    store = task_store or InMemoryTaskStore()
    _arguments.require_methods("task_store", store, "a TaskStore", "get", "save")
    responder = CardResponder()
    handler = _RequestHandler(executor, store, _with_defaults(card, "/"))
    (jsonrpc,) = create_jsonrpc_routes(handler, "/", enable_v0_3_compat=True)
    declared = {extension.uri for extension in card.capabilities.extensions}

    async def current_card(url: str) -> AgentCard:
        current = _with_defaults(await card_with_extensions(executor, card), url)
        declared.update(extension.uri for extension in current.capabilities.extensions)
        return current

    async def serve_card(request: Request) -> Response:
        url = str(request.url.replace(path=f"{request.scope.get('root_path', '')}/", query=""))
        try:
            return responder.respond(request, await current_card(url))
        except ClearhouseError as error:
            _log.warning("The card cannot be made: %a", str(error))
            failure = {"error": "The agent cannot reach its exchange."}
            return JSONResponse(failure, 503, {"Retry-After": "5", "Cache-Control": "no-store"})

    async def serve_call(request: Request) -> Response:
        response: Response = await _refuse_other_media(request) or await jsonrpc.endpoint(request)
        return response

    @contextlib.asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        try:
            await current_card("/")
        except ClearhouseError as error:
            if not error.retryable:  # A wrong key, for example, should stop the start.
                raise
        async with getattr(executor, "monitoring", contextlib.nullcontext)():
            yield
            await handler.aclose()

    return Starlette(
        routes=[
            # Some clients append the path to a URL that ends in a slash.
            *(Route(slash + path, serve_card) for path in CARD_PATHS for slash in ("", "/")),
            Route("/", serve_call, methods=["POST"]),
        ],
        middleware=[Middleware(_EchoExtensionsMiddleware, declared)],
        lifespan=lifespan,
    )


async def card_with_extensions(executor: AgentExecutor, card: AgentCard) -> AgentCard:
    """Copies the card, and adds the extensions of the executor and of those that it wraps."""
    copy = AgentCard()
    copy.CopyFrom(card)
    declare = getattr(executor, "declare", None)
    return await declare(copy) if declare else copy


def _with_defaults(card: AgentCard, url: str) -> AgentCard:
    """Copies the card, and fills in the fields that A2A requires where one value is obvious."""
    filled = AgentCard()
    filled.CopyFrom(card)
    filled.version = card.version or "1.0.0"
    filled.description = card.description or card.name
    if not card.capabilities.HasField("streaming"):
        filled.capabilities.streaming = True
    for modes in filled.default_input_modes, filled.default_output_modes:
        modes[:] = modes[:] or ["text/plain"]
    if not filled.skills:
        filled.skills.add(id="default", name=card.name, description=filled.description)
    for skill in filled.skills:
        skill.name = skill.name or skill.id
        skill.description = skill.description or skill.name
        skill.tags[:] = skill.tags[:] or [skill.id]
    for version in () if card.supported_interfaces else ("1.0", "0.3"):
        filled.supported_interfaces.add(
            url=url, protocol_binding="JSONRPC", protocol_version=version
        )
    return filled


async def _refuse_other_media(request: Request) -> Response | None:
    """Refuses a body that neither is JSON nor says so. a2a-sdk would call it a parse error."""
    if "json" in request.headers.get("Content-Type", "json").lower():
        return None
    try:
        await request.json()
    except (ValueError, RecursionError):
        error = ContentTypeNotSupportedError("The body must be JSON, as application/json.")
        return JSONResponse(build_error_response(None, error))
    return None


class _RequestHandler(DefaultRequestHandler):
    """Accepts T402's payment message, which a2a-sdk would refuse for having no parts."""

    def on_message_send(self, params: SendMessageRequest, context: ServerCallContext) -> Any:
        return super().on_message_send(_ensure_part(params), context)

    def on_message_send_stream(self, params: SendMessageRequest, context: ServerCallContext) -> Any:
        return super().on_message_send_stream(_ensure_part(params), context)


def _ensure_part(request: SendMessageRequest) -> SendMessageRequest:
    message = request.message
    if message.task_id and not message.parts and (message.metadata or request.metadata):
        message.parts.add(text="")
    return request


class _EchoExtensionsMiddleware:
    """Confirms the extensions that a request has activated, in the header that it used."""

    def __init__(self, app: ASGIApp, declared: set[str]) -> None:
        self._app = app
        self._declared = declared

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_echo(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name in _EXTENSION_HEADERS:
                    requested = get_requested_extensions(Headers(scope=scope).getlist(name))
                    if active := sorted(requested & self._declared):
                        MutableHeaders(scope=message)[name] = ", ".join(active)
            await send(message)

        await self._app(scope, receive, send_with_echo)
