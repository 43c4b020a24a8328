"""One call shows all that is open under an account or a token."""

import uuid
from functools import partial

import pytest

from tests.support import market
from tests.support.standing import suspend
from tests.support.waiting import at_once

PATH = "/exchange/open-items"
KEYS = {
    "escrows": "escrow_id",
    "withdrawals": "withdrawal_id",
    "work": "work_id",
    "bids": "bid_id",
    "tokens": "jti",
}


def listed(answer):
    items = answer.expect()
    return {name: [each[key] for each in items[name]] for name, key in KEYS.items() if items[name]}


@pytest.fixture
def skill(bob):
    market.enlist(bob, market.card(name := market.unique()))
    return name


def test_an_account_shows_what_is_open_and_nothing_that_has_ended(exchange, skill, bob, carol):
    alice = market.enlist(exchange.register(funds=500), market.card(own := market.unique()))
    alice.release(alice.hold(bob)).expect()
    bought, sold, disputed = alice.hold(bob), carol.hold(alice), alice.hold(carol)
    alice.dispute(disputed).expect()
    paid, claimed, waiting = (
        alice.post("/exchange/withdraw", amount=7, destination="IBAN 1").expect(201)
        for _ in range(3)
    )
    decide = "/exchange/withdrawals/{withdrawal_id}/{0}".format
    exchange.operator.post(decide("pay", **paid), reference="sent").expect()
    exchange.operator.post(decide("claim", **claimed)).expect()
    market.confirm(alice, market.contract(alice, bob, skill)["work_id"]).expect()
    posted, won = market.post(alice, skill), market.contract(carol, alice, own)
    bid_id = market.bid(alice, market.post(carol, own)).expect(201)["bid_id"]
    alice.revoke(alice.delegate()).expect()
    token = alice.delegate()

    expected = {
        "escrows": [won["escrow_id"], disputed, sold, bought],
        "withdrawals": [waiting["withdrawal_id"], claimed["withdrawal_id"]],
        "work": [won["work_id"], posted],
        "bids": [bid_id],
        "tokens": [token.jti],
    }
    assert listed(alice.get(PATH)) == expected
    balance = alice.balance()
    suspend(exchange, alice)
    answer = exchange.operator.get(PATH, account_id=alice.id.upper())
    assert listed(answer) == expected
    names = "currency", "available", "held_in_escrow", "withdrawable"
    assert answer.json["balances"] == [{name: balance[name] for name in names}]
    assert (answer.json["account_status"], answer.json["truncated"]) == ("suspended", [])
    assert "IBAN" not in answer.response.text


def test_a_token_shows_what_it_and_its_descendants_have_open(exchange, skill, alice, bob):
    parent, sibling = alice.delegate(transferable=True), alice.delegate()
    child = parent.delegate()
    alice.hold(bob), sibling.hold(bob), market.post(sibling, skill)
    by_parent, by_child, posted = parent.hold(bob), child.hold(bob), market.post(child, skill)
    under_parent = {"escrows": [by_child, by_parent], "work": [posted]}
    for caller in alice, exchange.operator:
        tokens = {"tokens": [child.jti, parent.jti]}
        assert listed(caller.get(PATH, token=parent.jti)) == under_parent | tokens
    assert listed(alice.get(PATH, token=child.jti))["escrows"] == [by_child]
    alice.revoke(parent).expect()
    assert listed(exchange.operator.get(PATH, token=parent.jti.upper())) == under_parent


def test_a_token_shows_the_bids_whose_bond_it_would_put_up(skill, alice, bob):
    token = bob.delegate()
    bids = [
        market.bid(bidder, market.post(alice, skill, protection={}), accept_protection=True)
        for bidder in (bob, token)
    ]
    assert listed(bob.get(PATH, token=token.jti))["bids"] == [bids[1].expect(201)["bid_id"]]


def test_a_token_without_an_account_has_only_itself(exchange):
    judge = exchange.operator.delegate(scope="settlement:dispute:resolve")
    answer = exchange.operator.get(PATH, token=judge.jti)
    assert (listed(answer), answer.json["account_id"]) == ({"tokens": [judge.jti]}, None)


def test_a_long_list_is_cut_and_says_so(exchange, bob):
    alice = exchange.register(funds=1000)
    batches = at_once([partial(alice.batch, bob, *[{"amount": 1}] * 41)] * 5)
    assert [each.status for each in batches] == [201] * 5
    items = bob.get(PATH).expect()
    assert (len(items["escrows"]), items["escrows_total"]) == (200, 205)
    assert items["truncated"] == ["escrows"]


def test_only_the_owner_and_operators_may_ask(exchange, alice, bob):
    token, operator = alice.delegate(), exchange.operator
    bob.get(PATH, account_id=alice.id).refused("NOT_AUTHORIZED")
    bob.get(PATH, token=token.jti).refused("NOT_AUTHORIZED")
    token.get(PATH).refused("INSUFFICIENT_SCOPE")
    operator.get(PATH).refused("INVALID_REQUEST", "account_id")
    operator.get(PATH, account_id=str(uuid.uuid4())).refused("ACCOUNT_NOT_FOUND")
    operator.get(PATH, token="'; --").refused("NOT_FOUND", "jti")
    operator.get(PATH, token=token.jti, account_id=bob.id).refused("NOT_FOUND", "this account")
