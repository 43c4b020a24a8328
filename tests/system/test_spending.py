import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest
import redis

from tests.support.waiting import at_once, eventually

EXCEEDED = "SPENDING_LIMIT_EXCEEDED"


@pytest.fixture
def owner(exchange):
    return exchange.register(funds=100_000)


def age(exchange, owner, interval):
    """Moves the owner's spending into the past."""
    exchange.sql(
        "escrow",
        "UPDATE escrows SET created_at = created_at - %s::interval WHERE requester_id = %s",
        interval,
        owner.id,
    )
    redis.from_url(exchange.manifest["redis"]).delete(f"spend:{{{owner.id}}}")


@pytest.mark.parametrize("limit", ["per_session", "per_hour", "per_day"])
def test_200_concurrent_escrows_over_two_gateways_get_exactly_the_budget(
    second_gateway, owner, bob, limit
):
    token = owner.delegate(**{limit: 100})
    payers = [token, second_gateway.admit(token)] * 100
    calls = [
        partial(each.insist, "/exchange/escrow", provider_id=bob.id, amount=10) for each in payers
    ]
    assert Counter(answer.code for answer in at_once(calls, 200)) == {None: 10, EXCEEDED: 190}
    assert owner.money()[1] == 110


def test_a_refusal_says_which_limit_what_remains_and_when_more_comes(exchange, owner, bob):
    token = owner.delegate(per_transaction=40, per_hour=50, per_day=80, per_session=100)

    def refusal(amount, limit, remaining, wait):
        details = token.create(bob, amount).refused(EXCEEDED, limit)["details"]
        assert (details["limit"], details["remaining"]) == (limit, remaining)
        if wait is None:
            assert details["resets_at"] is None
        else:
            left = datetime.fromisoformat(details["resets_at"]) - datetime.now(UTC)
            assert wait - timedelta(minutes=3) < left <= wait

    refusal(41, "per_transaction", 40, None)
    token.hold(bob, 40)
    refusal(11, "per_hour", 10, timedelta(hours=1))
    age(exchange, owner, "50 minutes")
    refusal(11, "per_hour", 10, timedelta(minutes=10))
    age(exchange, owner, "70 minutes")
    token.hold(bob, 35)
    refusal(6, "per_day", 5, timedelta(hours=22))
    age(exchange, owner, "25 hours")
    refusal(26, "per_session", 25, None)
    token.hold(bob, 25)


def test_one_check_guards_every_way_to_spend(exchange, owner, bob):
    token = owner.delegate(per_transaction=20, per_session=30)
    token.batch(bob, {"amount": 1}, {"amount": 21}).refused(EXCEEDED, "per_transaction")
    token.batch(bob, {"amount": 20}, {"amount": 11}).refused(EXCEEDED, "per_session")
    token.create(bob, 100, currency="USDC").refused(EXCEEDED, "no other currency")
    token.batch(bob, {"amount": 20}, {"amount": 10}).expect(201)
    token.post(f"{exchange.url}/api/v1/exchange/escrow/", provider_id=bob.id, amount=1).refused(
        EXCEEDED
    )


def test_retries_and_refused_requests_use_up_nothing_and_a_refund_restores_nothing(
    exchange, alice, bob
):
    token = alice.delegate(per_session=150)
    token.create(bob, 150).refused("INSUFFICIENT_BALANCE")
    token.create(alice, 150).refused("SELF_ESCROW")
    answers = at_once([partial(token.create, bob, 50, key="k")] * 8)
    (first,) = {answer.expect(201)["escrow_id"] for answer in answers}
    token.create(bob, 100, key="k").refused("IDEMPOTENCY_CONFLICT")
    age(exchange, alice, "0")
    assert token.hold(bob, 50, key="k") == first
    token.refund(first).expect()
    token.refund(token.hold(bob, 99)).expect()
    token.hold(bob, 1)
    token.create(bob, 1, key="other").refused(EXCEEDED)
    age(exchange, alice, "0")
    assert token.hold(bob, 50, key="k") == first


def test_an_accounts_own_limit_binds_its_key_and_its_tokens(exchange, bob):
    owner = exchange.register(daily_spend_limit=30)
    owner.hold(bob, 20)
    token = owner.delegate(per_day=1000)
    for payer in owner, token:
        assert (
            payer.create(bob, 11).refused(EXCEEDED, "daily_spend_limit")["details"]["remaining"]
            == 10
        )
    token.hold(bob, 10)
    owner.create(bob, 1).refused(EXCEEDED)


def test_a_token_can_be_limited_in_another_currency(owner, bob):
    owner.post("/exchange/deposit", amount=1000, currency="USDC").expect(201)
    token = owner.delegate(currency="usdc", per_session=250)
    token.create(bob, 1).refused(EXCEEDED, "USDC")
    token.hold(bob, 200, currency="USDC")
    token.create(bob, 100, currency="USDC").refused(EXCEEDED, "50 left")


