"""The limits that an owner sets on its whole account."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest
import redis

from tests.support.waiting import at_once, eventually

EXCEEDED = "SPENDING_LIMIT_EXCEEDED"
NONE = {"daily_spend_limit": None, "daily_withdrawal_limit": None, "count_fees": False}


@pytest.fixture
def owner(exchange):
    owner = exchange.register(funds=10_000, daily_spend_limit=10)
    owner.post("/exchange/deposit", amount=1_000_000, currency="USDC").expect(201)
    return owner


def limit(caller, **limits):
    return caller.put("/accounts/limits", **limits)


def in_force(owner, currency="ATE"):
    limits = owner.get("/accounts/limits").expect()["limits"]
    return {each.pop("currency"): each for each in limits}[currency]


def pending(owner):
    raises = owner.get("/accounts/limits").expect()["pending"]
    return {each["name"]: each["value"] for each in raises}


def end_the_wait(exchange, owner):
    sql = "UPDATE limit_raises SET effective_at = now() WHERE account_id = %s RETURNING 1"
    assert exchange.sql("gateway", sql, owner.id)
    left = "SELECT 1 FROM limit_raises WHERE account_id = %s"
    eventually(lambda: not exchange.sql("gateway", left, owner.id))


def test_each_currency_has_its_own_limit_which_counts_what_was_spent_before(owner, bob):
    assert in_force(owner) == NONE | {"daily_spend_limit": 10}
    assert in_force(owner, "USDC") == NONE
    owner.hold(bob, 300, currency="USDC")
    limit(owner, currency="usdc", daily_spend_limit="500").expect()
    for payer in owner, owner.delegate():
        details = payer.create(bob, 800_000, currency="USDC").refused(EXCEEDED)["details"]
        assert (details["limit"], details["currency"]) == ("daily_spend_limit", "USDC")
        assert (details["remaining"], details["needed"]) == (200, 800_000)
    owner.batch(bob, {"amount": 11}, {"amount": 100, "currency": "USDC"}).refused(EXCEEDED, "ATE")
    owner.batch(bob, {"amount": 10}, {"amount": 200, "currency": "USDC"}).expect(201)
    owner.create(bob, 1).refused(EXCEEDED)


def test_a_limit_of_0_stops_all_spending_in_its_currency(alice, bob):
    limit(alice, daily_spend_limit=0).expect()
    alice.create(bob, 1).refused(EXCEEDED, "0 left")


def test_concurrent_escrows_over_two_gateways_get_exactly_the_limit(second_gateway, owner, bob):
    limit(owner, currency="USDC", daily_spend_limit=1000).expect()
    terms = {"provider_id": bob.id, "amount": 100, "currency": "USDC"}
    payers = [owner, second_gateway.admit(owner)] * 20
    answers = at_once([partial(each.insist, "/exchange/escrow", **terms) for each in payers])
    assert Counter(answer.code for answer in answers) == {None: 10, EXCEEDED: 30}


def test_withdrawals_have_a_limit_of_their_own(owner, bob):
    limit(owner, daily_withdrawal_limit=100).expect()
    withdraw = partial(owner.post, "/exchange/withdraw", destination="IBAN 123")
    assert withdraw(amount=5000).refused(EXCEEDED)["details"]["limit"] == "daily_withdrawal_limit"
    withdraw(amount=100).expect(201)
    withdraw(amount=1).refused(EXCEEDED)
    withdraw(amount=5000, currency="USDC").expect(201)
    owner.hold(bob, 10)


def test_a_tighter_limit_holds_at_once_and_a_looser_one_after_the_wait(exchange, owner, bob):
    answer = limit(owner, daily_spend_limit=50, daily_withdrawal_limit=7).expect()
    (waiting,) = answer["pending"]
    wait = datetime.fromisoformat(waiting.pop("effective_at")) - datetime.now(UTC)
    assert timedelta(hours=23) < wait <= timedelta(seconds=answer["raise_wait_seconds"])
    assert waiting == {"currency": "ATE", "name": "daily_spend_limit", "value": 50}
    assert in_force(owner) == NONE | {"daily_spend_limit": 10, "daily_withdrawal_limit": 7}
    owner.create(bob, 11).refused(EXCEEDED)

    end_the_wait(exchange, owner)
    owner.hold(bob, 50)
    owner.create(bob, 1).refused(EXCEEDED)
    assert in_force(owner) == NONE | {"daily_spend_limit": 50, "daily_withdrawal_limit": 7}
    assert owner.get(f"/accounts/{owner.id}").expect()["daily_spend_limit"] == 50


def test_every_way_to_loosen_waits(exchange, owner):
    tight = {"daily_spend_limit": 5, "daily_withdrawal_limit": 0, "count_fees": True}
    assert limit(owner, **tight).expect()["pending"] == []
    limit(
        owner, daily_spend_limit="Unlimited", daily_withdrawal_limit="unlimited", count_fees=False
    ).expect()
    assert (in_force(owner), pending(owner)) == (tight, NONE)
    end_the_wait(exchange, owner)
    assert (in_force(owner), pending(owner)) == (NONE, {})


def test_a_raise_is_replaced_only_by_a_new_value_for_the_same_limit(owner):
    (first,) = limit(owner, daily_spend_limit=50).expect()["pending"]
    assert limit(owner, daily_spend_limit=50).expect()["pending"] == [first]
    assert limit(owner, daily_withdrawal_limit=1).expect()["pending"] == [first]
    (higher,) = limit(owner, daily_spend_limit=5000).expect()["pending"]
    assert higher["effective_at"] > first["effective_at"]
    assert limit(owner, daily_spend_limit=10).expect()["pending"] == []


@pytest.mark.parametrize("remedy", ["rotate", "reset"])
def test_a_new_key_drops_the_raise_that_a_thief_asked_for(exchange, owner, remedy):
    limit(owner, daily_spend_limit="unlimited").expect()
    if remedy == "rotate":
        replaced = owner.post("/accounts/rotate-key")
        limit(owner, daily_spend_limit=1).refused("NOT_AUTHORIZED", "replaced")
    else:
        replaced = exchange.operator.post("/accounts/admin/reset-key", account_id=owner.id)
    owner = owner.using(replaced.expect()["api_key"])
    assert pending(owner) == {}
    end_the_wait(exchange, owner)
    assert in_force(owner)["daily_spend_limit"] == 10


def test_what_was_spent_between_two_limits_counts_against_the_second(exchange, owner, bob):
    owner.hold(bob, 5)
    limit(exchange.operator, account_id=owner.id, daily_spend_limit="unlimited").expect()
    owner.hold(bob, 90)
    limit(owner, daily_spend_limit=100).expect()
    owner.create(bob, 6).refused(EXCEEDED, "5 left")


def test_the_accounts_limit_can_count_fees_without_changing_its_tokens(exchange, owner, bob):
    token = owner.delegate(per_session=4)
    token.hold(bob, 1)
    limit(owner, count_fees=True).expect()
    token.hold(bob, 3)
    owner.create(bob, 4).refused(EXCEEDED, "4 left, and this needs 5")
    redis.from_url(exchange.manifest["redis"]).delete(f"spend:{{{owner.id}}}")
    owner.create(bob, 4).refused(EXCEEDED, "4 left, and this needs 5")
    owner.hold(bob, 3)
    assert owner.money()[1] == 10


def test_only_the_key_and_an_admin_change_limits(exchange, owner, bob):
    def operator(role):
        made = exchange.operator.post("/operators", name=f"{role}-{owner.name}", roles=[role])
        return owner.using(made.expect(201)["api_key"])

    change = {"account_id": owner.id, "daily_spend_limit": 99}
    for token in owner.delegate(), exchange.operator.delegate(scope="settlement:admin"):
        limit(token, **change).refused("INSUFFICIENT_SCOPE", "API key")
    owner.delegate().get("/accounts/limits").refused("INSUFFICIENT_SCOPE")
    for stranger in bob, operator("treasurer"):
        limit(stranger, **change).refused("NOT_AUTHORIZED")
    bob.get("/accounts/limits", account_id=owner.id).refused("NOT_AUTHORIZED")
    assert in_force(owner)["daily_spend_limit"] == 10

    assert limit(operator("admin"), **change).expect()["pending"] == []
    seen = operator("viewer").get("/accounts/limits", account_id=owner.id).expect()
    assert seen["limits"][0]["daily_spend_limit"] == 99
    (done,) = exchange.operator.get("/operators/actions", operator=f"admin-{owner.name}").expect()[
        "actions"
    ]
    assert (done["action"], done["target"]) == ("PUT /v1/accounts/limits", owner.id)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"daily_spend_limt": 5}, "daily_spend_limt"),
        ({"daily_spend_limit": -1}, "daily_spend_limit"),
        ({"daily_withdrawal_limit": 1.5}, "whole number"),
        ({"daily_spend_limit": True}, "whole number"),
        ({"daily_spend_limit": 10**16}, "whole number"),
        ({"daily_spend_limit": None}, "unlimited"),
        ({"daily_spend_limit": 5, "currency": "EUR"}, "currency"),
    ],
)
def test_a_wrong_change_names_its_cause(alice, body, cause):
    limit(alice, **body).refused("INVALID_REQUEST", cause)
