"""`hire` with cards and servers as they are found in public, which often bend the protocol."""

import json

import httpx
import pytest
from a2a.types import AgentCard
from a2a_settlement.agentcard import build_settlement_extension
from starlette.responses import HTMLResponse, JSONResponse, Response

from clearhouse import AsyncClient
from clearhouse.a2a import Requester, TaskFailed, _task_client
from clearhouse.a2a._discovery import fetch_card, read_card
from clearhouse.errors import NoDeal, NotFound, Unavailable
from examples.stage import serving
from tests.support.scripted_agent import (
    CARD_PATH,
    ScriptedAgent,
    chunk,
    done,
    message,
    result,
    status,
    task,
)

pytestmark = pytest.mark.anyio

STREAMS = {"streaming": True}
PAY = {"uri": "urn:pay", "params": {"price": 3}}
ECHO = {"role": "user", "parts": [{"text": "hello"}]}
NOTE = {"parts": [{"text": "Working on it"}]}
BARE_ARTIFACT = {"parts": [{"kind": "text", "text": "HELLO"}]}
BARE_TASK = {"id": "t", "status": {"state": "completed"}, "artifacts": [BARE_ARTIFACT]}
BARE_CHUNK = {"id": "t", "artifact": BARE_ARTIFACT}
BARE_UPDATE = {"id": "t", "status": {"state": "completed", "timestamp": 17}, "final": True}


@pytest.fixture
def hire(opened, http):
    """Serves an agent that asks for no money, and hires it."""

    async def call(agent, path=""):
        url = await opened.enter_async_context(serving(agent))
        requester = Requester(AsyncClient("http://127.0.0.1:1", "", http=http), http=http)
        return await requester.hire(url + path, "hello", max_price=1)

    return call


async def card_of(agent, url="https://agent.test"):
    async with httpx.AsyncClient(transport=httpx.ASGITransport(agent)) as http:
        return await fetch_card(http, url)


@pytest.mark.parametrize(
    ("given", "card_at"),
    [
        ("/", CARD_PATH),
        ("", "/.well-known/agent.json"),
        ("/a%2Fb/", f"/a/b{CARD_PATH}"),
        (f"{CARD_PATH}?assistant_id=7", f"{CARD_PATH}?assistant_id=7"),
        ("?assistant_id=7", f"{CARD_PATH}?assistant_id=7"),
        ("/v1/card", "/v1/card"),
        ("/rpc", CARD_PATH),
    ],
)
async def test_the_card_is_found(given, card_at):
    card = await card_of(ScriptedAgent(card_at=card_at, url="/rpc"), f"https://agent.test{given}")
    assert card.supported_interfaces[0].url == "https://agent.test/rpc"


async def test_the_card_of_another_agent_on_the_host_is_not_taken():
    with pytest.raises(NotFound, match="HTTP 404"):
        await card_of(ScriptedAgent(url="/first"), "https://agent.test/second")


@pytest.mark.parametrize(
    ("written", "called"),
    [
        ("/rpc?v=1", "https://agent.test/rpc?v=1"),
        ("../rpc", "https://agent.test/a/rpc"),
        ("other.test/rpc", "https://other.test/rpc"),
        ("http://other.test/a%40b", "http://other.test/a%40b"),
        ("http://agent.test/rpc", "https://agent.test/rpc"),
        ("http://agent.test:8000/rpc", "http://agent.test:8000/rpc"),
        ("http://0.0.0.0:8000/", "https://agent.test/a/"),
        ("http://[::]:8080/invoke", "https://agent.test/a/invoke"),
        ("http://localhost:8000/a/rpc", "https://agent.test/a/rpc"),
        ("127.0.0.1:8000", "https://agent.test/a"),
        ("https://reader-YOUR_PROJECT_ID.example.com", "https://agent.test/a"),
        ("http://${HOST}:${PORT}/", "https://agent.test/a"),
        ("http://xn--/", "https://agent.test/a"),
        ("{AGENT_URL}", "https://agent.test/a"),
        ("", "https://agent.test/a"),
        (None, "https://agent.test/a"),
    ],
)
async def test_the_endpoint_is_one_that_can_be_called(written, called):
    agent = ScriptedAgent(card_at=f"/a{CARD_PATH}", url=written)
    card = await card_of(agent, "https://agent.test/a")
    assert card.supported_interfaces[0].url == called


