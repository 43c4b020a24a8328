"""Every dispute ends by its deadline, and no clock runs while the exchange cannot be reached."""

import contextlib
from datetime import UTC, datetime

import pytest

from tests.support import market
from tests.support.stack import clearhouse, running
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    data_dir = tmp_path_factory.mktemp("deadlines")
    with running(
        data_dir, own_engines=True, DISPUTE_DEADLINE_SECONDS=4, CONFIRM_SECONDS=8
    ) as stack:
        yield stack
        audit = clearhouse("audit", "--data-dir", data_dir)
        assert audit.returncode == 0, audit.stdout


def ruling_on(party, escrow_id):
    return eventually(lambda: party.escrow(escrow_id)["ruling"])["release_percent"]


def has_passed(moment):
    return datetime.now(UTC) > datetime.fromisoformat(moment)


@contextlib.contextmanager
def without(exchange, part):
    if part == "everything":
        exchange.stop()
        yield
        exchange.start()
    else:
        with exchange.frozen(part, with_children=True):
            yield


def test_a_strangers_dispute_ends_and_the_money_goes_back(alice, bob):
    bob.dispute(escrow_id := alice.hold(bob, 90)).expect()
    assert ruling_on(alice, escrow_id) == 0
    assert alice.money() == (100, 0)


def test_stalling_on_a_protected_escrow_pays_for_neither_side(alice, bob):
    escrow_id = alice.hold(bob, 40, protection={"answer_seconds": 4})
    bob.deliver(escrow_id).expect()
    alice.dispute(escrow_id).expect()
    bob.testify(escrow_id).expect(201)
    assert ruling_on(alice, escrow_id) == 50
    # The requester is as if it had paid, and the provider as if it had refunded.
    assert (alice.money(), bob.money()) == ((59, 0), (100, 0))


def test_a_dispute_from_before_the_setting_gets_its_deadline(exchange, alice, bob):
    alice.dispute(escrow_id := alice.hold(bob)).expect()
    forget = "UPDATE escrows SET deadlines = NULL, due_at = NULL WHERE id = %s"
    exchange.sql("escrow", forget, escrow_id)
    assert ruling_on(alice, escrow_id) == 0


@pytest.mark.parametrize("part", ["gateway", "kafka", "postgres", "redis", "everything"])
def test_nobody_loses_by_silence_during_an_outage(exchange, alice, bob, part):
    terms = {"review_seconds": 12, "answer_seconds": 12}
    unanswered, unreviewed = (alice.hold(bob, 10, protection=terms) for _ in range(2))
    undelivered = alice.hold(bob, 10, protection=terms, ttl_seconds=12)
    bob.act(undelivered, "accept").expect()
    for escrow_id in unanswered, unreviewed:
        bob.deliver(escrow_id).expect()
    alice.dispute(unanswered).expect()
    last_deadline = alice.escrow(unanswered)["answer_by"]
    with without(exchange, part):
        eventually(lambda: has_passed(last_deadline))
    alice, bob = exchange.admit(alice), exchange.admit(bob)

    extended = "SELECT FROM events WHERE subject = %s AND type = 'escrow.deadline_changed'"
    eventually(lambda: exchange.sql("escrow", extended, unanswered))
    path = f"/exchange/escrow/{unanswered}/evidence"
    bob.insist(path, evidence_type="log", summary="It was so").expect(201)
    bob.insist(f"/exchange/escrow/{undelivered}/deliver", content="The work").expect()
    alice.insist("/exchange/dispute", escrow_id=unreviewed, reason="Wrong").expect()
    assert alice.escrow(unanswered)["answer_by"] > last_deadline


@pytest.mark.parametrize("part", ["gateway", "marketplace"])
def test_silence_confirms_no_work_during_an_outage(exchange, alice, bob, part):
    market.enlist(bob, market.card(skill := market.unique()))
    rejected, ignored = (market.contract(alice, bob, skill)["work_id"] for _ in range(2))
    market.complete(bob, rejected).expect()
    deadline = market.complete(bob, ignored).expect()["confirm_by"]
    with without(exchange, part):
        eventually(lambda: has_passed(deadline))
    eventually(lambda: market.read(alice, ignored)["confirm_by"] > deadline)
    assert market.confirm(alice, rejected, "disputed").expect()["status"] == "disputed"
    eventually(lambda: market.read(alice, ignored)["status"] == "paid")
