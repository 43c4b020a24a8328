import pytest

from tests.support.waiting import eventually


def ids_of(answer):
    return [escrow["escrow_id"] for escrow in answer.expect(201)["escrows"]]


def test_a_batch_shares_a_group_and_resolves_positions(alice, bob):
    made = alice.batch(bob, {}, {"amount": 15, "depends_on": ["$0", "$0"]}).expect(201)
    first, second = made["escrows"]
    assert first["group_id"] == second["group_id"] == made["group_id"]
    assert second["depends_on"] == [first["escrow_id"]]
    assert alice.money() == (73, 27)
    assert alice.batch(bob, {}, group_id="named").expect(201)["group_id"] == "named"


@pytest.mark.parametrize(
    ("last", "code", "naming"),
    [
        ({"amount": 89}, "INSUFFICIENT_BALANCE", "Need 101"),
        ({"amount": 10_001}, "INVALID_AMOUNT", "escrows[1]"),
        ({"amount": -1}, "INVALID_AMOUNT", "escrows.1.amount"),
        ({"provider_id": "nobody"}, "ACCOUNT_NOT_FOUND", "escrows[1]"),
        ({"depends_on": ["$1"]}, "INVALID_REQUEST", "$1"),
        ({"depends_on": ["$-1"]}, "INVALID_REQUEST", "$-1"),
        ({"currency": "USDC", "amount": 100}, "INSUFFICIENT_BALANCE", "USDC"),
    ],
)
def test_a_batch_is_all_or_nothing(alice, bob, last, code, naming):
    alice.batch(bob, {}, last).refused(code, naming)
    assert alice.money() == (100, 0)
    assert alice.get("/exchange/escrows").expect()["total"] == 0


def test_the_largest_batch_works_and_a_larger_one_is_refused(exchange, bob):
    payer = exchange.register(funds=2100)
    items = [{"depends_on": [f"${n}" for n in range(max(i - 100, 0), i)]} for i in range(200)]
    payer.batch(bob, *items, {}).refused("INVALID_REQUEST", "at most 200")
    payer.batch(bob).refused("INVALID_REQUEST", "escrows")
    first, *_ = ids_of(payer.batch(bob, *items, group_id="\U0001f916" * 255))
    assert payer.money() == (0, 2200)
    payer.refund(first).expect()
    assert payer.money() == (2200, 0)


def test_a_dependent_is_released_only_after_its_upstream(alice, bob):
    upstream = alice.hold(bob)
    dependent = alice.hold(bob, depends_on=[upstream, upstream.upper()])
    error = alice.release(dependent).refused("DEPENDENCY_NOT_RELEASED", "not yet released")
    assert error["details"] == {"waiting_for": [upstream]}
    alice.release(upstream).expect()
    assert alice.status_of(dependent) == "held"
    alice.release(dependent).expect()


def test_an_upstream_must_be_ones_own_and_alive(alice, bob):
    alice.create(bob, depends_on=[bob.hold(alice)]).refused("NOT_AUTHORIZED")
    alice.refund(refunded := alice.hold(bob)).expect()
    alice.create(bob, depends_on=[refunded]).refused("ESCROW_ALREADY_RESOLVED", "refunded")


@pytest.mark.representative
def test_a_refund_cascades_through_a_diamond_once_each(alice, bob, receiver):
    bob.subscribe(receiver, events=["escrow.refunded"])
    sides = {"depends_on": ["$0"]}
    escrows = ids_of(alice.batch(bob, {}, sides, sides, {"depends_on": ["$1", "$2"]}))
    assert alice.refund(escrows[0]).expect()["amount_returned"] == 11
    assert alice.money() == (100, 0)
    assert [alice.status_of(each) for each in escrows] == ["refunded"] * 4
    receiver.wait_for(4)
    assert sorted(each["subject"] for each in bob.deliveries()) == sorted(escrows)


def test_an_expiry_cascades(alice, bob):
    upstream, dependent = ids_of(alice.batch(bob, {"ttl_seconds": 1}, {"depends_on": ["$0"]}))
    eventually(lambda: alice.status_of(upstream) == "expired")
    assert (alice.status_of(dependent), alice.money()) == ("refunded", (100, 0))


@pytest.mark.parametrize(
    ("resolution", "last_status"), [("release", "held"), ("refund", "refunded")]
)
def test_a_cascade_stops_at_a_dispute_and_the_ruling_decides(
    exchange, alice, bob, resolution, last_status
):
    first, middle, last = ids_of(
        alice.batch(bob, {}, {"depends_on": ["$0"]}, {"depends_on": ["$1"]})
    )
    bob.dispute(middle).expect()
    alice.refund(first).expect()
    assert (alice.status_of(middle), alice.status_of(last)) == ("disputed", "held")
    exchange.operator.resolve(middle, resolution).expect()
    assert alice.status_of(last) == last_status
