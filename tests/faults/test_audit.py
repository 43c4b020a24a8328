"""Each way of damaging the data is caught, and named."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import psycopg
import pytest

from tests.support.stack import clearhouse


def audit(exchange):
    return clearhouse("audit", "--data-dir", exchange.data_dir, "--patience", 1)


@pytest.fixture(scope="module")
def sample(exchange):
    alice, bob = exchange.register(), exchange.register()
    alice.release(paid := alice.hold(bob)).expect()
    return {"alice": alice.id, "bob": bob.id, "paid": paid, "held": alice.hold(bob)}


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
            "events",
            "DELETE FROM events WHERE subject = '{paid}'",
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


def test_a_consumer_that_does_not_catch_up_has_a_gap(exchange, alice, bob):
    with exchange.frozen("mediator"):
        alice.dispute(alice.hold(bob)).expect()
        assert "mediator lacks events 1 to 2 of clearhouse.disputes.v1" in audit(exchange).stdout


def test_a_live_exchange_is_clean(exchange, bob, tmp_path):
    payer, done = exchange.register(funds=10**6), threading.Event()
    # A stream's alarm lasts until its next event, and one of the cases above has raised it.
    exchange.sql("reputation", "UPDATE positions SET stopped_because = NULL")

    def pay():
        while not done.is_set():
            payer.release(payer.hold(bob)).expect()

    urls = {
        f"{name.replace('-', '_').upper()}_DATABASE_URL": url
        for name, url in exchange.manifest["databases"].items()
    }
    with ThreadPoolExecutor() as pool:
        load = [pool.submit(pay) for _ in range(4)]
        results = [clearhouse("audit", cwd=tmp_path, **urls) for _ in range(2)]
        done.set()
    assert [each.exception() for each in load] == [None] * 4
    assert [(each.returncode, each.stdout.count("ok  ")) for each in results] == [(0, 11)] * 2, (
        results
    )
    assert "dev.json" in clearhouse("audit", cwd=tmp_path).stderr
