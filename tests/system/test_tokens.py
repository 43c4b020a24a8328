"""Tokens that the exchange issues."""

import json
import re
import uuid

import jwt
import pytest
from standardwebhooks import Webhook

from clearhouse_gateway.server.routes import API_ROUTES
from clearhouse_gateway.tokens.scopes import Scope, expand
from tests.support import pages
from tests.support.issuer import NAMESPACE
from tests.support.waiting import eventually


def verified(door, token):
    keys = jwt.PyJWKSet.from_dict(door.anyone.get(f"{door.url}/.well-known/jwks.json").expect())
    key = keys[jwt.get_unverified_header(token.credential)["kid"]]
    return jwt.decode(token.credential, key, ["ES256"], options={"verify_aud": False})


@pytest.mark.parametrize("scope", Scope)
def test_a_token_opens_exactly_the_routes_of_its_scope(exchange, alice, scope):
    token = exchange.operator.delegate(scope=scope, account_id=alice.id)
    for route in API_ROUTES:
        if route.access.needs_credential:
            name, needed = route.name, route.access.scopes
            method, path = re.sub(r"{\w+}", str(uuid.uuid4()), name).replace("/v1", "").split()
            answer = token.request(method, path, content=b"{}")
            opens = needed is None or bool(set(needed) & expand(frozenset([scope])))
            assert (answer.code != "INSUFFICIENT_SCOPE") == opens, (name, answer)


def test_no_token_touches_an_accounts_keys_or_webhook(exchange, alice, receiver):
    admin = exchange.operator.delegate(scope="settlement:admin", account_id=alice.id)
    for token in admin, alice.delegate():
        token.post("/accounts/rotate-key").refused("INSUFFICIENT_SCOPE", "API key")
        token.post("/accounts/admin/reset-key", account_id=alice.id).refused("INSUFFICIENT_SCOPE")
    token.put("/accounts/webhook", url=receiver.url).refused("INSUFFICIENT_SCOPE")
    alice.subscribe(receiver)
    admin.get("/accounts/webhook").refused("NOT_FOUND")  # As a mediator it has one of its own.
    admin.request("DELETE", "/accounts/webhook").expect()
    assert alice.get("/accounts/webhook").expect()["webhook_url"] == receiver.url


def test_transact_pays_and_reads_but_does_not_dispute(alice, bob):
    token = alice.delegate(scope="settlement:transact", agent_id=bob.id)
    token.release(token.hold(bob)).expect()
    token.refund(token.hold(bob)).expect()
    token.dispute(token.hold(bob)).refused("INSUFFICIENT_SCOPE", "settlement:dispute:file")
    assert token.money() == alice.money() == (78, 11)


def test_only_the_operator_grants_the_privileged_scopes(exchange, alice, bob):
    for scope in "settlement:admin", "settlement:read settlement:dispute:resolve":
        alice.issue(scope=scope).refused("DELEGATION_DENIED", scope.split()[-1])
    bob.dispute(escrow_id := alice.hold(bob)).expect()
    grant = {"scope": "settlement:dispute:resolve"}
    party = exchange.operator.delegate(**grant, account_id=bob.id)
    party.resolve(escrow_id, "release").refused("NOT_AUTHORIZED", "no party")
    mediator = exchange.operator.delegate(**grant)
    assert escrow_id in str(mediator.get("/disputes", status="open").expect())
    assert mediator.status_of(escrow_id) == "disputed"
    mediator.resolve(escrow_id, "refund").expect()
    accountless = exchange.operator.delegate(scope="settlement:transact")
    accountless.get(f"/exchange/escrows/{escrow_id}").refused("NOT_AUTHORIZED")
    assert accountless.get("/exchange/escrows").expect()["escrows"] == []
    accountless.get("/exchange/balance", account_id=alice.id).refused("NOT_AUTHORIZED")


def test_as_requester_a_token_has_only_the_escrows_made_under_it(alice, bob):
    parent, stranger = alice.delegate(transferable=True), alice.delegate()
    child = parent.delegate()
    by_key, by_parent, by_child = (payer.hold(bob) for payer in (alice, parent, child))
    as_provider = bob.hold(alice)
    for token, escrow_id in (parent, by_key), (child, by_parent), (stranger, by_child):
        for act in token.release, token.refund, token.dispute:
            act(escrow_id).refused("NOT_AUTHORIZED")
        token.get(f"/exchange/escrows/{escrow_id}").refused("NOT_AUTHORIZED")
        token.create(bob, depends_on=[escrow_id]).refused("NOT_AUTHORIZED")
    listed = parent.get("/exchange/escrows").expect()
    assert [each["id"] for each in listed["escrows"]] == [as_provider, by_child, by_parent]
    parent.release(by_child).expect()
    alice.release(by_parent).expect()


