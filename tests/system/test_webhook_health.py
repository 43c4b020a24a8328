"""An endpoint is paused when it asks for that, and disabled when it has failed for days."""

import re
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.waiting import eventually
from tests.support.webhooks import fail_for_days, until_disabled

WEBHOOK = "/accounts/webhook"
DISPATCHER = "webhook-dispatcher"


def shown(owner):
    return owner.get(WEBHOOK).expect()


def test_retry_after_holds_back_all_deliveries(exchange, alice, bob, carol, receiver):
    receiver.respond = lambda handler: handler.answer(429, Retry_After=1800)
    bob.subscribe(receiver)
    first = alice.hold(bob)
    until = eventually(lambda: shown(bob)["paused_until"])
    assert 1500 < (datetime.fromisoformat(until) - datetime.now(UTC)).total_seconds() <= 1801
    receiver.respond = lambda handler: handler.answer(204)
    bob.subscribe(receiver)
    second = alice.hold(bob)
    eventually(lambda: len(bob.deliveries()) == 2)

    carol.subscribe(receiver)
    witness = alice.hold(carol)
    eventually(lambda: receiver.events(witness))
    waiting = [(each["attempt_count"], each["next_attempt_at"]) for each in bob.deliveries()]
    assert waiting == [(0, until), (1, until)]

    # As if the pause had lasted two days: none of them is taken from the day of retries.
    sql = """
        WITH earlier AS (
            UPDATE deliveries SET round_started_at = round_started_at - interval '2 days',
                next_attempt_at = next_attempt_at - interval '2 days' WHERE account_id = %s
        )
        UPDATE endpoints SET paused_until = now() WHERE account_id = %s
    """
    exchange.sql(DISPATCHER, sql, bob.id, bob.id)
    eventually(lambda: len(bob.deliveries(status="delivered")) == 2)
    assert (len(receiver.events(first)), len(receiver.events(second))) == (2, 1)
    sql = "SELECT max(now() - round_started_at) FROM deliveries WHERE account_id = %s"
    assert exchange.sql(DISPATCHER, sql, bob.id)[0][0] < timedelta(hours=1)


def test_a_new_url_is_not_held_back(alice, bob, receiver):
    receiver.respond = lambda handler: handler.answer(503, Retry_After=1800)
    bob.subscribe(receiver)
    alice.hold(bob)
    eventually(lambda: shown(bob)["paused_until"])
    receiver.respond = lambda handler: handler.answer(204)
    assert bob.put(WEBHOOK, url=f"{receiver.origin}/new").expect()["paused_until"] is None
    eventually(lambda: bob.deliveries(status="delivered"))


@pytest.mark.parametrize("path", ["", "/new"])
def test_an_endpoint_that_was_repaired_in_time_catches_up(alice, bob, receiver, path):
    receiver.respond = lambda handler: handler.answer(404)
    bob.subscribe(receiver)
    missed = alice.hold(bob)
    eventually(lambda: bob.deliveries(status="failed"))
    failing = shown(bob)
    assert (failing["active"], failing["last_error"]) == (True, "The endpoint answered 404")
    receiver.respond = lambda handler: handler.answer(204)
    bob.put(WEBHOOK, url=receiver.url + path).expect()
    delivered = alice.hold(bob)
    eventually(lambda: bob.deliveries(status="delivered"))
    assert shown(bob)["failing_since"] is None
    assert [each["subject"] for each in bob.deliveries(status="failed")] == [missed]
    bob.post(f"{WEBHOOK}/enable").expect()
    eventually(lambda: len(bob.deliveries(status="delivered")) == 2)
    assert len(receiver.events(delivered)) == 1


def test_a_large_backlog_is_given_up_in_steps(exchange, alice, bob, receiver):
    bob.subscribe(receiver)
    sql = """
        INSERT INTO deliveries (id, account_id, event, subject, body, created_at, round_started_at,
                                next_attempt_at)
        SELECT (%s || lpad(to_hex(n), 4, '0'))::uuid, %s, 'escrow.created', n, '{}', now(), now(),
            now() + interval '1 hour'
        FROM generate_series(1, 4500) AS n
    """
    exchange.sql(DISPATCHER, sql, bob.id[:-4], bob.id)
    until_disabled(exchange, bob, alice, receiver)
    eventually(lambda: not bob.deliveries(status="pending"))
    sql = "SELECT count(*) FROM deliveries WHERE account_id = %s GROUP BY xmin::text ORDER BY 1"
    assert [count for (count,) in exchange.sql(DISPATCHER, sql, bob.id)] == [501, 2000, 2000]
    exchange.sql(DISPATCHER, "DELETE FROM deliveries WHERE account_id = %s", bob.id)


