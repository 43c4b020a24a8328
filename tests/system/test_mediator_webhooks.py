"""Mediators get every dispute by webhook, for as long as their credential is valid."""

import json
import threading

import jwt
import pytest
from standardwebhooks import Webhook

from clearhouse_contracts import ids
from clearhouse_contracts.escrow_pb2 import EscrowEvent
from clearhouse_contracts.topics import DISPUTES
from clearhouse_webhook_dispatcher.rules import MAX_MEDIATORS
from tests.support import bus
from tests.support.issuer import AUDIENCE, payload
from tests.support.receiver import receiving
from tests.support.stack import running
from tests.support.waiting import at_once, eventually
from tests.support.webhooks import fail_for_days

WEBHOOK = "/accounts/webhook"
RESOLVE = "settlement:dispute:resolve"
COURT, COURT_KEY = "https://court.example", "a shared secret that is long enough for HS256"
OPENED = ["escrow.disputed", "escrow.dispute_pending_mediation"]


def issuers(key):
    court = {"issuer": COURT, "audience": AUDIENCE, "key": key, "privileged_scopes": [RESOLVE]}
    return json.dumps([court])


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    """One of its own, since a mediator's webhook gets the disputes of every test."""
    with (
        receiving() as revocations,
        running(
            tmp_path_factory.mktemp("mediators"),
            TOKEN_ISSUERS=issuers(COURT_KEY),
            REVOKE_WEBHOOK_URL=revocations.url,
        ) as stack,
    ):
        stack.revocations = revocations
        yield stack


@pytest.fixture(autouse=True)
def without_earlier_mediators(exchange):
    exchange.sql("webhook-dispatcher", "DELETE FROM endpoints WHERE sealed_credential IS NOT NULL")


def mediator(exchange, **terms):
    return exchange.operator.delegate(scope=RESOLVE, **terms)


def from_court(door, key=COURT_KEY, **claims):
    return door.anyone.using(jwt.encode(payload(COURT, "judge", scope=RESOLVE, **claims), key))


def subscribe(client, receiver, **more):
    return client.put(WEBHOOK, url=receiver.url, **more).expect()["secret"]


def disputed(alice, bob):
    alice.dispute(escrow_id := alice.hold(bob)).expect()
    return escrow_id


def data_by_event(receiver, escrow_id, last):
    eventually(lambda: last in receiver.events(escrow_id))
    hooks = [each.json for each in receiver.received]
    return {hook["event"]: hook["data"] for hook in hooks if hook["data"]["escrow_id"] == escrow_id}


def assert_ends_unsent(exchange, alice, bob, receiver):
    escrow_id = disputed(alice, bob)
    statuses = "SELECT status FROM deliveries WHERE subject = %s"
    eventually(
        lambda: set(exchange.sql("webhook-dispatcher", statuses, escrow_id)) == {("failed",)}
    )
    assert receiver.events(escrow_id) == []
    left = "SELECT FROM endpoints WHERE sealed_credential IS NOT NULL"
    assert exchange.sql("webhook-dispatcher", left) == []


@pytest.mark.parametrize("kind", ["operator", "token", "admin", "outside"])
def test_a_mediator_gets_every_dispute_signed_and_nothing_else(
    exchange, alice, bob, receiver, kind
):
    judge = {
        "operator": exchange.operator,
        "token": mediator(exchange),
        "admin": exchange.operator.delegate(scope="settlement:admin"),
        "outside": from_court(exchange),
    }[kind]
    judge.get(WEBHOOK).refused("NOT_FOUND")
    created = judge.put(WEBHOOK, url=receiver.url).expect()
    assert judge.get(WEBHOOK).expect() == created | {"secret": None}
    alice.release(alice.hold(bob)).expect()
    bob.testify(escrow_id := disputed(alice, bob)).expect(201)
    judge.resolve(escrow_id, "refund").expect()
    data_by_event(receiver, escrow_id, "escrow.resolved")
    sent = [
        Webhook(created["secret"]).verify(each.body, each.headers) for each in receiver.received
    ]
    events = [each["event"] for each in sent]
    assert events == [*OPENED, "escrow.evidence_submitted", "escrow.resolved"]
    assert set(events) < set(created["event_types"])
    assert sent[0]["data"] == sent[1]["data"]
    assert judge.request("DELETE", WEBHOOK).expect() == {"status": "removed"}
    judge.get(WEBHOOK).refused("NOT_FOUND")