async def test_a_card_has_at_most_100_interfaces():
    listed = [{"url": f"/{n}", "protocolBinding": "JSONRPC"} for n in range(1000)]
    card = await card_of(ScriptedAgent(url=None, supportedInterfaces=listed))
    assert len(card.supported_interfaces) == 100


async def test_a_card_on_loopback_may_name_another_port_there():
    card = await card_of(ScriptedAgent(url="http://localhost:81/"), "http://127.0.0.1:80")
    assert card.supported_interfaces[0].url == "http://localhost:81/"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
async def test_a_card_may_begin_with_a_byte_order_mark(encoding):
    agent = ScriptedAgent(name="Café")
    agent.card = Response(json.dumps(agent.card, ensure_ascii=False).encode(encoding))
    assert (await card_of(agent)).name == "Café"


@pytest.mark.parametrize(
    "flaw",
    [
        {"version": 1.0},
        {"provider": "Acme"},
        {"capabilities": {"streaming": True, "extensions": [PAY | {"required": "true"}, "urn:b"]}},
        {"securitySchemes": ["bearer"]},
        {"skills": [{"id": "shout", "examples": [{"input": "a"}]}, "sing"]},
    ],
)
def test_a_malformed_field_costs_neither_the_skills_nor_the_prices(flaw):
    agent = ScriptedAgent(capabilities={"streaming": "true", "extensions": [PAY]})
    card = read_card(agent.card | {"skills": [{"id": "shout"}]} | flaw)
    assert (card.skills[0].id, card.capabilities.streaming) == ("shout", True)
    assert card.capabilities.extensions[0].params["price"] == 3


@pytest.mark.parametrize(
    ("answer", "error", "cause"),
    [
        (JSONResponse({"name": "x" * 2**24}), NotFound, "larger than 16 MiB"),
        (HTMLResponse("<p>Sign in</p>"), NotFound, "not JSON"),
        (Response("[" * 100_000), NotFound, "not JSON"),
        (JSONResponse([]), NotFound, "no JSON object"),
        (JSONResponse({}), NotFound, "no agent card"),
        (JSONResponse({"url": "/", "capabilities": {"extensions": 1}}), NotFound, "malformed"),
        (Response(None, 302, {"Location": "mailto:me"}), NotFound, "not a URL"),
        (Response(status_code=401), NotFound, "HTTP 401"),
        (Response(status_code=429), Unavailable, "HTTP 429"),
        (Response(status_code=502), Unavailable, "HTTP 502"),
    ],
)
async def test_what_is_no_card_is_named(answer, error, cause):
    agent = ScriptedAgent()
    agent.card = answer
    with pytest.raises(error, match=cause):
        await card_of(agent)


@pytest.mark.parametrize(
    ("card", "methods"),
    [
        ({"protocolVersion": "0.2.6"}, ["message/send"]),
        ({"preferredTransport": "json-rpc"}, ["message/send"]),
        ({"preferredTransport": None, "protocolVersion": None}, ["SendMessage", "message/send"]),
        ({"protocolVersion": "1.0"}, ["SendMessage", "message/send"]),
        ({"capabilities": STREAMS}, ["message/stream", "message/send"]),
        ({"capabilities": ["streaming"]}, ["message/stream", "message/send"]),
    ],
)
async def test_the_agent_is_called_in_the_way_that_it_takes(hire, card, methods):
    agent = ScriptedAgent({"message/send": task("working"), "tasks/get": done()}, **card)
    assert ((await hire(agent)).text, agent.methods) == ("HELLO", [*methods, "tasks/get"])


@pytest.mark.parametrize("code", [-32004, -32600])
async def test_a_refused_stream_is_not_asked_for_again(hire, code):
    answers = {"message/stream": code, "message/send": task("input-required")}
    agent = ScriptedAgent(answers, capabilities=STREAMS)
    await (await hire(agent)).reply("this")
    assert agent.methods == ["message/stream", "message/send", "message/send"]


