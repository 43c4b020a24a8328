"""Redirects are followed within an agent's origin, and nothing is sent to any other."""

import httpx
import pytest
from a2a.server.request_handlers import DefaultRequestHandler
from a2a.server.routes import create_agent_card_routes, create_jsonrpc_routes, create_rest_routes
from a2a.server.tasks import InMemoryTaskStore
from a2a.types import AgentCard
from starlette.applications import Starlette
from starlette.routing import Mount

from clearhouse import AsyncClient
from clearhouse.a2a import PaidExecutor, Requester, TaskFailed, create_app
from clearhouse.errors import NotFound
from examples.stage import serving
from tests.support.a2a import Worker, question
from tests.support.scripted_agent import CARD_PATH, ScriptedAgent, done, redirecting, task

pytestmark = pytest.mark.anyio


class Recording(httpx.ASGITransport):
    """Gives every request to one app, whatever its host, so that nothing leaves the process."""

    def __init__(self, app):
        super().__init__(app)
        self.requests = []

    async def handle_async_request(self, request):
        self.requests.append(request)
        return await super().handle_async_request(request)


async def hire(transport, url="https://agent.test", **options):
    async with (
        AsyncClient("http://127.0.0.1:1", "") as unused,
        httpx.AsyncClient(transport=transport, **options) as http,
    ):
        return await Requester(unused, http=http).hire(url, "hello", max_price=1)


def moving(old, new):
    return lambda request: new if str(request.url) == old else None


def under_new(request):
    path = request.url.path
    return None if path.startswith("/new/") else str(request.url.replace(path=f"/new{path}"))


@pytest.mark.parametrize("streaming", [True, False])
@pytest.mark.parametrize("binding", ["JSONRPC", "HTTP+JSON"])
@pytest.mark.parametrize("version", ["1.0", "0.3"])
async def test_the_card_and_each_kind_of_call_is_redirected(
    opened, http, version, binding, streaming
):
    card = AgentCard(name="A", description="A", version="1", capabilities={"streaming": streaming})
    handler = DefaultRequestHandler(Worker(question), InMemoryTaskStore(), card)
    routes = [
        *create_agent_card_routes(card),
        *create_jsonrpc_routes(handler, "/", enable_v0_3_compat=True),
        *create_rest_routes(handler, enable_v0_3_compat=True),
    ]
    app = redirecting(Starlette(routes=[Mount("/new", routes=routes)]), under_new)
    url = await opened.enter_async_context(serving(app))
    opened.push_async_callback(handler.aclose)
    card.supported_interfaces.add(url=url, protocol_binding=binding, protocol_version=version)
    unused = AsyncClient("http://127.0.0.1:1", "", http=http)
    job = await Requester(unused, http=http).hire(url, "hello", max_price=1)
    assert (job.needs_input, job.text) == (True, "How loud?")
    await job.cancel()
    call = {"jsonrpc": "2.0", "id": 1, "method": "tasks/get", "params": {"id": job.task.id}}
    stored = (await http.post(f"{url}/new/", json=call)).json()
    assert stored["result"]["status"]["state"] == "canceled"


@pytest.mark.parametrize("code", [301, 302, 307, 308])
async def test_each_hop_has_the_body_and_the_callers_credentials(code):
    answers = {"message/send": task("working"), "tasks/get": done()}
    agent = ScriptedAgent(answers, endpoint="/agent/", url="/agent")
    transport = Recording(redirecting(agent, moving("https://agent.test/agent", "agent/"), code))
    job = await hire(transport, auth=("me", "secret"), headers={"X-Key": "k"}, cookies={"a": "b"})
    assert (job.text, agent.methods) == ("HELLO", ["message/send", "tasks/get"])
    assert [each.url.path for each in transport.requests[1:]] == ["/agent", "/agent/"] * 2
    first, second = transport.requests[1:3]
    assert (second.content, dict(second.headers)) == (first.content, dict(first.headers))
    assert {"authorization", "x-key", "cookie"} <= set(second.headers)


async def test_after_a_303_the_answer_is_fetched_and_the_task_is_not_sent_again():
    def respond(request):
        if request.url.path == CARD_PATH:
            return httpx.Response(200, json=ScriptedAgent().card)
        if request.url.path == "/":
            return httpx.Response(303, headers={"Location": "/answers/1"})
        assert (request.method, request.content) == ("GET", b"")
        return httpx.Response(200, json={"jsonrpc": "2.0", "id": 1, "result": done()})

    assert (await hire(httpx.MockTransport(respond))).text == "HELLO"