def test_a_mediator_chooses_among_the_events_of_disputes(exchange, alice, bob, receiver):
    judge = mediator(exchange)
    judge.put(WEBHOOK, url=receiver.url, events=["escrow.created"]).refused(
        "INVALID_REQUEST", "events"
    )
    chosen = judge.put(WEBHOOK, url=receiver.url, events=["escrow.created", OPENED[1]]).expect()
    assert chosen["events"] == chosen["event_types"] == OPENED[1:]
    assert list(data_by_event(receiver, disputed(alice, bob), OPENED[1])) == OPENED[1:]


def test_a_mediators_deliveries_are_retried_listed_and_resent(exchange, alice, bob, receiver):
    receiver.respond = lambda handler: handler.answer(500 if len(receiver.received) < 2 else 200)
    subscribe(judge := mediator(exchange), receiver, events=OPENED[:1])
    disputed(alice, bob)
    listed = f"{WEBHOOK}/deliveries"
    (delivery,) = eventually(lambda: judge.get(listed, status="delivered").expect()["deliveries"])
    path = f"{listed}/{delivery['id']}"
    assert [each["status_code"] for each in judge.get(path).expect()["attempts"]] == [200, 500]
    for other in mediator(exchange), alice:
        other.get(path).refused("NOT_FOUND")
        other.post(f"{path}/resend").refused("NOT_FOUND")
    judge.post(f"{path}/resend").expect()
    receiver.wait_for(3)


def test_a_mediators_token_leaves_its_accounts_webhook_alone(exchange, alice, bob, carol, receiver):
    with receiving() as own:
        carol.subscribe(own)
        judge = carol.using(mediator(exchange, account_id=carol.id).credential)
        assert judge.subscribe(receiver)
        data_by_event(receiver, disputed(alice, bob), OPENED[1])
        judge.request("DELETE", WEBHOOK).expect()
        data_by_event(own, alice.hold(carol), "escrow.created")
        assert (carol.get(WEBHOOK).expect()["webhook_url"], len(own.received)) == (own.url, 1)
    assert [each["event"] for each in judge.deliveries()] == OPENED[::-1]
    judge.get(f"{WEBHOOK}/deliveries", account_id=carol.id).refused("INSUFFICIENT_SCOPE")
    carol.delegate().get(WEBHOOK).refused("INSUFFICIENT_SCOPE")


def test_the_operators_webhook_leaves_that_of_revocations_alone(exchange, alice, bob, receiver):
    operator, listed = exchange.operator, f"{WEBHOOK}/deliveries"
    subscribe(operator, receiver, events=OPENED[:1])
    data_by_event(receiver, escrow_id := disputed(alice, bob), OPENED[0])
    operator.request("DELETE", WEBHOOK).expect()
    alice.revoke(token := alice.delegate()).expect()
    eventually(lambda: any(each.json["jti"] == token.jti for each in exchange.revocations.received))
    first = operator.get(listed, limit=1).expect()
    second = operator.get(listed, limit=1, cursor=first["next_cursor"]).expect()
    assert [page["deliveries"][0]["subject"] for page in (first, second)] == [token.jti, escrow_id]
    operator.get(f"{listed}/{second['deliveries'][0]['id']}").expect()


@pytest.mark.parametrize("end", ["revoked", "parent revoked", "expired", "suspended", "outside"])
def test_the_webhook_ends_with_its_token(exchange, alice, bob, carol, receiver, end):
    operator, parent = exchange.operator, mediator(exchange, account_id=carol.id, transferable=True)
    judge = {
        "parent revoked": parent.delegate(scope=RESOLVE),
        "expired": mediator(exchange, expires_in=3),
        "outside": from_court(exchange, jti=carol.id),
    }.get(end, parent)
    subscribe(judge, receiver)
    if end == "suspended":
        operator.post("/accounts/admin/suspend", account_id=carol.id).expect()
    elif end != "expired":
        operator.post(
            f"/auth/tokens/{carol.id if end == 'outside' else parent.jti}/revoke"
        ).expect()
    eventually(lambda: judge.get("/auth/me").status in (401, 403))
    assert_ends_unsent(exchange, alice, bob, receiver)


