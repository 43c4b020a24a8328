"""What `create_app` answers to clients other than ours."""

import httpx
import pytest
from a2a.types import AgentCard

from clearhouse.a2a import create_app
from tests.support.a2a import Worker, message_v03, paying

pytestmark = pytest.mark.anyio

PATHS = "/.well-known/agent-card.json", "/.well-known/agent.json"


@pytest.fixture
async def served():
    card = AgentCard(name="B")
    transport = httpx.ASGITransport(create_app(Worker(), card))
    async with httpx.AsyncClient(transport=transport, base_url="http://agent.test") as http:
        yield http, card


@pytest.mark.parametrize("path", PATHS)
async def test_a_paid_agents_card_can_be_cached(sell, http, path):
    url = await sell() + path
    first = await http.get(url)
    etag = first.headers["ETag"]
    assert (first.headers["Cache-Control"], first.json()["name"]) == ("max-age=30", "B")
    assert (await http.head(url)).headers["ETag"] == etag
    for known in etag, f"W/{etag}", f'"other", {etag}', "*":
        again = await http.get(url, headers={"If-None-Match": known})
        assert (again.status_code, again.content) == (304, b"")
        for name in "ETag", "Cache-Control", "Last-Modified":
            assert again.headers[name] == first.headers[name]


async def test_a_card_that_has_changed_is_sent_again(served):
    http, card = served
    etag = (await http.get(PATHS[0])).headers["ETag"]
    card.description = "New"
    again = await http.get(PATHS[0], headers={"If-None-Match": etag})
    assert (again.json()["description"], again.headers["ETag"] == etag) == ("New", False)


async def test_the_cards_path_may_be_appended_to_the_url_on_the_card(served):
    http, _ = served
    card = (await http.get(PATHS[0])).json()
    assert (await http.get(card["url"] + PATHS[0])).json() == card


async def test_only_a_body_that_is_not_json_is_refused_for_its_media_type(served):
    http, _ = served

    async def post(media_type, **body):
        return (await http.post("/", headers={"Content-Type": media_type}, **body)).json()

    assert (await post("text/plain", content="hello"))["error"]["code"] == -32005
    assert (await post("application/json", content="hello"))["error"]["code"] == -32700
    answer = await post("application/x-www-form-urlencoded", json=message_v03("hello", {}))
    assert answer["result"]["status"]["state"] == "completed"


async def test_data_and_files_reach_a_paid_agent_and_come_back(sell, http, alice, bob):
    async def echo(context, task):
        await task.add_artifact(list(context.message.parts))
        await task.complete()

    parts = [
        {"kind": "data", "data": {"loud": True}},
        {"kind": "file", "file": {"bytes": "AAE=", "mimeType": "image/png", "name": "a.png"}},
    ]
    call = message_v03("", paying(escrow_id := alice.hold(bob)))
    call["params"]["message"]["parts"] = parts
    answer = (await http.post(await sell(worker=Worker(echo)), json=call)).json()
    assert answer["result"]["artifacts"][0]["parts"] == parts
    assert alice.escrow(escrow_id)["delivered_content"] == '{"loud": true}AAE='
