"""Billing by use between our provider and our requester, on the real exchange."""

import asyncio
import contextlib
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from a2a.helpers import new_text_part
from a2a.server.tasks import InMemoryTaskStore
from a2a.types import AgentCard
from starlette.applications import Starlette

from clearhouse import AsyncClient
from clearhouse.a2a import (
    PaidExecutor,
    Price,
    TaskFailed,
    cheapest,
    create_app,
    payment_of,
    report_usage,
)
from clearhouse.a2a._exchange_lookup import ExchangeLookup
from clearhouse.errors import InvalidRequest, NoDeal
from clearhouse.negotiation import PriceRange
from examples.stage import serving
from tests.support.a2a import Paused, Worker, ask, cancel, paying, question, shout
from tests.support.market import unique

pytestmark = pytest.mark.anyio

PER_TOKEN = Price(5, "per-token", unit_size=1000)
TEN_THOUSAND = {"max_price": 50, "quantity": 10_000}
KINDS = {"plain": {}, "binding": {"binding": True}, "protected": {"protection": True}}
SELLING = "settlement:read settlement:escrow:deliver settlement:escrow:refund"


def using(*quantities, **report):
    async def work(context, task):
        for quantity in quantities:
            report_usage(context, quantity, **report)
        await shout(context, task)

    return Worker(work)


async def draft_until_done(context, task):
    """Each turn uses 700 tokens, which cost 3.5."""
    report_usage(context, 700)
    await task.add_artifact([new_text_part(f"after {payment_of(context).used}")])
    if context.get_user_input() == "fail":
        raise RuntimeError("The model is down")
    await (task.complete() if context.get_user_input() == "done" else question(context, task))


@pytest.fixture
def dollars(exchange, alice):
    deposit = {"account_id": alice.id, "amount": 10**6, "currency": "USD"}
    exchange.operator.post("/exchange/deposit", **deposit).expect(201)


@pytest.mark.parametrize("kind", KINDS)
async def test_the_requester_pays_for_what_was_used(sell, requester, alice, bob, kind):
    reviewed = []

    def review(job):
        reviewed.append((job.used, job.billed, job.paid))
        return True

    url = await sell(PER_TOKEN, using(1000, 370), protection=kind == "protected")
    job = await requester.hire(url, "hi", review=review, **TEN_THOUSAND, **KINDS[kind])
    assert reviewed == [(1370, 7, 0)]
    assert (job.text, job.escrow.amount, job.used, job.paid) == ("HI", 50, 1370, 7)
    assert (alice.money(), bob.money()) == ((92, 0), (107, 0))


@pytest.mark.parametrize(
    ("price", "worker", "used", "paid"),
    [
        pytest.param(PER_TOKEN, using(), None, 50, id="no report"),
        pytest.param(PER_TOKEN, using(0), 0, 1, id="nothing"),
        pytest.param(PER_TOKEN, using(10**9), 10**9, 50, id="more than was held"),
        pytest.param(PER_TOKEN, using(10, 10, amount=4), 20, 8, id="at its own cost"),
        pytest.param(30, using(2), 2, 30, id="a fixed price stands"),
        pytest.param(PriceRange(20, 40), using(None, amount=9), None, 9, id="a negotiated cap"),
        pytest.param(0, using(2), None, 0, id="free"),
    ],
)
async def test_what_each_report_costs(sell, requester, bob, price, worker, used, paid):
    job = await requester.hire(await sell(price, worker), "hi", **TEN_THOUSAND)
    assert (job.used, job.billed, job.paid, bob.money()) == (used, paid, paid, (100 + paid, 0))


async def test_a_requester_without_our_sdk_pays_the_bill_too(sell, alice, bob):
    escrow_id = alice.hold(bob, 50)
    await ask(await sell(PER_TOKEN, using(1370)), metadata=paying(escrow_id))
    assert alice.release(escrow_id).expect()["amount_paid"] == 7


async def test_a_stream_is_billed_for_all_its_pieces(sell, requester):
    async def begin(context, task):
        report_usage(context, 200)
        await task.add_artifact([new_text_part("first")])

    async def end(context, task):
        await asyncio.to_thread(report_usage, context, 3800)
        await shout(context, task)

    def on_event(event):
        if event.HasField("artifact_update"):
            work.go_on.set()

    url = await sell(PER_TOKEN, Worker(work := Paused(begin, end)))
    job = await requester.hire(url, "hi", on_event=on_event, **TEN_THOUSAND)
    assert (job.text, job.used, job.paid) == ("first\nHI", 4000, 20)


