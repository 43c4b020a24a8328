"""Statements, the trial balance, and the filters on transactions."""

import csv
import io
import itertools
import random
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta, timezone

import psycopg
import pytest

from tests.support.funding import deposited
from tests.support.waiting import eventually


def statement(client, start=None, end=None, **more):
    period = {name: value for name, value in [("from", start), ("to", end)] if value}
    return client.get("/exchange/statement", **period, **more).expect()


def trial_balance(exchange, **query):
    found = exchange.operator.get("/exchange/trial-balance", **query).expect()
    lines = {line["kind"]: line["balance"] for line in found["lines"]}
    assert found["total"] == sum(lines.values()) == 0
    return lines


def table(client, path, headers=None, **query):
    own = {"Authorization": f"Bearer {client.credential}"}
    answer = client.http.get(path, params=query, headers=own | (headers or {}))
    assert (answer.status_code, answer.headers["content-type"]) == (200, "text/csv; charset=utf-8")
    assert answer.headers["content-disposition"].startswith("attachment")
    return list(csv.DictReader(io.StringIO(answer.text, newline="")))


def withdraw(account, amount):
    return account.post("/exchange/withdraw", amount=amount, destination="DE89 3704")


def changes(found):
    return [(line["type"], line["change"], line["balance"]) for line in found["lines"]]


@pytest.mark.representative
def test_a_statement_follows_available_plus_held(exchange, alice, bob):
    deposited(exchange, alice, 500, reference="wire-1")
    paid = alice.hold(bob, 200)
    alice.release(paid).expect()
    alice.refund(alice.hold(bob, 30)).expect()
    alice.hold(bob, 50)
    withdraw(alice, 70).expect(201)

    found = statement(alice)
    assert changes(found) == [
        ("mint", 100, 100),
        ("deposit", 500, 600),
        ("escrow_release", -200, 400),
        ("fee", -1, 399),
        ("withdrawal", -70, 329),
    ]
    assert (found["opening"], found["closing"], found["next_cursor"]) == (0, 329, None)
    assert sum(alice.money()) == 329
    _, wired, payment, fee, _ = found["lines"]
    assert (wired["reference"], wired["counterparty_id"]) == ("wire-1", None)
    assert (payment["escrow_id"], payment["counterparty_id"]) == (paid, bob.id)
    assert (fee["description"], fee["counterparty_id"]) == ("Settlement fee", None)
    assert statement(bob)["lines"][-1]["counterparty_id"] == alice.id
    assert "DE89" not in str(found)

    middle = statement(alice, wired["at"], payment["at"])
    assert (middle["opening"], changes(middle), middle["closing"]) == (
        100,
        [("deposit", 500, 600)],
        600,
    )


def test_each_currency_has_its_own_statement(exchange, alice):
    deposited(exchange, alice, 7000, currency="USDC")
    assert changes(statement(alice, currency="usdc")) == [("deposit", 7000, 7000)]
    assert changes(statement(alice)) == [("mint", 100, 100)]


def test_a_period_ends_no_later_than_now(alice):
    found = statement(alice, "2001-01-01", "2999-01-01")
    assert found["from"] == "2001-01-01T00:00:00Z"
    assert datetime.fromisoformat(found["to"]) <= datetime.now(UTC)
    future = statement(alice, "2998-01-01", "2999-01-01")
    assert (future["opening"], future["lines"], future["closing"]) == (100, [], 100)
    past = statement(alice, "2001-01-01", "2001-02-01")
    assert (past["opening"], past["lines"], past["closing"]) == (0, [], 0)


def test_a_time_zone_needs_no_escaping(exchange, alice):
    deposited(exchange, alice, 5)
    at = datetime.fromisoformat(statement(alice)["lines"][1]["at"])
    in_tokyo = at.astimezone(timezone(timedelta(hours=9))).isoformat()
    found = alice.request("GET", f"/exchange/statement?from={in_tokyo}").expect()
    assert changes(found) == [("deposit", 5, 105)]


def test_pages_share_one_period_while_money_moves(exchange, alice, bob):
    for _ in range(3):
        alice.release(alice.hold(bob)).expect()
    whole = statement(alice)
    pages = [statement(alice, limit=2)]
    while pages[-1]["next_cursor"]:
        deposited(exchange, alice, 1)
        pages.append(statement(alice, limit=2, cursor=pages[-1]["next_cursor"]))
    assert [len(page["lines"]) for page in pages] == [2, 2, 2, 1]
    assert [line for page in pages for line in page["lines"]] == whole["lines"]
    assert {(page["opening"], page["closing"]) for page in pages} == {(0, whole["closing"])}


