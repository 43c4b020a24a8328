"""Starts the server, over stdio or streamable HTTP. A `ValueError` here is for the user to read."""

import contextlib
import inspect
import logging
import socket
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from typing import Any

import httpx
import uvicorn
from mcp.server.auth.routes import build_resource_metadata_url
from mcp.server.auth.settings import AuthSettings
from mcp.server.mcpserver import Context, MCPServer
from mcp.server.mcpserver.exceptions import ToolError
from mcp.server.transport_security import TransportSecuritySettings
from mcp.types import CallToolResult, InputRequiredResult, TextContent
from pydantic import AnyHttpUrl, ValidationError
from starlette.applications import Starlette

from clearhouse import __version__, _urls
from clearhouse._client.base import is_api_key
from clearhouse._client.clients import AsyncClient
from clearhouse._mcp_server import budget, tools
from clearhouse._mcp_server.authentication import RefusedTokenMiddleware, TokenVerifier
from clearhouse._mcp_server.callers import Caller, reader_in
from clearhouse._mcp_server.guard import Guard
from clearhouse._mcp_server.jobs import Jobs
from clearhouse._mcp_server.paid_calls import PaidCalls
from clearhouse._mcp_server.refusals import Refusal
from clearhouse.credits._prices import Amount, PriceReader
from clearhouse.errors import ClearhouseError, NotAuthenticated
from clearhouse.models import Currency

_LOOPBACK = "127.0.0.1", "localhost", "[::1]"
_RETRIES = 3

_log = logging.getLogger("clearhouse.mcp")


@dataclass(frozen=True, slots=True, kw_only=True)
class Options:
    """The command's options. Amounts are as the user has typed them."""

    url: str | None = None
    api_key: str | None = None
    budget: str | None = None
    budget_per_day: str | None = None
    name: str = "mcp"
    confirm_above: str | None = None
    allow_private_urls: bool = False
    public_url: str | None = None
    issuer: str | None = None


class _Server(MCPServer[tools.Server]):
    async def call_tool(
        self,
        name: str,
        arguments: dict[str, Any],
        context: Context[tools.Server, Any] | None = None,
    ) -> CallToolResult | InputRequiredResult:
        """Gives one shape to the refusals of tools, of their resolvers and of arguments."""
        # Models fill optional arguments with null or empty text, and so do clients' forms.
        given = {key: value for key, value in arguments.items() if value not in (None, "")}
        try:
            return await super().call_tool(name, given, context)
        except ToolError as error:
            cause = error.__cause__
            if isinstance(cause, ValidationError) and type(error) is ToolError:
                faults = (f"{each['loc'][0]}: {each['msg']}." for each in cause.errors())
                cause = Refusal("INVALID_ARGUMENT", " ".join(faults))
            if not isinstance(cause, ClearhouseError):
                raise
            text = Refusal.of(cause).problem().model_dump_json(exclude_none=True, indent=2)
            return CallToolResult(content=[TextContent(type="text", text=text)], is_error=True)


@contextlib.asynccontextmanager
async def for_one_caller(options: Options) -> AsyncIterator[MCPServer[tools.Server]]:
    """Gives a server that spends through the user's own token, or one narrowed from the key."""
    async with AsyncClient(options.url, options.api_key, retries=_RETRIES) as owner:
        currencies = await _currencies(owner, options)
        caller = await _caller_with_budget(owner, currencies, options)
        if not caller.token.remaining:
            _log.warning("The token has no budget, so the model can spend all of the account.")
        threshold = _amount("--confirm-above", options.confirm_above, caller.prices)
        yield _build(options, threshold, caller)


