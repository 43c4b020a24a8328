"""The x402 facilitator for the exchange's own credits, and how each side could misuse it."""

import time
from collections import Counter
from functools import partial

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tests.support.standing import reinstate, suspend
from tests.support.vouchers import RESOURCE, Signer, public_text
from tests.support.waiting import at_once, eventually


@pytest.fixture
def token(alice):
    return alice.delegate(scope="settlement:transact", per_day=50)


@pytest.fixture
def signer(token):
    return Signer(token)


def test_it_names_its_network_and_schemes(exchange, signer):
    kinds = exchange.anyone.get("/x402/supported").expect()["kinds"]
    network = signer.registered["network"]
    assert kinds == [{"x402Version": 2, "scheme": s, "network": network} for s in ("exact", "upto")]


@pytest.mark.representative
def test_a_fixed_price_is_held_and_then_captured_once(alice, bob, signer):
    sale = signer.pay(bob, 40)
    assert [sale.verify(), sale.verify(), alice.money()] == [None, None, (100, 0)]
    assert (sale.settle("capture"), sale.settle("hold")) == ("payment_not_held", 40)
    assert (alice.money(), sale.verify()) == ((59, 41), "payment_already_used")
    alice.refund(sale.escrow_id).refused("NOT_AUTHORIZED")
    alice.release(sale.escrow_id, amount=1).refused("NOT_AUTHORIZED")
    alice.release_part(sale.escrow_id, 9, efficacy_check_at=time.time()).refused("NOT_AUTHORIZED")
    assert sale.settle("capture", amount="39") == "invalid_amount"
    assert [sale.settle("capture"), sale.settle("capture")] == [40, 40]
    assert [sale.settle("cancel"), sale.settle("hold")] == [
        "payment_not_held",
        "payment_already_used",
    ]
    assert (alice.money(), bob.money()) == ((59, 0), (140, 0))
    assert alice.escrow(sale.escrow_id)["description"] == RESOURCE


def test_up_to_pays_what_was_used_and_a_failure_nothing(alice, bob, signer):
    used, failed = signer.pay(bob, 30, "upto"), signer.pay(bob, 10)
    assert used.settle("hold", amount="29") == "invalid_amount"
    assert [used.settle("hold"), failed.settle("hold")] == [30, 10]
    assert used.settle("capture", amount="31") == "invalid_amount"
    assert [used.settle("capture", amount="7"), failed.settle("cancel")] == [7, 0]
    assert used.settle("capture", amount="8") == failed.settle("capture") == "payment_not_held"
    assert (alice.money(), bob.money()) == ((92, 0), (107, 0))


def test_one_payment_sent_50_times_at_once_is_held_once(alice, bob, token, signer, second_gateway):
    sale, doors = signer.pay(bob, 40), [bob, second_gateway.admit(bob)]
    answers = at_once([partial(sale.settle, "hold", by=doors[turn % 2]) for turn in range(50)])
    assert Counter(answers) == {40: 1, "payment_already_used": 49}
    assert alice.money() == (59, 41)
    token.create(bob, 11).refused("SPENDING_LIMIT_EXCEEDED", "10 left")


def test_a_retry_by_key_learns_that_its_own_hold_succeeded(alice, bob, token, signer):
    sale = signer.pay(bob)
    answers = [sale.settle("hold", key=key) for key in ("mine", "mine", "another")]
    assert answers == [10, 10, "payment_already_used"]
    alice.revoke(token).expect()
    assert [sale.settle("hold", key=key) for key in ("mine", "third")] == [10, "credential_ended"]


def test_outside_the_escrow_flow_one_call_pays_whatever_phase_the_buyer_names(alice, bob, signer):
    sale, flow = signer.pay(bob), {"extra": {"resource": RESOURCE}}
    assert sale.settle(None) == "invalid_payload"
    assert [sale.settle("cancel", **flow), sale.settle(None, **flow)] == [
        10,
        "payment_already_used",
    ]
    assert (alice.money(), bob.money()) == ((89, 0), (110, 0))


def test_a_hold_that_nobody_captures_goes_back(alice, bob, signer):
    sale = signer.pay(bob, hold_s=1)
    assert sale.settle("hold") == 10
    eventually(lambda: alice.money() == (100, 0))
    assert [sale.settle("capture"), sale.settle("hold")] == [
        "payment_not_held",
        "payment_already_used",
    ]


def test_a_voucher_pays_for_nothing_but_what_was_signed(alice, bob, carol, signer):
    sale, elsewhere = signer.pay(bob), {"paymentFlow": "escrow", "resource": f"{RESOURCE}2"}
    for changed, reason in [
        ({"by": carol}, "payment_mismatch"),
        ({"by": carol, "payTo": carol.id}, "payment_mismatch"),
        ({"asset": "USDC"}, "payment_mismatch"),
        ({"scheme": "upto"}, "payment_mismatch"),
        ({"maxTimeoutSeconds": 301}, "payment_mismatch"),
        ({"extra": elsewhere}, "payment_mismatch"),
        ({"extra": {"paymentFlow": "escrow"}}, "payment_mismatch"),
        ({"amount": "11"}, "invalid_amount"),
        ({"scheme": "stream"}, "unsupported_scheme"),
        ({"network": "eip155:8453"}, "invalid_network"),
    ]:
        assert sale.verify(**changed) == sale.settle("hold", **changed) == reason, changed
    assert (alice.money(), sale.settle("hold")) == ((100, 0), 10)
    assert sale.settle("capture", by=carol, payTo=carol.id) == "payment_mismatch"


