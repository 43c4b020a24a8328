import uuid
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
import redis

from tests.support import bus
from tests.support.payments import pay
from tests.support.stack import is_ready, profile
from tests.support.waiting import at_once, eventually


def is_stored(exchange, task_id):
    return exchange.sql("escrow", "SELECT FROM escrows WHERE task_id = %s", task_id) != []


@pytest.mark.parametrize("victim", ["kafka", "redis", "postgres", "gateway", "escrow", "ledger"])
def test_killing_any_part_under_load_loses_and_doubles_nothing(exchange, bob, victim):
    payers = [exchange.register(funds=1000) for _ in range(4)]
    with ThreadPoolExecutor(8) as pool:
        payments = [pool.submit(pay, payer, bob) for payer in payers * 20]
        payments[8].result()
        exchange.kill(victim)
        paid = [payment.result() for payment in payments]
    eventually(lambda: bob.get("/exchange/balance").status == 200)
    assert [payer.money() for payer in payers] == [(880, 0)] * 4
    assert bob.money() == (900, 0)
    eventually(lambda: bob.get(f"/reputation/{bob.id}").json.get("task_count") == 80)
    eventually(lambda: bob.trust()["contracts"] == 80)
    exchange.assert_books_are_whole()
    last = pay(payers[0], bob)
    assert last not in paid
    bus.consume(exchange, "clearhouse.escrow.events.v1", lambda read: bus.about(read, last))


def test_after_a_503_the_retry_learns_the_outcome(exchange, alice, bob):
    fields = profile()
    register = partial(exchange.anyone.post, "/accounts/register", **fields)
    with exchange.frozen("ledger"):
        for answer in at_once([partial(alice.create, bob, key="k"), partial(register, key="k")]):
            answer.refused("UNAVAILABLE", "same Idempotency-Key")
        assert alice.get("/exchange/escrows").expect()["total"] == 0
    eventually(lambda: alice.get("/exchange/escrows").expect()["total"] == 1)
    eventually(lambda: not exchange.sql("gateway", "SELECT FROM accounts WHERE starter_due > 0"))
    alice.insist("/exchange/escrow", key="k", provider_id=bob.id, amount=10).expect(201)
    registered = exchange.anyone.insist("/accounts/register", key="k", **fields).expect(201)
    assert (alice.money(), alice.using(registered["api_key"]).money()) == ((89, 11), (100, 0))


def test_a_bond_whose_order_is_lost_with_the_broker_is_held_once(exchange, alice, bob):
    escrow_id = alice.hold(bob, 20, protection={"bond": 10})
    ordered = "SELECT FROM escrows WHERE id = %s AND bonds ->> 'accepting' IS NOT NULL"
    with ThreadPoolExecutor() as pool:
        with exchange.frozen("ledger"):
            accepting = pool.submit(bob.insist, f"/exchange/escrow/{escrow_id}/accept")
            eventually(lambda: exchange.sql("escrow", ordered, escrow_id))
            exchange.kill("kafka")
            exchange.kill("ledger")  # Its socket may have received the order already.
        accepting.result().expect()
    eventually(lambda: bob.get("/exchange/balance").status == 200)
    assert bob.money() == (90, 10)
    exchange.assert_books_are_whole()


def test_a_registration_without_a_key_is_not_lost_to_an_outage(exchange):
    with exchange.frozen("ledger"):
        made = exchange.anyone.post("/accounts/register", **profile()).expect(201)
    assert "delayed" in made["message"]
    balance = partial(exchange.anyone.using(made["api_key"]).get, "/exchange/balance")
    eventually(lambda: balance().json.get("available") == 100)


def test_a_command_past_its_deadline_never_runs(exchange, alice, bob):
    with exchange.frozen("escrow"):
        alice.create(bob).refused("UNAVAILABLE")
    pay(alice, bob)
    assert alice.money() == (89, 0)


def test_a_silent_broker_gives_503_and_the_clients_recover(exchange, alice, bob):
    with exchange.frozen("kafka"):
        alice.create(bob).refused("UNAVAILABLE")
        assert not is_ready(exchange.url)
        assert alice.money() == (100, 0)
    pay(alice, bob)
    assert alice.money() == (89, 0)


def test_without_redis_the_door_is_closed(exchange, alice, bob):
    token = alice.delegate(per_session=50)
    with exchange.frozen("redis"):
        for payer in alice, token:
            payer.create(bob).refused("UNAVAILABLE", "Limits cannot be checked")
        alice.revoke(token).expect()
    eventually(lambda: alice.get("/exchange/balance").status == 200)
    token.create(bob).refused("TOKEN_REVOKED")
    assert alice.money() == (100, 0)


@pytest.mark.parametrize("fault", ["flushed", "replaced", "replaced by a stale copy"])
def test_budgets_and_revocations_outlast_redis(exchange, bob, fault):
    owner = exchange.register(funds=1000, daily_spend_limit=150)
    parent = owner.delegate(per_session=100, per_hour=100, transferable=True)
    child, revoked = parent.delegate(per_session=30), owner.delegate()
    server = redis.from_url(exchange.manifest["redis"])
    child.hold(bob, 20)
    copy = server.dump(name := f"spend:{{{owner.id}}}")
    parent.hold(bob, 60)
    owner.revoke(revoked).expect()
    if fault == "flushed":
        server.flushall()
    else:
        exchange.kill("redis")
        eventually(lambda: is_ready(exchange.url))
    if "stale" in fault:
        server.restore(name, 0, copy)
    for payer, left in (parent, 10), (child, 10), (owner, 70):
        error = payer.create(bob, left + 1).refused("SPENDING_LIMIT_EXCEEDED")
        assert error["details"]["remaining"] == left
    revoked.create(bob).refused("TOKEN_REVOKED")
    child.hold(bob, 10)


