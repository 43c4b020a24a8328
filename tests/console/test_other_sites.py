"""The gateway under a prefix of another site, and called by the pages of other origins."""

import httpx
import pytest
from playwright.sync_api import expect

from clearhouse import Client
from clearhouse_cli.local.processes import is_free
from tests.support.proxies import serving_under
from tests.support.receiver import receiving
from tests.support.stack import clearhouse
from tests.support.waiting import at_once

CALL = """async ([url, key]) => {
    const headers = {Authorization: `Bearer ${key}`, "Idempotency-Key": "k"};
    const answer = await fetch(url, {method: "PUT", headers, body: "{}"}).catch(() => null);
    return answer && [(await answer.json()).error.code, answer.headers.has("x-request-id")];
}"""


@pytest.fixture(scope="module")
def site():
    with receiving() as server:
        server.respond = lambda call: call.answer(200, "A page", Content_Type="text/html")
        yield server.origin


@pytest.fixture(scope="module")
def door(exchange, site):
    settings = {"ROOT_PATH": "/shop/pay/", "CORS_ORIGINS": site, "REQUIRE_SIGNATURES": "true"}
    with exchange.replica(**settings, HOST="[::]", DATABASE_POOL_SIZE=2) as door:
        yield door


@pytest.fixture(params=[True, False], ids=["stripped", "kept"])
def url(request, door):
    with serving_under("/shop/pay", door.url, strips=request.param) as origin:
        yield f"{origin}/shop/pay"


def test_the_sdk_signs_its_requests_under_the_prefix(url, alice):
    with Client(url, alice.credential, sign=True) as client:
        assert client.get_balance().available == 100
    missing = httpx.get(f"{url}/v1/nothing").json()["error"]["message"]
    assert "under /shop/pay/v1; see /shop/pay/docs" in missing


def test_the_command_line_takes_the_prefixed_url(door, alice, tmp_path):
    with serving_under("/shop/pay", door.url, strips=True) as origin:
        token = alice.delegate().credential
        done = clearhouse("balance", cwd=tmp_path, URL=f"{origin}/shop/pay/v1/", API_KEY=token)
    assert (done.returncode, "100" in done.stdout) == (0, True), done.stderr


def test_the_console_signs_its_requests_under_the_prefix(url, open_console, alice, bob):
    escrow_id = alice.hold(bob)
    page = open_console(alice, f"escrows/{escrow_id}", url)
    expect(page.get_by_role("main")).to_contain_text(bob.name)
    page.wait_for_function("() => document.querySelector('.brand img').naturalWidth > 0")


def test_the_reference_calls_the_api_under_the_prefix(door, browser):
    with serving_under("/shop/pay", door.url, strips=True) as origin, browser.new_page() as page:
        url = f"{origin}/shop/pay"
        page.set_default_timeout(180_000)  # The page is large.
        page.goto(url)
        assert page.url == f"{url}/docs"
        page.locator("[data-path='/health']").click()
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response(f"{url}/health") as answer:
            page.get_by_role("button", name="Execute").click()
        assert answer.value.ok


def test_only_a_listed_origin_reads_answers_and_errors(door, exchange, site, browser, alice):
    token, path = alice.delegate().credential, "/v1/accounts/skills"
    with browser.new_page() as page:
        page.goto(site)
        assert page.evaluate(CALL, [door.url + path, "ate_no"]) == ["INVALID_API_KEY", True]
        assert page.evaluate(CALL, [f"{door.url}/nothing", token]) == ["NOT_FOUND", True]
        assert page.evaluate("url => fetch(url).then(each => each.ok)", f"{door.url}/v1/stats")
        ignored = "url => fetch(url).then(each => each.headers.get('clearhouse-ignored-fields'))"
        assert page.evaluate(ignored, f"{door.url}/v1/stats?colour=red") == "colour"
        assert page.evaluate(CALL, [exchange.url + path, token]) is None
        page.goto(site.replace("127.0.0.1", "localhost"))
        assert page.evaluate(CALL, [door.url + path, token]) is None


def test_it_answers_on_ipv6_too(door):
    if not is_free(0, "::1"):
        pytest.skip("this machine has no IPv6")
    assert httpx.get(f"{door.url.replace('127.0.0.1', '[::1]')}/ready", trust_env=False).is_success


def test_the_smallest_pool_serves_many_transactions_at_once(door, bob):
    def work():
        with Client(door.url, door.register().credential, sign=True, retries=0) as client:
            token = client.issue_token(agent_id="helper").access_token
        return (
            door.anyone.using(token).post("/exchange/escrow", provider_id=bob.id, amount=1).status
        )

    assert at_once([work] * 12) == [201] * 12