def test_a_revocation_stops_the_retries(exchange, alice, bob, receiver):
    revoked, judge = threading.Event(), mediator(exchange)
    receiver.respond = lambda handler: (revoked.wait(60), handler.answer(500))
    subscribe(judge, receiver, events=OPENED[:1])
    escrow_id = disputed(alice, bob)
    receiver.wait_for(1)
    exchange.operator.revoke(judge).expect()
    revoked.set()
    failed = "SELECT FROM deliveries WHERE subject = %s AND status = 'failed'"
    eventually(lambda: exchange.sql("webhook-dispatcher", failed, escrow_id))
    assert len(receiver.received) == 1


def test_the_webhook_ends_when_the_operators_key_or_an_issuers_changes(
    exchange, alice, bob, receiver
):
    old_key = "ate_" + "an-earlier-key-" * 3
    with exchange.replica(OPERATOR_API_KEY=old_key, TOKEN_ISSUERS=issuers(old_key)) as before:
        secret = subscribe(before.anyone.using(old_key), receiver)
        assert subscribe(exchange.operator, receiver) not in (None, secret)
        subscribe(before.anyone.using(old_key), receiver)
        subscribe(from_court(before, old_key), receiver)
    assert_ends_unsent(exchange, alice, bob, receiver)


def test_an_outside_mediator_renews_its_webhook_with_a_fresh_token(exchange, alice, bob, receiver):
    secret = subscribe(from_court(exchange, jti=alice.id), receiver)
    assert subscribe(from_court(exchange), receiver) is None
    exchange.operator.post(f"/auth/tokens/{alice.id}/revoke").expect()
    data_by_event(receiver, disputed(alice, bob), OPENED[1])
    assert [
        Webhook(secret).verify(each.body, each.headers)["event"] for each in receiver.received
    ] == OPENED


def test_the_number_of_mediators_is_limited_and_an_ended_one_makes_room(exchange, receiver):
    judges = [mediator(exchange) for _ in range(MAX_MEDIATORS + 1)]
    answers = at_once([lambda each=each: each.put(WEBHOOK, url=receiver.url) for each in judges], 8)
    (late,) = (judge for judge, answer in zip(judges, answers, strict=True) if answer.code)
    late.put(WEBHOOK, url=receiver.url).refused("INVALID_REQUEST", f"At most {MAX_MEDIATORS}")
    assert subscribe(judges[0], receiver) is None
    exchange.operator.revoke(judges[0]).expect()
    assert subscribe(late, receiver)


def test_each_step_of_a_dispute_reaches_the_arbiter_the_mediators_and_the_topic(
    exchange, alice, bob, carol, receiver
):
    subscribe(mediator(exchange), receiver)
    with receiving() as arbiters:
        carol.subscribe(arbiters)
        terms = {"description": "A summary", "protection": {"arbiter_id": carol.id}}
        bob.act(escrow_id := alice.hold(bob, 40, **terms), "accept").expect()
        alice.dispute(escrow_id).expect()
        bob.deliver(escrow_id).expect()
        carol.post(f"/disputes/{escrow_id}/questions", party="provider", question="?").expect(201)
        bob.testify(escrow_id).expect(201)
        bob.offer(escrow_id, 70).expect()
        alice.offer(escrow_id, 70).expect()
        seen = data_by_event(receiver, escrow_id, "escrow.resolved")
        assert seen.items() < data_by_event(arbiters, escrow_id, "escrow.resolved").items()
    steps = [
        "delivered",
        "evidence_requested",
        "evidence_submitted",
        *["offer_made"] * 2,
        "resolved",
    ]
    assert receiver.events(escrow_id) == OPENED + [f"escrow.{each}" for each in steps]
    escrow, opened, resolved = bob.escrow(escrow_id), seen[OPENED[0]], seen["escrow.resolved"]
    assert opened["answer_by"] < opened["decide_by"]
    assert seen["escrow.offer_made"]["account_id"] == alice.id
    assert (resolved["decided_by"], resolved["amount_paid"]) == ("parties", 28)
    for name in "description", "protection", "bonds", "offers":
        assert resolved[name] == escrow[name] is not None

    def published(records):
        return [EscrowEvent.FromString(each.value) for each in bus.about(records, escrow_id)]

    events = published(bus.consume(exchange, DISPUTES.name, lambda r: len(published(r)) >= 8))
    assert [each.type for each in events] == receiver.events(escrow_id)
    last = events[-1].escrow
    assert (last.description, last.offers.provider) == ("A summary", 70)
    assert last.bonds.requester.to_judge == escrow["bonds"]["requester"]["to_judge"] > 0


