import json
from functools import partial

from tests.support.stack import profile
from tests.support.waiting import at_once


def test_concurrent_repeats_over_two_gateways_have_one_effect_and_one_answer(
    second_gateway, alice, bob
):
    calls = [partial(payer.create, bob, key="k") for payer in (alice, second_gateway.admit(alice))]
    answers = [answer.expect(201) for answer in at_once(calls * 10)]
    assert answers == [answers[0]] * 20
    assert alice.money() == (89, 11)


def test_every_post_replays_its_first_answer(exchange, alice, bob):
    def twice(call):
        first, second = call(key="same"), call(key="same")
        assert first.status < 300, first
        assert (second.status, second.json) == (first.status, first.json)
        return first.json

    twice(partial(alice.post, "/exchange/deposit", amount=5))
    made = twice(partial(alice.batch, bob, {}, {}, {}))
    released, refunded, disputed = (escrow["escrow_id"] for escrow in made["escrows"])
    twice(partial(alice.release, released))
    twice(partial(alice.refund, refunded))
    twice(partial(bob.dispute, disputed))
    twice(lambda key: exchange.operator.resolve(disputed, "release", key=disputed))
    twice(
        lambda key: exchange.operator.post(
            "/accounts/admin/reset-key", key=bob.id, account_id=bob.id
        )
    )
    new_key = twice(partial(alice.post, "/accounts/rotate-key"))["api_key"]
    assert alice.using(new_key).money() == (83, 0)


def test_another_body_under_the_same_key_is_a_conflict(exchange, alice, bob):
    alice.release(alice.hold(bob, key="k"), key="k").expect()
    alice.create(bob, 11, key="k").refused("IDEMPOTENCY_CONFLICT")
    alice.release(bob.hold(alice), key="k").refused("IDEMPOTENCY_CONFLICT")
    reinstate = partial(exchange.operator.post, "/accounts/admin/reinstate", key=alice.id)
    reinstate(account_id=alice.id).expect()
    reinstate(account_id=bob.id).refused("IDEMPOTENCY_CONFLICT")


def test_of_different_bodies_racing_under_one_key_one_wins(alice, bob):
    answers = at_once(partial(alice.create, bob, amount, key="k") for amount in range(1, 9))
    assert sorted(answer.status for answer in answers) == [201] + [409] * 7


def test_bodies_are_compared_as_parsed_and_paths_under_either_prefix(exchange, alice, bob):
    first = alice.create(bob, 10, key="k").expect(201)
    body = json.dumps({"amount": "10.0", "task_id": None, "provider_id": bob.id.upper()}, indent=4)
    url = f"{exchange.url}/api/v1/exchange/escrow/"
    assert alice.request("POST", url, {"Idempotency-Key": "k"}, content=body).expect(201) == first


def test_two_accounts_may_choose_the_same_key(alice, bob, carol):
    assert alice.hold(carol, key="1") != bob.hold(carol, key="1")
    assert alice.money() == bob.money() == (89, 11)


def test_a_refusal_is_final_under_its_key(alice, bob):
    alice.create(bob, 200, key="k").refused("INSUFFICIENT_BALANCE")
    alice.post("/exchange/deposit", amount=500).expect(201)
    alice.create(bob, 200, key="k").refused("INSUFFICIENT_BALANCE")
    alice.hold(bob, 200, key="new")


def test_a_retry_gets_its_answer_although_the_provider_was_suspended_since(exchange, alice, bob):
    first = alice.hold(bob, key="k")
    exchange.operator.post("/accounts/admin/suspend", account_id=bob.id).expect()
    assert alice.hold(bob, key="k") == first


def test_a_key_is_looked_at_after_authentication(alice, bob):
    alice.hold(bob, key="k")
    alice.using(alice.credential[:-8] + "0" * 8).create(bob, key="k").refused("INVALID_API_KEY")


def test_a_key_has_at_most_255_characters(alice, bob):
    alice.hold(bob, key="k" * 255)
    alice.create(bob, key="k" * 256).refused("INVALID_REQUEST", "Idempotency-Key")


def test_a_registration_replays_for_the_same_body_and_for_ten_minutes(exchange, alice):
    register = partial(exchange.anyone.post, "/accounts/register", key="1")
    fields = profile()
    first, *repeats = (each.expect(201) for each in at_once([partial(register, **fields)] * 5))
    assert repeats == [first] * 4
    assert alice.using(first["api_key"]).money() == (100, 0)
    register(**fields, description="A stranger's guess").refused("NAME_TAKEN")
    assert register(**profile()).expect(201)["api_key"] != first["api_key"]
    exchange.sql("gateway", "UPDATE commands SET expires_at = expires_at - interval '10 minutes'")
    register(**fields).refused("NAME_TAKEN")
