"""The end of an id, as the console shows it, finds the whole id."""

import asyncio

import psycopg
import pytest

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts.errors import Refusal
from clearhouse_runtime.database import Database
from clearhouse_runtime.reads.short_ids import Records, ShortIds
from tests.support import market
from tests.support.waiting import at_once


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


def test_a_token_finds_no_more_than_it_can_read(exchange, alice, bob):
    confined, sibling = alice.delegate(confined=True), alice.delegate()
    deposit = exchange.operator.post("/exchange/deposit", account_id=alice.id, amount=5).expect(201)
    made = {
        "itself": confined.jti,
        "sibling": sibling.jti,
        "its escrow": confined.hold(bob),
        "other escrow": alice.hold(bob),
        "sale": bob.hold(alice),
        "deposit": deposit["deposit_id"],
    }

    def seen_by(token):
        return [name for name, whole in made.items() if found(token, whole[-8:])]

    assert seen_by(confined) == ["itself", "its escrow"]
    assert seen_by(sibling) == list(made)[1:]


def test_a_found_deposit_can_be_read_among_newer_ones(exchange, alice):
    operator = exchange.operator
    _, wanted, _ = (
        operator.post("/exchange/deposit", account_id=alice.id, amount=n).expect(201)["deposit_id"]
        for n in (1, 2, 3)
    )
    for asked, amounts in (wanted, [2]), (alice.id, []), (ids.HIGHEST, []), ("no id", []):
        listed = operator.get("/exchange/deposits", deposit_id=asked).expect()["deposits"]
        assert [each["amount"] for each in listed] == amounts


def test_a_slow_search_is_incomplete_and_turns_the_next_away(exchange, alice, bob):
    escrow_id = alice.hold(bob)
    with psycopg.connect(exchange.settings_of("gateway")["DATABASE_URL"]) as db:
        db.execute("LOCK action_log")
        slow, refused = sorted(
            at_once([lambda: alice.get("/exchange/ids", ending=escrow_id)] * 2),
            key=lambda answer: answer.status,
        )
    assert not slow.expect()["complete"]
    assert [each["id"] for each in slow.json["matches"]] == [escrow_id]
    refused.refused("RATE_LIMITED", "Too many searches")


@pytest.mark.anyio
async def test_each_scan_has_a_bound(exchange, alice):
    table = "(SELECT lpad(n::text, 8, '0') AS name, n FROM generate_series(1, 9) n) numbers"
    odd = Records("odd", table, "n % 2 = 1", text_id="name", order="n", max_scanned=4, max_own=5)
    async with Database.open(exchange.settings_of("gateway")["DATABASE_URL"], 1) as database:

        async def among(records, **who):
            search = ShortIds(database, records, timeout_s=30)
            queries = {n: bus_pb2.FindIds(ending=f"{n:08}", **who) for n in range(1, 10)}
            return [n for n, query in queries.items() if (await search.find(query)).matches]

        assert await among(odd) == [6, 7, 8, 9]
        assert await among(odd, account_id=alice.id) == [1, 3, 5, 7, 9]
        assert await among(odd._replace(max_own=4), account_id=alice.id) == [7, 9]

        slow = ShortIds(database, odd._replace(condition="pg_sleep(600) IS NULL"), timeout_s=0.1)
        searches = (slow.find(bus_pb2.FindIds(ending="x")) for _ in range(20))
        outcomes = await asyncio.gather(*searches, return_exceptions=True)
        assert {type(each) for each in outcomes} == {Refusal}
        assert not await database.fetch(
            "SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND query ~ 'numbers'"
        )


def test_a_short_id_is_found_however_it_was_copied(alice, bob, carol):
    escrow_id = alice.hold(bob, conditions={"approvers": [carol.id]})
    end = escrow_id[-8:]
    for pasted in f"…{end}", f" ... {end.upper()}\u00a0", f"Escrow \u2068…{end}\u2069", escrow_id:
        assert found(bob, pasted) == found(carol, pasted) == [("escrow", escrow_id)]
    for nothing in "…", "%", "________", end[1:]:
        assert found(bob, nothing) == []
