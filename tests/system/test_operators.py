"""Named operators, how they sign in, and the log of what they do."""

import time
import uuid
from datetime import UTC, datetime

import jwt
import psycopg
import pytest

from tests.support.issuer import Provider, payload
from tests.support.receiver import receiving
from tests.support.waiting import eventually


def deposit(operator, account, amount=10, **more):
    return operator.post("/exchange/deposit", account_id=account.id, amount=amount, **more)


def disable(exchange, operator):
    return exchange.operator.post(f"/operators/{operator.id}/disable").expect()


def test_an_operator_has_a_key_of_its_own_until_it_is_disabled(exchange, second_gateway, alice):
    name = f"Zoë {uuid.uuid4().hex}"
    made = exchange.operator.post("/operators", "k", name=f" {name} ", roles=["Treasurer"])
    assert exchange.operator.post("/operators", "k", name=name, roles="treasurer").json == made.json
    zoe = second_gateway.operator.using(made.expect(201)["api_key"])
    zoe.id = made.json["operator_id"]
    me = zoe.get("/auth/me").expect()
    assert (me["operator"], me["roles"]) == (name, ["treasurer", "viewer"])
    deposit(zoe, alice).expect(201)
    listed = zoe.get("/operators").expect()["operators"][0]
    assert listed == {k: v for k, v in made.json.items() if k != "api_key"}
    exchange.operator.post("/operators", name=name.upper(), roles=["viewer"]).refused("NAME_TAKEN")
    zoe.using(zoe.credential[:-4] + "0000").get("/operators").refused("INVALID_API_KEY")

    assert disable(exchange, zoe)["status"] == "disabled"
    deposit(zoe, alice).refused("INVALID_API_KEY", "disabled")
    exchange.operator.post(f"/operators/{zoe.id}/enable").refused("INVALID_REQUEST", "Create a new")
    exchange.operator.post("/operators", name=name, roles=["viewer"]).expect(201)
    logged = exchange.operator.actions(operator=name)
    assert [each["code"] for each in logged] == ["INVALID_API_KEY", None]
    assert alice.money() == (110, 0)
    assert made.json["api_key"] not in str(exchange.sql("gateway", "TABLE action_log"))


@pytest.mark.parametrize(
    ("given", "naming"),
    [
        ({"name": " "}, "blank"),
        ({"name": "Operator"}, "shared key"),
        ({"name": "token:1"}, "a token"),
        ({"name": "ada\nbob"}, "control"),
        ({"name": "ada\u202e"}, "invisible"),
        ({"roles": []}, "at least 1"),
        ({"roles": ["owner"]}, "treasurer"),
    ],
)
def test_an_operator_needs_a_plain_name_and_known_roles(exchange, given, naming):
    body = {"name": uuid.uuid4().hex, "roles": ["viewer"]} | given
    exchange.operator.post("/operators", **body).refused("INVALID_REQUEST", naming)


def test_the_tokens_and_the_webhook_of_a_disabled_operator_end(exchange, alice, bob, receiver):
    leaver, stayer = exchange.appoint("admin", "mediator"), exchange.appoint("mediator")
    token = leaver.delegate(scope="settlement:admin")
    leaver.put("/accounts/webhook", url=receiver.url).expect()
    alice.dispute(before := alice.hold(bob)).expect()
    eventually(lambda: receiver.events(before))
    token.post("/accounts/admin/certify", account_id=bob.id).expect()
    (certified,) = stayer.actions(target=bob.id)
    assert certified["operator"] == f"token:{token.jti}"
    assert certified["issued_by"] == f"operator:{leaver.name}"

    disable(exchange, leaver)
    token.get("/operators").refused("TOKEN_REVOKED")
    alice.dispute(after := alice.hold(bob)).expect()
    sql = "SELECT status FROM deliveries WHERE subject = %s AND status <> 'pending'"
    eventually(lambda: exchange.sql("webhook-dispatcher", sql, after))
    assert not receiver.events(after)