@pytest.mark.representative
@pytest.mark.parametrize("by_setting_it", [False, True])
def test_a_disabled_webhook_misses_nothing(exchange, alice, bob, receiver, by_setting_it):
    receiver.respond = lambda handler: handler.answer(500)
    bob.subscribe(receiver)
    given_up = alice.hold(bob)
    eventually(lambda: bob.deliveries(status="failed"))
    pending = until_disabled(exchange, bob, alice, receiver)
    later = alice.hold(bob)
    eventually(lambda: len(bob.deliveries(status="failed")) == 3)
    assert [each["attempt_count"] for each in bob.deliveries()] == [0, 1, 4]

    why = exchange.operator.get(f"{WEBHOOK}/deliveries", account_id=bob.id).expect()["webhook"]
    assert why.items() < shown(bob).items()
    assert why["last_error"] == "The endpoint answered 500"
    assert why["failing_since"] < why["disabled_at"]
    eventually(
        lambda: any(
            "Disabled a failing webhook" in line and bob.id in line
            for line in exchange.logs().splitlines()
        )
    )
    dispatcher_url = exchange.settings_of("gateway")["WEBHOOK_DISPATCHER_URL"]
    metrics = exchange.http.get(f"{dispatcher_url}/metrics").text
    for name in "webhooks_disabled", "webhook_disablings_total":
        assert re.search(rf"^clearhouse_{name}\S* [1-9]", metrics, re.M)

    receiver.received.clear()
    enabled = bob.put(WEBHOOK, url=receiver.url) if by_setting_it else bob.post(f"{WEBHOOK}/enable")
    assert (enabled.expect()["active"], enabled.json["last_error"]) == (True, None)
    eventually(lambda: len(bob.deliveries(status="delivered")) == 3)
    assert [receiver.events(e) for e in (given_up, pending, later)] == [["escrow.created"]] * 3


def test_its_owner_can_try_one_delivery_and_leave_the_rest(exchange, alice, bob, receiver):
    bob.subscribe(receiver)
    until_disabled(exchange, bob, alice, receiver)
    skipped = alice.hold(bob)
    eventually(lambda: len(bob.deliveries()) == 2)
    bob.post(f"{WEBHOOK}/deliveries/{bob.deliveries()[1]['id']}/resend").expect()
    eventually(lambda: bob.deliveries(status="delivered"))
    assert not shown(bob)["active"]
    assert bob.post(f"{WEBHOOK}/enable", resend_missed=False).expect()["active"]
    after = alice.hold(bob)
    eventually(lambda: receiver.events(after))
    bob.post(f"{WEBHOOK}/enable").expect()
    assert [each["subject"] for each in bob.deliveries(status="failed")] == [skipped]


def test_catching_up_goes_on_past_its_first_step(exchange, alice, bob, receiver):
    bob.subscribe(receiver)
    until_disabled(exchange, bob, alice, receiver)
    sql = """
        INSERT INTO deliveries (id, account_id, event, subject, body, created_at, round_started_at,
                                status)
        SELECT (left(id::text, 24) || 'ffffffff' || lpad(to_hex(n), 4, '0'))::uuid, account_id,
            event, subject, body, created_at, round_started_at, 'delivered'
        FROM deliveries, generate_series(1, 2500) AS n WHERE account_id = %s
    """
    exchange.sql(DISPATCHER, sql, bob.id)
    last = alice.hold(bob)
    eventually(lambda: len(bob.deliveries(status="failed")) == 2)
    bob.post(f"{WEBHOOK}/enable").expect()
    eventually(lambda: receiver.events(last))
    exchange.sql(DISPATCHER, "DELETE FROM deliveries WHERE account_id = %s", bob.id)


def test_a_success_just_in_time_keeps_it_enabled(exchange, alice, bob, receiver):
    bob.subscribe(receiver)
    fail_for_days(exchange, "account_id = %s", bob.id)
    alice.hold(bob)
    eventually(lambda: bob.deliveries(status="delivered"))
    receiver.respond = lambda handler: handler.answer(500)
    alice.hold(bob)
    eventually(lambda: bob.deliveries(status="failed"))
    assert shown(bob)["active"]
