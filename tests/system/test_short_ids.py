"""The end of an id, as the console shows it, finds the whole id."""

import pytest

from tests.support import market


def found(caller, ending):
    answer = caller.get("/exchange/ids", ending=ending).expect()
    assert answer["complete"]
    return [(each["kind"], each["id"]) for each in answer["matches"]]


@pytest.mark.representative
def test_each_kind_is_found_by_its_owner_and_the_operator_only(exchange, bob, carol):
    owner, operator = exchange.register(), exchange.operator
    deposit = operator.post("/exchange/deposit", account_id=owner.id, amount=500).expect(201)
    withdrawal = owner.post("/exchange/withdraw", amount=5, destination="IBAN").expect(201)
    work_id = market.post(owner, market.unique())
    owner.post(f"/work/{work_id}/cancel").expect()
    made = {
        "account": owner.id,
        "escrow": owner.hold(bob),
        "token": owner.delegate().jti,
        "work": work_id,
        "deposit": deposit["deposit_id"],
        "withdrawal": withdrawal["withdrawal_id"],
    }
    for kind, whole in made.items():
        assert found(owner, whole[-8:]) == found(operator, whole[-8:]) == [(kind, whole)]
        assert found(carol, whole[-8:]) == []
    judge = operator.delegate(scope="settlement:dispute:resolve")
    assert [kind for kind, whole in made.items() if found(judge, whole[-8:])] == ["escrow"]


def test_a_short_id_is_found_however_it_was_copied(alice, bob, carol):
    escrow_id = alice.hold(bob, conditions={"approvers": [carol.id]})
    end = escrow_id[-8:]
    for pasted in f"…{end}", f" ... {end.upper()}\u00a0", f"Escrow \u2068…{end}\u2069", escrow_id:
        assert found(bob, pasted) == found(carol, pasted) == [("escrow", escrow_id)]
    for nothing in "…", "%", "________", end[1:]:
        assert found(bob, nothing) == []
