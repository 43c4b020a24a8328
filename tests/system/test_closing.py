"""Closing an account: what is in the way, what is erased, and what races it."""

import uuid
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psycopg
import pytest

from tests.support import market
from tests.support.agents import Agent
from tests.support.stack import profile
from tests.support.standing import close, is_closed, suspend
from tests.support.waiting import at_once, eventually


def stored_in(exchange, *texts):
    """The tables, of any service, in which one of the texts can be read."""
    patterns = [f"%{form}%" for text in texts for form in (text, text.encode().hex())]
    found = []
    for service, url in exchange.manifest["databases"].items():
        with psycopg.connect(url) as db:
            tables = db.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
            for (table,) in tables.fetchall():
                sql = f'SELECT FROM "{table}" AS t WHERE t::text LIKE ANY(%s) LIMIT 1'
                found += [f"{service}.{table}"] * db.execute(sql, [patterns]).rowcount
    return found


def withdraw(agent, amount):
    asked = agent.post("/exchange/withdraw", amount=amount, destination="IBAN 1")
    return f"/exchange/withdrawals/{asked.expect(201)['withdrawal_id']}"


def test_an_account_closes_only_once_nothing_is_left(exchange, bob):
    alice = exchange.register(funds=50)
    bought, sold = alice.hold(bob), bob.hold(alice)
    assert close(alice).refused("ACCOUNT_NOT_EMPTY", "open escrows: 2")["details"]["escrows"] == 2
    alice.refund(bought).expect(), bob.refund(sold).expect()
    refusal = close(alice).refused("ACCOUNT_NOT_EMPTY", "50 ATE to settle or withdraw")
    assert refusal["details"] == {"money": {"ATE": 50}}
    withdrawal = withdraw(alice, 50)
    close(alice).refused("ACCOUNT_NOT_EMPTY", "open withdrawals: 1")
    exchange.operator.post(f"{withdrawal}/pay", reference="sent").expect()
    alice.post("/accounts/close").refused("ACCOUNT_NOT_EMPTY", "forfeit_promotional")
    assert alice.money() == (100, 0)

    closed = close(alice).expect()
    assert (closed["status"], closed["forfeited"]) == ("closed", {"ATE": 100})
    books = exchange.operator.get("/exchange/transactions", account_id=alice.id).expect()
    assert {"mint", "deposit", "withdrawal"} < {each["type"] for each in books["transactions"]}
    assert exchange.operator.get("/exchange/balance", account_id=alice.id).json["available"] == 0
    assert bob.escrow(bought)["requester_id"] == alice.id


def test_money_in_another_currency_is_in_the_way(exchange, alice):
    deposit = {"account_id": alice.id, "amount": 500, "currency": "USDC"}
    exchange.operator.post("/exchange/deposit", **deposit).expect(201)
    close(alice).refused("ACCOUNT_NOT_EMPTY", "500 USDC")


def test_an_account_that_has_spent_everything_forfeits_nothing(alice, bob):
    alice.release(alice.hold(bob, 99)).expect()
    assert alice.post("/accounts/close").expect()["forfeited"] == {}


def test_a_refused_attempt_does_not_pause_the_clocks_of_an_escrow(exchange, alice, bob):
    escrow = bob.escrow(alice.hold(bob))
    close(bob).refused("ACCOUNT_NOT_EMPTY")
    assert bob.escrow(escrow["id"]) == escrow
    assert not exchange.sql("gateway", "SELECT FROM standings WHERE account_id = %s", bob.id)


def test_personal_details_are_erased_in_every_service(exchange, bob, receiver):
    mark = market.unique()
    given = profile(
        developer_id=f"{mark}-id",
        developer_name=f"{mark} Ltd",
        contact_email=f"{mark}@example.com",
        description=f"Run by {mark}",
        skills=[mark],
    )
    made = exchange.anyone.post("/accounts/register", key=mark, **given).expect(201)
    alice = Agent(exchange.http, made["api_key"], made["account"]["id"], given["bot_name"])
    market.enlist(alice, market.card(description=mark), regions=[mark])
    alice.subscribe(receiver)
    token = alice.delegate(purpose=mark, per_day=50)
    token.refund(token.hold(bob)).expect()
    receiver.wait_for(1)
    tables = {"gateway.accounts", "gateway.tokens", "gateway.decisions", "marketplace.providers"}
    eventually(lambda: tables <= set(stored_in(exchange, mark)))

    close(alice).expect()
    eventually(lambda: stored_in(exchange, mark) == [])
    for table in "endpoints", "deliveries":
        sql = f"SELECT FROM {table} WHERE account_id = %s"
        eventually(lambda sql=sql: not exchange.sql("webhook-dispatcher", sql, alice.id))
    exchange.anyone.post("/accounts/register", key=mark, **given).refused("NAME_TAKEN")
    shown = exchange.operator.get(f"/accounts/{alice.id}").expect()
    assert (shown["bot_name"], shown["contact_email"]) == (alice.name, "")
    assert exchange.operator.view(token)["principals"] == [f"account:{alice.id}"]


