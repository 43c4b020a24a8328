"""Tokens from other issuers, those of PyPI's a2a-settlement-auth among them."""

import base64
import hmac
import json
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import a2a_settlement_auth as official
import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.issuer import AUDIENCE, NAMESPACE, Provider, payload, public_pem
from tests.support.receiver import receiving
from tests.support.vouchers import Signer
from tests.support.waiting import eventually

SECRET = "a shared secret that is long enough for any HMAC, even for HS512."
SHARED, TRUSTED, CONFINED = "https://idp.example", "https://court.example", "https://globex.example"
EC_KEY = ec.generate_private_key(ec.SECP256R1())


@pytest.fixture(scope="module")
def provider():
    with receiving() as receiver:
        yield Provider(receiver)


@pytest.fixture(scope="module")
def door(exchange, provider):
    issuers = [
        {"issuer": provider.name},
        {"issuer": "https://tenant.auth0.example/", "jwks_url": provider.jwks_url},
        {"issuer": TRUSTED, "key": SECRET, "privileged_scopes": ["settlement:dispute:resolve"]},
        {"issuer": CONFINED, "key": public_pem(EC_KEY), "developer_ids": ["Globex"]},
        {"issuer": "entra", "key": SECRET, "audience": ["api://exchange", "6e74172b"]},
    ]
    plain = {"SETTLEMENT_AUTH_KEY": SECRET, "SETTLEMENT_AUTH_ISSUER": SHARED}
    with exchange.replica(
        **plain, SETTLEMENT_AUTH_AUDIENCE=f"{AUDIENCE},second", TOKEN_ISSUERS=json.dumps(issuers)
    ) as gateway:
        yield gateway


@pytest.fixture
def alice(door):
    return door.register(funds=1000)


def holder(agent, text):
    token = agent.using(text)
    token.jti = jwt.decode(text, options={"verify_signature": False}).get("jti")
    return token


def shared(agent, settlement=None, issuer=SHARED, **claims):
    return holder(agent, jwt.encode(payload(issuer, agent.id, settlement, **claims), SECRET))


def test_official_tokens_work_unmodified_delegated_ones_too(alice, bob):
    claims = official.SettlementClaims(
        agent_id=alice.name,
        org_id="acme",
        spending_limits=official.SpendingLimit(per_transaction=50.0, per_day=100.5),
        counterparty_policy=official.CounterpartyPolicy(require_min_reputation=0.5),
        delegation=official.DelegationChain(
            [official.DelegationLink("user:owner@example.com", "2027-01-01T00:00:00Z")], True
        ),
    )
    signing = {"signing_key": SECRET, "issuer": SHARED, "audience": AUDIENCE}
    text = official.create_settlement_token(claims, {official.SettlementScope.TRANSACT}, **signing)
    parent, validated = (
        holder(alice, text),
        official.validate_settlement_token(text, SECRET, AUDIENCE),
    )

    def delegated(per_day, agent_id="scraper"):
        limits = official.SpendingLimit(per_transaction=30, per_day=per_day)
        made = official.create_delegated_token(
            validated, agent_id, limits, **signing, expires_in=4000
        )
        return holder(alice, made[0])

    child = delegated(40)
    child.create(bob).refused("INVALID_TOKEN", "parent_jti")
    parent.release(parent.hold(bob, 50)).expect()
    child.release(child.hold(bob, 30)).expect()
    child.create(bob, 11).refused("SPENDING_LIMIT_EXCEEDED", "10 left")
    parent.create(bob, 11).refused("SPENDING_LIMIT_EXCEEDED", "10 left")
    delegated(40).create(bob, 11).refused("SPENDING_LIMIT_EXCEEDED", "10 left")
    delegated(11, "another").create(bob, 1).refused("DELEGATION_DENIED")
    ours = parent.delegate(per_day=10)
    (latest, *_) = alice.get("/auth/decisions", jti=child.jti).expect()["decisions"]
    assert latest["principals"] == [
        "user:owner@example.com",
        f"agent:{alice.name}",
        "agent:scraper",
    ]
    alice.revoke(parent).expect()
    for token in parent, child, ours, delegated(1):
        token.create(bob, 1).refused("TOKEN_REVOKED")


