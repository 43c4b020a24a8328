"""x402's own FastAPI and Express middleware sell, and its httpx and fetch clients buy.

The programs for Node are those of the npm package's README, on the package as it is packed.
"""

import asyncio
import base64
import contextlib
import json
import re
import shutil
import sys
from collections import Counter
from typing import NamedTuple

import pytest
from x402.http.clients import x402HttpxClient
from x402.http.utils import decode_payment_required_header

from clearhouse import Client
from clearhouse.credits import Buyer
from clearhouse_cli.local.processes import Child, free_ports, is_open
from tests.support import pages
from tests.support.agents import Agent
from tests.support.programs import ROOT, output_of, program, serving
from tests.support.stack import environment
from tests.support.waiting import at_once

PACKAGE = ROOT / "libs/x402-typescript"
SELLER, METERED_ROUTE, BUYER = pages.blocks(PACKAGE / "README.md", "js")
QUIET = "--no-audit", "--no-fund"


class Shop(NamedTuple):
    url: str
    owner: Agent


class Purchase(NamedTuple):
    status: int
    body: str
    receipt: dict | None

    @classmethod
    def of(cls, response):
        header = response.headers.get("PAYMENT-RESPONSE")
        receipt = header and json.loads(base64.b64decode(header))
        return cls(response.status_code, response.text, receipt)


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    """A copy of the package's folder, with its tools installed."""
    skipped = shutil.ignore_patterns("node_modules", "dist", "*.tgz")
    folder = shutil.copytree(PACKAGE, tmp_path_factory.mktemp("npm") / "package", ignore=skipped)
    output_of("npm", "ci", *QUIET, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def project(package, tmp_path_factory):
    """Has the tarball installed. It borrows Express and x402 from a node_modules above it."""
    above = tmp_path_factory.mktemp("user")
    (above / "node_modules").symlink_to(package / "node_modules")
    (folder := above / "project").mkdir()
    (folder / "package.json").write_text("{}")
    output_of("npm", "pack", "--pack-destination", above, cwd=package)
    (tarball,) = above.glob("*.tgz")
    output_of("npm", "install", *QUIET, "--offline", "--legacy-peer-deps", tarball, cwd=folder)
    (folder / "seller.mjs").write_text(f"{SELLER}{METERED_ROUTE}export {{ app, seller }};")
    (folder / "buyer.mjs").write_text(BUYER)
    shutil.copy(ROOT / "tests/interop/typescript/more-routes.mjs", folder)
    return folder


@contextlib.contextmanager
def shop_of(exchange, port, folder, *command):
    """Its credential is a token that may only deliver."""
    owner = exchange.register()
    token = owner.delegate(scope="settlement:escrow:deliver")
    settings = environment(URL=exchange.url, API_KEY=token.credential)
    with serving(Child("seller", command, folder / "seller.log", settings), lambda: is_open(port)):
        yield Shop(f"http://127.0.0.1:{port}", owner)


@pytest.fixture(scope="module")
def express(exchange, project):
    (port,), seller = free_ports(1), project / "seller.mjs"
    seller.write_text(seller.read_text().replace("8000", str(port)))
    with shop_of(exchange, port, project, program("node"), "more-routes.mjs") as shop:
        yield shop


@pytest.fixture(scope="module")
def fastapi(exchange, tmp_path_factory):
    (port,), folder = free_ports(1), tmp_path_factory.mktemp("fastapi")
    command = sys.executable, ROOT / "tests/interop/fastapi_seller.py", str(port)
    with shop_of(exchange, port, folder, *command) as shop:
        yield shop


@pytest.fixture
def by_fetch(exchange, project):
    def buy(agent, url, max_price="20"):
        (project / "buy.mjs").write_text(BUYER.replace('"20"', json.dumps(max_price)))
        settings = environment(URL=exchange.url, API_KEY=agent.credential)
        return Purchase(**json.loads(output_of("node", "buy.mjs", url, cwd=project, env=settings)))

    return buy


@pytest.fixture
def by_httpx(exchange):
    async def buy(agent, url, max_price="20"):
        async with x402HttpxClient(payer(exchange, agent, max_price), timeout=60) as http:
            return Purchase.of(await http.get(url))

    return lambda *arguments: asyncio.run(buy(*arguments))


@pytest.fixture(params=["fastapi", "express"])
def shop(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["httpx", "fetch"])
def buy(request):
    return request.getfixturevalue(f"by_{request.param}")


def payer(exchange, agent, max_price="20"):
    client = Client(exchange.url, agent.credential, http=exchange.http)
    return Buyer(client, max_price=max_price).client


def payment_for(exchange, agent, url):
    """Returns what a buyer would send, as JSON."""
    header = exchange.http.get(url).headers["PAYMENT-REQUIRED"]
    made = payer(exchange, agent).create_payment_payload(decode_payment_required_header(header))
    return asyncio.run(made).model_dump(by_alias=True, exclude_none=True)


def send(exchange, url, payment):
    header = base64.b64encode(json.dumps(payment).encode())
    return Purchase.of(exchange.http.get(url, headers={"PAYMENT-SIGNATURE": header}))


@contextlib.contextmanager
def moving(buyer, shop, *, paid, earned, currency="ATE"):
    """Checks that the block moves this much, and leaves nothing held."""

    def balances():
        return buyer.money(currency=currency), shop.owner.money(currency=currency)

    (buyers, _), (sellers, _) = balances()
    yield
    assert balances() == ((buyers - paid, 0), (sellers + earned, 0))


def test_the_packages_own_tests_pass(package):
    printed = output_of("npm", "test", cwd=package)
    assert re.search(r"pass [1-9]", printed), printed


def test_the_readmes_programs_are_short_and_fit_the_packed_types(project):
    assert all(len(list(filter(None, each.splitlines()))) <= 10 for each in (SELLER, BUYER))
    options = "--noEmit", "--strict", "--checkJs", "--skipLibCheck", "--module", "nodenext"
    tsc = project.parent / "node_modules/typescript/bin/tsc"
    output_of("node", tsc, *options, "more-routes.mjs", "buyer.mjs", cwd=project)


def test_a_fixed_price_is_paid(shop, buy, alice):
    with moving(alice, shop, paid=6, earned=5):
        status, body, receipt = buy(alice, f"{shop.url}/ticket")
    assert (status, set(json.loads(body))) == (200, {"ticket"})
    assert (receipt["success"], receipt["payer"], receipt["amount"]) == (True, alice.id, "5")
    assert alice.status_of(receipt["transaction"]) == "released"


def test_only_what_was_used_is_paid(shop, buy, alice):
    with moving(alice, shop, paid=4, earned=3):
        status, body, receipt = buy(alice, f"{shop.url}/shout?text=caf%C3%A9+au+lait")
    assert (status, json.loads(body), receipt["amount"]) == (200, {"text": "CAFÉ AU LAIT"}, "3")


def test_a_fraction_of_a_cent_is_paid(exchange, shop, buy, alice):
    deposit = {"account_id": alice.id, "amount": 10**6, "currency": "USD"}
    exchange.operator.post("/exchange/deposit", **deposit).expect(201)
    with moving(alice, shop, paid=401, earned=400, currency="USD"):
        assert buy(alice, f"{shop.url}/tokens?used=$0.0004", "$0.01").status == 200


@pytest.mark.parametrize(("path", "status"), [("/broken", 500), ("/shout", 400)])
def test_a_failed_handler_costs_nothing(shop, buy, alice, path, status):
    with moving(alice, shop, paid=0, earned=0):
        assert buy(alice, shop.url + path).status == status
    (escrow,) = alice.get("/exchange/escrows").expect()["escrows"]
    assert escrow["status"] == "refunded"


def test_one_token_buys_in_both_languages_within_its_budget(express, by_httpx, by_fetch, alice):
    token, url = alice.delegate(scope="settlement:transact", per_day=12), f"{express.url}/ticket"
    with moving(alice, express, paid=12, earned=10):
        assert [buy(token, url).status for buy in (by_httpx, by_fetch)] == [200, 200]
        status, body, _ = by_fetch(token, url)
    assert (status, json.loads(body)["error"]) == (402, "spending_limit_exceeded")


def test_one_payment_sent_50_times_at_once_runs_the_handler_once(
    exchange, express, by_httpx, alice
):
    url = f"{express.url}/ticket"
    sold_before = json.loads(by_httpx(alice, url).body)["ticket"]
    payment = payment_for(exchange, alice, url)
    with moving(alice, express, paid=6, earned=5):
        answers = at_once([lambda: send(exchange, url, payment)] * 50)
    outcomes = Counter((each.status, each.receipt.get("errorReason")) for each in answers)
    assert outcomes == {(200, None): 1, (402, "payment_already_used"): 49}
    assert json.loads(by_httpx(alice, url).body)["ticket"] == sold_before + 2


def test_a_voucher_buys_only_its_own_url(exchange, express, alice):
    own, other = f"{express.url}/broken", f"{express.url}/ticket"
    payment = payment_for(exchange, alice, own)
    disguised = payment_for(exchange, alice, other) | {"payload": payment["payload"]}
    claiming = disguised | {"payload": payment["payload"] | {"resource": own}}
    with moving(alice, express, paid=0, earned=0):
        answers = [send(exchange, other, each) for each in (payment, disguised, claiming)]
        assert [each.status for each in answers] == [402] * 3
        assert answers[1].receipt["errorReason"] == "payment_mismatch"
        assert send(exchange, own, payment).status == 500


def test_a_report_above_the_price_returns_the_money(exchange, express, by_fetch, alice):
    deposit = {"account_id": alice.id, "amount": 10**6, "currency": "USD"}
    exchange.operator.post("/exchange/deposit", **deposit).expect(201)
    with moving(alice, express, paid=0, earned=0, currency="USD"):
        status, body, _ = by_fetch(alice, f"{express.url}/tokens?used=10001", "$0.01")
    assert (status, json.loads(body)["error"]) == (402, "invalid_amount")