def test_a_closed_account_can_do_nothing_and_gets_nothing(exchange, alice, bob):
    old_key, token, operator = alice, alice.delegate(), exchange.operator
    alice = alice.using(alice.post("/accounts/rotate-key").expect()["api_key"])
    close(old_key).refused("NOT_AUTHORIZED", "replaced")
    close(alice).expect()
    for key in old_key, alice:
        key.get("/exchange/balance").refused("INVALID_API_KEY")
    eventually(lambda: token.get("/exchange/balance").code == "TOKEN_REVOKED")
    bob.create(alice).refused("PROVIDER_INACTIVE")
    operator.post("/exchange/deposit", account_id=alice.id, amount=5).refused("ACCOUNT_CLOSED")
    for action in "reinstate", "suspend", "reset-key", "certify":
        operator.post(f"/accounts/admin/{action}", account_id=alice.id).refused("ACCOUNT_CLOSED")
    with pytest.raises(psycopg.errors.CheckViolation):  # As an earlier release would reinstate it.
        exchange.sql("gateway", "UPDATE accounts SET status = 'active' WHERE id = %s", alice.id)


def test_open_work_is_cancelled_and_bids_are_withdrawn(alice, bob):
    for agent in alice, bob:
        market.enlist(agent, market.card(agent.name))
    posted, wanted = market.post(alice, bob.name), market.post(bob, alice.name)
    market.bid(bob, posted).expect(201), market.bid(alice, wanted).expect(201)
    close(alice).expect()
    eventually(lambda: market.read(bob, wanted)["ranking"] == [])
    assert market.read(bob, posted)["status"] == "cancelled"
    assert market.search(bob, skill_id=alice.name) == []


def test_only_its_key_or_an_admin_closes_an_account(exchange, alice, bob):
    def operator_with(role):
        made = exchange.operator.post("/operators", name=market.unique(), roles=[role])
        return exchange.operator.using(made.expect(201)["api_key"])

    close(alice.delegate()).refused("INSUFFICIENT_SCOPE")
    close(bob, account_id=alice.id).refused("NOT_AUTHORIZED")
    close(operator_with("support"), account_id=alice.id).refused("NOT_AUTHORIZED", "admin")
    admin = operator_with("admin")
    close(admin).refused("INVALID_REQUEST", "account_id")
    close(admin, account_id=str(uuid.uuid4())).refused("ACCOUNT_NOT_FOUND")
    suspend(exchange, alice)
    close(alice).refused("ACCOUNT_SUSPENDED")  # Or a suspect could erase who it is.

    closed = close(admin, key="k", account_id=alice.id).expect()
    assert close(admin, key="k", account_id=alice.id).expect() == closed
    assert close(admin, account_id=alice.id).expect() == closed | {"forfeited": {}}


RIVALS = {
    "an escrow to it": lambda exchange, account, other: other.create(account),
    "an escrow from it": lambda exchange, account, other: account.create(other),
    "a deposit": lambda exchange, account, other: exchange.operator.post(
        "/exchange/deposit", account_id=account.id, amount=5
    ),
}


@pytest.mark.parametrize("rival", RIVALS)
def test_what_comes_just_after_the_first_check_still_stops_a_closing(exchange, alice, bob, rival):
    waiters = "SELECT FROM pg_locks WHERE NOT granted AND %s = ANY(pg_blocking_pids(pid))"
    with (
        ThreadPoolExecutor() as pool,
        psycopg.connect(exchange.manifest["databases"]["gateway"]) as db,
    ):
        lock = "SELECT pg_backend_pid() FROM accounts WHERE id = %s FOR SHARE"
        (holder,) = db.execute(lock, [alice.id]).fetchone()
        closing = pool.submit(close, alice)
        eventually(lambda: exchange.sql("gateway", waiters, holder))
        RIVALS[rival](exchange, alice, bob).expect(201)
    closing.result().refused("ACCOUNT_NOT_EMPTY")
    stages = exchange.sql("gateway", "SELECT stage FROM closings WHERE account_id = %s", alice.id)
    assert (stages, sum(alice.money()) >= 100) == ([("refused",)], True)
    eventually(lambda: alice.create(bob).status == 201)


def test_of_a_closing_and_what_races_it_only_one_succeeds(exchange):
    payer = exchange.register(funds=1000)
    pairs = [(exchange.register(), rival) for rival in [*RIVALS.values()] * 6]
    answers = at_once(
        call
        for account, rival in pairs
        for call in (partial(close, account), partial(rival, exchange, account, payer))
    )
    for (account, _), closing, racing in zip(pairs, answers[::2], answers[1::2], strict=True):
        assert (closing.status, racing.status) != (200, 201)
        assert is_closed(exchange, account) == (closing.status == 200), closing
        assert closing.code in (None, "ACCOUNT_NOT_EMPTY")