@pytest.mark.parametrize("ending", ["revoked", "expired"])
def test_a_budget_is_carved_out_and_its_rest_returns(exchange, owner, bob, ending):
    parent = owner.delegate(per_session=100, per_day=500, transferable=True)
    child = parent.delegate(per_session=60)
    parent.issue(per_session=41).refused("DELEGATION_DENIED", "has 40")
    child.hold(bob, 25)
    parent.create(bob, 41).refused(EXCEEDED, "40 left")
    parent.delegate().create(bob, 41).refused(EXCEEDED, "40 left")
    tree = owner.view(parent)
    assert (tree["spent"]["per_session"], tree["remaining"]) == (
        25,
        {"per_session": 40, "per_day": 475},
    )
    assert tree["children"][0]["remaining"] == {"per_session": 35, "per_day": 475}
    if ending == "revoked":
        parent.revoke(child).expect()
    else:
        exchange.sql("gateway", "UPDATE carves SET ends_at = now() WHERE token_id = %s", child.jti)
    parent.create(bob, 76).refused(EXCEEDED, "75 left")
    parent.hold(bob, 75)
    assert len(owner.get("/auth/tokens").expect()["tokens"]) == 3


def test_a_child_that_expires_gives_its_budget_back(owner):
    parent = owner.delegate(per_hour=100, transferable=True)
    parent.delegate(per_hour=100, expires_in=1)
    eventually(lambda: parent.issue(per_hour=100).status == 201)


def test_racing_children_cannot_carve_more_than_there_is(second_gateway, owner):
    parent = owner.delegate(per_day=100, transferable=True)
    calls = [partial(each.issue, per_day=30) for each in (parent, second_gateway.admit(parent))]
    assert Counter(answer.code for answer in at_once(calls * 6)) == {
        None: 3,
        "DELEGATION_DENIED": 9,
    }


def test_the_policy_chooses_the_providers(exchange, owner):
    fit = exchange.register(skills=["NLP"], developer_id="globex")
    exchange.operator.post("/accounts/admin/certify", account_id=fit.id).expect()
    owner.release(owner.hold(fit)).expect()
    eventually(lambda: fit.balance()["reputation"] == 0.55 and fit.trust()["score"] > 0.31)
    unfit = exchange.register(developer_id="Initech")
    for rule, value in [
        ("allowed_categories", ["nlp", "art"]),
        ("blocked_agents", [unfit.id.upper()]),
        ("blocked_agents", [unfit.name.upper()]),
        ("blocked_orgs", ["INITECH"]),
        ("require_min_reputation", 0.55),
        ("require_min_trust", 0.31),
        ("require_certified", True),
    ]:
        parent = owner.delegate(counterparty_policy={rule: value}, transferable=True)
        for token in parent, parent.delegate(counterparty_policy={"blocked_agents": ["x"]}):
            token.create(unfit).refused("COUNTERPARTY_DENIED", rule)
            token.batch(fit, {}, {"provider_id": unfit.id}).refused("COUNTERPARTY_DENIED", rule)
            first = token.hold(fit, key="k")
    exchange.operator.post("/accounts/admin/certify", account_id=fit.id, certified=False).expect()
    token.create(fit).refused("COUNTERPARTY_DENIED", "not certified")
    assert token.hold(fit, key="k") == first


def test_methods_and_environment_must_fit(owner, bob):
    owner.delegate(settlement_methods=["fiat"]).create(bob).refused(
        "COUNTERPARTY_DENIED", "methods"
    )
    owner.delegate(environment="sandbox").create(bob).refused("COUNTERPARTY_DENIED", "sandbox")
    owner.delegate(settlement_methods=["Token"], environment="Production").hold(bob)


@pytest.mark.parametrize("seed", range(4))
def test_redis_admits_exactly_what_the_rules_say_remains(exchange, owner, bob, seed):
    """The script and the pure rules, over a random tree, with the count lost now and then."""
    rng, windows = random.Random(seed), ["per_session", "per_hour", "per_day"]
    root = owner.delegate(**dict.fromkeys(windows, 400), transferable=True)
    tokens, spent = [root], 0
    for _ in range(60):
        token = rng.choice(tokens)
        view, action = (
            owner.view(token),
            rng.choice(["spend"] * 5 + ["delegate"] * 4 + ["end", "lose"]),
        )
        if view["status"] != "active":
            token.create(bob, 1).refused("TOKEN_REVOKED")
        elif action == "spend":
            left = min(view["remaining"].values())
            token.create(bob, left + 1).refused(EXCEEDED)
            if amount := rng.choice([left // 8, left // 8, left if token is not root else 0]):
                token.hold(bob, amount)
                spent += amount
        elif action == "delegate":
            limits = {name: rng.randint(0, 120) for name in rng.sample(windows, rng.randint(0, 3))}
            if all(limit <= view["remaining"][name] for name, limit in limits.items()):
                tokens.append(token.delegate(**limits, transferable=True))
            else:
                token.issue(**limits).refused("DELEGATION_DENIED")
        elif action == "end" and token is not root:
            owner.revoke(token).expect()
        else:
            age(exchange, owner, "0")
    assert 0 < spent == owner.view(root)["spent"]["per_session"] <= 400
