"""Each way of damaging the data is caught, and named."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import httpx
import psycopg
import pytest

from clearhouse_contracts.ids import stream_of
from clearhouse_contracts.protection import bond_id
from clearhouse_contracts.topics import DISPUTES
from tests.support.stack import clearhouse
from tests.support.waiting import eventually


def audit(exchange):
    return clearhouse("audit", "--data-dir", exchange.data_dir, "--patience", 1)


@pytest.fixture(scope="module")
def sample(exchange):
    alice, bob = exchange.register(), exchange.register()
    alice.release(paid := alice.hold(bob)).expect()
    return {"alice": alice.id, "bob": bob.id, "paid": paid, "held": alice.hold(bob)}


@pytest.fixture(scope="module")
def protected(exchange):
    """Escrows of 40 with bonds of 20, at each stage, and a holdback that ends by agreement."""
    ann, ben, judge = exchange.register(funds=1000), exchange.register(), exchange.register()
    terms = {"arbiter_id": judge.id}
    made = {
        name: ann.hold(ben, 40, protection={"bond": 20} | terms)
        for name in ("offered", "accepted", "ruled", "agreed", "withdrawn")
    }
    made["unbonded"], made["plain"] = ann.hold(ben, protection={"bond": 0}), ann.hold(ben, 40)
    for name in "accepted", "ruled", "agreed", "unbonded":
        ben.deliver(made[name]).expect()
    ann.release_part(made["plain"], 50, efficacy_check_at=datetime.now(UTC).isoformat()).expect()
    for name in "ruled", "agreed", "withdrawn", "plain":
        ann.dispute(made[name]).expect()
    judge.resolve(made["ruled"], "split", release_percent=50).expect()
    ann.offer(made["withdrawn"], 0).expect()
    for name in "agreed", "plain":
        ann.offer(made[name], 75).expect()
        ben.offer(made[name], 60).expect()
    bonds = {
        f"{name}_{side}": bond_id(escrow_id, side)
        for name, escrow_id in made.items()
        for side in ("requester", "provider")
    }
    return made | bonds | {"ann": ann.id, "ben": ben.id, "judge": judge.id}


@contextlib.contextmanager
def damaged(exchange, service, table, statement):
    """As a superuser can, past the triggers. The table is put back afterwards."""
    database = httpx.URL(exchange.manifest["databases"][service]).path
    url = httpx.URL(exchange.superuser_url).copy_with(path=database)
    with psycopg.connect(str(url), autocommit=True) as db:
        db.execute(
            f"SET session_replication_role = replica; CREATE TEMP TABLE kept AS TABLE {table}"
        )
        db.execute(statement)
        try:
            yield
        finally:
            db.execute(f"DELETE FROM {table}; INSERT INTO {table} TABLE kept")


@pytest.mark.parametrize(
    ("service", "table", "statement", "findings"),
    [
        (
            "ledger",
            "balances",
            "UPDATE balances SET available = 500 WHERE account_id = '{bob}'",
            ["sum to 390", "Account {bob} has 500"],
        ),
        ("ledger", "holds", "DELETE FROM holds WHERE id = '{held}'", ["Hold {held} has 0"]),
        (
            "ledger",
            "journal",
            "UPDATE journal SET reference = 'x' WHERE hold_id = '{held}'",
            ["hash chain breaks"],
        ),
        (
            "ledger",
            "journal",
            "DELETE FROM journal WHERE hold_id = '{paid}'",
            ["lacks lines", "{paid} is released, but the journal"],
        ),
        (
            "ledger",
            "journal",
            """INSERT INTO journal SELECT stream, 1000, id, type, currency, amount, from_account,
                   from_book, to_account, to_book, hold_id, reference, created_at, hash
               FROM journal WHERE hold_id = '{paid}' AND type = 'escrow_release'""",
            ["{paid} has paid 10, but the journal says 20"],
        ),
        (
            "escrow",
            "escrows",
            "UPDATE escrows SET status = 'refunded' WHERE id = '{held}'",
            ["{held} is refunded, but the ledger holds 11"],
        ),
        (
            "escrow",
            "escrows",
            "DELETE FROM escrows WHERE id = '{held}'",
            ["{held} is in the journal"],
        ),
        (
            "escrow",
            "packed_escrow_events",
            "DELETE FROM packed_escrow_events WHERE subject = '{paid}'",
            ["is broken just before"],
        ),
        (
            "reputation",
            "positions",
            "UPDATE positions SET hash = 'x' WHERE number > 0",
            ["reputation has applied an event"],
        ),
    ],
    ids=[
        "balance",
        "hold",
        "history",
        "lost lines",
        "paid twice",
        "status",
        "lost escrow",
        "lost events",
        "fork",
    ],
)
def test_damage_is_named(exchange, sample, service, table, statement, findings):
    with damaged(exchange, service, table, statement.format(**sample)):
        result = audit(exchange)
    assert result.returncode == 1
    for finding in findings:
        assert finding.format(**sample) in result.stdout


def edit(column, path, value, name):
    change = f"{column} = jsonb_set({column}, string_to_array('{path}', '.'), '{value}')"
    return f"UPDATE escrows SET {change} WHERE id = '{{{name}}}'"


def repost(change, hold, kind):
    return f"UPDATE journal SET {change} WHERE hold_id = '{{{hold}}}' AND type = '{kind}'"


# Each statement damages another escrow or bond, so that one run of the audit can try several.
DAMAGE_TO_BONDS = {
    "holds": {
        repost("amount = 21", "offered_requester", "bond_hold"): "{offered} is held, but the "
        "journal lacks a bond_hold of 20 ATE for the requester's bond",
        repost("from_account = '{judge}'", "accepted_provider", "bond_hold"): "{accepted} is held, "
        "and does not account for a bond_hold of 20 ATE for the provider's bond, from {judge}",
        repost("currency = 'USD'", "ruled_requester", "bond_hold"): "bond_hold of 20 USD",
        repost("hold_id = '{plain_requester}'", "agreed_provider", "bond_hold"): "{plain} has a "
        "bond in the journal, but the escrow service has no such protected escrow",
    },
    "payouts": {
        repost("to_account = '{judge}'", "agreed_provider", "bond_return"): "{agreed} is released, "
        "and does not account for a bond_return of 20 ATE for the provider's bond",
        repost("to_account = '{ben}'", "agreed_requester", "fee"): "(held) to the treasury",
        repost("to_account = '{ben}'", "ruled_provider", "bond_forfeit"): "(held) to {judge}",
        repost("hold_id = '{offered_requester}'", "withdrawn_requester", "bond_return"): "{offered}"
        " is held, and does not account for a bond_return",
        "DELETE FROM journal WHERE hold_id = '{ruled_requester}' AND type = 'bond_return'": "is "
        "released, but the journal lacks a bond_return of 10 ATE for the requester's bond",
    },
    "amounts": {
        repost("to_account = '{ben}'", "withdrawn", "escrow_refund"): "escrow_refund to {ben}",
        repost("to_account = '{judge}'", "ruled", "fee"): "{ruled} has a fee to {judge}",
        repost("amount = 31", "agreed", "escrow_partial_release"): "{agreed} was agreed at 75%, "
        "which is 30, but the journal says 31",
    },
    "acceptances": {
        edit("progress", "accepted_at", "null", "accepted"): "{accepted} is held, and does not "
        "account for a bond_hold of 20 ATE for the provider's bond",
        edit("progress", "accepted_at", "null", "ruled"): "{ruled} has a forfeit, but was never",
        edit("protection", "bond", 5, "unbonded"): "lacks a bond_hold of 5 ATE for the provider's",
        "DELETE FROM escrows WHERE id = '{offered}'": "{offered} has a bond in the journal",
    },
    "forfeits": {
        edit("bonds", "forfeits.provider.0", 1, "agreed"): "lacks a bond_forfeit of 1 ATE",
        edit("bonds", "forfeits.judge_id", "null", "ruled"): "{ruled} was ruled on by its arbiter",
        edit("bonds", "forfeits.judge_id", '"{judge}"', "withdrawn"): "{withdrawn} gives the "
        "judge's share to {judge}, which is not an arbiter that ruled",
        "UPDATE escrows SET status = 'expired' WHERE id = '{offered}'": "{offered} is expired, but "
        "does not record what became of its bonds",
    },
    "offers": {
        edit("offers", "requester", 70, "agreed"): "{agreed} was agreed at 75%, but its provider "
        "asked for 60% and its requester offered 70%",
        edit("offers", "provider", "null", "plain"): "{plain} was agreed at 75%, but its provider "
        "asked for 100%",
        edit("protection", "arbiter_id", '"{ann}"', "ruled"): "{ruled} gives the judge's share",
    },
}


@pytest.mark.parametrize("kind", DAMAGE_TO_BONDS)
def test_damage_to_bonds_and_agreements_is_named(exchange, protected, kind):
    statements = "; ".join(DAMAGE_TO_BONDS[kind]).format(**protected)
    where = ("ledger", "journal") if "journal" in statements else ("escrow", "escrows")
    with damaged(exchange, *where, statements):
        result = audit(exchange)
    assert result.returncode == 1
    for finding in DAMAGE_TO_BONDS[kind].values():
        assert finding.format(**protected) in result.stdout


def test_damage_to_payments_by_use_is_named(exchange):
    ann, ben = exchange.register(), exchange.register()
    billed, captured = ann.hold(ben, 20), ann.hold(ben, 20, provider_captures=True)
    ben.deliver(billed, amount=5).expect()
    ann.release(billed).expect()
    ben.capture(captured, 7).expect()
    instant, disguised = (ann.pay(ben).expect()["escrow_id"] for _ in range(2))
    assert "ok      Bills, captures and instant payments" in audit(exchange).stdout
    statement = f"""
        UPDATE escrows SET bill = jsonb_set(bill, '{{fee}}', '0') WHERE id = '{billed}';
        UPDATE escrows SET safeguards = NULL WHERE id = '{captured}';
        UPDATE escrows SET paid = 9 WHERE id = '{instant}';
        UPDATE escrows SET instant = false WHERE id = '{disguised}'
    """
    with damaged(exchange, "escrow", "escrows", statement):
        found = audit(exchange).stdout
    assert f"{billed} paid 5 + 1 fee, on a bill of 5 + 0" in found
    assert f"{captured} was paid by capture, which its requester had not allowed" in found
    assert f"{instant} is an instant payment of 10, but is released with 9" in found
    assert f"{disguised} was paid by instant" in found


def test_a_bond_that_a_ledger_of_the_last_release_held_is_no_damage(exchange, protected):
    statement = repost("type = 'escrow_hold'", "offered_requester", "bond_hold")
    with damaged(exchange, "ledger", "journal", statement.format(**protected)):
        found = audit(exchange).stdout
    for claim in "Each escrow is held", "Each bond is held", "Each agreement paid":
        assert f"ok      {claim}" in found


def test_a_consumer_that_does_not_catch_up_has_a_gap(exchange, alice, bob):
    # The disputes of other tests may be in Alice's stream too.
    sql = "SELECT number FROM positions WHERE topic = %s AND stream = %s"
    position = sql, DISPUTES.name, stream_of(alice.id)
    ((before,),) = exchange.sql("escrow", *position)
    eventually(lambda: exchange.sql("mediator", *position) == [(before,)])
    with exchange.frozen("mediator"):
        alice.dispute(alice.hold(bob)).expect()
        found = audit(exchange).stdout
    assert f"mediator lacks events {before + 1} to {before + 2} of clearhouse.disputes.v1" in found


def test_bonds_that_the_escrow_service_has_yet_to_hear_of_are_no_damage(exchange, alice, bob):
    accepting, settling = (alice.hold(bob, protection={}) for _ in range(2))
    bob.deliver(settling).expect()
    waiting = "SELECT FROM escrows WHERE settling IS NOT NULL OR bonds ->> 'accepting' IS NOT NULL"
    unpublished = """
        SELECT FROM positions JOIN published USING (topic, stream)
        WHERE published.number < positions.number
    """
    holds = f"SELECT id::text FROM holds WHERE account_id = '{bob.id}'"
    with ThreadPoolExecutor() as pool, contextlib.ExitStack() as ledger:
        ledger.enter_context(exchange.frozen("ledger"))
        pool.submit(bob.act, accepting, "accept")
        pool.submit(alice.release, settling)
        eventually(lambda: len(exchange.sql("escrow", waiting)) == 2)
        eventually(lambda: not exchange.sql("escrow", unpublished))  # Orders follow the commit.
        with exchange.frozen("escrow"):
            ledger.close()
            eventually(lambda: exchange.sql("ledger", holds) == [(bond_id(accepting, "provider"),)])
            found = audit(exchange).stdout
    assert "ok      Each escrow is held" in found
    assert "ok      Each bond is held" in found


def test_a_live_exchange_is_clean(exchange, protected, tmp_path):
    payer, bob = exchange.register(funds=10**6), exchange.register(funds=10**6)
    done = threading.Event()
    # A stream's alarm lasts until its next event, and one of the cases above has raised it.
    exchange.sql("reputation", "UPDATE positions SET stopped_because = NULL")

    def pay():
        while not done.is_set():
            payer.release(payer.hold(bob)).expect()

    def agree():
        while not done.is_set():
            bob.deliver(escrow_id := payer.hold(bob, protection={})).expect()
            payer.dispute(escrow_id).expect()
            payer.offer(escrow_id, 100).expect()

    urls = {
        f"{name.replace('-', '_').upper()}_DATABASE_URL": url
        for name, url in exchange.manifest["databases"].items()
    }
    with ThreadPoolExecutor() as pool:
        load = [pool.submit(each) for each in (pay, pay, agree, agree)]
        results = [clearhouse("audit", cwd=tmp_path, **urls) for _ in range(2)]
        done.set()
    assert [each.exception() for each in load] == [None] * 4
    assert [(each.returncode, each.stdout.count("ok  ")) for each in results] == [(0, 25)] * 2, (
        results
    )
    assert "dev.json" in clearhouse("audit", cwd=tmp_path).stderr


def test_an_escrow_that_got_past_a_freeze_or_a_suspension_is_named(exchange, alice, bob, carol):
    running, ruled = alice.hold(bob), alice.hold(bob, protection={})
    approved = alice.hold(carol, conditions={"approvers": [alice.id], "auto_release": True})
    bob.deliver(ruled).expect()
    for escrow_id in running, ruled:
        exchange.operator.post(f"/exchange/escrow/{escrow_id}/freeze", reason="Fraud").expect()
    exchange.operator.resolve(ruled, "refund").expect()
    alice.act(approved, "approve").expect()
    exchange.operator.post("/accounts/admin/suspend", account_id=carol.id).expect()
    earlier = f"UPDATE suspensions SET recorded_at = '2000-01-01' WHERE account_id = '{carol.id}'"
    with damaged(exchange, "escrow", "suspensions", earlier):
        assert f"{approved} ended by conditions while {carol.id} was" in audit(exchange).stdout
    for change, finding in (
        (edit("progress", "ruling.decided_by", '"mediator"', "ruled"), "was ended by mediator"),
        (edit("bonds", "forfeits.provider.1", 1, "ruled"), "has a forfeit although"),
    ):
        clock = f"UPDATE escrows SET due_at = 'infinity' WHERE id = '{running}'"
        with damaged(exchange, "escrow", "escrows", f"{clock}; {change.format(ruled=ruled)}"):
            found = audit(exchange).stdout
        assert f"{ruled} was frozen, but {finding}" in found
        assert f"{running} was frozen, but has a clock that runs" in found
