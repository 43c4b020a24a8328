"""The reads that the console is built on."""

import uuid
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from tests.support.waiting import eventually

TOMORROW = (datetime.now(UTC) + timedelta(days=1)).isoformat()


def sums(client, **query):
    points = client.get("/stats/history", **query).expect()["points"]
    return sum(each["volume"] for each in points), sum(each["fees"] for each in points)


def test_each_caller_learns_who_it_is(exchange, alice):
    judge = exchange.operator.delegate(scope="settlement:dispute:resolve")
    seen = [each.get("/auth/me").expect() for each in (exchange.operator, alice, judge)]
    assert [(me["account_id"], me["administers"], me["mediates"], me["scope"]) for me in seen] == [
        (None, True, True, None),
        (alice.id, False, False, None),
        (None, False, True, "settlement:dispute:resolve"),
    ]
    assert seen[1]["currencies"] == ["ATE", "USDC", "USD"]


@pytest.mark.parametrize(
    ("period", "steps", "step_s"), [("hour", 60, 60), ("day", 24, 3600), ("month", 30, 86400)]
)
def test_a_history_has_a_point_for_each_step(exchange, alice, bob, carol, period, steps, step_s):
    before = sums(exchange.operator, period=period)
    alice.release(alice.hold(bob, 30)).expect()
    alice.refund(alice.hold(bob, 7)).expect()
    bob.release_part(bob.hold(carol, 20), 50).expect()
    after = sums(exchange.operator, period=period)
    assert after[0] - before[0] >= 40  # An earlier test's escrow may have released itself.
    assert after[1] - before[1] >= 2
    assert [sums(each, period=period) for each in (alice, bob, carol)] == [
        (30, 1),
        (40, 1),
        (10, 0),
    ]
    assert sums(exchange.operator, period=period, account_id=carol.id) == (10, 0)
    assert sums(alice, period=period, currency="usdc") == (0, 0)

    points = alice.get("/stats/history", period=period).expect()["points"]
    starts = [datetime.fromisoformat(each["start"]) for each in points]
    assert [b - a for a, b in pairwise(starts)] == [timedelta(seconds=step_s)] * (steps - 1)
    assert starts[0].timestamp() % step_s == 0


def test_an_account_learns_nothing_about_another(exchange, alice, bob, carol):
    alice.dispute(escrow_id := alice.hold(bob)).expect()
    for path in "/stats/history", "/exchange/escrows":
        carol.get(path, account_id=alice.id).refused("NOT_AUTHORIZED")
    for path in "/stats/services", "/accounts/admin/search":
        carol.get(path).refused("NOT_AUTHORIZED")
    carol.get(f"/exchange/escrow/{escrow_id}/history").refused("NOT_AUTHORIZED")
    carol.get(f"/disputes/{escrow_id}/payout", release_percent=1).refused("NOT_AUTHORIZED")
    for account_id, total in (bob.id, 1), (carol.id, 0), ("nobody", 0):
        listed = exchange.operator.get("/exchange/escrows", account_id=account_id).expect()
        assert (listed["total"], len(listed["escrows"])) == (total, total)


@pytest.mark.parametrize("percent", [0, 1, 33, 100])
def test_a_preview_is_what_the_ruling_then_pays(exchange, alice, bob, percent):
    escrow_id = alice.hold(bob, 77)
    alice.release_part(escrow_id, 10, efficacy_check_at=TOMORROW).expect()
    path = f"/disputes/{escrow_id}/payout"
    alice.get(path, release_percent=percent).refused("ESCROW_NOT_DISPUTED")
    alice.dispute(escrow_id).expect()
    preview = exchange.operator.get(path, release_percent=percent).expect()
    ruled = exchange.operator.resolve(escrow_id, "split", release_percent=percent).expect()
    assert preview.pop("settles") is None, "only an offer can settle"
    assert preview.items() <= ruled.items()


def test_reading_a_history_adds_no_event(exchange, alice, bob):
    alice.release(escrow_id := alice.hold(bob)).expect()
    history = bob.get(f"/exchange/escrow/{escrow_id}/history").expect()
    assert [each["type"] for each in history["events"]] == ["escrow.created", "escrow.released"]
    assert [each["amount"] for each in history["journal"]] == [11, 10, 1]
    sql = "SELECT FROM events WHERE subject = %s AND type = 'escrow.bundle_exported'"
    assert exchange.sql("escrow", sql, escrow_id) == []


def test_the_queue_pages_from_the_oldest_dispute(exchange, alice, bob):
    ours = [alice.hold(bob, 1) for _ in range(3)][::-1]
    for escrow_id in ours:
        alice.dispute(escrow_id).expect()
        eventually(lambda e=escrow_id: alice.case(e))
    query, found = {"status": "open", "order": "oldest", "limit": 2}, []
    while True:
        page = exchange.operator.get("/disputes", **query).expect()
        found += [each["escrow_id"] for each in page["disputes"]]
        if not page["next_cursor"]:
            break
        query["cursor"] = page["next_cursor"]
    assert [each for each in found if each in ours] == ours


def test_accounts_are_found_by_the_start_of_their_name_taken_literally(exchange):
    start = uuid.uuid4().hex[:10]
    made = [exchange.register(bot_name=f"{start}{end}") for end in ("%É", "_b", "x")]
    exchange.operator.post("/accounts/admin/suspend", account_id=made[1].id).expect()

    def search(q, **more):
        found = exchange.operator.get("/accounts/admin/search", q=q, **more).expect()["bots"]
        return [each["bot_name"].removeprefix(start) for each in found]

    assert search(start.upper()) == ["%É", "_b", "x"]
    assert search(f"{start}%é") == search(made[0].id) == ["%É"]
    assert search(f"{start}_") == search(start, status="suspended") == ["_b"]
    asked = f"{made[2].id.upper()}, nobody,{uuid.uuid4()}"
    assert exchange.anyone.get("/accounts/names", ids=asked).json == {
        "names": {made[2].id: made[2].name}
    }
