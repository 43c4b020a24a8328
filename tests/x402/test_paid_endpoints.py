"""x402's own middleware sells, and its own clients buy, for the credits of a real exchange."""

import asyncio
import base64
import threading
import types

import flask
import pytest
from fastapi import FastAPI, HTTPException, Request, Response
from werkzeug.serving import make_server
from x402 import PaymentRequired, x402ClientSync, x402ResourceServerSync
from x402.http import (
    decode_payment_required_header,
    decode_payment_response_header,
    encode_payment_required_header,
    encode_payment_signature_header,
)
from x402.http.clients import x402_requests, x402HttpxClient
from x402.http.clients.httpx import PaymentError
from x402.http.middleware import flask as x402_flask
from x402.http.middleware.fastapi import payment_middleware, set_settlement_overrides
from x402.http.types import RouteConfig

from clearhouse import AsyncClient, Client, errors
from clearhouse.credits import Buyer, Seller
from clearhouse_cli.local.processes import free_ports, is_free
from examples.stage import serving
from tests.sdk.test_examples import python
from tests.sdk.test_examples import serving as serving_process
from tests.support import pages
from tests.support.funding import deposit
from tests.support.waiting import eventually, eventually_async

pytestmark = pytest.mark.anyio


@pytest.fixture
def seller(client_of, bob):
    return Seller(client_of(bob))


@pytest.fixture
def buyer(client_of, alice):
    return Buyer(client_of(alice), max_price=20)


@pytest.fixture
async def shop(opened, seller):
    """`served` has each request that reached a handler. A handler waits while `gate` is clear."""
    app, shop = FastAPI(), types.SimpleNamespace(served=[], gate=asyncio.Event())
    shop.gate.set()
    cheap_or_dear = [*(seller.exact(price).accepts for price in (50, 40)), seller.upto(9).accepts]
    routes = {
        "GET /fixed": seller.exact(10),
        "GET /twin": seller.exact(10),
        "GET /named": seller.exact(10, resource="https://example.com/named"),
        "GET /metered": seller.upto(20),
        "GET /dollars": seller.upto("$0.01"),
        "GET /choice": RouteConfig(cheap_or_dear),
        "GET /sized": seller.exact(lambda request: request.adapter.get_query_param("size")),
        "GET /dear": seller.exact(21),
        "GET /slow": seller.exact(10, hold_s=86_400),
    }
    app.middleware("http")(payment_middleware(routes, seller.server))

    @app.get("/{name}")
    async def handle(request: Request, response: Response, used: str = "", fail: int = 0):
        shop.served.append(request)
        await shop.gate.wait()
        if fail:
            raise HTTPException(fail) if fail > 1 else RuntimeError("Out of ink")
        if used:
            set_settlement_overrides(response, {"amount": used})
        return "The goods"

    shop.url = await opened.enter_async_context(serving(app))
    return shop


async def buy(buyer, url, **options):
    async with x402HttpxClient(buyer.client, timeout=60, **options) as paying:
        return await paying.get(url)


def receipt(response):
    return decode_payment_response_header(response.headers["payment-response"])


async def offer_of(http, url):
    return decode_payment_required_header((await http.get(url)).headers["payment-required"])


def carrying(payment):
    return {"payment-signature": encode_payment_signature_header(payment)}


async def test_a_fixed_price_is_held_while_the_handler_runs(shop, buyer, alice, bob):
    shop.gate.clear()
    purchase = asyncio.create_task(buy(buyer, f"{shop.url}/fixed"))
    await eventually_async(lambda: shop.served or purchase.done())
    assert (alice.money(), bob.money()) == ((89, 11), (100, 0))
    shop.gate.set()
    paid = receipt(response := await purchase)
    assert (response.json(), paid.amount, paid.payer) == ("The goods", "10", alice.id)
    assert (alice.money(), bob.money()) == ((89, 0), (110, 0))
    assert alice.status_of(paid.transaction) == "released"