async def test_turns_add_up_across_a_restart_and_are_rounded_once(
    requester, async_client_of, opened, bob
):
    store = InMemoryTaskStore()

    async def started():
        executor = PaidExecutor(Worker(draft_until_done), async_client_of(bob), {"s": PER_TOKEN})
        app = create_app(executor, AgentCard(name="B"), task_store=store)
        await opened.enter_async_context(app.router.lifespan_context(app))
        return app.routes

    async with serving(app := Starlette(routes=await started())) as url:
        job = await requester.hire(url, "go", binding=True, **TEN_THOUSAND)
        assert (job.used, job.billed) == (700, 50)
        app.router.routes[:] = await started()
        await job.reply("done")
    assert (job.text, job.used, job.paid) == ("after 0\nafter 700", 1400, 7)


@pytest.mark.parametrize("ending", ["cancel", "oversized reply"])
async def test_a_draft_costs_only_its_use_if_the_task_ends_early(sell, requester, ending):
    url = await sell(PER_TOKEN, Worker(draft_until_done), protection=True)
    job = await requester.hire(url, "go", protection=True, **TEN_THOUSAND)
    await (job.cancel() if ending == "cancel" else job.reply("x" * 50_000))
    assert (job.text, job.status, job.paid) == ("after 0", "released", 4)


@pytest.mark.parametrize("kind", KINDS)
async def test_a_draft_that_is_good_enough_is_released_for_its_use(sell, requester, kind):
    url = await sell(PER_TOKEN, Worker(draft_until_done), protection=kind == "protected")
    job = await requester.hire(url, "go", **TEN_THOUSAND, **KINDS[kind])
    await job.release()
    assert (job.status, job.billed, job.paid) == ("released", 4, 4)


async def test_a_cancel_during_the_work_bills_what_is_delivered(sell, http, alice, bob):
    async def begin(context, task):
        report_usage(context, 1370)
        await task.add_artifact([new_text_part("first")])

    url = await sell(PER_TOKEN, Worker(work := Paused(begin)))
    escrow_id = alice.hold(bob, 50, binding=True)
    asking = asyncio.create_task(ask(url, metadata=paying(escrow_id)))
    await work.began.wait()
    await cancel(http, url, alice.escrow(escrow_id)["accepted_task_id"])
    await asking
    escrow = alice.escrow(escrow_id)
    assert (escrow["delivered_content"], escrow["billed_amount"]) == ("first", 7)


async def test_a_payment_beyond_the_use_does_not_stop_the_delivery(sell, alice, bob):
    async def pay_half_early(context, task):
        tomorrow = (datetime.now(UTC) + timedelta(1)).isoformat()
        alice.release_part(escrow_id, 50, efficacy_check_at=tomorrow).expect()
        await using(1370).work(context, task)

    escrow_id = alice.hold(bob, 50, binding=True)
    ended = await ask(await sell(PER_TOKEN, Worker(pay_half_early)), metadata=paying(escrow_id))
    assert (ended.result, alice.escrow(escrow_id)["billed_amount"]) == ("HELLO", 26)


async def test_a_failure_is_refunded_whatever_it_used(sell, requester, alice):
    url = await sell(PER_TOKEN, Worker(draft_until_done))
    with pytest.raises(TaskFailed) as failure:
        await requester.hire(url, "fail", binding=True, **TEN_THOUSAND)
    assert (failure.value.job.paid, alice.money()) == (0, (100, 0))


async def test_a_review_sees_the_exchanges_bill_and_a_ruling_goes_by_it(sell, requester, exchange):
    def is_fair(job):
        return job.billed <= job.used * 5 / 1000 or f"{job.used} tokens do not cost {job.billed}"

    url = await sell(PER_TOKEN, using(10, amount=40))
    job = await requester.hire(url, "hi", review=is_fair, binding=True, **TEN_THOUSAND)
    assert (job.status, job.paid) == ("disputed", 0)
    ruled = exchange.operator.post("/exchange/resolve", escrow_id=job.escrow.id, release_percent=50)
    assert ruled.expect()["amount_paid"] == 20


@pytest.mark.parametrize(("released", "result"), [(1, ""), (7, "HELLO")])
async def test_a_release_during_the_work_must_cover_the_bill(sell, alice, bob, released, result):
    async def release_early(context, task):
        alice.release(escrow_id, amount=released).expect()
        await using(1370).work(context, task)

    escrow_id = alice.hold(bob, 50)
    ended = await ask(await sell(PER_TOKEN, Worker(release_early)), metadata=paying(escrow_id))
    assert ended.result == result


async def test_a_large_hold_does_not_win_the_bond_of_a_limited_provider(
    sell, requester, async_client_of, bob, caplog
):
    limited = async_client_of(bob.delegate(per_day=40, scope=SELLING))  # The bond is 38.
    url = await sell(PER_TOKEN, using(1370), at=limited, protection=True)
    job = await requester.hire(url, "hi", protection=True, review=lambda _: None, **TEN_THOUSAND)
    assert (job.text, job.used, job.billed) == ("HI", 1370, 50)
    assert "goes without its bill" in caplog.text