@pytest.mark.parametrize(
    ("start", "location", "reached"),
    [
        ("http://agent.test", "https://agent.test/rpc", "https://agent.test/rpc"),
        ("http://agent.test:81", "https://agent.test:81/rpc", "https://agent.test:81/rpc"),
        ("https://agent.test", "http://agent.test/rpc", "https://agent.test/rpc"),
        ("https://agent.test", "HTTPS://Agent.Test:443/rpc", "https://agent.test/rpc"),
    ],
)
async def test_https_is_taken_up_and_never_given_up(start, location, reached):
    agent = ScriptedAgent(endpoint="/rpc", url="/")
    transport = Recording(redirecting(agent, moving(f"{start}/", location)))
    assert (await hire(transport, start)).text == "HELLO"
    assert transport.requests[-1].url == reached


@pytest.mark.parametrize("code", [301, 302, 303, 307, 308])
@pytest.mark.parametrize(
    "location",
    [
        "https://other.test/?sig=secret",
        "//other.test/",
        "https://agent.test:8443/",
        "http://agent.test:443/",
        "https://www.agent.test/",
        "https://agent.test@other.test/",
        "ftp://agent.test/",
    ],
)
async def test_another_origin_gets_nothing(location, code):
    transport = Recording(
        redirecting(ScriptedAgent(), moving("https://agent.test/", location), code)
    )
    with pytest.raises(TaskFailed, match="redirects to another origin") as failure:
        await hire(transport)
    assert (failure.value.code, failure.value.retryable) == ("REDIRECT_REFUSED", False)
    assert ("secret" in str(failure.value), len(transport.requests)) == (False, 2)


async def test_a_card_is_not_taken_from_another_origin():
    transport = Recording(redirecting(ScriptedAgent(), lambda request: "https://other.test/card"))
    with pytest.raises(NotFound, match=r"another origin, 'https://other\.test/card'"):
        await hire(transport)
    assert {each.url.host for each in transport.requests} == {"agent.test"}


async def test_a_client_that_follows_redirects_leaves_the_origin_without_its_login():
    moved = moving("https://agent.test/", "https://other.test/")
    transport = Recording(redirecting(ScriptedAgent(), moved))
    assert (await hire(transport, follow_redirects=True, auth=("me", "secret"))).text == "HELLO"
    last = transport.requests[-1]
    assert (last.url.host, "authorization" in last.headers) == ("other.test", False)


async def test_a_loop_ends():
    transport = Recording(redirecting(ScriptedAgent(), moving("https://agent.test/", "/")))
    with pytest.raises(TaskFailed, match="more than 5 redirects"):
        await hire(transport)
    assert len(transport.requests) == 1 + 6


async def test_a_paid_agent_that_is_mounted_under_a_prefix_is_paid(
    opened, requester, async_client_of, http, bob
):
    executor = PaidExecutor(Worker(), async_client_of(bob), {"shout": 10})
    agent = create_app(executor, AgentCard(name="B"))
    app = Starlette(routes=[Mount("/agent", agent)], lifespan=agent.router.lifespan_context)
    url = await opened.enter_async_context(serving(app)) + "/agent"
    assert (await http.get(url + CARD_PATH)).json()["url"] == f"{url}/"
    card = await executor.declare(AgentCard(name="B", capabilities={"streaming": True}))
    card.supported_interfaces.add(url=url, protocol_binding="JSONRPC", protocol_version="1.0")
    for each in url, card:
        job = await requester.hire(each, "hello", max_price=10)
        assert (job.text, job.status) == ("HELLO", "released")
    assert bob.money() == (120, 0)


async def test_the_escrow_of_a_task_that_is_redirected_elsewhere_is_refunded(
    opened, requester, async_client_of, receiver, alice, bob
):
    executor = PaidExecutor(Worker(), async_client_of(bob), {"shout": 10})
    agent = create_app(executor, AgentCard(name="B"))
    app = redirecting(agent, lambda request: request.method == "POST" and receiver.url)
    with pytest.raises(TaskFailed, match=receiver.origin) as failure:
        await requester.hire(await opened.enter_async_context(serving(app)), "hi", max_price=10)
    assert (failure.value.job.status, alice.money(), receiver.received) == (
        "refunded",
        (100, 0),
        [],
    )