def test_a_spend_that_never_ran_is_given_back(exchange, alice, bob):
    token = alice.delegate(per_session=30)
    token.hold(bob, 10)
    with exchange.frozen("escrow"):
        token.create(bob, 20).refused("UNAVAILABLE")
    eventually(lambda: token.create(bob, 20).status == 201)
    token.create(bob, 1).refused("SPENDING_LIMIT_EXCEEDED")
    assert alice.money() == (68, 32)


def test_a_spend_that_is_under_way_when_redis_is_flushed_still_counts(exchange, alice, bob):
    token, server = alice.delegate(per_session=30), redis.from_url(exchange.manifest["redis"])
    token.hold(bob, 10)
    spend = partial(token.insist, "/exchange/escrow", provider_id=bob.id, amount=20)
    with ThreadPoolExecutor() as pool, exchange.frozen("relay"):
        first = pool.submit(spend)
        eventually(lambda: len(server.keys(f"spend:{{{alice.id}}}:*")) == 2)
        server.flushall()
        second = pool.submit(spend)
        eventually(lambda: server.keys(f"spend:{{{alice.id}}}:*"))
    assert {first.result().code, second.result().code} == {None, "SPENDING_LIMIT_EXCEEDED"}
    assert alice.money() == (68, 32)


def test_without_the_reputation_service_a_balance_can_be_read_but_no_floor_is_waived(
    exchange, alice, bob
):
    choosy = alice.delegate(counterparty_policy={"require_min_reputation": 0.1})
    with exchange.frozen("reputation"):
        assert alice.balance().items() >= {"available": 100, "reputation": None}.items()
        choosy.create(bob).refused("UNAVAILABLE")


def test_an_upstream_refunded_while_the_hold_is_pending_takes_its_dependent(exchange, alice, bob):
    upstream, task_id = alice.hold(bob), str(uuid.uuid4())
    terms = {"provider_id": bob.id, "amount": 10, "task_id": task_id, "depends_on": [upstream]}
    settling = "SELECT FROM escrows WHERE id = %s AND settling IS NOT NULL"
    with ThreadPoolExecutor() as pool, exchange.frozen("ledger"):
        creation = pool.submit(alice.insist, "/exchange/escrow", **terms)
        eventually(lambda: is_stored(exchange, task_id))
        refund = pool.submit(alice.insist, "/exchange/refund", escrow_id=upstream)
        eventually(lambda: exchange.sql("escrow", settling, upstream))
        assert alice.status_of(upstream) == "held"
    refund.result().expect()
    dependent = creation.result().expect(201)["escrow_id"]
    eventually(lambda: alice.status_of(dependent) == "refunded")
    assert alice.money() == (100, 0)


def test_a_webhook_is_retried_across_a_restart(exchange, alice, bob, receiver):
    receiver.respond = lambda handler: handler.answer(503)
    bob.subscribe(receiver)
    alice.insist("/exchange/escrow", provider_id=bob.id, amount=1).expect(201)
    receiver.wait_for(1)
    exchange.kill("webhook-dispatcher")
    receiver.respond = lambda handler: handler.answer(200)
    eventually(
        lambda: (
            exchange.sql("webhook-dispatcher", "SELECT status FROM deliveries") == [("delivered",)]
        )
    )
    assert len({each.headers["webhook-id"] for each in receiver.received}) == 1


def test_replicas_share_the_work_while_they_come_and_go(exchange, bob):
    payers = [exchange.register(funds=1000) for _ in range(8)]
    with exchange.replica("escrow"), exchange.replica("ledger"), exchange.replica("reputation"):
        at_once((partial(pay, payer, bob) for payer in payers * 10), threads=16)
    at_once(partial(pay, payer, bob) for payer in payers)
    assert bob.money() == (980, 0)
    eventually(lambda: bob.get(f"/reputation/{bob.id}").expect()["task_count"] == 88)
    exchange.assert_books_are_whole()


def test_old_results_deliveries_and_decisions_are_pruned(exchange, alice, bob, receiver):
    bob.subscribe(receiver)
    token, ancient = alice.delegate(), "01000000-0000-7000-8000-000000000000"
    escrow_id, recent_id = token.hold(bob, key="k"), token.hold(bob)

    def kept():
        decisions = alice.get("/auth/decisions").expect()["decisions"]
        delivered = exchange.sql(
            "webhook-dispatcher",
            "SELECT subject::text FROM deliveries WHERE account_id = %s AND status = 'delivered'",
            bob.id,
        )
        return [*(row[0] for row in delivered), *(each["escrow_ids"][0] for each in decisions)]

    eventually(lambda: len(kept()) == 4)
    exchange.sql("gateway", "UPDATE decisions SET id = %s WHERE id = %s", ancient, escrow_id)
    exchange.sql("escrow", "UPDATE commands SET expires_at = now()")
    exchange.sql("webhook-dispatcher", "DELETE FROM attempts")
    exchange.sql(
        "webhook-dispatcher", "UPDATE deliveries SET id = %s WHERE subject = %s", ancient, escrow_id
    )
    held_back = """
        INSERT INTO deliveries (id, account_id, event, subject, body, created_at, round_started_at,
                                next_attempt_at)
        VALUES (%s, %s, 'escrow.created', '', '{}', now(), now(), now() + interval '1 hour')
    """
    exchange.sql("webhook-dispatcher", held_back, ancient[:-1] + "1", bob.id)
    with exchange.replica("escrow"), exchange.replica("webhook-dispatcher"), exchange.replica():
        eventually(lambda: not exchange.sql("escrow", "SELECT FROM commands"))
        eventually(lambda: not bob.deliveries(status="pending"))
        eventually(lambda: len(kept()) == 2)
    assert kept() == [recent_id] * 2