@pytest.mark.representative
def test_the_log_has_each_write_and_each_refusal_and_no_read(exchange, alice, bob):
    clerk, began = exchange.appoint("treasurer", "mediator"), datetime.now(UTC)
    alice.dispute(escrow_id := alice.hold(bob)).expect()
    made = deposit(clerk, alice, 25, reference="=wire 1", escrow_id="ignored, so no target")
    deposit(clerk, alice, 26, reference="=wire 1").refused("REFERENCE_CONFLICT")
    deposit(clerk, alice, 1.5).refused("INVALID_REQUEST")
    clerk.get("/exchange/balance", account_id=alice.id).expect()
    clerk.post("/accounts/admin/suspend", account_id=alice.id.upper()).refused("NOT_AUTHORIZED")
    clerk.get("/opportunities").refused("NOT_AUTHORIZED")
    clerk.resolve(escrow_id, "refund").expect()

    log = clerk.actions(operator=clerk.name)[::-1]
    assert [(e["action"], e["target"], e["outcome"], e["code"]) for e in log] == [
        ("POST /v1/exchange/deposit", alice.id, "succeeded", None),
        ("POST /v1/exchange/deposit", alice.id, "refused", "REFERENCE_CONFLICT"),
        ("POST /v1/exchange/deposit", alice.id, "refused", "INVALID_REQUEST"),
        ("POST /v1/accounts/admin/suspend", alice.id, "refused", "NOT_AUTHORIZED"),
        ("GET /v1/opportunities", None, "refused", "NOT_AUTHORIZED"),
        ("POST /v1/exchange/resolve", escrow_id, "succeeded", None),
    ]
    assert (log[0]["request_id"], log[0]["operator_id"]) == (made.headers["x-request-id"], clerk.id)
    assert log[0]["details"] == {
        "account_id": alice.id,
        "amount": 25,
        "currency": "ATE",
        "reference": "=wire 1",
        "deposit_id": made.json["deposit_id"],
    }
    assert began <= datetime.fromisoformat(log[0]["at"]) <= datetime.now(UTC)
    assert alice.escrow(escrow_id)["ruling"]["decided_by"] == f"operator:{clerk.name}"

    mine = {"operator": clerk.name}
    assert clerk.actions(target=escrow_id.upper()) == log[-1:]
    assert clerk.actions(**mine, outcome="Succeeded") == [log[-1], log[0]]
    assert clerk.actions(**mine, **{"from": log[1]["at"], "to": log[3]["at"]}) == log[2:0:-1]
    for start in "0001-01-01T00:00+05:00", "20200101":
        assert clerk.actions(**mine, **{"from": start, "to": "9999-12-31"}) == log[::-1]
    first = clerk.get("/operators/actions", **mine, limit=4).expect()
    assert first["actions"] + clerk.actions(**mine, cursor=first["next_cursor"]) == log[::-1]
    assert [e["action"] for e in clerk.actions(target=clerk.id)] == ["POST /v1/operators"]
    alice.get("/operators/actions").refused("NOT_AUTHORIZED")


def test_the_log_says_which_limit_an_admin_has_lifted(exchange, alice):
    lifted = {"account_id": alice.id, "daily_withdrawal_limit": "unlimited"}
    exchange.operator.put("/accounts/limits", **lifted).expect()
    assert exchange.operator.actions(target=alice.id)[0]["details"] == lifted


def test_whatever_a_request_holds_it_is_logged_without_personal_details(exchange):
    admin = exchange.appoint("admin")
    profile = {"bot_name": admin.name, "developer_id": "d", "developer_name": "Dora Private"}
    made = admin.post("/accounts/register", **profile, contact_email="dora@example.com").expect(201)
    admin.post("/operators/%00%ff/disable", reason="x" * 4000).refused("NOT_FOUND")
    for content in b"\xff[", b'{"amount": 1e999, "roles": [[1]], "reason": {"a": NaN}}':
        admin.request("POST", "/exchange/deposit", content=content).refused("NOT_AUTHORIZED")
    log = admin.actions(operator=admin.name)
    assert [each["target"] for each in log] == [None, None, "?\ufffd", made["account"]["id"]]
    assert "dora" not in str(log).lower()


