"""The gateway's server, from a request to its route, with its stores replaced by dicts."""

import asyncio
import hmac
import importlib
import json
import pkgutil
import time
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import httpx
import pytest

import clearhouse_gateway
from clearhouse_contracts.bus_pb2 import OperatorAction
from clearhouse_contracts.errors import Code, Refusal, unavailable
from clearhouse_gateway.accounts.rules import Account, AccountStatus
from clearhouse_gateway.auth import access
from clearhouse_gateway.auth.principal import (
    AccountKey,
    NamedOperator,
    Operator,
    Principal,
    Privilege,
    Token,
)
from clearhouse_gateway.auth.rate_limits import Rate
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.http.fields import Input, Output
from clearhouse_gateway.operators.rules import OperatorRecord, Role
from clearhouse_gateway.server import admission, reference
from clearhouse_gateway.server.app import App
from clearhouse_gateway.server.coalescing import RequestCoalescer
from clearhouse_gateway.server.routes import API_ROUTES
from clearhouse_gateway.tokens import delegation
from clearhouse_gateway.tokens.grants import OURS, GrantRequest, TokenIdentity
from clearhouse_gateway.tokens.scopes import Scope

pytestmark = pytest.mark.anyio

NOW = datetime.now(UTC)
ALICE = Account("alice", "Alice", "acme", "Acme", "agents@example.com", None, [], None, NOW)
DECLARED = {
    "probe": access.PROBE,
    "public": access.PUBLIC,
    "key": access.account(),
    "create": access.account(Scope.CREATE),
    "read": access.account_or_operator(Scope.READ, role=Role.TREASURER),
    "operator": access.operator(role=Role.ADMIN),
    "mediate": access.operator(Scope.RESOLVE, role=Role.MEDIATOR),
    "revoke": access.any_credential(role=Role.SUPPORT, urgent=True),
}


def token(scope, account=ALICE, **changes):
    grant = delegation.root(
        TokenIdentity(id="t", issuer=OURS, jti="t", created_at=NOW),
        GrantRequest(agent_id="a", scopes=frozenset([scope]), expires_at=NOW + timedelta(days=1)),
        account_id=account and account.id,
        principals=[],
        available=frozenset(Scope),
        default_currency="ATE",
    )
    return Token(replace(grant, **changes), account)


def named(role, **changes):
    return NamedOperator(OperatorRecord("o", "Olga", frozenset([role]), NOW, **changes))


CALLERS = {
    "viewer": named(Role.VIEWER),
    "support": named(Role.SUPPORT),
    "disabled": named(Role.ADMIN, disabled_at=NOW),
    "operator": Operator(),
    "alice": AccountKey(ALICE, "k"),
    "suspended": AccountKey(replace(ALICE, status=AccountStatus.SUSPENDED), "k"),
    "buyer": token(Scope.TRANSACT),
    "mediator": token(Scope.RESOLVE, None),
    "admin": token(Scope.ADMIN, None),
    "revoked": token(Scope.TRANSACT, revoked_at=NOW),
    "expired": token(Scope.TRANSACT, expires_at=NOW),
    "staging": token(Scope.TRANSACT, environment="staging"),
}


class Asked(Input):
    number: int = 0


class Seen(Output):
    caller: str | None


class Gateway:
    """Each of the gateway's dependencies that admission uses."""

    def __init__(self):
        self.authenticator = self.redis = self.restores = self.decisions = self.actions = self
        self.logged, self.log_is_up = [], True
        self.settings = SimpleNamespace(
            rate_limit=Rate(0, 60),
            rate_limit_public=Rate(0, 60),
            root_path="",
            require_signatures=False,
            signature_max_age=300,
            environment="production",
        )
        self.counts, self.redis_is_up, self.was_restored = Counter(), True, False
        router = Router("Test", prefix="")
        for name, declared in DECLARED.items():
            router.post(f"/{name}", declared)(self.route())
        self.transport = httpx.ASGITransport(App(self, router.routes))

    def route(self):
        async def answer(call: Call, body: Asked) -> Seen:
            return Seen(caller=call.principal and call.principal.label)

        return answer

    async def identify(self, credential):
        if credential not in CALLERS:
            raise Refusal(Code.INVALID_API_KEY, "Unknown")
        return CALLERS[credential]

    async def run(self, script, keys, window_s, most):
        if not self.redis_is_up:
            raise unavailable("Redis is down")
        self.counts.update(keys)
        return 1000 if self.counts[keys[0]] > most else 0

    async def require_trusted(self):
        if self.was_restored:
            raise unavailable("Restored")

    def record(self, call, refusal):
        pass

    async def begin(self, entry):
        if not self.log_is_up:
            raise unavailable("The database is down")
        self.logged.append(json.loads(entry))
        return OperatorAction(entry=entry)

    async def end(self, action, entry):
        self.logged[-1]["code"] = json.loads(entry)["code"]

    async def ask(self, route, caller=None, headers=None, content=b"{}"):
        """The caller that the route saw, or the code of the refusal."""
        headers = ({"Authorization": f"Bearer {caller}"} if caller else {}) | (headers or {})
        request = httpx.Request("POST", f"http://gateway/{route}", headers=headers, content=content)
        response = await self.transport.handle_async_request(request)
        await response.aread()
        return (
            response.json()["caller"] if response.is_success else response.json()["error"]["code"]
        )