@pytest.mark.parametrize(
    ("wider", "naming"),
    [
        ({"scope": "settlement:dispute:file"}, "dispute:file"),
        ({"per_transaction": 21}, "per_transaction"),
        ({"per_day": 101}, "per_day"),
        ({"currency": "USDC"}, "only ATE"),
        ({"expires_in": 7200}, "lifetime"),
        ({"settlement_methods": ["token", "fiat"]}, "settlement_methods"),
        ({"environment": "sandbox"}, "environment"),
        ({"counterparty_policy": {"allowed_categories": ["nlp", "art"]}}, "allowed_categories"),
        ({"counterparty_policy": {"require_min_reputation": 0.1}}, "require_min_reputation"),
        ({"counterparty_policy": {"require_min_trust": 0}}, "require_min_trust"),
        ({"counterparty_policy": {"require_certified": False}}, "certified"),
    ],
)
def test_a_child_only_narrows(alice, wider, naming):
    policy = {
        "allowed_categories": ["NLP"],
        "require_min_reputation": 0.4,
        "require_min_trust": 0.2,
        "require_certified": True,
    }
    terms = {
        "settlement_methods": ["token"],
        "environment": "production",
        "counterparty_policy": policy,
    }
    parent = alice.delegate(
        scope="settlement:transact", per_transaction=20, per_day=100, transferable=True, **terms
    )
    parent.issue(**wider).refused("DELEGATION_DENIED", naming)
    child, above = (alice.view(each) for each in (parent.delegate(expires_in=3600), parent))
    for name in "scope", "spending_limits", "expires_at", "counterparty_policy":
        assert child[name] == above[name]


def test_delegation_needs_a_transferable_token_and_has_bounds(alice):
    alice.delegate().issue().refused("DELEGATION_DENIED", "not transferable")
    token = top = alice.delegate(transferable=True)
    for _ in range(7):
        token = token.delegate(transferable=True)
    token.issue().refused("DELEGATION_DENIED", "at most 8")
    last = [top.delegate() for _ in range(99)][-1]
    top.issue().refused("DELEGATION_DENIED", "at most 100")
    top.revoke(last).expect()
    top.delegate()


@pytest.mark.parametrize(
    "terms",
    [
        {"scope": "settlement:everything"},
        {"scope": ""},
        {"expires_in": 0},
        {"spending_limits": {"per_dya": 5}},
        {"spending_limits": {"per_day": -1}},
        {"spending_limits": {"per_day": True}},
        {"counterparty_policy": {"require_min_reputation": 2}},
        {"counterparty_policy": {"require_min_trust": -0.1}},
    ],
)
def test_bad_terms_are_refused(alice, terms):
    alice.issue(**terms).refused("INVALID_REQUEST", *terms)


def test_issuing_replays_and_carves_once(alice):
    parent = alice.delegate(per_session=10, transferable=True)
    first, again = (parent.issue(per_session=10, key="k").expect(201) for _ in range(2))
    assert first == again


def test_idempotency_keys_are_the_tokens_own(alice, bob):
    assert (
        len({payer.hold(bob, key="1") for payer in (alice, alice.delegate(), alice.delegate())})
        == 3
    )


def test_tokens_verify_with_the_published_keys_across_a_rotation(exchange, second_gateway, alice):
    before = alice.delegate(per_day=50)
    kid = exchange.operator.post("/auth/keys/rotate").expect()["kid"]
    after = second_gateway.admit(alice).delegate()
    assert jwt.get_unverified_header(after.credential)["kid"] == kid
    assert verified(second_gateway, before)[NAMESPACE]["spending_limits"] == {"per_day": 50}
    assert verified(exchange, after)["jti"] == after.jti
    before.balance()
    stored = str(
        exchange.sql("gateway", "SELECT * FROM signing_keys, tokens WHERE jti = %s", after.jti)
    )
    assert "PRIVATE" not in stored
    assert after.credential[-40:] not in stored + exchange.logs()


def test_a_token_that_was_tampered_with_is_refused(alice):
    header, _, signature = alice.delegate(per_day=1).credential.split(".")
    forged = f"{header}.{alice.delegate().credential.split('.')[1]}.{signature}"
    for text in forged, f"{header}.e30.{signature}", "a.b.c", "garbage", "x" * 40_000:
        alice.using(text).get("/exchange/balance").refused("INVALID_TOKEN")


