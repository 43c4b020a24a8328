"""What a provider gives up by a refund or an offer counts against its spending limits."""

import redis

SELLS = "settlement:escrow:deliver settlement:escrow:refund settlement:dispute:file settlement:read"


def earned(requester, provider, amount):
    escrow_id = requester.hold(provider, amount, binding=True)
    provider.deliver(escrow_id).expect()
    return escrow_id


def forget_counts(exchange, account):
    with redis.Redis.from_url(exchange.settings_of("gateway")["REDIS_URL"]) as server:
        keys = list(server.scan_iter(f"*{account.id}*"))
        assert keys
        server.delete(*keys)


def test_a_token_limited_to_1_cannot_refund_its_accounts_earnings(exchange, bob):
    alice = exchange.register(funds=6000)
    escrow_id = earned(alice, bob, 5000)
    for limit in "per_transaction", "per_session":
        token = bob.delegate(scope=SELLS, **{limit: 1})
        token.refund(escrow_id).refused("SPENDING_LIMIT_EXCEEDED", limit)
        token.refund(escrow_id, key=limit).refused("SPENDING_LIMIT_EXCEEDED", limit)
    assert alice.status_of(escrow_id) == "held"
    bob.refund(escrow_id).expect()


def test_refunds_add_up_and_a_repeat_counts_once(exchange, alice, bob):
    first, second, third = (earned(alice, bob, amount) for amount in (30, 21, 20))
    token = bob.delegate(scope=SELLS, per_session=50)
    refunded = token.refund(first, key="once").expect()
    assert token.refund(first, key="once").expect() == refunded
    forget_counts(exchange, bob)
    assert token.refund(second).refused("SPENDING_LIMIT_EXCEEDED")["details"]["remaining"] == 20
    token.refund(third).expect()
    assert token.refund(first, key="once").expect() == refunded


def test_a_requesters_refund_a_decline_and_a_refused_refund_count_nothing(alice, bob):
    token = bob.delegate(scope=f"{SELLS} settlement:escrow:create", per_session=30)
    token.refund(token.hold(alice, 10)).expect()
    token.refund(alice.hold(bob, 50, protection={"bond": 0})).expect()
    token.refund(offered := alice.hold(bob, 50, binding=True)).refused("SPENDING_LIMIT_EXCEEDED")
    alice.refund(offered).expect()
    token.refund(alice.hold(bob, 50)).refused("NOT_AUTHORIZED")
    alice.dispute(disputed := earned(alice, bob, 20)).expect()
    token.refund(disputed).refused("ESCROW_DISPUTED")
    token.refund(earned(alice, bob, 20)).expect()
    token.create(alice, 1).refused("SPENDING_LIMIT_EXCEEDED")


def test_offers_count_what_they_give_up_beyond_the_earlier_ones(exchange, alice, bob):
    alice.dispute(escrow_id := earned(alice, bob, 80)).expect()
    token = bob.delegate(scope=SELLS, per_session=40)
    token.offer(escrow_id, 0).refused("SPENDING_LIMIT_EXCEEDED")
    for percent in 100, 75, 90, 50, 50:
        token.offer(escrow_id, percent).expect()
    forget_counts(exchange, bob)
    assert (
        token.offer(escrow_id, 49).refused("SPENDING_LIMIT_EXCEEDED")["details"]["remaining"] == 0
    )
    assert alice.offer(escrow_id, 50).expect()["amount_paid"] == 40


def test_small_steps_do_not_get_around_the_limit_on_one_payment(alice, bob):
    alice.dispute(escrow_id := earned(alice, bob, 80)).expect()
    token = bob.delegate(scope=SELLS, per_transaction=20)
    token.offer(escrow_id, 75).expect()
    token.offer(escrow_id, 50).refused("SPENDING_LIMIT_EXCEEDED", "40 ATE is above")


def test_the_accounts_own_limit_counts_them_too(exchange, alice):
    bob = exchange.register(daily_spend_limit=25)
    bob.refund(earned(alice, bob, 20)).expect()
    bob.refund(earned(alice, bob, 20)).refused("SPENDING_LIMIT_EXCEEDED")