async def test_a_call_costs_what_its_handler_reports(shop, buyer, alice, bob):
    paths = {
        "metered?used=7": 7,
        "metered?used=25%25": 5,
        "metered?used=0": 0,
        "metered": 20,
        "choice": 9,
        "sized?size=3": 3,
        "named": 10,
    }
    answers = await asyncio.gather(*(buy(buyer, f"{shop.url}/{path}") for path in list(paths)[:3]))
    answers += [await buy(buyer, f"{shop.url}/{path}") for path in list(paths)[3:]]
    assert [int(receipt(each).amount) for each in answers] == list(paths.values())
    assert (alice.money(), bob.money()) == ((100 - 54 - 6, 0), (154, 0))


async def test_a_price_in_dollars_is_exact(exchange, client_of, shop, alice, bob):
    deposit(exchange.operator, alice, 1_000_000, currency="USD").expect(201)
    buyer = Buyer(client_of(alice), max_price="$0.01")
    assert receipt(await buy(buyer, f"{shop.url}/dollars?used=$0.0004")).amount == "400"
    assert (alice.money(currency="USD"), bob.money(currency="USD")) == ((999_599, 0), (400, 0))


async def test_a_handler_that_fails_costs_nothing(shop, buyer, alice, bob, caplog):
    for path, status in ("fixed?fail=1", 500), ("fixed?fail=404", 404), ("metered?fail=503", 503):
        response = await buy(buyer, f"{shop.url}/{path}")
        assert (response.status_code, receipt(response).amount) == (status, "0")
        assert (alice.money(), bob.money()) == ((100, 0), (100, 0))
    assert "Out of ink" in caplog.text


async def test_a_bill_that_cannot_be_right_returns_the_hold_at_once(shop, buyer, alice, caplog):
    for path in "metered?used=21", "metered?used=0.5", "metered?used=-1", "fixed?used=3":
        response = await buy(buyer, f"{shop.url}/{path}")
        assert (response.status_code, alice.money()) == (402, (100, 0)), path
    assert "Could not capture '21'" in caplog.text


async def test_a_redirect_for_a_slash_is_not_charged(shop, buyer, bob):
    response = await buy(buyer, f"{shop.url}/fixed/", follow_redirects=True)
    assert (response.json(), len(response.history), bob.money()) == ("The goods", 1, (110, 0))


async def test_one_payment_sent_fifty_times_buys_one_call(shop, buyer, http, alice, bob):
    url = f"{shop.url}/fixed"
    headers = carrying(await buyer.client.create_payment_payload(await offer_of(http, url)))
    shop.gate.clear()
    calls = [asyncio.create_task(http.get(url, headers=headers, timeout=90)) for _ in range(50)]
    await eventually_async(lambda: sum(each.done() for each in calls) + len(shop.served) == 50, 90)
    assert (len(shop.served), alice.money()) == (1, (89, 11)), "the 49 leave the hold alone"
    shop.gate.set()
    answers = [*await asyncio.gather(*calls), await http.get(url, headers=headers)]
    assert sorted(each.status_code for each in answers) == [200] + [402] * 50
    assert answers[-1].json()["error"] == "payment_already_used"
    assert (len(shop.served), alice.money(), bob.money()) == (1, (89, 0), (110, 0))


async def test_one_client_makes_many_purchases_at_once(shop, client_of, exchange, bob):
    buyer = Buyer(client_of(exchange.register(funds=200)), max_price=10)
    async with x402HttpxClient(buyer.client, timeout=90) as paying:
        answers = await asyncio.gather(*(paying.get(f"{shop.url}/fixed?n={n}") for n in range(20)))
    assert len({receipt(each).transaction for each in answers if each.is_success}) == 20
    assert bob.money() == (300, 0)


async def test_a_payment_buys_only_the_resource_that_it_names(shop, buyer, http, alice):
    fixed, twin = f"{shop.url}/fixed", f"{shop.url}/twin"
    payment = await buyer.client.create_payment_payload(await offer_of(http, fixed))
    other = await offer_of(http, twin)
    disguised = payment.model_copy(update={"accepted": other.accepts[0], "resource": None})
    with_own = [
        disguised.model_copy(update={"payload": payment.payload | own})
        for own in ({"resource": fixed}, {"phase": "cancel"})
    ]
    for url, sent in (f"{fixed}?more", payment), *((twin, p) for p in (payment, *with_own)):
        assert (await http.get(url, headers=carrying(sent))).status_code == 402
    assert (await http.get(twin, headers=carrying(disguised))).json()["error"] == "payment_mismatch"
    assert (shop.served, alice.money()) == ([], (100, 0))
    assert (await http.get(fixed, headers=carrying(payment))).status_code == 200


