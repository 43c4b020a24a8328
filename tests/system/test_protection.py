"""Protected escrows through the API: bonds, deadlines, offers and arbiters."""

import hashlib
from collections import Counter

import pytest
import redis

from clearhouse_contracts.ids import stream_of
from tests.support.deliveries import delivered
from tests.support.waiting import at_once, eventually

# Each account starts with 100. An escrow of 40 has a fee of 1, and here mostly bonds of 20.


def disputed(requester, provider, **terms):
    requester.dispute(escrow_id := delivered(requester, provider, **terms)).expect()
    return escrow_id


def ended(party, escrow_id):
    eventually(lambda: party.escrow(escrow_id)["resolved_at"])
    return party.escrow(escrow_id)


def test_both_bonds_are_held_and_come_back_with_a_release(exchange, alice, bob):
    made = alice.create(bob, 40, protection={}, description="A summary").expect(201)
    escrow_id, day = made["escrow_id"], 86400
    terms = {"bond": 30, "review_seconds": day, "answer_seconds": day, "arbiter_id": None}
    assert (made["protection"], made["total_held"]) == (terms, 71)
    assert (alice.money(), bob.money()) == ((29, 71), (100, 0))
    bob.act(escrow_id, "accept").expect()
    bob.act(escrow_id, "accept").expect()
    assert bob.money() == (70, 30)
    alice.refund(escrow_id).refused("NOT_AUTHORIZED")
    alice.release_part(escrow_id, 1, efficacy_check_at="2030-01-01").refused("NOT_AUTHORIZED")
    alice.release(escrow_id).expect()
    assert (alice.money(), bob.money()) == ((59, 0), (140, 0))
    escrow = bob.escrow(escrow_id)
    assert (escrow["binding"], escrow["description"]) == (True, "A summary")
    back = {"amount": 30, "returned": 30, "to_other_party": 0, "to_judge": 0}
    assert escrow["bonds"] == {"requester": back, "provider": back}
    lines = bob.get("/exchange/transactions").expect()["transactions"]
    assert [(each["type"], each["amount"]) for each in lines if each["escrow_id"] == escrow_id] == [
        ("bond_return", 30),
        ("escrow_release", 40),
        ("bond_hold", 30),
    ]
    assert len(alice.get(f"/exchange/escrow/{escrow_id}/history").expect()["journal"]) == 7
    exchange.assert_books_are_whole()


def test_a_side_without_the_money_for_its_bond_is_told_so(exchange, bob):
    alice = exchange.register(funds=200)
    alice.create(bob, 250, protection={}).refused("INSUFFICIENT_BALANCE", "250 + 1 fee + 188 bond")
    escrow_id = alice.hold(bob, 10, protection={"bond": 101})
    for answer in bob.act(escrow_id, "accept"), bob.deliver(escrow_id):
        assert answer.refused("INSUFFICIENT_BALANCE", "bond")["details"]["needed"] == 101
    assert bob.escrow(escrow_id)["accepted_at"] is None
    alice.refund(escrow_id).expect()
    assert (alice.money(), bob.money()) == ((300, 0), (100, 0))


def test_racing_bonds_and_spends_in_other_streams_never_overdraw_a_provider(exchange, bob, carol):
    requesters = [exchange.register() for _ in range(8)]
    assert len({stream_of(each.id) for each in requesters}) > 1
    offered = [each.hold(bob, 10, protection={"bond": 30}) for each in requesters]
    calls = [lambda each=each: bob.act(each, "accept") for each in offered]
    answers = at_once([*calls, *[lambda: bob.create(carol, 29)] * 4])
    assert [each.code for each in answers].count(None) == 3
    assert {each.code for each in answers} == {None, "INSUFFICIENT_BALANCE"}
    assert bob.money() == (10, 90)


@pytest.mark.parametrize(
    ("terms", "code", "naming"),
    [
        ({"protection": {"bnd": 1}}, "INVALID_REQUEST", "protection.bnd"),
        ({"protection": {"bond": 10_001}}, "INVALID_REQUEST", "protection.bond"),
        ({"protection": {"review_seconds": 0}}, "INVALID_REQUEST", "review_seconds"),
        ({"protection": {}, "binding": False}, "INVALID_REQUEST", "always binding"),
        ({"protection": {"arbiter_id": "nobody"}}, "ACCOUNT_NOT_FOUND", "arbiter_id"),
    ],
)
def test_terms_that_cannot_work_are_refused(alice, bob, terms, code, naming):
    alice.create(bob, **terms).refused(code, naming)