def test_a_token_needs_one_of_its_issuers_audiences(alice):
    for issuer, audience in ("entra", "api://exchange"), ("entra", "6e74172b"), (SHARED, "second"):
        shared(alice, issuer=issuer, aud=audience).get("/auth/me").expect()
    for audience in AUDIENCE, "api://":
        refused = shared(alice, issuer="entra", aud=audience).get("/auth/me")
        refused.refused("INVALID_TOKEN", "api://exchange or 6e74172b")


def test_the_official_library_reads_our_tokens(door, alice):
    token = alice.delegate(scope="settlement:transact", per_day=5)
    keys = jwt.PyJWKSet.from_dict(door.anyone.get(f"{door.url}/.well-known/jwks.json").expect())
    key = keys[jwt.get_unverified_header(token.credential)["kid"]].key
    read = official.validate_settlement_token(token.credential, key, AUDIENCE)
    assert read.settlement_claims.spending_limits.per_day == 5


@pytest.mark.parametrize(
    "shape",
    [
        {
            "aud": [AUDIENCE, "account"],
            "scope": "profile settlement:transact email",
            "typ": "Bearer",
        },
        {"iss": "https://tenant.auth0.example/", "jti": None, "scope": "openid", "sub": "auth0|1"}
        | {"permissions": ["settlement:transact"], "aud": [AUDIENCE, "https://t.example/userinfo"]},
        {
            "jti": "AT.MNAo/EQ_jb+K=",
            "ver": 1,
            "cid": "c",
            "scope": None,
            "scp": ["settlement:transact"],
        },
        {
            "jti": None,
            "uti": "AbC-1",
            "scope": None,
            "roles": ["settlement:transact"],
            "ver": "2.0",
        },
        {"jti": None, "uti": "AbC-2", "scope": None, "scp": "User.Read settlement:transact"},
        {"sub": 12345, "jti": 678, "scope": ["settlement:transact"]},
    ],
    ids=["Keycloak", "Auth0", "Okta", "Entra application", "Entra user", "numbers"],
)
def test_the_shapes_of_identity_providers_work(provider, alice, bob, shape):
    ahead = {"iat": time.time() + 30, "nbf": time.time() + 30}
    claims = payload(
        provider.name, alice.id, {"spending_limits": {"per_session": "15"}}, **ahead | shape
    )
    if "uti" in shape:
        claims[NAMESPACE] = json.dumps(claims[NAMESPACE])
    token = alice.using(provider.sign(claims))
    token.hold(bob)
    token.create(bob).refused("SPENDING_LIMIT_EXCEEDED")
    (listed,) = alice.get("/auth/tokens").expect()["tokens"]
    alice.post(f"/auth/tokens/{listed['jti']}/revoke").expect()
    token.get("/exchange/balance").refused("TOKEN_REVOKED")


def test_a_refreshed_token_has_the_same_day_and_the_same_idempotency_keys(alice, bob):
    terms = {"spending_limits": {"per_day": 30, "per_session": 25}}
    first = shared(alice, terms).hold(bob, 20, key="k")
    refreshed = shared(alice, terms | {"agent_id": alice.name})
    assert refreshed.hold(bob, 20, key="k") == first
    shared(alice).hold(bob, 5)
    refreshed.create(bob, 6).refused("SPENDING_LIMIT_EXCEEDED", "per_day")
    refreshed.release(first).expect()
    shared(alice, terms, issuer=TRUSTED).hold(bob, 25)


def test_tokens_without_an_id_share_no_budget_and_one_id_is_one_token(alice, bob):
    terms = {"spending_limits": {"per_session": 10}}
    for n in range(2):
        shared(alice, terms, jti=None, sub=n).hold(bob)
    (first := shared(alice, terms)).hold(bob)
    shared(bob.at(alice.http), jti=first.jti).create(alice).refused("INVALID_TOKEN", "jti")


def test_a_weak_token_cannot_replay_the_issuing_of_a_strong_one(alice):
    terms = {"delegation": {"transferable": True}}
    strong, weak = shared(alice, terms), shared(alice, terms, scope="settlement:read")
    strong.issue(key="k").expect(201)
    assert weak.issue(key="k").expect(201)["scope"] == "settlement:read"