async def test_a_budget_and_a_revocation_stop_the_buyer(shop, client_of, alice):
    token = alice.delegate(scope="settlement:transact", per_day=25)
    buyer = Buyer(client_of(token), max_price=20)
    answers = [await buy(buyer, f"{shop.url}/fixed") for _ in range(3)]
    assert [each.status_code for each in answers] == [200, 200, 402]
    assert answers[2].json()["error"] == "spending_limit_exceeded"
    assert (await buy(buyer, f"{shop.url}/sized?size=1")).status_code == 200
    alice.revoke(token).expect()
    assert (await buy(buyer, f"{shop.url}/sized?size=1")).json()["error"] == "credential_ended"
    assert (len(shop.served), alice.money()) == (3, (76, 0))


async def test_the_seller_sees_no_credential(shop, client_of, alice, bob):
    token = alice.delegate(scope="settlement:transact")
    for payer in alice, token:
        await buy(Buyer(client_of(payer), max_price=10), f"{shop.url}/fixed")
        request = shop.served.pop()
        payment = request.state.payment_payload
        voucher = payment.payload["voucher"]
        parts = [base64.urlsafe_b64decode(f"{each}==") for each in voucher.split(".")]
        seen = f"{request.headers} {payment} {parts}"
        assert alice.id in seen
        assert payer.credential[-20:] not in seen
        assert bob.using(voucher).get("/exchange/balance").status == 401


async def test_a_buyer_signs_nothing_beyond_its_limits(shop, buyer, http):
    causes = {
        "dear": "The price is 21 ATE, and max_price is 20 ATE",
        "dollars": "The price is in 'USD', and the buyer pays in ATE",
        "slow": "for 86400 s, and max_hold_s is 600",
    }
    for path, cause in causes.items():
        with pytest.raises(PaymentError, match=cause) as raised:
            await buy(buyer, f"{shop.url}/{path}")
        assert isinstance(raised.value.__cause__, errors.NoDeal)
    ours = (await offer_of(http, f"{shop.url}/fixed")).accepts[0]
    foreign = ours.model_copy(update={"network": "clearhouse:" + "0" * 32})
    with pytest.raises(errors.NoDeal, match="The seller is at"):
        await buyer.client.create_payment_payload(PaymentRequired(accepts=[foreign]))
    payment = await buyer.client.create_payment_payload(PaymentRequired(accepts=[foreign, ours]))
    assert (payment.accepted, shop.served) == (ours, [])


async def test_a_seller_that_keeps_asking_gets_one_payment(opened, shop, buyer, http):
    offer = encode_payment_required_header(await offer_of(http, f"{shop.url}/fixed"))
    app, payments = FastAPI(), []

    @app.get("/")
    def ask(request: Request):
        payments.extend(request.headers.getlist("payment-signature"))
        return Response("{}", 402, {"payment-required": offer})

    response = await buy(buyer, await opened.enter_async_context(serving(app)))
    assert (response.status_code, len(payments)) == (402, 1)


async def test_a_seller_may_use_a_token_and_its_faults_stay_in_its_log(
    opened, exchange, buyer, bob, caplog
):
    token = bob.delegate(scope="settlement:escrow:deliver")
    async with AsyncClient(exchange.url, token.credential) as client:
        seller, app = Seller(client), FastAPI()
    app.middleware("http")(payment_middleware({"/": seller.exact(10)}, seller.server))
    app.get("/")(lambda: "The goods")
    url = await opened.enter_async_context(serving(app))
    assert ((await buy(buyer, url)).json(), bob.money()) == ("The goods", (110, 0))
    bob.revoke(token).expect()
    assert (await buy(buyer, url)).json()["error"] == "unexpected_settle_error"
    assert "TOKEN_REVOKED" in caplog.text