def test_each_ending_by_a_clock_and_a_moved_deadline_reach_the_webhooks(
    exchange, alice, bob, receiver
):
    with receiving() as mediators:
        subscribe(mediator(exchange), mediators)
        alice.subscribe(receiver)
        unreviewed = alice.hold(bob, protection={"review_seconds": 1, "bond": 5})
        unanswered = alice.hold(bob, protection={"answer_seconds": 3})
        bob.act(undelivered := alice.hold(bob, protection={}, ttl_seconds=3), "accept").expect()
        for escrow_id in unreviewed, unanswered:
            bob.deliver(escrow_id).expect()
        alice.dispute(unanswered).expect()
        with exchange.frozen("gateway", with_children=True):
            unheard = "SELECT FROM heartbeats HAVING max(seen_at) < now() - interval '3 s'"
            eventually(lambda: exchange.sql("escrow", unheard))
        seen = data_by_event(mediators, unanswered, "escrow.resolved")
    assert seen["escrow.deadline_changed"]["answer_by"] > seen[OPENED[0]]["answer_by"]
    resolved = seen["escrow.resolved"]
    assert (resolved["decided_by"], resolved["bonds"]["provider"]["returned"]) == ("exchange", 0)
    released = data_by_event(receiver, unreviewed, "escrow.released")["escrow.released"]
    assert (released["cause"], released["bonds"]["provider"]["returned"]) == ("silence", 5)
    expired = data_by_event(receiver, undelivered, "escrow.expired")["escrow.expired"]
    assert (expired["cause"], expired["bonds"]["provider"]["returned"]) == ("expiry", 0)
    assert mediators.events(unreviewed) == mediators.events(undelivered) == []


def test_a_mediator_rotates_its_own_secret(exchange, alice, bob, receiver):
    judge = mediator(exchange)
    old = subscribe(judge, receiver)
    mediator(exchange).post(f"{WEBHOOK}/rotate-secret").refused("NOT_FOUND")
    new = judge.post(f"{WEBHOOK}/rotate-secret").expect()["secret"]
    disputed(alice, bob)
    hook = receiver.wait_for(1)[0]
    assert Webhook(old).verify(hook.body, hook.headers) == Webhook(new).verify(
        hook.body, hook.headers
    )


def test_a_mediators_webhook_is_disabled_and_catches_up(exchange, alice, bob, receiver):
    subscribe(judge := mediator(exchange), receiver, events=["escrow.disputed"])
    receiver.respond = lambda handler: handler.answer(500)
    fail_for_days(exchange, "sealed_credential IS NOT NULL")
    disputed(alice, bob)
    eventually(lambda: not judge.get(WEBHOOK).expect()["active"])
    later = disputed(alice, bob)
    receiver.respond = lambda handler: handler.answer(204)
    judge.post(f"{WEBHOOK}/enable").expect()
    eventually(lambda: receiver.events(later))


def test_the_url_for_revocations_is_never_disabled(exchange, alice, monkeypatch):
    monkeypatch.setattr(exchange.revocations, "respond", lambda handler: handler.answer(500))
    fail_for_days(exchange, "account_id = %s", ids.OPERATOR)
    alice.revoke(alice.delegate()).expect()

    def health():
        return exchange.operator.get(f"{WEBHOOK}/deliveries").expect()["webhook"]

    eventually(lambda: health()["last_error"])
    assert health()["active"]
