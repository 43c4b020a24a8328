"""Negotiations between real agents."""

import pytest

from clearhouse.a2a import Requester, payment_of
from clearhouse.errors import NoDeal
from clearhouse.negotiation import (
    SLA,
    AcceptAll,
    FixedPrice,
    GraduatedDiscount,
    PriceRange,
    SLAPrice,
)
from tests.support.a2a import Worker, ask, paying, saying

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize("dialect", ["a2a-se", "t402"])
async def test_the_agreed_price_is_the_one_escrowed(sell, async_client_of, alice, bob, dialect):
    url = await sell(GraduatedDiscount(50), worker := Worker())
    async with Requester(async_client_of(alice), dialect=dialect) as requester:
        job = await requester.hire(url, "hello", max_price=60, strategy=PriceRange(20, 41))
    assert (job.escrow.amount, job.text, worker.inputs) == (41, "HELLO", ["hello"])
    assert bob.money() == (141, 0)


@pytest.mark.parametrize("strategy", [None, AcceptAll(), lambda turn: 10**6])
async def test_no_strategy_gets_past_the_cap(sell, requester, alice, strategy):
    url = await sell(FixedPrice(50), worker := Worker())
    with pytest.raises(NoDeal, match="last asked 50"):
        await requester.hire(url, "hello", max_price=49, strategy=strategy)
    assert (worker.inputs, alice.get("/exchange/escrows").json["total"]) == ([], 0)


async def test_the_sla_is_priced_and_reaches_the_executor(sell, requester):
    async def tell(context, task):
        await task.complete(saying(task, repr(payment_of(context).sla)))

    sla = SLA(max_response_time_ms=2000, priority=True)
    job = await requester.hire(await sell(SLAPrice(10), Worker(tell)), "hi", max_price=50, sla=sla)
    assert (job.escrow.amount, job.text) == (30, repr(sla))


async def test_a_plain_client_negotiates_in_the_fields_of_a2a_se(sell, alice, bob):
    url = await sell(PriceRange(20, 50))
    opened = await ask(url)
    assert (opened.state, opened.block["proposedPrice"]) == ("input_required", 50)
    countered = await ask(url, "5?", {"a2a-se": {"counterPrice": 5}}, opened)
    assert countered.block["proposedPrice"] == 20
    agreed = await ask(url, "25?", {"a2a-se": {"counterPrice": "25"}}, countered)
    assert (agreed.block["agreedPrice"], agreed.block["accountId"]) == (25, bob.id)
    done = await ask(url, "Held", paying(alice.hold(bob, 25)), agreed)
    assert (done.state, done.result) == ("completed", "HELLO")


async def test_an_escrow_below_the_agreed_price_buys_nothing(sell, alice, bob):
    url = await sell(PriceRange(20, 50))
    agreed = await ask(url, metadata={"a2a-se": {"counterPrice": 30}})
    cheated = await ask(url, "Held", paying(alice.hold(bob, 20), agreedPrice=20), agreed)
    assert cheated.code == "AMOUNT_TOO_SMALL"


async def test_t402_is_answered_in_t402(sell):
    url = await sell(PriceRange(20, 50), max_rounds=1)

    def offer(status, amount):
        return {"t402.negotiation.status": status, "t402.negotiation.terms": {"amount": amount}}

    countered = await ask(url, metadata=offer("negotiate-request", "5"))
    assert countered.metadata["t402.negotiation.status"] == "negotiate-counter"
    assert countered.metadata["t402.negotiation.terms"]["amount"] == "20"
    ended = await ask(url, "6?", offer("negotiate-counter", "6"), countered)
    assert (ended.state, ended.metadata["t402.negotiation.status"]) == (
        "rejected",
        "negotiate-reject",
    )
    assert (await ask(url, metadata=offer("negotiate-request", "-5"))).code == "INVALID_OFFER"


async def test_after_the_deadline_nothing_is_agreed(sell):
    late = await ask(await sell(PriceRange(20, 50), negotiation_s=0))
    assert (late.state, late.code) == ("rejected", "NO_AGREEMENT")
    assert "deadline" in late.said