def test_the_providers_refund_costs_no_bond(alice, bob):
    bob.refund(delivered(alice, bob)).expect()
    assert (alice.money(), bob.money()) == ((100, 0), (100, 0))


def test_a_provider_that_accepts_and_vanishes_forfeits(alice, bob):
    escrow_id = alice.hold(bob, 40, protection={"bond": 20}, ttl_seconds=5)
    bob.act(escrow_id, "accept").expect()
    for blank in " \n", '{"summary": ""}':
        bob.deliver(escrow_id, blank).refused("INVALID_REQUEST", "blank")
    assert ended(alice, escrow_id)["status"] == "expired"
    assert (alice.money(), bob.money()) == ((112, 0), (80, 0))


def test_silence_releases_a_delivery(alice, bob, receiver):
    bob.subscribe(receiver, events=["escrow.released"])
    assert ended(alice, delivered(alice, bob, review_seconds=1))["status"] == "released"
    assert (alice.money(), bob.money()) == ((59, 0), (140, 0))
    data = receiver.wait_for(1)[0].json["data"]
    assert (data["cause"], data["bonds"]["provider"]["returned"]) == ("silence", 20)


def test_a_provider_that_does_not_answer_a_dispute_loses_it(alice, bob):
    escrow = ended(alice, escrow_id := disputed(alice, bob, answer_seconds=1))
    assert (escrow["status"], escrow["resolution_strategy"]) == ("refunded", "no_answer")
    assert (alice.money(), bob.money()) == ((112, 0), (80, 0))
    assert alice.case(escrow_id)["decided_by"] == "exchange"


def test_a_provider_gains_nothing_by_disputing_its_own_delivery(alice, bob):
    bob.dispute(escrow_id := delivered(alice, bob, answer_seconds=1)).expect()
    assert ended(alice, escrow_id)["status"] == "released"
    assert (alice.money(), bob.money()) == ((59, 0), (140, 0))


def test_a_failed_upstream_opens_a_dispute_and_the_provider_can_still_deliver(alice, bob, carol):
    upstream = alice.hold(carol, 1)
    escrow_id = alice.hold(bob, 40, protection={"answer_seconds": 1}, depends_on=[upstream])
    bob.act(escrow_id, "accept").expect()
    alice.refund(upstream).expect()
    assert alice.status_of(escrow_id) == "disputed"
    bob.deliver(escrow_id).expect()
    assert ended(alice, escrow_id)["released_amount"] == 40


def test_offers_that_meet_settle_at_the_earlier_one(alice, bob, carol, receiver):
    bob.subscribe(receiver)
    escrow_id = disputed(alice, bob)
    carol.offer(escrow_id, 50).refused("NOT_AUTHORIZED")
    assert alice.offer(escrow_id, 50).expect()["offers"] == {"requester": 50, "provider": None}
    assert bob.offer(escrow_id, 75).expect()["status"] == "disputed"
    alice.release(escrow_id).refused("ESCROW_DISPUTED")
    settled = alice.offer(escrow_id, 80).expect()
    assert (settled["release_percent"], settled["amount_paid"]) == (75, 30)
    assert settled["bonds"]["requester"]["to_judge"] == 5
    assert (alice.money(), bob.money()) == ((64, 0), (130, 0))
    bob.offer(escrow_id, 0).refused("ESCROW_NOT_DISPUTED")
    eventually(lambda: "escrow.resolved" in receiver.events(escrow_id))
    assert receiver.events(escrow_id).count("escrow.offer_made") == 3
    assert alice.case(escrow_id)["strategy"] == "agreement"


@pytest.mark.parametrize(("side", "percent", "money"), [(0, 100, (89, 110)), (1, 0, (100, 100))])
def test_either_side_can_concede_the_dispute_of_a_plain_escrow(alice, bob, side, percent, money):
    bob.dispute(escrow_id := alice.hold(bob)).expect()
    assert (alice, bob)[side].offer(escrow_id, percent).expect()["release_percent"] == percent
    assert (alice.money()[0], bob.money()[0]) == money


def test_the_parties_cannot_agree_their_way_around_an_approver(alice, bob, carol):
    alice.dispute(escrow_id := alice.hold(bob, conditions={"approvers": [carol.id]})).expect()
    alice.offer(escrow_id, 100).refused("CONDITIONS_NOT_MET", "approvals")