def test_a_uuid_is_revoked_in_any_letter_case(alice):
    used, unused = (shared(alice, jti=str(uuid.uuid4()).upper()) for _ in range(2))
    used.balance()
    for token in used, unused:
        alice.post(f"/auth/tokens/{token.jti.lower()}/revoke").expect()
        token.get("/exchange/balance").refused("TOKEN_REVOKED")


def test_a_token_can_be_revoked_before_its_first_use(door, alice, bob):
    mine, banned = shared(alice), shared(alice)
    door.admit(bob).revoke(mine).expect()
    assert alice.revoke(banned).expect()["known"] is False
    mine.balance()
    banned.get("/exchange/balance").refused("TOKEN_REVOKED")


def test_privileged_scopes_count_only_from_a_trusted_issuer(alice, bob):
    alice.dispute(escrow_id := alice.hold(bob)).expect()
    scope = "settlement:admin settlement:dispute:resolve"
    shared(bob.at(alice.http), scope=scope).resolve(escrow_id, "release").refused(
        "INSUFFICIENT_SCOPE"
    )
    judge = shared(alice, {"agent_id": "the-court"}, TRUSTED, scope=scope)
    judge.post("/accounts/admin/suspend", account_id=bob.id).refused("INSUFFICIENT_SCOPE")
    judge.resolve(escrow_id, "refund").expect()


def test_a_confined_issuer_speaks_only_for_its_developers(door, alice):
    def token(agent, **settlement):
        return agent.using(jwt.encode(payload(CONFINED, agent.id, settlement), EC_KEY, "ES256"))

    own = door.register(developer_id="globex")
    token(own, org_id="GLOBEX").balance()
    token(own, org_id="acme").get("/exchange/balance").refused("INVALID_TOKEN", "org_id")
    token(alice).get("/exchange/balance").refused("INVALID_TOKEN", "developer")
    (parent := shared(alice, {"delegation": {"transferable": True}})).balance()
    token(own, parent_jti=parent.jti).get("/exchange/balance").refused(
        "INVALID_TOKEN", "parent_jti"
    )


def unchecked(header, claims, secret):
    def encode(content):
        return base64.urlsafe_b64encode(content).rstrip(b"=").decode()

    signed = ".".join(encode(json.dumps(part).encode()) for part in (header, claims))
    signature = hmac.digest(secret.encode(), signed.encode(), "sha256") if secret else b""
    return f"{signed}.{encode(signature)}"


def test_the_algorithm_belongs_to_the_key(door, provider):
    own = door.register(developer_id="globex")
    for issuer, algorithm, secret in [
        (SHARED, "none", ""),
        (provider.name, "None", ""),
        (SHARED, "HS256", "another secret"),
        (CONFINED, "HS256", public_pem(EC_KEY)),
        (provider.name, "HS256", public_pem(provider.keys[provider.kid])),
    ]:
        text = unchecked({"alg": algorithm, "kid": provider.kid}, payload(issuer, own.id), secret)
        own.using(text).get("/exchange/balance").refused("INVALID_TOKEN")


@pytest.mark.parametrize(
    ("claims", "settlement", "naming"),
    [
        ({"exp": None}, {}, "'exp' is missing"),
        ({"exp": "soon"}, {}, "exp"),
        ({"aud": "https://other.example"}, {}, "audience"),
        ({"aud": None}, {}, "aud"),
        ({"iss": "https://stranger.example"}, {}, "issuer"),
        ({"nbf": 4e9}, {}, "nbf"),
        ({NAMESPACE: None}, {}, "is missing"),
        ({"scope": 5}, {}, "scope"),
        ({"jti": "a\0"}, {}, "U+0000"),
        ({}, {"agent_id": "nobody at all"}, "agent_id"),
        ({}, {"spending_limits": {"per_day": -1}}, "per_day"),
        ({}, {"spending_limits": {"per_day": "lots"}}, "per_day"),
        ({}, {"spending_limits": {"per_day": float("nan")}}, "per_day"),
        ({}, {"spending_limits": {"per_week": 5}}, "per_week"),
        ({}, {"counterparty_policy": {"blocked_agents": "bob"}}, "blocked_agents"),
    ],
)
def test_a_bad_claim_gets_401_with_its_cause(alice, claims, settlement, naming):
    text = unchecked({"alg": "HS256"}, payload(SHARED, alice.id, settlement, **claims), SECRET)
    alice.using(text).get("/exchange/balance").refused("INVALID_TOKEN", naming)