@pytest.mark.parametrize(
    ("service", "table"), [("gateway", "action_log"), ("ledger", "operator_commands")]
)
@pytest.mark.parametrize(
    "change", ["UPDATE {} SET entry = '{{}}'", "DELETE FROM {}", "TRUNCATE {}"]
)
def test_the_database_refuses_to_change_the_log(exchange, service, table, change):
    with pytest.raises(psycopg.IntegrityError, match="kept for good"):
        exchange.sql(service, change.format(table))


@pytest.fixture(scope="module")
def provider():
    with receiving() as receiver:
        yield Provider(receiver)


@pytest.fixture(scope="module")
def door(exchange, provider):
    """Its identity provider serves both operators and agents."""
    with exchange.replica(
        OPERATOR_OIDC_ISSUER=provider.name,
        OPERATOR_OIDC_CLIENT_ID="console",
        OPERATOR_OIDC_ROLES='{"finance": "treasurer"}',
        SETTLEMENT_AUTH_ISSUER=provider.name,
        SETTLEMENT_AUTH_AUDIENCE="https://exchange.example",
        REQUIRE_SIGNATURES="true",
    ) as replica:
        yield replica


def claims_of(provider, name, **claims):
    usual = {"iss": provider.name, "sub": f"id of {name}", "preferred_username": name}
    usual |= {"aud": "account", "azp": "console", "exp": int(time.time()) + 600}
    merged = usual | {"groups": ["/finance"]} | claims
    return {claim: value for claim, value in merged.items() if value is not None}


def test_a_user_of_the_identity_provider_is_an_operator(exchange, door, provider, alice):
    name = uuid.uuid4().hex

    def signed_in(**claims):
        return door.anyone.using(provider.sign(claims_of(provider, name, **claims)))

    deposit(signed_in(), alice).expect(201)
    demoted = signed_in(groups=["clearhouse-viewer"], preferred_username="renamed")
    deposit(demoted, alice).refused("NOT_AUTHORIZED", "treasurer")
    assert [each["operator"] for each in demoted.actions(target=alice.id)] == [name, name]
    agent = door.anyone.using(provider.sign(payload(provider.name, alice.id, groups=["finance"])))
    assert agent.get("/auth/me").expect()["roles"] == []

    listed = demoted.get("/operators").expect()["operators"][0]
    assert (listed["name"], listed["roles"], listed["issuer"]) == (name, ["viewer"], provider.name)
    exchange.operator.post(f"/operators/{listed['operator_id']}/disable").expect()
    signed_in().get("/operators").refused("INVALID_API_KEY", "disabled")
    exchange.operator.post(f"/operators/{listed['operator_id']}/enable").expect()
    signed_in().get("/operators").expect()


@pytest.mark.parametrize(
    ("claims", "code", "naming"),
    [
        ({"groups": None, "realm_access": {"roles": ["admin"]}}, "NOT_AUTHORIZED", "no role"),
        ({"azp": "wiki"}, "INVALID_TOKEN", "client console"),
        ({"typ": "ID", "aud": "console"}, "INVALID_TOKEN", "ID token"),
        ({"exp": 1}, "TOKEN_EXPIRED", "Sign in again"),
        ({"exp": None}, "INVALID_TOKEN", "exp"),
        ({"nbf": 2**40}, "INVALID_TOKEN", "not yet valid"),
        ({"sub": "a\x00"}, "INVALID_TOKEN", "sub"),
        ({"iss": "https://elsewhere.example"}, "INVALID_TOKEN", "issuer"),
    ],
)
def test_a_sign_in_that_is_not_for_the_exchange_is_refused(door, provider, claims, code, naming):
    token = provider.sign(claims_of(provider, "mallory", **claims))
    door.anyone.using(token).get("/operators").refused(code, naming)


@pytest.mark.parametrize(("key", "algorithm"), [("k" * 32, "HS256"), (None, "none")])
def test_a_sign_in_that_the_provider_has_not_signed_is_refused(door, provider, key, algorithm):
    token = jwt.encode(claims_of(provider, "mallory"), key, algorithm, {"kid": provider.kid})
    door.anyone.using(token).get("/operators").refused("INVALID_TOKEN", "signature")