def test_a_wrong_setup_is_refused_at_the_start(exchange, client_of, seller, alice):
    with pytest.raises(ValueError, match="finer than the currency"):
        seller.exact("0.0004")
    with pytest.raises(ValueError, match="hold_s must be at most 86400"):
        seller.upto(5, hold_s=86_401)
    with pytest.raises(ValueError, match="ambiguous"):
        Buyer(client_of(alice), max_price=400, currency="USD")
    with pytest.raises(errors.NotAuthenticated, match="A2A_EXCHANGE_API_KEY"):
        Seller(Client(exchange.url, "", http=exchange.http))
    reader = client_of(alice.delegate(scope="settlement:read"))
    with pytest.raises(errors.NotAuthorized, match="escrow:deliver"):
        Seller(reader)
    with pytest.raises(errors.NotAuthorized):
        Buyer(reader, max_price=1)


def test_flask_sells_and_requests_buys(seller, buyer, bob):
    app = flask.Flask(__name__)
    app.get("/")(lambda: "The goods")
    server = seller.register(x402ResourceServerSync(seller.sync_facilitator))
    x402_flask.payment_middleware(app, {"GET /": seller.exact(10)}, server)
    client = buyer.register(x402ClientSync())
    client.set_spend_controls({"allowed_assets": [buyer.allowed_asset]})
    with make_server("127.0.0.1", 0, app) as listening, x402_requests(client) as paying:
        paying.trust_env = False
        threading.Thread(target=listening.serve_forever, args=[0.05], daemon=True).start()
        try:
            response = paying.get(f"http://127.0.0.1:{listening.port}/", timeout=60)
        finally:
            listening.shutdown()
    assert (response.text, bob.money()) == ("The goods", (110, 0))


CRASHING_SELLER = """
import os, signal, sys, uvicorn
from fastapi import FastAPI
from x402.http.middleware.fastapi import payment_middleware
from clearhouse.credits import Seller

assert not {"a2a", "eth_account", "web3"} & sys.modules.keys(), "credits need no chain"
app, seller = FastAPI(), Seller()
app.middleware("http")(payment_middleware({"/": seller.exact(10, hold_s=2)}, seller.server))
app.get("/")(lambda: os.kill(os.getpid(), signal.SIGKILL))
uvicorn.run(app, port=int(sys.argv[1]))
"""


async def test_a_seller_that_dies_after_the_hold_costs_nothing(exchange, buyer, alice, bob):
    (port,) = free_ports(1)
    settings = {"URL": exchange.url, "API_KEY": bob.credential}
    crashing = serving_process(port, "-c", CRASHING_SELLER, port, **settings)
    with crashing as url, pytest.raises(PaymentError):
        await buy(buyer, url)
    (escrow,) = alice.get("/exchange/escrows").expect()["escrows"]
    eventually(lambda: alice.status_of(escrow["id"]) == "expired")
    eventually(lambda: alice.money() == (100, 0))
    assert bob.money() == (100, 0)


def programs_of_the_guide(port):
    """Each seller, followed by its buyer."""
    blocks = pages.blocks("docs/guides/paid-endpoints.md", "python")
    return [each.replace("8000", str(port)) for each in blocks if ".run(" in each]


def test_the_guides_first_endpoint_and_its_buyer_take_ten_lines_each(exchange, alice, bob):
    (port,) = free_ports(1)
    endpoint, buyer = programs_of_the_guide(port)[:2]
    assert all(len(list(filter(None, each.splitlines()))) <= 10 for each in (endpoint, buyer))
    with serving_process(port, "-c", endpoint, URL=exchange.url, API_KEY=bob.credential):
        bought = python("-c", buyer, URL=exchange.url, API_KEY=alice.credential)
    assert (bought, bob.money()) == ((0, "{'sky': 'clear'}\n"), (105, 0))


def test_the_guides_examples_in_dollars_run(exchange, alice, bob):
    deposit(exchange.operator, alice, 1_000_000, currency="USD").expect(201)
    (port,) = free_ports(1)
    programs = programs_of_the_guide(port)[2:]
    outputs = []
    for seller, buyer in zip(programs[::2], programs[1::2], strict=True):
        with serving_process(port, "-c", seller, URL=exchange.url, API_KEY=bob.credential):
            outputs.append(python("-c", buyer, URL=exchange.url, API_KEY=alice.credential))
        eventually(lambda: is_free(port))
    assert outputs == [(0, "AGENTS PAY\n40\n"), (0, "AGENTS PAY\n40\n")]
    assert bob.money(currency="USD") == (80, 0)
