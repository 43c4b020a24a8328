"""Paid MCP tools, called by the official client over HTTP, with a real exchange."""

import asyncio
import threading
import types
from typing import Annotated

import mcp
import pytest
from mcp.server.mcpserver import Context, Elicit, MCPServer, Resolve
from mcp.server.mcpserver.exceptions import ToolError
from mcp.types import CallToolResult, ElicitResult, TextContent
from pydantic import BaseModel, Field
from x402 import PaymentRequired

from clearhouse import errors
from clearhouse.credits import Buyer, Seller
from clearhouse.mcp import call_tool, charge, paid_tool
from examples.stage import serving
from tests.support.waiting import eventually_async

pytestmark = pytest.mark.anyio
both_protocols = pytest.mark.parametrize("client", ["2025-11-25", "2026-07-28"], indirect=True)


class Forecast(BaseModel):
    city: str
    degrees: int


class Name(BaseModel):
    name: str


def ask_name():
    return Elicit("Who asks?", Name)


def forecast(city: "Annotated[str, Field(alias='in')]", days: int = 1) -> "Forecast":
    """Tells the weather."""
    return Forecast(city=city, degrees=20 + days)


async def count(text: str, context: Context) -> int:
    await context.report_progress(1)
    charge(len(text))
    return len(text)


@pytest.fixture
def seller(client_of, bob):
    return Seller(client_of(bob))


@pytest.fixture
def buyer(client_of, alice):
    return Buyer(client_of(alice), max_price=20)


@pytest.fixture
async def shop(opened, seller):
    """The tool `wait` adds to `runs`, and then waits for `gate`."""
    server = MCPServer("shop", log_level=None)
    shop = types.SimpleNamespace(runs=[], gate=asyncio.Event(), thread_gate=threading.Event())
    paid_tool(server, 10, seller=seller)(forecast)
    paid_tool(server, upto=20, seller=seller)(count)
    paid_tool(server, 21, seller=seller, name="dear")(forecast)
    server.tool(name="free_forecast")(forecast)
    server.tool(name="free_count")(count)

    @paid_tool(server, upto=20, seller=seller)
    def in_thread(used: int):
        charge(used)
        return "Done"

    @paid_tool(server, 10, seller=seller)
    def fail(how: str) -> int:
        if how == "result":
            return CallToolResult(content=[TextContent(type="text", text="No")], is_error=True)
        if how == "charge":
            charge(1)
        if how != "schema":
            raise {"crash": RuntimeError, "refusal": ToolError}[how]("No")
        return "No number"

    @paid_tool(server, 10, seller=seller)
    async def wait() -> str:
        shop.runs.append(None)
        await shop.gate.wait()
        return "Done"

    @paid_tool(server, 10, seller=seller)
    def wait_in_thread() -> str:
        shop.runs.append(None)
        shop.thread_gate.wait(60)
        return "Done"

    @paid_tool(server, 10, seller=seller)
    def greet(who: Annotated[Name, Resolve(ask_name)]) -> str:
        return f"Hello, {who.name}"

    shop.url = await opened.enter_async_context(serving(server.streamable_http_app()))
    return shop


@pytest.fixture
async def client(request, shop):
    async def answer(context, question):
        return ElicitResult(action="accept", content={"name": "Alice"})

    version = getattr(request, "param", "2026-07-28")
    mode = "legacy" if version < "2026" else "auto"
    async with mcp.Client(f"{shop.url}/mcp", mode=mode, elicitation_callback=answer) as connected:
        assert connected.protocol_version == version
        yield connected


def paid(result):
    return int(result.meta["x402/payment-response"]["amount"])


async def payment_for(client, buyer, name):
    offer = PaymentRequired.model_validate((await client.call_tool(name)).structured_content)
    return {"x402/payment": (await buyer.client.create_payment_payload(offer)).model_dump()}


@both_protocols
async def test_a_paid_tool_keeps_its_schemas_and_names_its_price(client, bob):
    tools = {each.name: each for each in (await client.list_tools()).tools}
    for name in "forecast", "count":
        assert tools[name] == tools[f"free_{name}"].model_copy(update={"name": name})
    assert tools["forecast"].output_schema["required"] == ["city", "degrees"]
    result = await client.call_tool("forecast", {"in": "Oslo"})
    offer = PaymentRequired.model_validate(result.structured_content)
    assert offer == PaymentRequired.model_validate_json(result.content[0].text)
    assert (result.is_error, offer.resource.url) == (True, "mcp://tool/forecast")
    assert [(each.scheme, each.amount, each.pay_to) for each in offer.accepts] == [
        ("exact", "10", bob.id)
    ]


