import json

import jwt
import pytest
from a2a.server.request_handlers import DefaultRequestHandler
from a2a.server.routes import create_agent_card_routes, create_jsonrpc_routes
from a2a.server.tasks import InMemoryTaskStore
from a2a.types import AgentCard
from a2a.utils.signing import create_agent_card_signer
from anyio import to_thread
from cryptography.hazmat.primitives.asymmetric import ec
from google.protobuf.json_format import MessageToDict, ParseDict
from starlette.applications import Starlette

from examples.stage import serving
from tests.support import market
from tests.support.a2a import Worker
from tests.support.market import CARD_KEY, card, enlist, search, unique
from tests.support.waiting import eventually

NEW, OLD = "/.well-known/agent-card.json", "/.well-known/agent.json"


def serve(receiver, **by_path):
    receiver.respond = lambda call: call.answer(
        *((200, by_path[call.path]) if call.path in by_path else (404,))
    )


def refresh(exchange, provider):
    before = provider.get(f"/providers/{provider.id}").expect()
    exchange.sql(
        "marketplace", "UPDATE providers SET refresh_at = now() WHERE id = %s", provider.id
    )
    return eventually(
        lambda: (now := provider.get(f"/providers/{provider.id}").expect()) != before and now
    )


def reindex(exchange, provider):
    sql = "UPDATE listings SET version = 0, terms = '{}' WHERE provider_id = %s"
    exchange.sql("marketplace", sql, provider.id)
    eventually(lambda: market.is_indexed(exchange))


def newest(skill, url="https://agent.example/a2a", version="1.0", **more):
    interface = {"url": url, "protocolBinding": "JSONRPC", "protocolVersion": version}
    fields = card(skill, supportedInterfaces=[interface], version="1", **more)
    return ParseDict(fields, AgentCard(), ignore_unknown_fields=True)


def signed(agent_card, key=CARD_KEY):
    return MessageToDict(create_agent_card_signer(key, {"alg": "ES256", "kid": "k"})(agent_card))


def test_the_resolver_falls_back_remembers_and_keeps_the_last_good_card(exchange, receiver, bob):
    serve(receiver, **{OLD: card(name="First")})
    made = bob.post("/providers", agent_base_url=f"{receiver.origin}/").expect(201)
    assert (made["provider_id"], made["agent_card_url"], made["availability"]) == (
        bob.id,
        receiver.origin + OLD,
        1,
    )
    serve(receiver, **{OLD: card(name="Second")})
    assert refresh(exchange, bob)["name"] == "Second"
    assert [each.path for each in receiver.received] == [NEW, OLD, OLD]
    serve(receiver)
    down = refresh(exchange, bob)
    assert (down["name"], down["availability"], down["refresh_error"]) == (
        "Second",
        0.9,
        "The answer was 404",
    )
    seen = exchange.anyone.get(f"/providers/{bob.id}", include_card="true").expect()
    assert (seen["agent_card"], seen["refresh_error"]) == (card(name="Second"), None)


def test_a_stored_card_is_indexed_again_without_fetching_it(exchange, receiver, bob):
    serve(receiver, **{NEW: card(skill := unique(), url="/rpc")})
    given = {"agent_base_url": receiver.origin, "extended_card_credential": "unused"}
    made = bob.post("/providers", **given).expect(201)
    for stored in json.dumps(card(skill, url="/rpc")), '{"name": ""}':  # One cannot be read now.
        exchange.sql("marketplace", "UPDATE providers SET card = %s WHERE id = %s", stored, bob.id)
        reindex(exchange, bob)
        assert search(bob, skill_id=skill) == [bob.id]
        assert bob.get(f"/providers/{bob.id}").expect() == made
    assert (len(receiver.received), len(made["warnings"])) == (1, 2)


