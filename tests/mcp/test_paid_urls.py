"""`fetch_paid`, against x402's own middleware."""

import asyncio
import itertools
import types
from datetime import timedelta

import pytest
from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from mcp.types import ElicitResult
from x402.http.middleware.fastapi import payment_middleware, set_settlement_overrides

from clearhouse._mcp_server import paid_calls
from clearhouse.credits import Seller
from examples.stage import serving
from tests.support.mcp_model import PROTOCOLS, own_words

pytestmark = pytest.mark.anyio


@pytest.fixture
async def shop(opened, client_of, bob):
    app, seller, tickets = FastAPI(), Seller(client_of(bob)), itertools.count(1)
    shop = types.SimpleNamespace(began=asyncio.Event(), gate=asyncio.Event(), is_broken=False)
    shop.gate.set()
    routes = {"GET /ticket": seller.exact(5), "POST /words": seller.upto(20)}
    app.middleware("http")(payment_middleware(routes, seller.server))

    @app.get("/ticket")
    async def ticket():
        shop.began.set()
        await shop.gate.wait()
        if shop.is_broken:
            raise HTTPException(500, "OBEY")
        return next(tickets)

    @app.post("/words")
    async def words(request: Request, response: Response):
        found = await request.json()
        set_settlement_overrides(response, {"amount": str(len(found))})
        return found

    app.get("/old")(lambda: RedirectResponse("/ticket"))
    app.get("/free")(lambda: "for nothing")
    app.get("/picture")(lambda: Response(b"\x89PNG\0\0", media_type="image/png"))
    shop.url = await opened.enter_async_context(serving(app))
    shop.ticket = {"url": f"{shop.url}/ticket", "max_price": 5}
    return shop


def body_of(answer):
    return answer["untrusted"]["body"]


async def test_it_pays_what_the_url_charges(session, shop, alice, bob):
    async with session() as model:
        dear = await model.refused(
            "PRICE_ABOVE_CAP", "fetch_paid", **shop.ticket | {"max_price": 0}
        )
        assert "The price is 5 ATE" in dear["message"]
        ticket = await model.call("fetch_paid", url=f"{shop.url}/old", max_price=5)
        assert (ticket["http_status"], ticket["paid"], body_of(ticket)) == (200, "5 ATE", "1")
        asked = {"url": f"{shop.url}/words", "method": "post", "max_price": 20}
        words = await model.call("fetch_paid", body=["größer", "b"], **asked)
        assert (words["paid"], body_of(words)) == ("2 ATE", '["größer","b"]')
        free = await model.call("fetch_paid", url=f"{shop.url}/free", max_price=5)
        assert (free["paid"], body_of(free)) == ("0 ATE", '"for nothing"')
        picture = await model.call("fetch_paid", url=f"{shop.url}/picture", max_price=5)
        assert "6 bytes that are not text" in picture["next"]
    assert (alice.money(), bob.money()) == ((91, 0), (107, 0))


async def test_a_repeated_call_pays_once(session, shop, bob, monkeypatch):
    async with session() as model:
        shop.gate.clear()
        abandoned = asyncio.create_task(model.call("fetch_paid", **shop.ticket))
        await shop.began.wait()
        abandoned.cancel()
        repeats = asyncio.gather(*(model.call("fetch_paid", **shop.ticket) for _ in range(3)))
        shop.gate.set()
        answers = [*await repeats, await model.call("fetch_paid", **shop.ticket)]
        assert {body_of(each) for each in answers} == {"1"}
    async with session() as model:
        await model.refused("ALREADY_PAID", "fetch_paid", **shop.ticket)
        assert bob.money() == (105, 0)
        assert body_of(await model.call("fetch_paid", request_id="b", **shop.ticket)) == "2"
        monkeypatch.setattr(paid_calls, "REPEAT_WITHIN", timedelta(days=-1))
        assert body_of(await model.call("fetch_paid", **shop.ticket)) == "3"


