"""Deposits, withdrawals and freezes as webhooks, and money's events on their public topic."""

import threading

from clearhouse_contracts.ledger_pb2 import LedgerEvent
from clearhouse_contracts.topics import LEDGER_EVENTS, LedgerEventType
from tests.support import bus
from tests.support.funding import deposited
from tests.support.receiver import receiving
from tests.support.waiting import eventually

DESTINATION = "DE89370400440532013000"


def withdraw(account, amount):
    made = account.post("/exchange/withdraw", amount=amount, destination=DESTINATION)
    return made.expect(201)["withdrawal_id"]


def test_an_account_is_told_of_its_own_money(exchange, alice, bob, receiver):
    operator = exchange.operator
    alice.subscribe(receiver)
    deposited(exchange, bob, 9)
    kept, mistaken = (
        deposited(exchange, alice, 500, reference="wire-1"),
        deposited(exchange, alice, 40),
    )
    assert deposited(exchange, alice, 500, reference="wire-1") == kept
    operator.post(f"/exchange/deposits/{mistaken}/reverse", reason="Wrong account").expect()
    paid, rejected = withdraw(alice, 70), withdraw(alice, 30)
    operator.post(f"/exchange/withdrawals/{paid}/claim").expect()
    operator.post(f"/exchange/withdrawals/{paid}/pay", reference="out-1").expect()
    operator.post(f"/exchange/withdrawals/{rejected}/reject", reference="No such bank").expect()

    told = {}
    for hook in receiver.wait_for(8):
        data = hook.json["data"]
        assert (data["account_id"], data["currency"]) == (alice.id, "ATE")
        assert DESTINATION.encode() not in hook.body
        subject = data.get("withdrawal_id") or data["deposit_id"]
        told.setdefault(subject, []).append((hook.json["event"], data["amount"], data["reference"]))
    assert told == {
        kept: [("deposit.credited", 500, "wire-1")],
        mistaken: [("deposit.credited", 40, None), ("deposit.reversed", 40, None)],
        paid: [
            ("withdrawal.requested", 70, None),
            ("withdrawal.processing", 70, None),
            ("withdrawal.paid", 70, "out-1"),
        ],
        rejected: [("withdrawal.requested", 30, None), ("withdrawal.rejected", 30, "No such bank")],
    }
    assert {each["subject"] for each in alice.deliveries()} == set(told)

    records = bus.consume(exchange, LEDGER_EVENTS.name, lambda read: bus.about(read, rejected))
    record = bus.about(records, rejected)[0]
    assert record.key == alice.id.encode()
    assert LedgerEvent.FromString(record.value).type == "withdrawal.requested"
    assert not any(DESTINATION.encode() in each.value for each in records)


def test_a_webhook_can_choose_among_them(exchange, alice, receiver):
    everything = alice.put("/accounts/webhook", url=receiver.url).expect()
    assert set(LedgerEventType) <= set(everything["event_types"]) - set(everything["events"])
    alice.subscribe(receiver, events=["Withdrawal.Requested"])
    deposited(exchange, alice, 50)
    withdraw(alice, 5)
    assert [each.json["event"] for each in receiver.wait_for(1)] == ["withdrawal.requested"]
    assert len(alice.deliveries()) == 1


def test_the_parties_are_told_of_a_freeze_and_of_a_pause(exchange, alice, bob, receiver):
    bob.subscribe(receiver, events=["escrow.frozen", "escrow.paused", "escrow.resumed"])
    frozen = alice.hold(bob)
    exchange.operator.post(f"/exchange/escrow/{frozen}/freeze", reason="A stolen key").expect()
    (hook,) = receiver.wait_for(1)
    data = hook.json["data"]
    assert (data["reason"], data["frozen_by"]) == ("A stolen key", "operator")

    running = alice.hold(bob)
    exchange.operator.post("/accounts/admin/suspend", account_id=alice.id).expect()
    eventually(lambda: receiver.events(running) == ["escrow.paused"])
    assert "paused_at" in receiver.received[-1].json["data"]
    exchange.operator.post("/accounts/admin/reinstate", account_id=alice.id).expect()
    eventually(lambda: receiver.events(running) == ["escrow.paused", "escrow.resumed"])


def test_erasing_a_delivery_under_way_spoils_no_other(exchange, alice, bob, receiver):
    may_answer = threading.Event()
    receiver.respond = lambda handler: may_answer.wait(30) and handler.answer(204)
    alice.subscribe(receiver)
    mistaken = deposited(exchange, alice, 5)
    exchange.operator.post(f"/exchange/deposits/{mistaken}/reverse", reason="Wrong").expect()
    receiver.wait_for(1)
    alice.post("/accounts/close", forfeit_promotional=True).expect()
    own = "SELECT FROM deliveries WHERE account_id = %s"
    eventually(lambda: not exchange.sql("webhook-dispatcher", own, alice.id))
    may_answer.set()

    with receiving() as other:
        bob.subscribe(other)
        deposited(exchange, bob, 5)
        eventually(lambda: bob.deliveries(status="delivered"))
    assert "attempts_delivery_id_fkey" not in exchange.logs()
