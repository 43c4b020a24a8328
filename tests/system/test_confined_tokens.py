"""What a token can read of its account, tried on every route that the gateway declares."""

import re
from types import SimpleNamespace

import pytest

from clearhouse_gateway.server.routes import API_ROUTES
from tests.support import market

DESTINATION = "IBAN DE00 1234 5678"
BALANCE = 987_654_321
READS = [
    route.declared.path_format.removeprefix("/v1")
    for route in API_ROUTES
    if route.method == "GET" and route.access.needs_credential
]


@pytest.fixture(scope="module")
def firm(exchange):
    """An account with dealings of every kind, in every role."""
    owner, partner, third = (exchange.register(funds=funds) for funds in (BALANCE, 1000, 0))
    sibling, sold, bought = owner.delegate(), market.unique(), market.unique()
    market.enlist(owner, market.card(sold))
    market.enlist(partner, market.card(bought))
    escrows = [
        owner.hold(partner),
        sibling.hold(partner),
        partner.hold(owner),
        partner.hold(third, conditions={"approvers": [owner.id]}),
        partner.hold(third, protection={"arbiter_id": owner.id}),
    ]
    partner.dispute(escrows[2]).expect()
    evidence_id = partner.testify(escrows[2]).json["id"]
    contracts = market.contract(owner, partner, bought), market.contract(partner, owner, sold)
    open_work = market.post(partner, sold)
    bid_id = market.bid(owner, open_work).expect(201)["bid_id"]
    withdrawal = owner.post("/exchange/withdraw", amount=5, destination=DESTINATION).expect(201)
    ids = {
        "escrow_id": escrows + [each["escrow_id"] for each in contracts],
        "work_id": [open_work] + [each["work_id"] for each in contracts],
        "withdrawal_id": [withdrawal["withdrawal_id"]],
        "evidence_id": [evidence_id],
        "bid_id": [bid_id],
        "jti": [sibling.jti],
    }
    return SimpleNamespace(owner=owner, partner=partner, sibling=sibling, ids=ids)


def everything_shown_to(caller, firm):
    """The text of each answer that is no refusal, by what was asked."""
    queries = [{}, {"account_id": firm.owner.id}, {"role": "provider"}, {"format": "csv"}]
    queries += [{"token": firm.sibling.jti}, {"jti": firm.sibling.jti}]
    headers, shown = {"Authorization": f"Bearer {caller.credential}"}, {}
    for template in READS:
        paths = [template]
        for name in re.findall(r"{(\w+)}", template):
            values = firm.ids.get(name, [firm.owner.id])
            paths = [path.replace(f"{{{name}}}", value) for path in paths for value in values]
        for path in paths:
            for query in queries if path == template else [{}]:
                response = caller.http.get(path, params=query, headers=headers)
                assert response.status_code < 500, (path, response.text)
                if response.is_success:
                    shown[f"{path} {query}"] = response.text
    return shown


def sightings(shown, secret):
    return [asked for asked, text in shown.items() if secret in text]


def secrets_of(firm):
    available = str(firm.owner.money()[0])
    return [available, str(BALANCE), *(each for ids in firm.ids.values() for each in ids)]


def test_the_key_finds_all_that_the_walk_looks_for(firm):
    shown = everything_shown_to(firm.owner, firm)
    assert [each for each in (DESTINATION, *secrets_of(firm)) if not sightings(shown, each)] == []


def test_no_token_sees_a_destination(exchange, firm):
    administering = exchange.operator.delegate(account_id=firm.owner.id)
    for token in firm.owner.delegate(), firm.owner.delegate(confined=True), administering:
        assert sightings(everything_shown_to(token, firm), DESTINATION) == []


def test_a_confined_token_sees_its_own_dealings_and_no_others(firm):
    token = firm.owner.delegate(confined=True, transferable=True)
    own = [token.hold(firm.partner), token.delegate().hold(firm.partner)]
    shown = everything_shown_to(token, firm)
    assert [asked for each in secrets_of(firm) for asked in sightings(shown, each)] == []
    for escrow_id in own:
        assert {"/exchange/escrows {}", "/exchange/transactions {}"} <= set(
            sightings(shown, escrow_id)
        )
        token.release(escrow_id).expect()
    assert token.get("/exchange/escrows").expect()["total"] == 2
    for path in "/exchange/balance", "/stats/history":
        token.get(path).refused("NOT_AUTHORIZED", "confined")


def test_a_confined_token_acts_on_no_other_escrow(firm):
    token = firm.owner.delegate(confined=True)
    for escrow_id in firm.ids["escrow_id"]:
        for attempt in token.release, token.refund, token.dispute, token.testify:
            attempt(escrow_id).refused("NOT_AUTHORIZED")
        token.act(escrow_id, "approve").refused("NOT_AUTHORIZED")
        token.offer(escrow_id, 100).refused("NOT_AUTHORIZED")


def test_confinement_passes_down_a_chain_and_excludes_selling_and_judging(exchange, alice):
    parent = alice.delegate(confined=True, transferable=True)
    assert "deliver" not in alice.view(parent)["scope"]
    assert alice.view(parent.delegate())["confined"] is True
    parent.issue(confined=False).refused("DELEGATION_DENIED", "confined")
    free = alice.delegate(transferable=True)
    assert [alice.view(each)["confined"] for each in (free, free.delegate(confined=True))] == [
        False,
        True,
    ]
    for scope in "escrow:deliver", "dispute:resolve", "admin":
        exchange.operator.issue(
            account_id=alice.id, confined=True, scope=f"settlement:read settlement:{scope}"
        ).refused("DELEGATION_DENIED", scope)