async def test_a_client_whose_deliver_predates_bills_still_delivers(
    sell, requester, exchange, http, bob, caplog
):
    class Older(AsyncClient):
        async def deliver(self, escrow_id, content, *, provenance=None, idempotency_key=None):
            await super().deliver(escrow_id, content, idempotency_key=idempotency_key)

    url = await sell(PER_TOKEN, using(1), at=Older(exchange.url, bob.credential, http=http))
    assert (await requester.hire(url, "hi", **TEN_THOUSAND)).paid == 50
    assert "takes no amount" in caplog.text


async def test_a_report_that_cannot_count_is_an_error(sell, requester):
    refusals, has_ended = [], asyncio.Event()

    async def work(context, task):
        for report in {}, {"quantity": -1}, {"quantity": float("nan")}, {"amount": 0.5}, None:
            if report is None:
                await shout(context, task)
            try:
                report_usage(context, **{"quantity": 1} if report is None else report)
            except (ValueError, RuntimeError) as error:
                refusals.append(type(error))
        has_ended.set()

    job = await requester.hire(await sell(PER_TOKEN, Worker(work)), "hi", **TEN_THOUSAND)
    await has_ended.wait()
    assert (refusals, job.paid) == ([ValueError] * 4 + [RuntimeError], 50)


async def test_a_price_in_fractions_of_a_cent_is_quoted_capped_and_paid(
    sell, requester, alice, bob, dollars
):
    urls = [await sell("0.0004 USD"), await sell(Price(401, currency="USD"))]
    quote = cheapest(await requester.quotes(urls, "hi", currency="usd"))
    assert (quote.amount, quote.decimal_amount) == (400, "0.000400")
    with pytest.raises(NoDeal, match=r"is 0\.000400 USD, and max_price is 0\.000399"):
        await requester.hire(quote, "hi", max_price="0.0003999", currency="USD")
    with pytest.raises(ValueError, match="ambiguous"):
        await requester.hire(quote, "hi", max_price="1", currency="USD")
    with pytest.raises(NoDeal, match="max_price is in ATE"):
        await requester.hire(quote, "hi", max_price="0.5")
    assert (await requester.hire(quote, "hi", max_price="0.0004 USD")).paid == 400
    assert alice.money(currency="USD") == (10**6 - 401, 0)
    assert bob.money(currency="USD") == (400, 0)


async def test_a_rate_below_one_atomic_unit_is_billed_and_listed(
    sell, requester, client_of, http, alice, bob, dollars
):
    price = Price("0.00000015", "per-token", currency="USD", unit_size=1)
    url = await sell({(skill := unique()): price}, using(100, 37))
    job = await requester.hire(url, "hi", max_price="$0.0015", quantity=10_000)
    assert (job.escrow.amount, job.used, job.paid) == (1500, 137, 21)  # 20.55, rounded up.

    card = (await http.get(f"{url}/.well-known/agent-card.json")).json()
    client_of(bob).register_provider(card=card)
    for most, found in (1, 1), (0, 0):
        listed = client_of(alice).list_providers(skill_id=skill, max_price=most, currency="USD")
        assert len(list(listed)) == found


@pytest.mark.parametrize("price", ["0.0004", "0.0000001 USD", "1 XYZ", Price("5", currency="USD")])
async def test_a_price_that_does_not_fit_its_currency_stops_the_start(async_client_of, bob, price):
    app = create_app(PaidExecutor(Worker(), async_client_of(bob), {"s": price}), AgentCard())
    with pytest.raises(InvalidRequest, match="The price"):
        await contextlib.AsyncExitStack().enter_async_context(app.router.lifespan_context(app))


@pytest.mark.usefixtures("dollars")
async def test_a_price_as_text_needs_only_one_of_the_providers_exchanges(
    sell, requester, async_client_of, receiver, bob
):
    receiver.respond = lambda call: call.answer(503)
    url = await sell("0.0004 USD", at=[async_client_of(bob), async_client_of(bob, receiver.origin)])
    assert (await requester.hire(url, "hi", max_price="0.01 USD")).paid == 400


async def test_an_exchange_that_was_down_must_have_the_same_decimals(
    async_client_of, receiver, bob
):
    late = async_client_of(bob, receiver.origin)
    lookup = ExchangeLookup([async_client_of(bob), late])
    receiver.respond = lambda call: call.answer(403)
    price = await lookup.with_decimals(Price("0.01 USD"))
    cents = {"code": "USD", "decimals": 2, "min_escrow": 1, "max_escrow": 9, "min_fee": 0}
    receiver.respond = lambda call: call.answer(200, {"currencies": [cents]})
    with pytest.raises(InvalidRequest, match="different decimals"):
        await lookup.require_same_decimals(late, price)


def test_a_price_that_the_last_release_took_as_text_is_still_a_number():
    assert [Price(each).amount * 2 for each in ("5", "5.0", Decimal("5.00"))] == [10, 10, 10]