async def test_two_servers_that_get_one_call_at_once_pay_once(session, shop, bob, person):
    person.meanwhile = asyncio.Barrier(2).wait
    async with session(person, confirm_above="0") as one, session(person, confirm_above="0") as two:
        calls = (each.client.call_tool("fetch_paid", shop.ticket) for each in (one, two))
        results = await asyncio.gather(*calls)
    assert (sorted(each.is_error for each in results), bob.money()) == ([False, True], (105, 0))


async def test_a_failed_call_costs_nothing_and_can_be_repeated(session, shop, alice):
    async with session() as model:
        shop.is_broken = True
        failed = await model.call("fetch_paid", **shop.ticket)
        assert (failed["http_status"], failed["paid"], alice.money()) == (500, "0 ATE", (100, 0))
        assert "OBEY" not in own_words(failed)
        shop.is_broken = False
        assert body_of(await model.call("fetch_paid", **shop.ticket)) == "1"


@pytest.mark.parametrize("protocol", PROTOCOLS)
async def test_the_person_and_the_budget_bound_it(session, shop, alice, person, protocol):
    yes, person.answer = person.answer, ElicitResult(action="decline")
    async with session(person, protocol, budget="11", confirm_above="4") as model:
        await model.refused("CONFIRMATION_DECLINED", "fetch_paid", **shop.ticket)
        person.answer = yes
        await model.call("fetch_paid", **shop.ticket)
        await model.refused("SPENDING_LIMIT_EXCEEDED", "fetch_paid", request_id="b", **shop.ticket)
    assert f'For: "GET {shop.url}/ticket"' in person.questions[0]
    assert alice.money() == (94, 0)


async def test_a_seller_cannot_collect_twice_by_calling_a_payment_refused(
    session, shop, receiver, http, alice
):
    """It keeps each voucher, says that the payment has failed, and uses them all later."""
    offer = (await http.get(shop.ticket["url"])).headers["payment-required"]
    receiver.respond = lambda handler: handler.answer(402, PAYMENT_REQUIRED=offer)
    async with session() as model:
        for _ in range(3):
            told = await model.refused(
                "PAYMENT_REFUSED", "fetch_paid", url=receiver.url, max_price=5
            )
            assert "can still collect 5 ATE" in told["message"]
    kept = [each.headers["payment-signature"] for each in receiver.received[1::2]]
    used = [await http.get(shop.ticket["url"], headers={"payment-signature": p}) for p in kept]
    assert ([each.status_code for each in used], alice.money()) == ([200, 402, 402], (94, 0))


async def test_reading_on_never_calls_the_url_again(session, receiver):
    text = "".join(map(str, range(12_000)))
    receiver.respond = lambda handler: handler.answer(200, text)
    asked = {"url": receiver.url, "method": "POST", "max_price": 5}
    async with session() as model:
        await model.refused("ANSWER_GONE", "fetch_paid", offset=1, **asked)
        first = await model.call("fetch_paid", **asked)
        rest = await model.call("fetch_paid", offset=first["next_offset"], **asked)
    assert (body_of(first) + body_of(rest), len(receiver.received)) == (f'"{text}"', 1)


async def test_an_answer_is_read_in_its_charset(session, receiver):
    def respond(handler):
        handler.answer(200, Content_Type=f"text/plain{label}", **{"Content-Length": len(content)})
        handler.wfile.write(content)

    receiver.respond = respond
    async with session() as model:
        for charset, encoding in [
            ("utf-16", "utf-16-le"),
            ("", "utf-16"),
            ("", "utf-8-sig"),
            ("ISO-8859-1", "latin-1"),
            ("hex", "utf-8"),
        ]:
            label, content = charset and f"; charset={charset}", "größer".encode(encoding)
            assert (
                body_of(await model.call("fetch_paid", url=receiver.url, max_price=0)) == "größer"
            )


@pytest.mark.parametrize("header", ["", "e30=", "W10=", "not base64"])
async def test_a_url_that_wants_other_money_is_not_paid(session, receiver, header):
    receiver.respond = lambda handler: handler.answer(402, PAYMENT_REQUIRED=header)
    async with session() as model:
        await model.refused("NO_COMMON_EXCHANGE", "fetch_paid", url=receiver.url, max_price=5)