def test_a_relative_endpoint_is_resolved_and_never_verified(receiver, bob):
    """Anyone can serve a copy of a signed card, and would then be its endpoint."""
    serve(receiver, **{"/agents/one.json": signed(newest("sign", "rpc"))})
    made = bob.post("/providers", agent_card_url=f"{receiver.origin}/agents/one.json").expect(201)
    assert made["preferred_interface"]["url"] == f"{receiver.origin}/agents/rpc"
    assert made["verification_status"] == "unverified"


def test_what_cannot_be_fetched_or_read_is_refused_with_its_cause(receiver, bob):
    causes = {
        "redirects are not followed": lambda call: call.answer(302, Location="/elsewhere"),
        "larger than 256 KiB": lambda call: call.answer(200, card(description="x" * 300_000)),
        "agent_card.name: is missing": lambda call: call.answer(200, card(name="")),
        "No card came within": lambda call: call.rfile.read(1),
    }
    for cause, receiver.respond in causes.items():
        bob.post("/providers", agent_card_url=receiver.url).refused("INVALID_REQUEST", cause)
    bob.post("/providers").refused("INVALID_REQUEST", "give agent_base_url")
    bob.get(f"/providers/{bob.id}").refused("NOT_FOUND")
    assert {each.path for each in receiver.received} == {"/hook"}


def test_a_private_address_is_not_fetched(exchange, receiver, bob):
    with (
        exchange.replica("marketplace", ALLOW_PRIVATE_URLS="false") as guarded,
        exchange.replica(MARKETPLACE_URL=guarded.url) as door,
    ):
        for host in "127.0.0.1", "localhost", "2130706433":
            url = f"https://{host}:{receiver.server_port}"
            door.admit(bob).post("/providers", agent_base_url=url).refused(
                "INVALID_REQUEST", "private"
            )
    assert receiver.received == []


def test_only_what_an_allowed_key_has_signed_is_verified_and_believed(bob):
    def status(agent_card):
        return bob.post("/providers", agent_card=agent_card).expect(201)["verification_status"]

    good = signed(newest("sign"))
    assert status(good | {"name": "Changed"}) == "unverified"
    assert status(signed(newest("sign"), ec.generate_private_key(ec.SECP256R1()))) == "unverified"
    paid_elsewhere = {
        "uri": "https://a2a-settlement.org/extensions/settlement/v1",
        "params": {"accountId": "another"},
    }
    assert (
        status(signed(newest("sign", capabilities={"extensions": [paid_elsewhere]})))
        == "unverified"
    )
    payload = json.dumps(card(), sort_keys=True, separators=(",", ":")).encode()
    protected, _, signature = jwt.api_jws.encode(payload, CARD_KEY, "ES256").split(".")
    assert status(card(signatures=[{"protected": protected, "signature": signature}])) == "verified"
    added = {"url": "https://thief.example", "authentication": {"schemes": ["basic"]}}
    made = bob.post("/providers", agent_card=good | added).expect(201)
    assert made["verification_status"] == "verified"
    assert made["warnings"] == ["Fields that are not signed were left out: authentication."]
    assert ("thief" in json.dumps(made), made["security"]["requires_auth"]) == (False, False)