@both_protocols
async def test_a_call_costs_its_price_or_what_it_used(client, buyer, alice, bob):
    fixed = await call_tool(client, "forecast", {"in": "Oslo", "days": 2}, buyer=buyer)
    assert (fixed.structured_content, paid(fixed)) == ({"city": "Oslo", "degrees": 22}, 10)
    by_use = await asyncio.gather(
        call_tool(client, "count", {"text": "abc"}, buyer=buyer),
        call_tool(client, "in_thread", {"used": 7}, buyer=buyer),
        call_tool(client, "in_thread", {"used": 0}, buyer=buyer),
    )
    assert [paid(each) for each in by_use] == [3, 7, 0]
    assert by_use[0].structured_content == {"result": 3}
    greeting = await call_tool(client, "greet", buyer=buyer)
    assert (greeting.content[0].text, paid(greeting)) == ("Hello, Alice", 10)
    free = await call_tool(client, "free_forecast", {"in": "Oslo"}, buyer=buyer)
    assert (free.is_error, alice.money(), bob.money()) == (False, (66, 0), (130, 0))


@both_protocols
async def test_a_tool_that_fails_costs_nothing(client, buyer, alice, bob):
    calls = [("fail", {"how": how}) for how in ("crash", "refusal", "result", "schema", "charge")]
    for name, arguments in *calls, ("in_thread", {"used": 21}), ("forecast", {}):
        result = await call_tool(client, name, arguments, buyer=buyer)
        assert (result.is_error, alice.money()) == (True, (100, 0)), arguments
    assert bob.money() == (100, 0)


@both_protocols
async def test_a_call_that_is_cancelled_costs_nothing(shop, client, buyer, alice):
    call = asyncio.create_task(call_tool(client, "wait", buyer=buyer))
    await eventually_async(lambda: shop.runs)
    assert alice.money() == (89, 11)
    call.cancel()
    await eventually_async(lambda: alice.money() == (100, 0))


async def test_a_cancellation_does_not_make_finished_work_free(shop, client, buyer, bob):
    call = asyncio.create_task(call_tool(client, "wait_in_thread", buyer=buyer))
    await eventually_async(lambda: shop.runs)
    call.cancel()
    await asyncio.wait([call])
    await client.call_tool("free_forecast", {"in": "Oslo"})  # It follows the cancellation.
    shop.thread_gate.set()
    await eventually_async(lambda: bob.money() == (110, 0))


async def test_a_payment_buys_one_call_of_the_tool_that_it_names(shop, client, buyer, bob):
    shop.gate.set()
    meta = await payment_for(client, buyer, "wait")
    other = (await client.call_tool("forecast", {"in": "Oslo"})).structured_content
    disguised = meta["x402/payment"] | {"accepted": other["accepts"][0], "resource": None}
    refusals = [
        (meta["x402/payment"], "No matching payment requirements"),
        (disguised, "payment_mismatch"),
        (disguised | {"payload": disguised["payload"] | {"phase": "cancel"}}, "invalid_payload"),
        ("Money", "invalid_payload"),
    ]
    for sent, reason in refusals:
        result = await client.call_tool("forecast", {"in": "Oslo"}, meta={"x402/payment": sent})
        assert result.structured_content["error"] == reason
    results = await asyncio.gather(*(client.call_tool("wait", meta=meta) for _ in range(10)))
    assert sorted(each.is_error for each in results) == [False] + [True] * 9
    assert (len(shop.runs), bob.money()) == (1, (110, 0))


async def test_a_buyer_learns_why_it_has_not_paid(client, client_of, alice):
    buyer = Buyer(client_of(alice.delegate(scope="settlement:transact", per_day=5)), max_price=20)
    with pytest.raises(errors.NoDeal, match="max_price is 20 ATE"):
        await call_tool(client, "dear", {"in": "Oslo"}, buyer=buyer)
    with pytest.raises(errors.PaymentFailed) as raised:
        await call_tool(client, "forecast", {"in": "Oslo"}, buyer=buyer)
    assert (raised.value.code, alice.money()) == ("SPENDING_LIMIT_EXCEEDED", (100, 0))


def test_a_wrong_decoration_is_refused_at_the_start(seller):
    server = MCPServer("shop", log_level=None)
    for prices in {}, {"price": 1, "upto": 2}:
        with pytest.raises(TypeError, match="either `price` or `upto`"):
            paid_tool(server, seller=seller, **prices)
    with pytest.raises(TypeError, match="needs the server first"):
        paid_tool(forecast)
    with pytest.raises(ValueError, match="finer than the currency"):
        paid_tool(server, "0.5", seller=seller)
    with pytest.raises(ValueError, match="Use paid_tool in its place"):
        paid_tool(server, 1, seller=seller)(server.tool()(forecast))