def test_csv_has_the_same_lines_and_no_formula(exchange, alice, bob):
    references = ["=1+1", " @SUM(A1)", "a;-2+3", 'two\nlines, "quoted"', "Überweisung 7-1"]
    for reference in references:
        deposited(exchange, alice, 5, reference=reference)
    alice.release(alice.hold(bob)).expect()

    rows, lines = table(alice, "/exchange/statement", format="CSV"), statement(alice)["lines"]
    assert list(rows[0])[:4] == ["at", "type", "change", "balance"]
    assert [(r["id"], r["at"], int(r["change"]), int(r["balance"])) for r in rows] == [
        (line["id"], line["at"], line["change"], line["balance"]) for line in lines
    ]
    assert [row["reference"].replace(" ", "") for row in rows[1:4]] == [
        "'=1+1",
        "'@SUM(A1)",
        "a;'-2+3",
    ]
    assert [row["reference"] for row in rows[4:6]] == references[3:]
    assert table(alice, "/exchange/statement", {"Accept": "text/csv"}) == rows


@pytest.mark.parametrize(
    ("query", "field"),
    [
        ({"from": "yesterday"}, "from"),
        ({"from": "2026-02-01", "to": "2026-01-01"}, "to"),
        ({"to": "2026-13-01"}, "to"),
        ({"currency": "XYZ"}, "currency"),
        ({"format": "pdf"}, "format"),
        ({"limit": 10_001}, "limit"),
        ({"cursor": "1_2_3"}, "cursor"),
        ({"cursor": f"{'9' * 18}_1_00000000-0000-0000-0000-000000000000"}, "cursor"),
    ],
)
def test_a_bad_query_names_its_field(alice, query, field):
    alice.get("/exchange/statement", **query).refused("INVALID_REQUEST", field)


def test_who_may_read_the_books(exchange, alice, bob):
    bob.get("/exchange/statement", account_id=alice.id).refused("NOT_AUTHORIZED")
    exchange.operator.get("/exchange/statement").refused("INVALID_REQUEST", "account_id")
    assert statement(exchange.operator, account_id=alice.id)["lines"] == statement(alice)["lines"]
    assert statement(alice.delegate())["closing"] == 100
    alice.get("/exchange/trial-balance").refused("NOT_AUTHORIZED")
    alice.delegate().get("/exchange/trial-balance").refused("INSUFFICIENT_SCOPE")


def test_a_confined_token_sees_only_its_own_dealings(exchange, alice, bob, carol):
    token = alice.delegate(confined=True)
    assert token.get("/exchange/transactions").expect()["transactions"] == []
    own = token.hold(bob)
    alice.release(alice.hold(carol)).expect()
    carol.release(carol.hold(alice)).expect()
    token.release(own).expect()

    first = token.get("/exchange/transactions", limit=2).expect()
    rest = token.get("/exchange/transactions", cursor=first["next_cursor"]).expect()
    assert [(t["type"], t["escrow_id"]) for t in first["transactions"] + rest["transactions"]] == [
        ("fee", own),
        ("escrow_release", own),
        ("escrow_hold", own),
    ]
    for path in "/exchange/statement", "/exchange/balance":
        token.get(path).refused("NOT_AUTHORIZED", "confined")


def test_transactions_within_a_period(exchange, alice):
    for amount in 1, 2, 3, 4:
        deposited(exchange, alice, amount)
    times = {
        t["amount"]: t["created_at"]
        for t in alice.get("/exchange/transactions").json["transactions"]
    }

    def amounts(**more):
        page = alice.get("/exchange/transactions", **{"from": times[1], "to": times[4]}, **more)
        return [each["amount"] for each in page.expect()["transactions"]], page.json["next_cursor"]

    assert amounts() == ([3, 2, 1], None)
    assert amounts(offset=1) == ([2, 1], None)
    newest, cursor = amounts(limit=2)
    assert (newest, amounts(limit=2, cursor=cursor)) == ([3, 2], ([1], None))