@pytest.fixture
def gateway():
    return Gateway()


def test_a_route_that_does_not_say_who_may_call_it_cannot_be_declared():
    with pytest.raises(TypeError, match="access"):
        Router("Test").get("/anything")
    with pytest.raises(TypeError, match="GET /anything must declare who may call it"):
        Router("Test").get("/anything", None)
    with pytest.raises(TypeError, match="POST /anything must declare the role"):
        Router("Test").post("/anything", access.account_or_operator())


def test_every_declared_route_is_served_and_no_two_share_a_name():
    found = pkgutil.walk_packages(clearhouse_gateway.__path__, "clearhouse_gateway.")
    modules = [importlib.import_module(each.name) for each in found if "routes" in each.name]
    declared = {route.name for m in modules if hasattr(m, "router") for route in m.router.routes}
    served = [route.name for route in [*API_ROUTES, *reference.router.routes]]
    assert declared <= set(served)
    assert len(set(served)) == len(served) > len(declared) > 70


def test_no_principal_is_the_operator_by_default():
    with pytest.raises(TypeError, match="abstract"):
        Principal()
    held = {name: {each for each in Privilege if who.can(each)} for name, who in CALLERS.items()}
    assert held.pop("operator") == set(Privilege)
    judging = {Privilege.READ_ESCROWS, Privilege.MEDIATE}
    viewing = {Privilege.READ_ALL, Privilege.READ_ESCROWS, Privilege.SKIP_RATE_LIMITS}
    assert held.pop("admin") == judging | {
        Privilege.READ_ALL,
        Privilege.REVOKE_ANY,
        Privilege.INVITE,
    }
    assert held.pop("mediator") == judging
    assert held.pop("viewer") == viewing
    assert held.pop("support") == viewing | {Privilege.REVOKE_ANY}
    assert held.pop("disabled") == viewing | {Privilege.INVITE, Privilege.ISSUE_ANY_TOKEN}
    assert not any(held.values())


@pytest.mark.parametrize(
    ("caller", "admitted", "refused"),
    [
        (None, "", {"INVALID_API_KEY"}),
        ("stranger", "", {"INVALID_API_KEY"}),
        ("operator", "read operator mediate revoke", {"NOT_AUTHORIZED"}),
        ("viewer", "", {"NOT_AUTHORIZED"}),
        ("support", "revoke", {"NOT_AUTHORIZED"}),
        ("disabled", "", {"INVALID_API_KEY"}),
        ("alice", "key create read revoke", {"NOT_AUTHORIZED"}),
        ("buyer", "create read revoke", {"INSUFFICIENT_SCOPE"}),
        ("mediator", "mediate revoke", {"INSUFFICIENT_SCOPE"}),
        ("admin", "read mediate revoke", {"INSUFFICIENT_SCOPE", "NOT_AUTHORIZED"}),
        ("suspended", "", {"ACCOUNT_SUSPENDED"}),
        ("revoked", "", {"TOKEN_REVOKED"}),
        ("expired", "", {"TOKEN_EXPIRED"}),
        ("staging", "", {"INSUFFICIENT_SCOPE", "COUNTERPARTY_DENIED"}),
    ],
)
async def test_each_kind_of_caller_gets_only_to_its_routes(gateway, caller, admitted, refused):
    answers = {route: await gateway.ask(route, caller) for route in DECLARED}
    codes = {route: answer for route, answer in answers.items() if answer in Code.__members__}
    assert set(answers) - set(codes) == {"probe", "public", *admitted.split()}
    assert set(codes.values()) == refused


async def test_on_a_public_route_a_credential_that_is_not_valid_counts_as_none(gateway):
    assert await gateway.ask("public", "alice") == "account:alice"
    assert await gateway.ask("public", "stranger") is None
    assert await gateway.ask("public", "revoked") is None


async def test_an_operators_write_does_not_run_unless_it_is_logged(gateway):
    gateway.log_is_up = False
    assert await gateway.ask("revoke", "support") == "UNAVAILABLE"
    assert await gateway.ask("read", "support") == "NOT_AUTHORIZED"
    assert await gateway.ask("revoke", "alice") == "account:alice"