def test_vouchers_under_an_issuers_token_end_with_the_key_that_signed_it(exchange, door, alice):
    seller, token = door.register(), shared(alice)
    signer = Signer(token)
    assert signer.pay(seller).settle("hold") == 10
    assert token.credential not in str(exchange.sql("gateway", "TABLE voucher_keys"))
    replaced = {"SETTLEMENT_AUTH_KEY": SECRET[::-1], "SETTLEMENT_AUTH_ISSUER": SHARED}
    with exchange.replica(**replaced, SETTLEMENT_AUTH_AUDIENCE=AUDIENCE) as rotated:
        assert signer.pay(rotated.admit(seller)).settle("hold") == "credential_ended"
    alice.revoke(token).expect()
    assert signer.pay(seller).settle("hold") == "credential_ended"
    with exchange.replica():  # Its first sweep comes at its start.
        sql = "SELECT sealed_token FROM voucher_keys WHERE token_jti = %s"
        eventually(lambda: exchange.sql("gateway", sql, token.jti) == [(None,)])
    assert signer.pay(seller).settle("hold") == "credential_ended"


def test_an_expired_token_has_no_leeway(alice):
    shared(alice, exp=time.time() - 1).get("/exchange/balance").refused("TOKEN_EXPIRED")


ODD = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(st.characters(), max_size=5)
    | st.sampled_from(["\0", "\ud800", "x" * 300, 10**400, "1e999999999"]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["per_day", "chain"]), inner)
    ),
    max_leaves=3,
)
PLACES = [
    *(("header", name) for name in ("alg", "kid", "crit", "b64")),
    *(
        ("claims", name)
        for name in ("iss", "sub", "aud", "exp", "nbf", "iat", "jti", "scp", NAMESPACE)
    ),
    *(("settlement", name) for name in ("agent_id", "org_id", "spending_limits", "currency")),
    *(
        ("settlement", name)
        for name in ("delegation", "parent_jti", "environment", "settlement_methods")
    ),
]


def test_no_odd_token_gets_a_500(alice):
    @given(st.sampled_from(PLACES), ODD)
    @settings(max_examples=400)
    def check(place, value):
        claims = payload(SHARED, alice.id)
        parts = {"header": {"alg": "HS256"}, "claims": claims, "settlement": claims[NAMESPACE]}
        parts[place[0]][place[1]] = value
        answer = alice.using(unchecked(parts["header"], claims, SECRET)).get(
            "/auth/tokens", limit=1
        )
        assert answer.status in (200, 401, 403), answer

    check()


def test_keys_are_fetched_without_blocking_kept_when_that_fails_and_not_too_often(
    exchange, alice, receiver
):
    provider, answer_now = Provider(receiver), threading.Event()
    with exchange.replica(
        SETTLEMENT_AUTH_JWKS_URL=provider.jwks_url, SETTLEMENT_AUTH_AUDIENCE=AUDIENCE
    ) as door:

        def ask(kid=None):
            text = provider.sign(payload(provider.name, alice.id), kid)
            return door.admit(alice).using(text).get("/exchange/balance")

        receiver.respond = lambda handler: handler.answer(500)
        ask().refused("UNAVAILABLE", "issuer")

        receiver.respond = lambda handler: (answer_now.wait(30), provider.respond(handler))
        with ThreadPoolExecutor() as pool:
            waiting = pool.submit(eventually, lambda: ask().status == 200)
            receiver.wait_for(2)
            door.admit(alice).balance()
            answer_now.set()
        waiting.result()

        provider.rotate()
        ask().expect()

        receiver.respond, before = (
            lambda handler: handler.answer(200, {"keys": []}),
            provider.fetches(),
        )
        guesses = []
        eventually(
            lambda: guesses.append(ask(uuid.uuid4().hex).code) or provider.fetches() > before
        )
        assert (set(guesses), len(guesses) > 1) == ({"INVALID_TOKEN"}, True)
        ask().expect()