def test_a_faulty_voucher_is_declined_with_its_cause(alice, bob, carol, signer):
    now = int(time.time())
    for claims, reason in [
        ({"exp": now - 1}, "payment_expired"),
        ({"exp": now + 2 * 3600}, "invalid_payload"),
        ({"aud": "clearhouse:another"}, "payment_mismatch"),
        ({"iss": carol.id}, "invalid_signature"),
        ({"amount": "-10"}, "invalid_payload"),
        ({"resource": "a\0b"}, "invalid_payload"),
        ({"nbf": now + 60}, "invalid_payload"),
        ({"asset": "NOPE"}, "payment_mismatch"),
    ]:
        sale = signer.pay(bob, **claims)
        assert sale.verify() == sale.settle("hold") == reason, claims
    signer.key = Ed25519PrivateKey.generate()
    sale = signer.pay(bob)
    assert sale.settle("hold") == "invalid_signature"
    for sale.voucher in "junk", None, {"a": 1}, alice.delegate().credential:
        assert sale.settle("hold") == "invalid_payload"
    assert alice.money() == (100, 0)


def test_the_buyers_limits_hold_and_the_seller_learns_no_figure(alice, bob, carol, token, signer):
    picky = Signer(alice.delegate(counterparty_policy={"blocked_agents": [bob.id]}))
    for sale, reason in [
        (signer.pay(bob, 51), "spending_limit_exceeded"),
        (Signer(alice).pay(bob, 100), "insufficient_funds"),
        (picky.pay(bob), "payment_not_allowed"),
        (signer.pay(alice), "payment_not_allowed"),
    ]:
        assert sale.verify() == sale.settle("hold") == reason
        assert not any(map(str.isdigit, sale.ask("settle", "hold").json["errorMessage"]))
    assert signer.pay(carol, 50).settle("hold") == 50  # Nothing of the above is still reserved.
    decisions = partial(alice.get, "/auth/decisions", jti=token.jti)
    eventually(lambda: "SPENDING_LIMIT_EXCEEDED" in decisions().response.text)


@pytest.mark.parametrize("ending", ["revoked", "rotated", "suspended"])
def test_signed_vouchers_end_with_their_credential(exchange, alice, bob, token, ending):
    signer = Signer(alice if ending == "rotated" else token)
    held, signed = signer.pay(bob), signer.pay(bob)
    assert held.settle("hold") == 10
    if ending == "revoked":
        alice.revoke(token).expect()
    elif ending == "rotated":
        exchange.operator.post("/accounts/admin/reset-key", account_id=alice.id).expect()
    else:
        suspend(exchange, alice)
    assert signed.verify() == signed.settle("hold") == "credential_ended"
    if ending == "suspended":
        assert held.settle("capture") == "payment_not_held"
        reinstate(exchange, alice)
    assert held.settle("capture") == 10


def test_a_buyer_that_disputes_the_hold_costs_the_seller_no_score(exchange, alice, bob, signer):
    sale = signer.pay(bob, 50)
    assert sale.settle("hold") == 50
    alice.dispute(sale.escrow_id).expect()
    assert sale.settle("capture") == "payment_not_held"
    exchange.operator.resolve(sale.escrow_id, "refund").expect()
    alice.release(alice.hold(bob, 50)).expect()  # It comes after that in the same stream.
    trust = eventually(lambda: bob.trust()["contracts"] and bob.trust())
    assert (trust["score"], bob.get(f"/reputation/{bob.id}").json["task_count"]) == (0.4, 1)


def test_a_voucher_is_no_credential_and_a_key_needs_the_right_to_pay(exchange, alice, bob, signer):
    sale, other = signer.pay(bob), public_text(Ed25519PrivateKey.generate())
    alice.using(sale.voucher).get("/exchange/balance").refused("INVALID_TOKEN")
    sale.ask("settle", "hold", by=exchange.anyone).refused("INVALID_API_KEY")
    sale.ask("settle", "hold", by=bob.delegate(scope="settlement:transact")).refused(
        "INSUFFICIENT_SCOPE"
    )
    creator = alice.delegate(scope="settlement:escrow:create")
    creator.put("/x402/key", public_key=other).refused("INSUFFICIENT_SCOPE")
    alice.put("/x402/key", public_key="short").refused("INVALID_REQUEST", "public_key")
    answers = at_once([partial(alice.put, "/x402/key", public_key=f"{other}=")] * 8)
    assert len({each.expect()["key_id"] for each in answers}) == 1
    alice.put("/x402/key", public_key=public_text(signer.key)).refused("INVALID_REQUEST", "another")


def test_no_stranger_uses_up_a_sellers_rate_limit(exchange, alice, bob, carol):
    greedy, honest = Signer(carol), Signer(alice)
    with exchange.replica(RATE_LIMIT="2/hour") as door:
        seller = door.admit(bob)
        junk = greedy.pay(seller, aud="elsewhere")
        assert {junk.settle("hold") for _ in range(3)} == {"payment_mismatch"}
        sales = [greedy.pay(seller) for _ in range(3)]
        assert [each.settle("hold") for each in sales] == [10, 10, "rate_limited"]
        assert [each.settle("capture") for each in sales[:2]] == [10, 10]
        assert honest.pay(seller).settle("hold") == 10
        assert seller.money() == (120, 0)
        flood = Counter(junk.ask("settle", "hold").status for _ in range(200))
        assert flood == {200: 191, 429: 9}