async def test_only_operators_and_privileged_tokens_are_logged(gateway):
    for caller in "alice", "buyer", "stranger", "viewer", "disabled", "mediator", "operator":
        await gateway.ask("mediate", caller)
    assert [(each["operator"], each["code"]) for each in gateway.logged] == [
        ("Olga", "NOT_AUTHORIZED"),
        ("Olga", "INVALID_API_KEY"),
        ("token:t", None),
        ("operator", None),
    ]


async def test_the_credential_is_checked_before_the_body(gateway):
    assert await gateway.ask("key", "stranger", content=b'{"number": []}') == "INVALID_API_KEY"
    assert await gateway.ask("key", "alice", content=b'{"number": []}') == "INVALID_REQUEST"


async def test_tokens_share_their_accounts_rate_but_cannot_use_up_its_revocations(gateway):
    gateway.settings.rate_limit = Rate(1, 60)
    assert await gateway.ask("read", "buyer") == "token:t"
    assert await gateway.ask("read", "alice") == "RATE_LIMITED"
    assert [await gateway.ask("revoke", "buyer") for _ in range(2)] == ["token:t", "RATE_LIMITED"]
    assert await gateway.ask("revoke", "alice") == "account:alice"
    assert {await gateway.ask("read", "operator") for _ in range(3)} == {"operator"}


async def test_guesses_at_a_key_are_rate_limited_and_probes_are_not(gateway):
    gateway.settings.rate_limit_public = Rate(1, 60)
    guesses = [await gateway.ask("key", "stranger") for _ in range(2)]
    assert guesses == ["INVALID_API_KEY", "RATE_LIMITED"]
    assert await gateway.ask("key", "alice") == "account:alice"
    assert [await gateway.ask("public") for _ in range(2)] == [None, "RATE_LIMITED"]
    assert [await gateway.ask("probe") for _ in range(2)] == [None, None]


@pytest.mark.parametrize("fault", [{"redis_is_up": False}, {"was_restored": True}])
async def test_in_an_outage_only_the_operator_and_revocations_get_through(gateway, fault):
    gateway.settings.rate_limit = Rate(60, 60)
    vars(gateway).update(fault)
    assert await gateway.ask("read", "alice") == "UNAVAILABLE"
    assert await gateway.ask("read", "admin") == "UNAVAILABLE"
    assert await gateway.ask("revoke", "alice") == "account:alice"
    assert await gateway.ask("read", "operator") == "operator"


async def test_a_signature_is_required_of_keys_and_covers_the_body(gateway):
    gateway.settings.require_signatures = True
    now = str(int(time.time()))
    digest = hmac.digest(b"alice", f"{now}POST/read{{}}".encode(), "sha256").hex()
    signed = {"X-A2A-Timestamp": now, "X-A2A-Signature": digest}
    assert await gateway.ask("read", "alice", signed) == "account:alice"
    assert await gateway.ask("read", "alice", signed, b'{"number": 1}') == "INVALID_SIGNATURE"
    assert await gateway.ask("read", "alice") == "INVALID_SIGNATURE"
    assert await gateway.ask("read", "buyer") == "token:t"


@pytest.mark.parametrize(
    ("route", "capacity"),
    [("public", 750), ("create", 750), ("read", 1000), ("revoke", 2000), ("probe", 2000)],
)
def test_overload_sheds_new_business_first_and_probes_and_revocations_last(route, capacity):
    admission.require_capacity(DECLARED[route], capacity)
    with pytest.raises(Refusal, match="overloaded"):
        admission.require_capacity(DECLARED[route], capacity + 1)


async def test_requests_wait_for_each_other_only_under_load():
    coalescer = RequestCoalescer()
    with pytest.raises(StopIteration):
        coalescer.join(in_flight=1).send(None)
    coalescer, order = RequestCoalescer(), []

    async def request(name, in_flight):
        order.append(f"{name} came")
        await coalescer.join(in_flight)
        order.append(f"{name} went")

    await asyncio.gather(request("first", 50), request("second", 1))
    assert order == ["first came", "second came", "first went", "second went"]


async def test_a_group_goes_on_without_its_timer_once_it_has_half_of_the_requests():
    coalescer = RequestCoalescer()
    group = [coalescer.join(in_flight) for in_flight in (6, 6, 7)]
    waits = [each.send(None) for each in group]
    assert not any(each.done() for each in waits)
    with pytest.raises(StopIteration):
        coalescer.join(in_flight=8).send(None)
    assert all(each.done() for each in waits)


def test_a_rare_overlap_on_a_quiet_gateway_holds_nobody():
    coalescer = RequestCoalescer()
    for in_flight in [1, 2, 1, 3, 4, 5, 2, 1] * 20:
        with pytest.raises(StopIteration):
            coalescer.join(in_flight).send(None)