@pytest.mark.parametrize("code", [-32603, -32602, -32004])
async def test_a_call_that_may_have_run_is_not_repeated(hire, code):
    agent = ScriptedAgent({"message/send": code})
    with pytest.raises(TaskFailed, match="Refused"):
        await hire(agent)
    assert agent.methods == ["message/send"]


async def test_an_agent_with_only_grpc_is_no_deal(hire):
    with pytest.raises(NoDeal, match="no JSON-RPC"):
        await hire(ScriptedAgent(url="127.0.0.1:1", preferredTransport="GRPC"))


def holding(*parts):
    return task(artifacts=[result() | {"parts": list(parts)}])


@pytest.mark.parametrize(
    ("answer", "text"),
    [
        (message("HELLO"), "HELLO"),
        (task(status={"state": "completed", "message": message("HELLO")}), "HELLO"),
        (task(history=[message("hello", "user"), message("HELLO")]), "HELLO"),
        (task(history=[message("Hm"), message("hello", "user")]), ""),
        (done() | {"status": {"state": "completed", "timestamp": "2025-04-11T11:27:34"}}, "HELLO"),
        (holding({"kind": "data", "data": {"loud": True}}), '{"loud": true}'),
        (holding({"kind": "file", "file": {"uri": "urn:file:1"}}), "urn:file:1"),
        (holding({"kind": "file", "file": {"bytes": "AAE="}}), "AAE="),
        (holding({"type": "text", "text": "HELLO"}), "HELLO"),
        (BARE_TASK, "HELLO"),
        ({"role": "assistant", "parts": [{"text": "HELLO"}]}, "HELLO"),
        ([BARE_CHUNK, BARE_CHUNK | {"append": True}, BARE_CHUNK, BARE_UPDATE], "HELLOHELLO\nHELLO"),
        ([message("HELLO")], "HELLO"),
        ([task("working"), message("HELLO")], "HELLO"),
        ([chunk("HEL"), chunk("LO"), status("completed")], "HELLO"),
        ([chunk("HEL"), chunk("LO"), task()], "HELLO"),
        ([status("completed"), chunk("HELLO")], "HELLO"),
        ([status("working", "HELLO"), status("completed")], "HELLO"),
        ([task("working")], "POLLED"),
        ([ECHO, task("working"), NOTE, chunk("HELLO"), status("completed")], "HELLO"),
        ([NOTE, task("working"), ECHO], "POLLED"),
        ([task("working"), message("HELLO"), status("completed")], "HELLO"),
    ],
)
async def test_the_result_is_read_wherever_it_is(hire, answer, text):
    answers = {"message/send": answer, "message/stream": answer, "tasks/get": done("POLLED")}
    agent = ScriptedAgent(answers, capabilities={"streaming": isinstance(answer, list)})
    assert (await hire(agent)).text == text


@pytest.mark.parametrize(
    ("media_type", "layout"),
    [
        ("application/x-ndjson", "{}\r\n{}"),
        ("text/event-stream", "data:{}\n\ndata:{}\n\ndata: [DONE]\n\n"),
    ],
)
async def test_a_stream_may_be_framed_as_gateways_do(hire, media_type, layout):
    events = chunk("HEL\u2028LO"), status("completed")
    body = layout.format(*(json.dumps({"result": each}, ensure_ascii=False) for each in events))
    answers = {"message/stream": Response(body, media_type=media_type)}
    assert (await hire(ScriptedAgent(answers, capabilities=STREAMS))).text == "HEL\u2028LO"


async def test_a_time_without_a_zone_is_taken_in_a2a_1_0_too(hire):
    ended = {"state": "TASK_STATE_COMPLETED", "timestamp": "1970-01-01T00:00:07.5"}
    answers = {"SendMessage": {"task": {"id": "t", "status": ended}}}
    job = await hire(ScriptedAgent(answers, protocolVersion="1.0"))
    assert job.task.status.timestamp.ToMilliseconds() == 7500


@pytest.mark.parametrize("state", ["completed", "input-required"])
async def test_a_stream_that_stays_open_is_left(hire, monkeypatch, state):
    monkeypatch.setattr(_task_client, "_LINGER_S", 0.05)
    events = [task("working"), status(state, "Said"), ...]
    job = await hire(ScriptedAgent({"message/stream": events}, capabilities=STREAMS))
    assert (job.text, job.needs_input) == ("Said", state == "input-required")


