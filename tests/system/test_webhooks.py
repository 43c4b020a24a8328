import hmac
import threading

import pytest
from standardwebhooks import Webhook

from tests.support.receiver import receiving
from tests.support.waiting import eventually

WEBHOOK = "/accounts/webhook"


def attempts_of(agent, status):
    (delivery,) = eventually(lambda: agent.deliveries(status=status))
    return agent.get(f"{WEBHOOK}/deliveries/{delivery['id']}").expect()["attempts"]


def test_both_parties_get_the_seven_events_in_order(exchange, alice, bob, receiver):
    with receiving() as other:
        alice.subscribe(receiver)
        bob.subscribe(other)
        alice.refund(refunded := alice.hold(bob)).expect()
        expired = alice.hold(bob, ttl_seconds=1)
        bob.dispute(ruled := alice.hold(bob)).expect()
        exchange.operator.resolve(ruled, "release").expect()
        for inbox in receiver, other:
            inbox.wait_for(9)
            assert inbox.events(refunded) == ["escrow.created", "escrow.refunded"]
            assert inbox.events(expired) == ["escrow.created", "escrow.expired"]
            assert inbox.events(ruled) == [
                "escrow.created",
                "escrow.disputed",
                "escrow.dispute_pending_mediation",
                "escrow.released",
                "escrow.resolved",
            ]


@pytest.mark.representative
def test_a_delivery_has_the_specified_body_and_both_signatures(alice, bob, receiver):
    secret = bob.subscribe(receiver, events=["ESCROW.RELEASED"])
    alice.release(escrow_id := alice.hold(bob, task_id="é")).expect()
    (hook,) = receiver.wait_for(1)
    digest = hmac.digest(secret.encode(), hook.body, "sha256").hex()
    assert hook.headers["x-a2ase-signature"] == f"sha256={digest}"
    assert hook.headers["x-a2ase-event"] == "escrow.released"
    assert hook.headers["x-a2ase-delivery"].startswith("evt_")
    payload = Webhook(secret).verify(hook.body, hook.headers)
    assert payload["timestamp"].endswith("Z")
    parties = {"escrow_id": escrow_id, "requester_id": alice.id, "provider_id": bob.id}
    expected = parties | {"amount": 10, "fee_amount": 1, "status": "released", "task_id": "é"}
    assert payload["data"].items() >= expected.items()


def test_the_secret_is_shown_once_and_survives_an_update(alice, bob, receiver):
    created = bob.put(WEBHOOK, url=f"{receiver.origin}/old").expect()
    assert {"escrow.created", "escrow.resolved"} < set(created["events"])
    assert bob.subscribe(receiver) is None
    alice.hold(bob)
    (hook,) = receiver.wait_for(1)
    assert hook.path == "/hook"
    Webhook(created["secret"]).verify(hook.body, hook.headers)
    assert bob.request("DELETE", WEBHOOK).expect() == {"status": "removed"}
    alice.hold(bob)
    assert bob.subscribe(receiver) not in (None, created["secret"])
    last = alice.hold(bob)
    eventually(lambda: receiver.events(last))
    assert len(bob.deliveries()) == 2


@pytest.mark.parametrize(
    "url", ["", "hook", "ftp://127.0.0.1/", "http://", "http://[::1", "http://a b/"]
)
def test_what_is_no_url_is_refused(alice, url):
    alice.put(WEBHOOK, url=url).refused("INVALID_REQUEST", "url")


def test_a_url_is_shown_and_called_as_given(alice, bob, receiver):
    target = "/run/./a%40b//%2f;v?scope=%2Fflows&sig=a+b&&sig"
    url = f"HTTP://me:a%40b@127.0.0.1:{receiver.server_port}{target}#part"
    assert bob.put(WEBHOOK, url=url).expect()["webhook_url"] == url
    assert bob.get(WEBHOOK).expect()["webhook_url"] == url
    alice.hold(bob)
    (hook,) = receiver.wait_for(1)
    assert (hook.path, hook.headers["authorization"]) == (target, "Basic bWU6YUBi")


def test_an_unknown_event_is_refused(alice, receiver):
    alice.put(WEBHOOK, url=receiver.url, events=["escrow.paid"]).refused(
        "INVALID_REQUEST", "events.0"
    )


def test_a_failed_delivery_is_retried_under_the_same_id(alice, bob, receiver):
    receiver.respond = lambda handler: handler.answer(500 if len(receiver.received) < 3 else 200)
    bob.subscribe(receiver)
    alice.hold(bob)
    assert [each["status_code"] for each in attempts_of(bob, "delivered")] == [200, 500, 500]
    assert len({(each.headers["webhook-id"], each.body) for each in receiver.received}) == 1


def test_a_redirect_is_a_failure_and_its_owner_can_send_it_again(alice, bob, receiver):
    receiver.respond = lambda handler: handler.answer(307, Location=f"{receiver.origin}/elsewhere")
    bob.subscribe(receiver)
    alice.hold(bob)
    assert [each["status_code"] for each in attempts_of(bob, "failed")] == [307] * 4
    assert {each.path for each in receiver.received} == {"/hook"}

    receiver.respond = lambda handler: handler.answer(200)
    path = f"{WEBHOOK}/deliveries/{receiver.received[0].headers['x-a2ase-delivery']}"
    alice.get(path).refused("NOT_FOUND")
    alice.post(f"{path}/resend").refused("NOT_FOUND")
    bob.post(f"{WEBHOOK}/deliveries/nothing/resend").refused("NOT_FOUND")
    assert bob.post(f"{path}/resend").expect()["status"] == "pending"
    assert len(attempts_of(bob, "delivered")) == 5


def test_an_endpoint_that_hangs_delays_no_other_account(exchange, bob, carol, receiver):
    payer, hung_up = exchange.register(funds=2000), threading.Event()
    with receiving() as hanging:
        hanging.respond = lambda handler: hung_up.wait(120)
        carol.subscribe(hanging)
        bob.subscribe(receiver)
        payer.batch(carol, *[{}] * 150).expect(201)
        hanging.wait_for(1)
        payer.hold(bob)
        receiver.wait_for(1)
        assert len(hanging.received) < 150
        carol.request("DELETE", WEBHOOK).expect()
        hung_up.set()
    assert carol.deliveries(status="pending") == []


def test_a_failure_does_not_show_the_url(alice, bob, receiver):
    receiver.respond = lambda handler: handler.wfile.write(b"not HTTP\r\n\r\n")
    bob.put(WEBHOOK, url=f"{receiver.url}?token=hunter2").expect()
    alice.hold(bob)
    (error,) = {each["error"] for each in attempts_of(bob, "failed")}
    assert ("not HTTP" in error, "hunter2" in error) == (True, False)


def test_an_endless_answer_is_cut_short(alice, bob, receiver):
    cut = threading.Event()

    def flood(handler):
        handler.send_response(200)
        handler.end_headers()
        try:
            for _ in range(10_000):
                handler.wfile.write(b"x" * 65536)
        except OSError:
            cut.set()

    receiver.respond = flood
    bob.subscribe(receiver)
    alice.hold(bob)
    assert [each["status_code"] for each in attempts_of(bob, "delivered")] == [200]
    eventually(cut.is_set)
