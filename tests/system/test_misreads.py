"""Unknown fields are reported, and refused where they would move the wrong money."""

import pytest

from tests.support import market
from tests.support.funding import deposit

INVALID = "INVALID_REQUEST"


def ignored(answer):
    return answer.headers.get("clearhouse-ignored-fields")


def test_any_route_lists_the_fields_that_it_ignores(alice, bob):
    assert ignored(alice.create(bob)) is None
    created = alice.batch(bob, {}, {"colour": 1, "deliverables": [{"description": "d", "n": 2}]})
    assert (created.status, ignored(created)) == (
        201,
        "escrows.1.colour, escrows.1.deliverables.0.n",
    )
    assert ignored(alice.get("/exchange/balance", curency="USD")) == "curency"
    assert ignored(alice.get("/exchange/statement", **{"from": "2020-01-01"})) is None
    skills = alice.put("/accounts/skills", skills=[], **{"skils": 1, "é,\r\nX: y": 1, "amount": 1})
    assert (skills.status, ignored(skills)) == (200, "skils, %C3%A9%2C%0D%0AX%3A%20y, amount")
    assert ignored(alice.create(bob, 5000, colour=1)) == "colour"  # A refusal has it too.


def test_thousands_of_unknown_fields_make_a_short_header(alice, bob):
    created = alice.create(bob, **{f"x{number}": 1 for number in range(5000)})
    *shown, more = ignored(created).split(", ")
    assert (created.status, len(shown) + int(more)) == (201, 5000)
    assert len(ignored(created)) <= 1000


def test_a_near_miss_is_refused_with_the_right_spelling(alice, bob):
    error = alice.create(bob, bindng=True, ttlMinutes=5).refused(INVALID, "Did you mean binding?")
    assert [each["field"] for each in error["details"]["fields"]] == ["bindng", "ttlMinutes"]
    alice.batch(bob, {}, {"protecton": {}}).refused(INVALID, "escrows.1.protecton")
    alice.post("/exchange/escrow", providerId=bob.id, amount=1).refused(INVALID, "provider_id?")
    assert alice.money() == (100, 0)
    assert ignored(alice.create(bob, ttl_minutes=5, ttlMinutes=5)) == "ttlMinutes"


def test_a_refusal_does_not_use_up_the_idempotency_key(alice, bob):
    alice.create(bob, bindng=True, key="k").refused(INVALID)
    alice.create(bob, binding=True, key="k").expect(201)


@pytest.mark.parametrize("name", ["amout", "Amount", "release_amount"])
def test_a_release_never_pays_everything_for_a_misspelt_amount(alice, bob, name):
    alice.release(alice.hold(bob), **{name: 3}).refused(INVALID, "Did you mean amount?")


def test_a_field_in_the_query_is_not_taken_for_one_of_the_body(alice, bob):
    body = {"escrow_id": alice.hold(bob)}
    alice.request("POST", "/exchange/release?amount=3", json=body).refused(INVALID, "JSON body")
    alice.request("POST", "/exchange/refund?amount=3", json=body).refused(INVALID, "amount")
    assert ignored(alice.request("POST", "/exchange/refund?trace=1", json=body)) == "trace"


def test_a_refund_takes_only_the_amount_that_it_returns(alice, bob, carol):
    escrow_id = alice.hold(bob, 10)
    for wrong in 3, 0, 12, 10.5, "all", [10], True:
        alice.refund(escrow_id, amount=wrong).refused(INVALID, "returns everything")
    alice.refund(escrow_id, refund_amount=3).refused(INVALID, "refund_amount")
    carol.refund(escrow_id, amount=3).refused("NOT_AUTHORIZED")
    assert alice.money() == (89, 11)
    for whole in 10, "11":
        refunded = alice.refund(escrow_id, amount=whole)
        assert (refunded.expect()["amount_returned"], ignored(refunded)) == (11, None)
        escrow_id = alice.hold(bob, 10)
    alice.refund(escrow_id, amount=None).expect()


@pytest.mark.parametrize("route", ["release", "refund"])
def test_an_escrow_can_be_sent_back_as_it_was_answered(alice, bob, route):
    alice.post(f"/exchange/{route}", **alice.create(bob).expect(201)).expect()


