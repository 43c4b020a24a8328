"""What a rolling update, or too much load, does to requests that are under way."""

import asyncio
import socket
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest

from benchmarks.wire import Wire
from clearhouse_gateway.server.admission import MAX_IN_FLIGHT_TO_BEGIN
from tests.support.waiting import eventually

EXTRA = 50


def is_listening(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", urlsplit(url).port)) == 0


def test_a_gateway_answers_what_it_has_taken_before_it_stops(exchange, alice, bob):
    task_id = str(uuid.uuid4())
    stored = "SELECT FROM escrows WHERE task_id = %s"
    with exchange.replica() as door, ThreadPoolExecutor() as pool:
        payer = door.admit(alice)
        with exchange.frozen("ledger"):
            creations = [pool.submit(payer.create, bob, 10, task_id=task_id) for _ in range(3)]
            eventually(lambda: len(exchange.sql("escrow", stored, task_id)) == 3)
            door.process.terminate()
            eventually(lambda: not is_listening(door.url))
        assert [each.result().status for each in creations] == [201] * 3
        assert door.process.wait(30) == 0
    assert alice.money() == (67, 33)


@pytest.mark.parametrize("service", ["escrow", "ledger"])
def test_a_replica_comes_and_goes_without_failing_a_payment(exchange, bob, service):
    payers, stopped = [exchange.register(funds=10**6) for _ in range(4)], []

    def keep_paying(payer):
        count = 0
        while not stopped:
            payer.post("/exchange/release", escrow_id=payer.hold(bob, 10)).expect()
            count += 1
        return count

    with ThreadPoolExecutor() as pool:
        counts = [pool.submit(keep_paying, payer) for payer in payers]
        try:
            with exchange.replica(service) as door:
                before = bob.money()[0]
                eventually(lambda: bob.money()[0] > before + 300)
            assert door.process.returncode == 0
        finally:
            stopped.append(True)
    assert bob.money() == (100 + 10 * sum(each.result() for each in counts), 0)


def test_a_full_gateway_refuses_at_once_and_finishes_what_it_took(exchange, bob):
    alice = exchange.register(funds=10**6)
    token, terms = alice.delegate(), {"provider_id": bob.id, "amount": 10}

    def while_full():
        alice.create(bob).refused("UNAVAILABLE", "overloaded")
        assert exchange.http.get(f"{exchange.url}/health").status_code == 200
        alice.revoke(token).expect()
        alice.get("/exchange/escrows").expect()

    async def flood():
        wire = Wire(exchange.url)
        with exchange.frozen("ledger"):
            asked = [
                asyncio.create_task(wire.post("/v1/exchange/escrow", alice.credential, terms))
                for _ in range(MAX_IN_FLIGHT_TO_BEGIN + EXTRA)
            ]
            answers = asyncio.as_completed(asked)
            for _ in range(EXTRA):
                assert b"overloaded" in (await next(answers)).body
            await asyncio.to_thread(while_full)
        return Counter([(await each).status for each in asked])

    assert asyncio.run(flood()) == {201: MAX_IN_FLIGHT_TO_BEGIN, 503: EXTRA}
    assert alice.money()[1] == 11 * MAX_IN_FLIGHT_TO_BEGIN