async def test_a_result_that_comes_long_after_the_end_is_fetched(hire, monkeypatch):
    monkeypatch.setattr(_task_client, "_LINGER_S", 0.05)
    answers = {"message/stream": [status("completed"), ...], "tasks/get": done("LATE")}
    assert (await hire(ScriptedAgent(answers, capabilities=STREAMS))).text == "LATE"


@pytest.mark.parametrize(
    "answer",
    [
        ECHO,
        [ECHO],
        [ECHO, task("working"), status("failed")],
        [task("working"), NOTE, status("failed")],
        [task("working"), status("failed"), message("Sorry")],
    ],
)
async def test_an_echo_or_a_note_completes_nothing(hire, answer):
    answers = {"message/send": answer, "message/stream": answer}
    with pytest.raises(TaskFailed):
        await hire(ScriptedAgent(answers, capabilities={"streaming": isinstance(answer, list)}))


@pytest.mark.parametrize("streaming", [True, False])
@pytest.mark.parametrize("version", ["0.3", "1.0"])
@pytest.mark.parametrize(
    "answer",
    [
        {"Task": done()},
        {"kind": "task", "id": "t", "task": {"status": 7}},
        HTMLResponse("<p>Sign in</p>"),
        Response(b"\xff\xfe\xfd"),
        Response('{"result": {}}\n{"result": {}}', media_type="application/x-ndjson"),
        JSONResponse(7),
    ],
)
async def test_an_answer_that_is_not_a2a_fails_the_task(hire, answer, version, streaming):
    methods = "message/send", "message/stream", "SendMessage", "SendStreamingMessage"
    card = {"protocolVersion": version, "capabilities": {"streaming": streaming}}
    with pytest.raises(TaskFailed):
        await hire(ScriptedAgent(dict.fromkeys(methods, answer), **card))


async def test_only_a_result_is_paid(opened, requester, exchange, alice, bob):
    pricing = {"shout": {"baseTokens": 10}}
    paid = build_settlement_extension(
        exchange_urls=exchange.url, account_ids=bob.id, pricing=pricing
    )
    agent = ScriptedAgent(protocolVersion="0.2.6", capabilities={"extensions": [paid]})
    url = await opened.enter_async_context(serving(agent))
    for answer, cause in [
        (task("finished"), "Task.status.state"),
        (task(history=[message("Thinking")]), "empty"),
    ]:
        agent.answers["message/send"] = answer
        with pytest.raises(TaskFailed, match=cause):
            await requester.hire(url, "hello", max_price=10)
        assert alice.money() == (100, 0)
    agent.answers["message/send"] = message("HELLO")
    assert (await requester.hire(url, "hello", max_price=10)).status == "released"


async def test_a_message_within_a_task_is_paid_unless_the_task_has_failed(
    opened, requester, exchange, alice, bob
):
    pricing = {"shout": {"baseTokens": 10}}
    paid = build_settlement_extension(
        exchange_urls=exchange.url, account_ids=bob.id, pricing=pricing
    )
    answers = {"message/stream": [task("working"), message("HELLO")], "tasks/get": task("failed")}
    agent = ScriptedAgent(answers, capabilities=STREAMS | {"extensions": [paid]})
    url = await opened.enter_async_context(serving(agent))
    with pytest.raises(TaskFailed):
        await requester.hire(url, "hello", max_price=10)
    assert alice.money() == (100, 0)
    for answers["tasks/get"] in task("completed"), task("working"), -32001:
        job = await requester.hire(url, "hello", max_price=10)
        assert (job.status, job.text) == ("released", "HELLO")


async def test_a_task_is_followed_in_the_version_that_the_server_has(opened, http):
    url = await opened.enter_async_context(serving(ScriptedAgent({"tasks/get": done()})))
    card = AgentCard(supported_interfaces=[{"url": url, "protocol_version": "1.0"}])
    client = _task_client.TaskClient(http, card, [], None)
    await client.follow("t")
    assert client.task.artifacts[0].parts[0].text == "HELLO"