def test_an_arbiter_reads_asks_rules_and_gets_a_share_of_the_forfeits(exchange, alice, bob, carol):
    alice.create(bob, protection={"arbiter_id": bob.id}).refused("INVALID_REQUEST", "arbiter_id")
    escrow_id, other = disputed(alice, bob, arbiter_id=carol.id), alice.hold(bob)
    alice.dispute(other).expect()
    for judge, which in (carol, other), (alice, escrow_id), (exchange.register(), escrow_id):
        judge.resolve(which, "refund").refused("NOT_AUTHORIZED")
    carol.delegate().resolve(escrow_id, "refund").refused("INSUFFICIENT_SCOPE")
    listed = carol.get("/exchange/escrows", status="disputed").expect()
    assert ([each["id"] for each in listed["escrows"]], listed["total"]) == ([escrow_id], 1)
    carol.post(f"/disputes/{escrow_id}/questions", party="provider", question="Why?").expect(201)
    preview = carol.get(f"/disputes/{escrow_id}/payout", release_percent=75).expect()
    ruled = carol.resolve(escrow_id, "split", release_percent=75).expect()
    assert ruled["bonds"] == preview["bonds"]
    # The requester loses 15 of its bond and the provider 5. Two fifths of each go to the arbiter.
    assert (alice.money(), bob.money(), carol.money()) == ((46, 11), (134, 0), (108, 0))
    assert alice.escrow(escrow_id)["ruling"]["decided_by"] == f"account:{carol.id}"


def test_a_bond_counts_against_a_tokens_limits_and_its_policy_covers_the_arbiter(alice, bob, carol):
    alice.delegate(per_transaction=34).create(bob, 20, protection={}).refused(
        "SPENDING_LIMIT_EXCEEDED"
    )
    token = alice.delegate(per_session=50, counterparty_policy={"blocked_agents": [carol.id]})
    token.create(bob, protection={"arbiter_id": carol.id}).refused("COUNTERPARTY_DENIED")
    token.hold(bob, 20, protection={})
    assert alice.view(token)["spent"]["per_session"] == 35
    token.create(bob, 16).refused("SPENDING_LIMIT_EXCEEDED")


SELLING = "settlement:read settlement:escrow:deliver"


def test_a_token_that_only_sells_cannot_stake_its_accounts_money(alice, bob):
    token, escrow_id = bob.delegate(scope=SELLING), alice.hold(bob, 1, protection={"bond": 90})
    for answer in token.act(escrow_id, "accept"), token.deliver(escrow_id):
        answer.refused("INSUFFICIENT_SCOPE", "spending limits")
    assert bob.money() == (100, 0)
    token.deliver(alice.hold(bob, 1, protection={"bond": 0})).expect()
    bob.delegate(scope=f"{SELLING} settlement:transact").act(escrow_id, "accept").expect()
    token.deliver(escrow_id).expect()


def test_a_providers_bond_must_pass_its_tokens_policy(alice, bob, carol):
    escrow_id = alice.hold(bob, 20, protection={"arbiter_id": carol.id})
    small = bob.delegate(scope=SELLING, per_transaction=9)
    small.deliver(escrow_id).refused("SPENDING_LIMIT_EXCEEDED", "per_transaction")
    for payee in alice, carol:
        wary = bob.delegate(counterparty_policy={"blocked_agents": [payee.id]})
        wary.act(escrow_id, "accept").refused("COUNTERPARTY_DENIED")
    assert bob.money() == (100, 0)


def test_a_providers_bond_counts_once_and_its_return_restores_nothing(exchange, alice, bob):
    first, second, third = (alice.hold(bob, 10, protection={"bond": n}) for n in (10, 10, 5))
    token = bob.delegate(scope=SELLING, per_day=19)
    for key in "k", "k", "another":
        token.act(first, "accept", key=key).expect()
    alice.release(first).expect()
    token.act(second, "accept").refused("SPENDING_LIMIT_EXCEEDED", "has 9 left")
    redis.Redis.from_url(exchange.manifest["redis"]).delete(f"spend:{{{bob.id}}}")
    token.deliver(second).refused("SPENDING_LIMIT_EXCEEDED", "has 9 left")
    token.deliver(third).expect()
    assert bob.view(token)["spent"]["per_day"] == 15


def test_a_bond_that_was_not_held_costs_no_budget(exchange, bob):
    alice, token = exchange.register(funds=200), bob.delegate(scope=SELLING, per_session=150)
    token.deliver(alice.hold(bob, protection={"bond": 101})).refused("INSUFFICIENT_BALANCE")
    token.deliver(alice.hold(bob, protection={"bond": 100})).expect()
    assert bob.view(token)["spent"]["per_session"] == 100