@contextlib.asynccontextmanager
async def for_all_callers(options: Options, local_url: str) -> AsyncIterator[Starlette]:
    """Gives an app that has no credential of its own."""
    if options.budget or options.budget_per_day:
        raise ValueError("With --port each caller brings its own token, which has the budget.")
    async with AsyncClient(options.url, "", retries=_RETRIES) as exchange:
        currencies = await exchange.currencies()
        public_url = _urls.normalize(options.public_url or local_url).removesuffix("/mcp")
        resource = AnyHttpUrl(f"{public_url}/mcp")
        auth = AuthSettings.model_validate(
            {
                "issuer_url": _urls.normalize(options.issuer or exchange.url),
                "resource_server_url": resource,
                "scopes_supported": ["settlement:transact"],
                "validate_token_resource": False,  # The exchange checks the audience.
            }
        )
        threshold = _amount("--confirm-above", options.confirm_above, PriceReader(currencies))
        verifier = TokenVerifier(exchange.url, exchange._http, currencies)
        server = _build(options, threshold, None, auth=auth, token_verifier=verifier)
        app = server.streamable_http_app(transport_security=_security(public_url, local_url))
        app.add_middleware(
            RefusedTokenMiddleware, metadata_url=str(build_resource_metadata_url(resource))
        )
        yield app


async def serve_stdio(options: Options) -> None:
    async with for_one_caller(options) as server:
        await server.run_stdio_async()


async def serve_http(options: Options, host: str, port: int) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise ValueError(f"Cannot listen on {host} at port {port}: {error.strerror}.") from None
    with listener:
        url = str(httpx.URL(scheme="http", host=host, port=listener.getsockname()[1]))
        async with for_all_callers(options, url) as app:
            _log.info("Serving MCP at %s/mcp", url)
            config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=5)
            await uvicorn.Server(config).serve([listener])


def _build(
    options: Options, confirm_above: Amount | None, caller: Caller | None, **auth: Any
) -> _Server:
    guard = Guard(options.allow_private_urls)

    @contextlib.asynccontextmanager
    async def lifespan(_: object) -> AsyncIterator[tools.Server]:
        async with (
            guard.http,
            contextlib.aclosing(Jobs(guard)) as jobs,
            contextlib.aclosing(PaidCalls(guard)) as paid_calls,
        ):
            yield tools.Server(jobs, paid_calls, confirm_above, caller)

    server = _Server(
        "clearhouse",
        title="Clearhouse",
        instructions=tools.INSTRUCTIONS,
        version=__version__,
        lifespan=lifespan,
        log_level=None,
        **auth,
    )
    for tool, hints in tools.TOOLS.items():
        server.add_tool(tool, description=inspect.getdoc(tool), annotations=hints)
    return server


async def _currencies(owner: AsyncClient, options: Options) -> list[Currency]:
    if not owner._api_key:
        raise ValueError(
            f"There is no key for {owner.url}. Set A2A_EXCHANGE_URL and A2A_EXCHANGE_API_KEY. "
            "`clearhouse register` opens an account."
        )
    if is_api_key(owner._api_key) and not (options.budget or options.budget_per_day):
        raise ValueError(
            "An API key can spend all of its account. Say how much the model may spend, with "
            "--budget or --budget-per-day, or give it a token in place of the key."
        )
    return await owner.currencies()


async def _caller_with_budget(
    owner: AsyncClient, currencies: Sequence[Currency], options: Options
) -> Caller:
    if not (options.budget or options.budget_per_day):
        return await Caller.of(owner, currencies)
    prices = PriceReader(currencies)
    total = _amount("--budget", options.budget, prices)
    prices = reader_in(currencies, total.currency.code) if total else prices
    per_day = _amount("--budget-per-day", options.budget_per_day, prices)
    allowance = budget.Allowance(options.name, total, per_day)
    token = await budget.token_for(owner, allowance)
    try:
        client = AsyncClient(owner.url, token, retries=_RETRIES, http=owner._http)
        return await Caller.of(client, currencies)
    except NotAuthenticated as error:
        raise budget.token_ended(error, allowance) from None


def _amount(option: str, text: str | None, prices: PriceReader) -> Amount | None:
    try:
        return None if text is None else prices.read(text)
    except ValueError as error:
        raise ValueError(f"{option}: {error}") from None


def _security(public_url: str, local_url: str) -> TransportSecuritySettings:
    """Allows only the server's own origins. The Host header is checked only on loopback."""
    public = httpx.URL(public_url)
    name = public.netloc.decode()
    return TransportSecuritySettings(
        validate_host=_urls.is_local(local_url),
        allowed_hosts=[name, *(f"{each}:*" for each in _LOOPBACK)],
        allowed_origins=[f"{public.scheme}://{name}", *(f"http://{each}:*" for each in _LOOPBACK)],
    )