def test_the_trial_balance_shows_where_the_money_went(exchange):
    began = exchange.operator.get("/exchange/trial-balance").expect()["at"]
    before = trial_balance(exchange, at=began)
    alice, bob = exchange.register(funds=500), exchange.register()
    alice.release(alice.hold(bob, 200)).expect()
    alice.hold(bob, 50)
    withdraw(alice, 30).expect(201)
    paid = withdraw(alice, 70).expect(201)["withdrawal_id"]
    exchange.operator.post(f"/exchange/withdrawals/{paid}/pay", reference="w-1").expect()

    assert trial_balance(exchange, at=began) == before
    rows = table(exchange.operator, "/exchange/trial-balance", at=began, format="csv")
    assert {row["kind"]: int(row["balance"]) for row in rows} == before
    moved = {kind: balance - before[kind] for kind, balance in trial_balance(exchange).items()}
    # Escrows of other tests may end meanwhile, which moves money among these three.
    assert moved.pop("available") + moved.pop("held") + moved.pop("treasury") == 600
    assert moved == {
        "withdrawals_pending": 30,
        "withdrawals_paid": 70,
        "deposits": -500,
        "starter_credit": -200,
    }
    assert set(trial_balance(exchange, at="2001-01-01").values()) == {0}


def test_a_batch_in_flight_changes_no_period_that_was_read(exchange, alice):
    """The deposit has its time already, and waits for a lock until the statement has begun."""
    waiting = "SELECT FROM pg_locks WHERE NOT granted AND locktype = 'transactionid'"
    with (
        ThreadPoolExecutor() as pool,
        psycopg.connect(exchange.manifest["databases"]["ledger"]) as db,
    ):
        db.execute("SELECT FROM balances WHERE account_id = %s FOR UPDATE", [alice.id])
        depositing = pool.submit(deposited, exchange, alice, 5)
        eventually(lambda: exchange.sql("ledger", waiting))
        cutoff = exchange.sql("ledger", "TABLE cutoff")
        reading = pool.submit(statement, alice)
        eventually(lambda: exchange.sql("ledger", "TABLE cutoff") != cutoff)
        db.rollback()
        first = reading.result()
        depositing.result()
    assert statement(alice, end=first["to"]) == first
    assert changes(first) + changes(statement(alice, first["to"])) == [
        ("mint", 100, 100),
        ("deposit", 5, 105),
    ]


def move(rng, exchange, accounts):
    """One movement of any kind."""
    operator, (one, other) = exchange.operator, rng.sample(accounts, 2)
    amount = rng.randint(4, 60)
    match rng.choice(["deposit", "withdrawal", "fees", "escrow", "escrow", "bonded"]):
        case "deposit":
            deposit_id = deposited(exchange, one, amount)
            if rng.random() < 0.5:
                operator.post(f"/exchange/deposits/{deposit_id}/reverse", reason="No").expect()
        case "withdrawal":
            made = withdraw(one, amount).expect(201)["withdrawal_id"]
            action = rng.choice(["pay", "reject"])
            path = f"/exchange/withdrawals/{made}/{action}"
            operator.post(path, reference="Done", reason="No").expect()
        case "fees":
            one.release(one.hold(other, amount)).expect()
            operator.post("/exchange/treasury/transfer", account_id=one.id, amount=1).expect()
        case "escrow":
            escrow_id = one.hold(other, amount)
            ending = rng.choice([one.release, one.refund, lambda e: one.release_part(e, 50), None])
            if ending:
                ending(escrow_id).expect()
        case "bonded":
            escrow_id = one.hold(other, amount, protection={"bond": 4})
            other.deliver(escrow_id).expect()
            one.dispute(escrow_id).expect()
            operator.resolve(escrow_id, rng.choice(["release", "refund"])).expect()


@pytest.mark.parametrize("seed", [1, 2])
def test_opening_plus_lines_is_the_closing_and_the_next_opening(exchange, seed):
    rng = random.Random(seed)
    accounts = [exchange.register(funds=2000) for _ in range(3)]
    for _ in range(25):
        move(rng, exchange, accounts)
    for account in accounts:
        whole = statement(account)
        cuts = sorted(rng.choices(whole["lines"], k=4), key=whole["lines"].index)
        times = [None, *(line["at"] for line in cuts), whole["to"]]
        balance, lines = 0, []
        for start, end in itertools.pairwise(times):
            part = statement(account, start, end)
            assert part["opening"] == balance
            for line in part["lines"]:
                balance += line["change"]
                assert line["balance"] == balance
                assert line["description"] != line["type"]
            assert part["closing"] == balance
            lines += part["lines"]
        assert (lines, balance) == (whole["lines"], sum(account.money()))