def test_a_share_takes_only_the_amount_that_it_pays(exchange, alice, bob):
    escrow_id = alice.hold(bob, 20)
    bob.act(escrow_id, "accept", amount=5).refused(INVALID, "whole escrow")
    alice.act(escrow_id, "approve", amount=5).refused(INVALID, "whole escrow")
    alice.release_part(escrow_id, 50, amount=5).refused(INVALID, "release_percent")
    for _ in "first", "repeat":
        paid = alice.release_part(escrow_id, 50, amount=10, key="k").expect()
        assert paid["released_amount"] == 10

    alice.dispute(escrow_id := alice.hold(bob, 20)).expect()
    alice.act(escrow_id, "offer", release_percent=50, amount=5).refused(INVALID, "amount")
    for resolution in "release", "refund":
        exchange.operator.resolve(escrow_id, resolution, amount=5).refused(INVALID, "amount")
    assert exchange.operator.resolve(escrow_id, "release", amount=20).expect()["amount_paid"] == 20


def test_a_capture_a_bill_and_an_instant_payment_refuse_a_near_miss(alice, bob):
    alice.create(bob, providerCaptures=True).refused(INVALID, "provider_captures?")
    created = alice.create(bob, provider_captures=True, metadata={"amout": "free text"})
    escrow_id = created.expect(201)["escrow_id"]
    assert ignored(created) is None
    bob.act(escrow_id, "capture", ammount=3).refused(INVALID, "Did you mean amount?")
    bob.deliver(escrow_id, billed_amount=3).refused(INVALID, "Did you mean amount?")
    paid = alice.post("/exchange/instant-settle", provider_id=bob.id, amount=5, curency="USD")
    paid.refused(INVALID, "Did you mean currency?")
    assert bob.money() == (100, 0)


def test_a_token_is_never_issued_without_its_misspelt_limits(alice):
    asked = {"agent_id": "helper", "spendingLimits": {"per_day": 5}}
    alice.post("/auth/tokens", **asked).refused(INVALID, "spending_limits")


def test_a_ruling_takes_a_reason_as_a_refund_and_a_dispute_do(exchange, alice, bob):
    alice.dispute(escrow_id := alice.hold(bob)).expect()
    exchange.operator.resolve(escrow_id, "refund", reason="Late").expect()
    assert alice.escrow(escrow_id)["ruling"]["reasons"] == "Late"


def test_a_batch_has_no_amount_of_its_own(alice, bob):
    alice.batch(bob, {}, amount=10).refused(INVALID, "amount")


def test_a_withdrawal_and_a_deposit_are_decided_whole(exchange, alice):
    operator = exchange.operator
    deposits = [deposit(operator, alice, 50).expect(201)["deposit_id"] for _ in range(2)]
    reverse = f"/exchange/deposits/{deposits[0]}/reverse"
    operator.post(reverse, reason="r", partial=True, amount=20).refused(INVALID, "whole deposit")
    operator.post(reverse, reason="r", amount=50).expect()
    asked = alice.post("/exchange/withdraw", amount=30, destination="IBAN 1").expect(201)
    path = f"/exchange/withdrawals/{asked['withdrawal_id']}"
    for verb in "claim", "pay", "reject":
        operator.post(f"{path}/{verb}", reference="r", amount=20).refused(INVALID, "whole")
    operator.request("POST", f"{path}/claim", content="not JSON").expect()
    assert operator.post(f"{path}/pay", reference="r", amount=30).expect()["status"] == "paid"


def test_work_is_awarded_and_confirmed_at_the_price_of_its_bid(alice, bob):
    skill = market.unique()
    market.enlist(bob, market.card(skill))
    work_id = market.post(alice, skill)
    bid_id = market.bid(bob, work_id, 20).expect(201)["bid_id"]
    market.award(alice, work_id, bid_id=bid_id, amount=15).refused(INVALID, "price of the bid")
    market.award(alice, work_id, bid_id=bid_id, amount=20).expect()
    market.complete(bob, work_id).expect()
    market.confirm(alice, work_id, amount=15).refused(INVALID, "whole price")
    market.confirm(alice, work_id, amount=20).expect()
    assert bob.money() == (120, 0)


def test_what_the_reference_sdk_sends_beyond_the_specification_is_only_ignored(
    exchange, alice, bob
):
    escrow_id = alice.hold(bob)
    paid = alice.act(escrow_id, "partial-release", escrow_id=escrow_id, release_percent=50, score=8)
    assert (paid.status, ignored(paid)) == (200, "escrow_id, score")
    disputed = alice.dispute(escrow_id := alice.hold(bob), stake_amount=5)
    assert (disputed.status, ignored(disputed)) == (200, "stake_amount")
    ruled = exchange.operator.resolve(escrow_id, "refund", stake_ruling="return")
    assert (ruled.status, ignored(ruled)) == (200, "stake_ruling")