def test_racing_bonds_and_escrows_share_an_accounts_daily_limit(exchange, carol):
    bob = exchange.register(daily_spend_limit=30)
    offered = [exchange.register().hold(bob, 20, protection={"bond": 10}) for _ in range(6)]
    calls = [lambda each=each: bob.act(each, "accept") for each in offered]
    answers = at_once([*calls, *[lambda: bob.create(carol, 10)] * 2])
    assert Counter(each.code for each in answers) == {None: 3, "SPENDING_LIMIT_EXCEEDED": 5}


def test_a_token_that_can_neither_dispute_nor_refund_cannot_contest_a_payment(alice, bob):
    token = alice.delegate(scope=f"{SELLING} settlement:escrow:create")
    bob.dispute(escrow_id := token.hold(bob)).expect()
    token.offer(escrow_id, 0).refused("INSUFFICIENT_SCOPE", "dispute:file")


def test_a_token_that_cannot_release_can_cause_no_payment(alice, bob):
    token = alice.delegate(scope="settlement:escrow:create settlement:dispute:file")
    token.create(bob, protection={}).refused("INSUFFICIENT_SCOPE", "escrow:release")
    token.dispute(escrow_id := token.hold(bob)).expect()
    assert bob.escrow(escrow_id)["manual_payment_only"]
    token.offer(escrow_id, 1).refused("INSUFFICIENT_SCOPE", "escrow:release")
    token.offer(escrow_id, 0).expect()
    selling = bob.delegate(scope="settlement:transact settlement:dispute:file")
    selling.offer(escrow_id, 0).refused("INSUFFICIENT_SCOPE", "escrow:deliver")


def test_a_token_that_may_refund_disputes_the_binding_escrows_that_it_funded(alice, bob):
    token = alice.delegate(scope="settlement:transact")
    token.dispute(escrow_id := delivered(token, bob)).expect()
    token.testify(escrow_id).expect(201)
    token.dispute(alice.hold(bob, binding=True)).refused("INSUFFICIENT_SCOPE")
    provider = bob.delegate(scope="settlement:transact")
    provider.testify(escrow_id).refused("INSUFFICIENT_SCOPE", "evidence:submit")


def test_a_decision_about_an_earlier_delivery_is_refused(alice, bob, carol):
    escrow_id = alice.hold(bob, conditions={"approvers": [carol.id], "auto_release": True})
    good, junk = (hashlib.sha256(each).hexdigest() for each in (b"good", b"junk"))
    carol.act(escrow_id, "approve", content_hash=good).refused("DELIVERY_CHANGED", "Nothing")
    bob.deliver(escrow_id, "good").expect()
    bob.deliver(escrow_id, "junk").expect()
    carol.act(escrow_id, "approve", content_hash=good).refused("DELIVERY_CHANGED", junk)
    alice.release(escrow_id, content_hash=good).refused("DELIVERY_CHANGED")
    alice.release_part(escrow_id, 50, content_hash=good).refused("DELIVERY_CHANGED")
    approved = carol.act(escrow_id, "approve", content_hash=f"SHA256:{junk.upper()}").expect()
    assert approved["status"] == "released"


def test_attestations_and_a_provenance_result_are_kept_and_in_the_bundle(exchange, alice, bob):
    alice.dispute(escrow_id := alice.hold(bob)).expect()
    claims = {"encrypted": True, "encryption_key_id": "k", "attestor_id": "a"}
    claims["attestor_signature"] = "s"
    artifacts = [
        {"artifact_type": "inline", "content": "cipher"},
        {"artifact_type": "inline", "content": "cipher", "content_hash": "0" * 64},
        {"artifact_type": "uri", "uri": "https://example.com", "content_hash": "0" * 64},
    ]
    bob.testify(escrow_id, artifacts=artifacts).refused("INVALID_REQUEST", "artifacts.1")
    bob.testify(escrow_id, artifacts=artifacts, **claims).expect(201)
    result = {"verified": False, "flags": ["stale"]}
    exchange.operator.resolve(escrow_id, "refund", provenance_result=result).expect()
    bundle = alice.get(f"/exchange/escrow/{escrow_id}/compliance-bundle").expect()
    (evidence,) = bundle["evidence_submissions"]
    assert evidence.items() >= claims.items()
    assert [each["hash_verified"] for each in evidence["artifacts"]] == [True, False, False]
    assert bundle["contract"]["ruling"]["provenance_result"] == result
