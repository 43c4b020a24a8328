"""An exchange with the safe defaults, and an operator's own tariff."""

import hmac
import json
import time

import pytest
import redis

from tests.support.stack import profile, running
from tests.support.waiting import eventually

REGISTER = "/accounts/register"


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    with running(
        tmp_path_factory.mktemp("production"),
        OPEN_DEPOSITS="false",
        ALLOW_PRIVATE_URLS="false",
        PUBLIC_ACTIVITY="false",
        FEE_PERCENT="1.1",
        MIN_FEE="2",
        STARTER_TOKENS="5000",
        DEVELOPER_INVITE_CODES=json.dumps({"globex": "globex-only"}),
    ) as stack:
        yield stack


@pytest.fixture
def fresh_counters(exchange):
    redis.from_url(exchange.manifest["redis"]).flushall()


def signed(client, method, path, content=b"", age_s=0, signing=None):
    timestamp = str(int(time.time()) - age_s)
    message = f"{timestamp}{method}/v1{path}".encode() + (signing or content)
    signature = hmac.digest(client.credential.encode(), message, "sha256").hex()
    headers = {"X-A2A-Timestamp": timestamp, "X-A2A-Signature": signature}
    return client.request(method, path, headers, content=content)


def test_stats_count_every_credit(exchange, alice, bob):
    before = exchange.anyone.get("/stats").expect()
    alice.release(alice.hold(bob, 3000)).expect()
    alice.hold(bob, 10)
    exchange.operator.post("/accounts/admin/suspend", account_id=exchange.register().id).expect()
    after = exchange.anyone.get("/stats").expect()

    def change(section):
        return {name: after[section][name] - before[section][name] for name in after[section]}

    assert change("network") == {"total_bots": 1, "active_bots": 0}
    assert change("token_supply") == {"circulating": 4955, "in_escrow": 12, "total": 4967}
    assert change("treasury") == {"fees_collected": 33}  # A float would make 1.1% of 3000 into 34.
    assert change("activity_24h").items() >= {"transaction_count": 5, "token_volume": 3000}.items()
    assert after["active_escrows"] - before["active_escrows"] == 1


def test_only_the_operator_deposits(exchange, alice):
    alice.post("/exchange/deposit", amount=5).refused("NOT_AUTHORIZED", "operator")
    exchange.operator.post("/exchange/deposit", amount=5, account_id=alice.id).expect(201)
    assert alice.money() == (5005, 0)


def test_only_the_operator_sees_recent_activity(exchange, alice, bob):
    alice.release(escrow_id := alice.hold(bob)).expect()
    exchange.anyone.get("/stats/recent-activity").refused("INVALID_API_KEY")
    alice.get("/stats/recent-activity").refused("NOT_AUTHORIZED")
    (entry,) = exchange.operator.get("/stats/recent-activity", limit=1).expect()["entries"]
    expected = {"id": escrow_id, "source_agent": alice.name, "target_agent": bob.name}
    assert entry.items() >= (expected | {"amount": 10, "status": "released"}).items()


@pytest.mark.parametrize(
    "url", ["http://127.0.0.1", "https://127.0.0.1", "https://localhost", "https://2130706433"]
)
def test_a_webhook_must_be_https_and_public(alice, receiver, url):
    answer = alice.put("/accounts/webhook", url=f"{url}:{receiver.server_port}/")
    answer.refused("INVALID_REQUEST", "url")


def test_a_url_that_has_become_private_is_not_called(exchange, alice, bob, receiver):
    with (
        exchange.replica("webhook-dispatcher", ALLOW_PRIVATE_URLS="true") as lenient,
        exchange.replica(WEBHOOK_DISPATCHER_URL=lenient.url) as door,
    ):
        door.admit(bob).subscribe(receiver)
    alice.hold(bob)
    (delivery,) = eventually(lambda: bob.deliveries(status="failed"))
    assert (delivery["attempt_count"], receiver.received) == (4, [])


def test_a_developer_id_can_be_tied_to_an_invite_code(exchange):
    for code in None, "wrong":
        answer = exchange.anyone.post(REGISTER, **profile(developer_id="GLOBEX", invite_code=code))
        answer.refused("NOT_AUTHORIZED", "invite_code")
    exchange.register(developer_id="globex", invite_code="globex-only")


def test_a_closed_exchange_needs_invitations_and_signatures(exchange, alice, bob):
    with exchange.replica(INVITE_CODE="open sesame", REQUIRE_SIGNATURES="true") as door:
        door.anyone.post(REGISTER, **profile()).refused("NOT_AUTHORIZED", "invite_code")
        door.register(invite_code="open sesame")
        caller, body = door.admit(alice), json.dumps({"provider_id": bob.id, "amount": 5}).encode()
        caller.create(bob).refused("INVALID_SIGNATURE", "Sign the request")
        signed(caller, "POST", "/exchange/escrow", body, signing=b"{}").refused("INVALID_SIGNATURE")
        for age_s in 400, -400:
            signed(caller, "POST", "/exchange/escrow", body, age_s).refused(
                "INVALID_SIGNATURE", "clock"
            )
        signed(caller, "POST", "/exchange/escrow", body).expect(201)
    signed(alice, "GET", "/exchange/balance", signing=b"x").refused("INVALID_SIGNATURE")
    assert alice.money() == (4993, 7)


def test_rate_limits_are_shared_by_replicas_and_trust_only_a_configured_proxy(
    exchange, alice, bob, fresh_counters
):
    limits = {
        "RATE_LIMIT": "4/hour",
        "RATE_LIMIT_PUBLIC": "6 per hour",
        "REGISTER_RATE_LIMIT_HOUR": 2,
    }
    with (
        exchange.replica(**limits) as direct,
        exchange.replica(**limits, TRUSTED_PROXIES="127.0.0.0/8") as proxied,
    ):
        for door in direct, proxied, direct, proxied:
            door.admit(alice).hold(bob)
        direct.admit(alice).create(bob).refused("RATE_LIMITED", "More than 4 requests")
        assert alice.money() == (4952, 48)
        direct.admit(bob).balance()

        for _ in range(2):
            direct.register()
        direct.anyone.post(REGISTER, **profile()).refused("RATE_LIMITED", "registrations")

        def claiming(door, n):
            return door.anyone.request("GET", "/stats", {"X-Forwarded-For": f"192.0.2.{n}"}).status

        assert [claiming(direct, n) for n in range(5)] == [200, 200, 200, 429, 429]
        assert [claiming(proxied, n) for n in range(8)] == [200] * 8
        guesses = [direct.admit(bob).using("ate_x").get("/exchange/balance") for _ in range(7)]
        assert [guess.status for guess in guesses] == [401] * 6 + [429]
        direct.admit(bob).balance()
        direct.anyone.get(f"{direct.url}/health").expect()
