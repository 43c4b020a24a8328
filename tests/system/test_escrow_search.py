"""Escrows by the time of their creation, and by the token that made them."""

from datetime import UTC, datetime, timedelta


def listed(caller, **query):
    page = caller.get("/exchange/escrows", **query).expect()
    assert page["total"] == len(page["escrows"])
    return [each["id"] for each in reversed(page["escrows"])]


def test_a_period_includes_its_start_and_excludes_its_end(exchange, alice, bob):
    made = [alice.hold(bob, 1) for _ in range(3)]
    alice.release(made[1]).expect()
    _, second, third = (alice.escrow(each)["created_at"] for each in made)
    for caller, own in (alice, {}), (bob, {}), (exchange.operator, {"account_id": alice.id}):
        assert listed(caller, **own, **{"from": second}) == made[1:]
        assert listed(caller, **own, to=second) == made[:1]
        assert listed(caller, **own, **{"from": second, "to": third}) == made[1:2]
        assert listed(caller, **own, status="held", **{"from": second}) == made[2:]
    assert made[1] in listed(exchange.operator, **{"from": second, "to": third})
    assert listed(alice, to=(datetime.now(UTC) + timedelta(2)).date()) == made
    page = alice.get("/exchange/escrows", limit=1, **{"from": second}).expect()
    following = alice.get("/exchange/escrows", cursor=page["next_cursor"], **{"from": second})
    assert (page["total"], [each["id"] for each in following.json["escrows"]]) == (2, made[1:2])
    alice.get("/exchange/escrows", to="yesterday").refused("INVALID_REQUEST", "to")


def test_a_token_is_found_with_its_descendants(exchange, alice, bob):
    parent, other = alice.delegate(transferable=True), alice.delegate()
    child = parent.delegate()
    by_key, by_parent, by_child, by_other = (
        each.hold(bob, 1) for each in (alice, parent, child, other)
    )
    child.release(by_child).expect()
    for caller in exchange.operator, alice, parent:
        assert listed(caller, token=parent.jti) == [by_parent, by_child]
        assert listed(caller, token=child.jti) == [by_child]
        assert listed(caller, token=parent.jti, status="held") == [by_parent]
        assert listed(caller, token=parent.jti, to="2000-01-01") == []
    assert listed(exchange.operator, token=other.jti, account_id=alice.id) == [by_other]
    for stranger in bob, other, child:
        assert listed(stranger, token=parent.jti) == []
    assert listed(alice, token="unknown") == []

    for reader in exchange.operator, alice:
        shown = [reader.escrow(each)["token"] for each in (by_key, by_parent, by_child)]
        assert shown == [None, parent.jti, child.jti]
    assert alice.get("/exchange/escrows").expect()["escrows"][0]["token"] == other.jti
    assert bob.escrow(by_child)["token"] is parent.escrow(by_child)["token"] is None
