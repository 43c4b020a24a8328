"""Adds a paid tool to an MCP server, with the schemas that the function alone would have."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import quote
from weakref import WeakKeyDictionary

from anyio.from_thread import start_blocking_portal
from mcp.server.mcpserver import Context, MCPServer
from mcp.server.mcpserver.tools import Tool
from mcp.types import CallToolResult
from x402 import ResourceInfo
from x402.http.types import PaymentOption

from clearhouse.credits import Seller
from clearhouse.credits._prices import Price
from clearhouse.credits._seller import DEFAULT_HOLD_S
from clearhouse.mcp._sale import ToolPaywall
from clearhouse.mcp._transport import PAYMENT

Function = TypeVar("Function", bound=Callable[..., Any])

_CONTEXT = "clearhouse_context"
_default_sellers: WeakKeyDictionary[MCPServer[Any], Seller] = WeakKeyDictionary()


def paid_tool(
    server: MCPServer[Any],
    price: Price | None = None,
    *,
    upto: Price | None = None,
    seller: Seller | None = None,
    hold_s: int = DEFAULT_HOLD_S,
    resource: str | None = None,
    **tool: Any,
) -> Callable[[Function], Function]:
    """Adds a function to a server as a tool that is paid for by x402. It replaces `@server.tool()`.

    The price is held before the function runs. A call costs nothing if the function raises, returns
    an error or a result that its schema forbids, or is cancelled.

    Args:
        server: The server to add the tool to.
        price: What each call costs, written as for `Seller.exact`.
        upto: The most that a call costs, in place of `price`. The tool lowers it with `charge`.
        seller: Who is paid. Defaults to one `Seller()` for the server, which reads the environment.
        hold_s: How long the money is held, in seconds. A tool that takes longer is not paid.
        resource: The URL that a payment is bound to. Defaults to `mcp://tool/<name>`.
        **tool: The arguments of `server.tool`, such as `name` or `description`.

    Returns:
        A decorator for a sync or an async function. It returns the function unchanged.

    Raises:
        TypeError: There is no server, or not exactly one of `price` and `upto`.
        ValueError: The price or `hold_s` is not valid, or the server already has a tool of this
            name.
        ClearhouseError: No `seller` is given, and creating the default `Seller` has failed.
    """
    if not isinstance(server, MCPServer):
        raise TypeError("paid_tool needs the server first, as in @paid_tool(server, '0.0004').")
    asked = upto if price is None else price
    if asked is None or callable(asked) or (price is not None and upto is not None):
        raise TypeError("paid_tool needs an amount in either `price` or `upto`.")
    payee = seller or _default_sellers.get(server) or _default_sellers.setdefault(server, Seller())
    option = (payee.upto if price is None else payee.exact)(asked, hold_s=hold_s).accepts
    assert isinstance(option, PaymentOption)

    def add(function: Function) -> Function:
        plain = Tool.from_function(function, **tool)
        # The server keeps the first tool of a name, so after `@server.tool()` this would be free.
        if plain.name in _tool_names(server):
            raise ValueError(f"The server has a tool {plain.name!r}. Use paid_tool in its place.")
        url = resource or f"mcp://tool/{quote(plain.name)}"
        server.add_tool(
            _with_paywall(ToolPaywall(payee, option, ResourceInfo(url=url)), plain), **tool
        )
        return function

    return add


def _tool_names(server: MCPServer[Any]) -> set[str]:
    """Lists the server's tools, including any that a subclass hides from its clients."""
    # The only public list is async, and a decorator may run inside an event loop or outside one.
    with start_blocking_portal() as portal:
        return {each.name for each in portal.call(MCPServer.list_tools, server)}


def _with_paywall(paywall: ToolPaywall, tool: Tool) -> Callable[..., Any]:
    """Returns a function with the tool's signature, which also takes the request's context."""
    signature = inspect.signature(tool.fn, eval_str=True)
    # The server passes a parameter that has an alias under that alias.
    names = {
        field.alias: name
        for name, field in tool.fn_metadata.arg_model.model_fields.items()
        if field.alias and name in signature.parameters
    }

    async def run(arguments: dict[str, Any]) -> CallToolResult:
        keywords = {names.get(key, key): value for key, value in arguments.items()}
        returned = await tool.fn_metadata.call_fn(tool.fn, tool.is_async, keywords)
        result = tool.fn_metadata.convert_result(returned)
        if not isinstance(result, CallToolResult):
            raise TypeError("A payment buys one round. Ask for input with a Resolve parameter.")
        # The server checks what we return once more. It must not fail only after the capture.
        tool.fn_metadata.convert_result(result)
        return result

    @functools.wraps(tool.fn)
    async def paid(**arguments: Any) -> CallToolResult:
        context = arguments[tool.context_kwarg] if tool.context_kwarg else arguments.pop(_CONTEXT)
        sent = (context.request_context.meta or {}).get(PAYMENT)
        return await paywall.sell(sent, functools.partial(run, arguments))

    parameters = list(signature.parameters.values())
    if not tool.context_kwarg:
        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters.append(inspect.Parameter(_CONTEXT, keyword, annotation=Context))
    paid.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    paid.__annotations__ = {
        each.name: each.annotation for each in parameters if each.annotation is not each.empty
    }
    return paid