def test_a_revocation_stops_the_subtree_on_every_replica(exchange, second_gateway, alice, bob):
    top = alice.delegate(transferable=True)
    middle, sibling = top.delegate(transferable=True), top.delegate()
    leaf = second_gateway.admit(middle.delegate())
    leaf.hold(bob)
    for outsider in bob, sibling, leaf:
        outsider.revoke(middle).refused("NOT_AUTHORIZED")
        outsider.get(f"/auth/tokens/{middle.jti}").refused("NOT_AUTHORIZED")
    assert top.revoke(middle).expect()["descendants"] == [leaf.jti]
    for token in leaf, middle:
        token.get("/exchange/balance").refused("TOKEN_REVOKED")
    assert (top.money(), alice.view(leaf)["status"]) == ((89, 11), "revoked")
    for revoker, token in (alice, middle), (sibling, sibling), (exchange.operator, top):
        revoker.revoke(token).expect()
        token.create(bob).refused("TOKEN_REVOKED")
    alice.post("/auth/tokens/unknown/revoke").refused("NOT_FOUND")


def test_a_token_ends_with_its_time_and_with_its_accounts_standing(exchange, alice):
    brief, lasting = alice.delegate(expires_in=1), alice.delegate()
    eventually(lambda: brief.get("/exchange/balance").code == "TOKEN_EXPIRED")
    exchange.operator.post("/accounts/admin/suspend", account_id=alice.id).expect()
    lasting.get("/exchange/balance").refused("ACCOUNT_SUSPENDED")
    exchange.operator.post("/accounts/admin/reinstate", account_id=alice.id).expect()
    alice.post("/accounts/rotate-key").expect()
    alice.issue().refused("NOT_AUTHORIZED", "replaced")
    lasting.balance()
    exchange.operator.post("/accounts/admin/reset-key", account_id=alice.id).expect()
    lasting.get("/exchange/balance").refused("TOKEN_REVOKED")


def test_a_revocation_is_sent_to_the_operators_url_and_retried(exchange, alice):
    hook, parent = exchange.revocations, alice.delegate(transferable=True)
    child = parent.delegate()

    def received():
        return [each for each in hook.received if each.json["jti"] == parent.jti]

    hook.respond = lambda handler: handler.answer(500 if len(received()) == 1 else 200)
    for _ in range(2):
        alice.revoke(parent, reason="Runaway").expect()
    first, retry = eventually(lambda: len(received()) == 2 and received())
    assert first.headers["webhook-id"] == retry.headers["webhook-id"]
    sent = Webhook(exchange.settings["REVOKE_WEBHOOK_SECRET"]).verify(retry.body, retry.headers)
    assert sent["event"] == "settlement:token:revoked"
    expected = {"account_id": alice.id, "reason": "Runaway", "descendants": [child.jti]}
    assert sent["data"].items() >= expected.items()
    assert parent.jti in str(exchange.operator.get("/accounts/webhook/deliveries").expect())


def test_the_decision_log_has_each_spend_and_refusal_with_its_principals(
    second_gateway, alice, bob
):
    parent = alice.delegate(agent_id="planner", per_session=50, transferable=True)
    child = parent.delegate(agent_id="scraper", per_session=15, scope="settlement:transact")
    escrow_id = child.hold(bob, key="k")
    child.hold(bob, key="k")
    child.create(bob).refused("SPENDING_LIMIT_EXCEEDED")
    child.dispute(escrow_id).refused("INSUFFICIENT_SCOPE")
    parent.revoke(child).expect()
    child.create(bob).refused("TOKEN_REVOKED")

    def log(reader, **query):
        return reader.get("/auth/decisions", **query).expect()["decisions"]

    assert [(each["allowed"], each["code"]) for each in log(alice)] == [
        (False, "TOKEN_REVOKED"),
        (False, "INSUFFICIENT_SCOPE"),
        (False, "SPENDING_LIMIT_EXCEEDED"),
        (True, None),
    ]
    (spend,) = log(parent, jti=child.jti, allowed="true")
    assert spend["principals"] == [
        "developer:acme",
        f"account:{alice.id}",
        "agent:planner",
        "agent:scraper",
    ]
    assert (spend["jti"], spend["amounts"], spend["escrow_ids"]) == (
        child.jti,
        {"ATE": 10},
        [escrow_id],
    )
    assert log(bob) == log(alice.delegate()) == []
    second_gateway.admit(parent).hold(bob)
    eventually(lambda: len(log(alice, allowed="true")) == 2)


def test_the_five_calls_of_the_manual_work(exchange, shell):
    (script,) = (
        each for each in pages.blocks("docs/guides/tokens.md", "sh") if each.startswith("api=")
    )
    lines = shell(script).splitlines()
    assert json.loads(lines[-2])["remaining"] == {"per_day": 40}
    assert json.loads(lines[-1])["status"] == "revoked"