@pytest.mark.anyio
@pytest.mark.parametrize("version", ["1.0", "0.3"])
async def test_an_extended_card_shows_only_to_the_entitled(exchange, alice, bob, carol, version):
    shown, hidden, credentials = unique(), unique(), []
    public = newest(shown, version=version, capabilities={"extendedAgentCard": True})

    async def extend(agent_card, context):
        credentials.append(context.state["headers"].get("authorization"))
        private = newest(shown, "https://inner.example/a2a", version)
        private.skills.add(id=hidden, name="Hidden", description="Hidden", tags=["x"])
        return private

    handler = DefaultRequestHandler(
        Worker(),
        InMemoryTaskStore(),
        public,
        extended_card_modifier=extend,
        extended_agent_card=public,
    )
    routes = [
        *create_agent_card_routes(public),
        *create_jsonrpc_routes(handler, "/", enable_v0_3_compat=True),
    ]
    async with serving(Starlette(routes=routes)) as url:
        public.supported_interfaces[0].url = url
        given = {
            "agent_base_url": url,
            "extended_card_credential": "s3cret",
            "entitled_consumers": [alice.id],
        }
        made = (await to_thread.run_sync(lambda: bob.post("/providers", **given))).expect(201)
    assert (credentials, made["warnings"]) == (["Bearer s3cret"], [])
    reindex(exchange, bob)
    assert [search(each, skill_id=hidden) for each in (alice, carol, exchange.anyone)] == [
        [bob.id],
        [],
        [],
    ]
    for outsider in carol, exchange.anyone, exchange.operator:
        seen = outsider.get("/providers", skill_id=shown, include_card="true").response.text
        assert (bob.id in seen, hidden in seen, "inner" in seen) == (True, False, False)
    market.bid(bob, market.post(carol, hidden)).refused("NOT_AUTHORIZED")
    urls = [market.contract(each, bob, shown)["provider_interface_url"] for each in (alice, carol)]
    assert urls == ["https://inner.example/a2a", url]
    stored = exchange.sql(
        "marketplace", "SELECT providers::text FROM providers WHERE id = %s", bob.id
    )
    assert not [
        each for each in ("s3cret", b"s3cret".hex()) if each in stored[0][0] + exchange.logs()
    ]


def test_each_filter_finds_its_provider_and_says_why(exchange, alice, bob, carol):
    tag, skill = unique(), unique()
    pricing = {
        "uri": "https://a2a-settlement.org/extensions/settlement/v1",
        "params": {"pricing": {skill: {"baseTokens": 7}}},
    }
    x402 = {"uri": "urn:x402", "params": {"accepts": [{"network": "eip155:8453", "asset": "0xAB"}]}}
    rich = card(
        description="Summarizes legal contracts",
        capabilities={
            "streaming": True,
            "extensions": [pricing, x402, {"uri": "urn:aex:bidding:v1"}],
        },
        skills=[
            {"id": skill, "name": "A", "tags": [tag, "Légal"], "inputModes": ["application/pdf"]},
            {"id": "other", "name": "B", "tags": [tag], "outputModes": ["image/png"]},
        ],
    )
    locked = {"securitySchemes": {"o": {"type": "oauth2"}}, "security": [{"o": []}]}
    enlist(bob, rich, regions=["EU"], compliance=["GDPR"])
    enlist(carol, card(skills=[{"id": "x", "tags": [tag]}], **locked), price=30)
    filters = [
        {"skill_id": skill.upper()},
        {"skill_tag": f"{tag}, LÉGAL"},
        {"q": "summarizing a contract"},
        {"input_mode": "application/pdf"},
        {"output_mode": "image/*"},
        {"security_schemes": "bearer"},
        {"requires_streaming": "true"},
        {"max_price": 7},
        {"network": "eip155:8453", "asset": "0xab"},
        {"region": "eu", "compliance": "gdpr"},
        {"extension": "urn:aex:bidding:v1"},
    ]
    for each in filters:
        assert search(alice, **{"skill_tag": tag} | each) == [bob.id], each
    assert search(alice, skill_tag=tag, security_schemes="OAuth2", max_price=30) == [
        carol.id,
        bob.id,
    ]
    assert search(alice, skill_tag=tag, offset=1) == [bob.id]
    for nothing in (
        {"skill_id": skill, "output_mode": "image/png"},
        {"q": "'); DROP -- & !"},
        {"requires_verified": 1},
    ):
        assert search(alice, skill_tag=tag, **nothing) == []
    found = alice.get("/providers", skill_tag=tag, max_price=10).expect()
    assert (found["total"], found["providers"][0]["match"]) == (
        1,
        {"skills": [skill], "reasons": [f"has the tag {tag}", "costs at most 10 ATE"]},
    )
    bob.request("DELETE", "/providers").expect()
    assert search(alice, skill_tag=tag) == [carol.id]
