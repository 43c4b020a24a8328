"""Each way of damaging promotional credit, a reversal or a transfer is caught, and named."""

import contextlib

import pytest

from tests.faults.test_audit import damaged
from tests.support.funding import audit, deposit, requested, reverse, transfer


@pytest.fixture(scope="module")
def sample(exchange):
    operator, alice, bob = exchange.operator, exchange.register(), exchange.register()
    alice.release(alice.hold(bob)).expect()
    wrong, other = (deposit(operator, alice, 50).expect(201)["deposit_id"] for _ in range(2))
    reverse(operator, wrong).expect()
    return {
        "bob": bob.id,
        "wrong": wrong,
        "other": other,
        "held": alice.hold(bob),
        "withdrawal": requested(alice, 5),
        "transfer": transfer(operator, bob, 1).expect()["transfer_id"],
    }


DAMAGES = {
    "balances": "UPDATE balances SET promotional = 0 WHERE account_id = '{bob}'",
    "holds": "UPDATE holds SET promotional = 1 WHERE id = '{held}'",
    "reversals": "UPDATE reversals SET deposit_id = '{other}' WHERE deposit_id = '{wrong}'",
    "journal": """
        UPDATE journal SET promotional = 0 WHERE type = 'mint' AND to_account = '{bob}';
        UPDATE journal SET amount = 49 WHERE id = '{wrong}';
        UPDATE journal SET amount = 1e17 WHERE id = '{withdrawal}';
        UPDATE journal SET from_account = '00000000-0000-0000-0001-000000000000'
        WHERE id = '{transfer}'
    """,
}
FINDINGS = (
    "Account {bob} has 0 ATE of promotional credit",
    "Hold {held} has 1 ATE of promotional credit, but the journal says 11",
    "The reversal of deposit {wrong} has no reason",
    "The reversal of deposit {other} has no line in the journal",
    "a mint, has 0 promotional credit and not 100",
    "The reversal of deposit {wrong} took 50 ATE",
    "ATE has been withdrawn, but only",
    "Line {transfer} is a treasury_transfer, but goes from the issuer to an account",
)


def test_each_damage_is_named(exchange, sample):
    with contextlib.ExitStack() as damages:
        for table, statement in DAMAGES.items():
            damages.enter_context(damaged(exchange, "ledger", table, statement.format(**sample)))
        report = audit(exchange)
    assert report.returncode == 1
    assert [e for e in FINDINGS if e.format(**sample) not in report.stdout] == [], report.stdout
    assert audit(exchange).returncode == 0
