"""Every call to somebody else's server goes through OUTBOUND_PROXY, and x402 under a prefix."""

import pytest

from clearhouse._shared.evm.payments import decode, encode
from tests.support import market, proxies
from tests.support.issuer import AUDIENCE, Provider, payload
from tests.support.receiver import receiving
from tests.support.signing import sign
from tests.support.stack import running
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def proxy():
    with proxies.forwarding() as server:
        yield server


@pytest.fixture(scope="module")
def outside():
    """One server for all that the operator names, each under a path of its own."""
    with receiving() as server:
        yield server


@pytest.fixture(scope="module")
def provider(outside):
    return Provider(outside)


@pytest.fixture(scope="module")
def exchange(tmp_path_factory, chain, proxy, outside, provider):
    settings = chain.exchange_settings | {
        "OUTBOUND_PROXY": proxy.url,
        "OUTBOUND_NO_PROXY": "localhost",
        "ROOT_PATH": "/pay",
        "HOST": "[::]",
        "LOG_LEVEL": "DEBUG",
        "SETTLEMENT_AUTH_ISSUER": provider.name,
        "SETTLEMENT_AUTH_AUDIENCE": AUDIENCE,
        "MEDIATION_MODEL_URL": f"{outside.origin}/model",
        "MEDIATION_MODEL": "judge",
        "MEDIATION_WINDOW_SECONDS": "0",
        "MEDIATION_STRATEGIES": "model",
        "X402_FACILITATOR_URL": f"{outside.origin}/facilitator",
        "X402_RPC_URL": f"{outside.origin}/node",
        "X402_PAY_TO": chain.node.new_account().address,
    }
    with running(tmp_path_factory.mktemp("proxied"), **settings) as stack:
        yield stack
    assert "sesame" not in stack.logs()


def test_an_issuers_keys(proxy, outside, provider, alice):
    outside.respond = provider.respond
    alice.using(provider.sign(payload(provider.name, alice.id))).get("/auth/me").expect()
    assert f"GET {provider.name}/.well-known/openid-configuration" in proxy.asked
    assert f"GET {provider.jwks_url}" in proxy.asked


def test_webhooks_but_not_those_of_an_excepted_host(proxy, receiver, alice, bob):
    alice.subscribe(receiver)
    bob.put("/accounts/webhook", url=f"http://localhost:{receiver.server_port}/direct").expect()
    alice.hold(bob)
    assert {each.path for each in receiver.wait_for(2)} == {"/hook", "/direct"}
    assert [each for each in proxy.asked if f":{receiver.server_port}/" in each] == [
        f"POST {receiver.url}"
    ]


def test_cards(proxy, receiver, bob):
    receiver.respond = lambda call: call.answer(200, market.card())
    bob.post("/providers", agent_card_url=receiver.url).expect(201)
    assert f"GET {receiver.url}" in proxy.asked


def test_the_model(proxy, outside, alice, bob):
    bob.deliver(escrow_id := alice.hold(bob)).expect()
    alice.dispute(escrow_id).expect()
    eventually(lambda: f"POST {outside.origin}/model/chat/completions" in proxy.asked)


def test_the_facilitator_and_the_node(exchange, proxy, outside, payer, alice):
    # A settlement whose outcome is unknown makes the exchange ask the node.
    unsure = {"success": False, "errorReason": "unexpected_settle_error"}
    outside.respond = lambda call: call.answer(
        200, {"isValid": True} if "verify" in call.path else unsure
    )
    required = decode(alice.post("/exchange/deposit", amount=5).headers["PAYMENT-REQUIRED"])
    assert required["resource"]["url"] == f"{exchange.url}/pay/v1/exchange/deposit"
    paid = {"PAYMENT-SIGNATURE": encode(sign(payer, required))}
    alice.request("POST", "/exchange/deposit", paid, json={"amount": 5})
    for path in "facilitator/verify", "facilitator/settle", "node":
        eventually(lambda path=path: f"POST {outside.origin}/{path}" in proxy.asked)
