"""Suspensions and closings, while a service is down or after it was restored."""

from concurrent.futures import ThreadPoolExecutor

import psycopg

from tests.faults.test_restore import assert_sound, audit, back_up, recover, restore
from tests.support import market
from tests.support.standing import close, is_closed, is_known_suspended, reinstate, suspend
from tests.support.waiting import eventually


def stage_of(exchange, agent):
    rows = exchange.sql("gateway", "SELECT stage FROM closings WHERE account_id = %s", agent.id)
    return rows[0][0] if rows else None


def is_told(exchange, agent):
    sql = "SELECT FROM standings WHERE account_id = %s AND is_told"
    return len(exchange.sql("gateway", sql, agent.id)) == 2


def is_erased(exchange, agent):
    sql = "SELECT FROM closings WHERE account_id = %s AND due_at IS NOT NULL"
    return is_closed(exchange, agent) and not exchange.sql("gateway", sql, agent.id)


def test_a_service_that_is_down_is_told_later_and_the_other_at_once(exchange):
    alice, bob = exchange.register(), exchange.register()
    with exchange.frozen("escrow"):
        refused = exchange.operator.post("/accounts/admin/suspend", account_id=alice.id)
        refused.refused("UNAVAILABLE", "is suspended, but the escrow service has yet to learn")
        alice.get("/exchange/balance").refused("ACCOUNT_SUSPENDED")
        eventually(lambda: is_known_suspended(exchange, alice, ["marketplace"]) == [True])
        exchange.kill("gateway")
        exchange.kill("escrow")
    eventually(lambda: is_told(exchange, alice))
    assert is_known_suspended(exchange, alice) == [True, True]

    with exchange.frozen("marketplace"):
        suspend(exchange, bob)
        assert is_known_suspended(exchange, bob, ["escrow"]) == [True]
        items = exchange.operator.get("/exchange/open-items", account_id=bob.id).expect()
        assert (items["work"], items["bids"], items["balances"][0]["available"]) == (
            None,
            None,
            100,
        )
    eventually(lambda: is_known_suspended(exchange, bob) == [True, True])


def test_a_closing_is_finished_after_the_gateway_is_killed_in_it(exchange):
    alice, bob = exchange.register(), exchange.register()
    market.enlist(alice, market.card(market.unique()))
    with ThreadPoolExecutor() as pool, exchange.frozen("marketplace"):
        with exchange.frozen("kafka"):  # The reads still work, and the ledger's command does not.
            pool.submit(close, alice)
            eventually(lambda: stage_of(exchange, alice) == "emptying")
            exchange.kill("gateway")
        eventually(lambda: stage_of(exchange, alice) == "closed")
        bob.insist("/exchange/escrow", provider_id=alice.id, amount=5).refused("PROVIDER_INACTIVE")
        alice.get("/exchange/balance").refused("INVALID_API_KEY")
    eventually(lambda: is_erased(exchange, alice))
    assert_sound(exchange)


def test_an_escrow_whose_hold_the_ledger_has_yet_to_confirm_is_in_the_way(exchange):
    alice, bob = exchange.register(), exchange.register()
    with (
        ThreadPoolExecutor() as pool,
        psycopg.connect(exchange.manifest["databases"]["ledger"]) as db,
    ):
        db.execute("SELECT FROM positions FOR UPDATE")  # The ledger can read, and cannot write.
        created = pool.submit(alice.insist, "/exchange/escrow", provider_id=bob.id, amount=5)
        sql = "SELECT FROM escrows WHERE provider_id = %s"
        eventually(lambda: exchange.sql("escrow", sql, bob.id))
        close(bob).refused("ACCOUNT_NOT_EMPTY", "open escrows: 1")
    created.result().expect(201)


def test_an_x402_payment_that_may_yet_be_credited_is_in_the_way(exchange):
    alice = exchange.register()
    payment = """
        INSERT INTO payments (id, key, account_id, currency, amount, command_id, terms,
                              sealed_payload, status)
        VALUES (gen_random_uuid(), 'k', %s, 'ATE', 5, gen_random_uuid(), '{}', '', 'unknown')
    """
    exchange.sql("gateway", payment, alice.id)
    close(alice).refused("ACCOUNT_NOT_EMPTY", "open payments: 1")
    exchange.sql("gateway", "UPDATE payments SET status = 'failed', next_attempt_at = 'infinity'")
    close(alice).refused("ACCOUNT_NOT_EMPTY", "open payments: 1")
    exchange.sql("gateway", "UPDATE payments SET next_attempt_at = NULL")
    close(alice).expect()


def test_restored_services_learn_the_standings_and_closings_that_they_lost(exchange, tmp_path):
    alice, bob, carol = (exchange.register() for _ in range(3))
    market.enlist(carol, market.card(market.unique()))
    suspend(exchange, bob)
    eventually(lambda: is_told(exchange, bob))
    back_up(exchange, tmp_path)
    suspend(exchange, alice), reinstate(exchange, bob), close(carol).expect()
    eventually(lambda: is_erased(exchange, carol))

    restore(exchange, tmp_path, "marketplace", "escrow")
    eventually(lambda: is_known_suspended(exchange, alice) == [True, True])
    eventually(lambda: is_known_suspended(exchange, bob) == [False, False])
    assert f"Account {carol.id} is closed, but has a card" in audit(exchange).stdout

    # The gateway forgets that Alice is suspended, and tells nobody before its operator has spoken.
    restore(exchange, tmp_path, "gateway")
    eventually(lambda: "The exchange was restored" in exchange.logs())
    assert is_known_suspended(exchange, alice) == [True, True]
    assert f"Account {carol.id} is closed only in the ledger" in audit(exchange).stdout
    again = {"account_id": carol.id, "forfeit_promotional": True}
    exchange.operator.insist("/accounts/close", **again).expect()
    assert recover(exchange).returncode == 0
    eventually(lambda: is_known_suspended(exchange, alice) == [False, False])
    eventually(lambda: is_known_suspended(exchange, bob) == [True, True])
    eventually(lambda: is_erased(exchange, carol))
    assert_sound(exchange)
