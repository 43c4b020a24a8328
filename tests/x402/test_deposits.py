"""Deposits at gateways whose facilitator stands behind a proxy that each test can break."""

import contextlib
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx
import pytest
from x402 import x402Client
from x402.http.clients import x402HttpxClient
from x402.http.utils import decode_payment_response_header
from x402.mechanisms.evm.exact import register_exact_evm_client

from clearhouse import x402
from clearhouse._shared.evm.payments import decode, encode
from tests.support.funding import clerk
from tests.support.receiver import receiving
from tests.support.signing import sign, with_authorization
from tests.support.stack import clearhouse
from tests.support.waiting import at_once, eventually

PATH = "/exchange/deposit"


@pytest.fixture(scope="module")
def proxy():
    with receiving() as server:
        yield server


@pytest.fixture(autouse=True)
def honest(proxy, forward):
    proxy.respond = lambda call: call.answer(200, forward(call))


@pytest.fixture(scope="module")
def treasury(chain):
    return chain.node.new_account().address


@pytest.fixture(scope="module")
def gateway(exchange, chain, proxy, treasury):
    settings = {
        "X402_FACILITATOR_URL": proxy.origin,
        "X402_PAY_TO": treasury,
        "OPEN_DEPOSITS": "no",
    }
    return partial(exchange.replica, **chain.exchange_settings | settings)


def price_of(agent, amount=50):
    asked = agent.post(PATH, amount=amount)
    asked.refused("PAYMENT_REQUIRED")
    return decode(asked.headers["PAYMENT-REQUIRED"])


def pay(agent, payload, amount=50, header="PAYMENT-SIGNATURE", **headers):
    return agent.request(
        "POST", PATH, {header: encode(payload), **headers}, json={"amount": amount}
    )


def payments(agent):
    return agent.get("/exchange/deposit-payments").expect()["payments"]


def accepting_all(call):
    call.answer(200, {"isValid": True, "success": True, "transaction": "0x1", "network": "any"})


@pytest.fixture(scope="class")
def doors(gateway):
    with gateway() as one, gateway() as two:
        yield one, two


class TestAtTwoGateways:
    @pytest.fixture
    def alice(self, doors):
        return doors[0].register()

    @pytest.mark.anyio
    async def test_x402s_own_client_pays_a_deposit(self, doors, node, payer, treasury, alice):
        client = register_exact_evm_client(x402Client(), payer).set_spend_controls(False)
        before, key = node.asset.units(node.balance_of(treasury)), f"Bearer {alice.credential}"
        async with x402HttpxClient(client, headers={"Authorization": key}, timeout=30) as http:
            answer = await http.post(f"{doors[0].url}/v1{PATH}", json={"amount": 250})
        assert (answer.status_code, answer.json()["new_balance"]) == (201, 350)
        receipt = decode_payment_response_header(answer.headers["PAYMENT-RESPONSE"])
        (record,) = payments(alice)
        assert (record["status"], record["transaction"]) == ("credited", receipt.transaction)
        assert node.balance_of(payer.address) == "7.5"
        assert node.asset.units(node.balance_of(treasury)) - before == 2_500_000

    @pytest.mark.anyio
    async def test_the_sdk_pays_once_for_a_key(self, doors, async_client_of, wallet, node, alice):
        client = async_client_of(alice, doors[0].url)
        made = [await x402.deposit(client, wallet, 100, idempotency_key="k") for _ in range(2)]
        assert (made[0], made[0].new_balance, node.balance_of(wallet.address)) == (
            made[1],
            200,
            "9",
        )
        alice.post(PATH, amount=101, key="k").refused("IDEMPOTENCY_CONFLICT")

    def test_version_1_reads_the_body_and_pays(self, node, payer, alice):
        body = alice.post(PATH, amount=50).json
        payload = sign(payer, {name: body[name] for name in ("x402Version", "accepts")})
        assert pay(alice, payload, header="X-PAYMENT").headers["X-PAYMENT-RESPONSE"]
        assert (payload["network"], alice.money()) == ("base-sepolia", (150, 0))

    def test_a_bad_payment_credits_nothing_and_says_why(self, doors, node, payer, alice, bob):
        required, poor = price_of(alice), node.new_account()
        retried = sign(poor, required)
        causes = [
            ("INVALID_AMOUNT", sign(payer, price_of(alice, 1))),
            ("INVALID_SIGNATURE", sign(payer, required, payTo=payer.address)),
            ("INVALID_SIGNATURE", with_authorization(sign(payer, required), nonce="00" * 32)),
            ("INVALID_SIGNATURE", ["no object"]),
            ("NETWORK_MISMATCH", sign(payer, required, network="eip155:1")),
            ("EXPIRED_PAYMENT", sign(payer, required, maxTimeoutSeconds=-1)),
            ("INSUFFICIENT_FUNDS", retried),
        ]
        for code, payload in causes:
            assert pay(alice, payload).refused("PAYMENT_FAILED")["details"]["reason"] == code
        alice.post(PATH, amount=50, currency="USDC").refused("NOT_AUTHORIZED", "Only ATE")
        alice.post(PATH, amount=50, account_id=bob.id).refused("NOT_AUTHORIZED")
        assert (alice.money(), payments(alice)) == ((100, 0), [])
        node.mint(poor.address, 500_000)
        pay(alice, retried).expect(201)
        doors[0].operator.post(PATH, amount=1, account_id=alice.id).expect(201)

    @pytest.mark.parametrize("facilitator", ["real", "accepting all"])
    def test_one_authorization_credits_one_account_once(
        self, doors, proxy, payer, alice, bob, facilitator
    ):
        if facilitator != "real":
            proxy.respond = accepting_all
        payload = sign(payer, price_of(alice))
        nonce = payload["payload"]["authorization"]["nonce"]
        respelt = with_authorization(
            payload, nonce=nonce[2:].upper(), **{"from": payer.address.lower()}
        )
        tries = [
            partial(pay, door.admit(agent), each)
            for door in doors
            for agent in (alice, bob)
            for each in (payload, respelt)
        ]
        answers = at_once(tries) + [each() for each in tries]
        assert {each.status for each in answers} == {201, 402}
        assert len({each.json["deposit_id"] for each in answers if each.status == 201}) == 1
        assert sorted([alice.money(), bob.money()]) == [(100, 0), (150, 0)]

    def test_a_transfer_that_the_facilitator_denies_is_found_and_credited(
        self, proxy, forward, payer, alice
    ):
        def deny(call):
            answer = forward(call)
            denial = {"success": False, "errorReason": "transaction_failed"}
            call.answer(*((200, answer) if "verify" in call.path else (400, denial)))

        proxy.respond = deny
        assert pay(alice, sign(payer, price_of(alice))).status in (402, 201)
        eventually(lambda: alice.money() == (150, 0))

    def test_a_refused_payment_may_come_again_at_another_gateway(
        self, doors, proxy, forward, payer, alice
    ):
        refusal = {"success": False, "errorReason": "insufficient_funds"}
        proxy.respond = lambda call: call.answer(
            200, forward(call) if "verify" in call.path else refusal
        )
        pay(alice, payload := sign(payer, price_of(alice))).refused("PAYMENT_FAILED")
        proxy.respond = lambda call: call.answer(200, forward(call))
        assert pay(doors[1].admit(alice), payload).expect(201)["new_balance"] == 150

    @pytest.mark.parametrize("reason", ["unexpected_settle_error", "Receipt timed out"])
    def test_a_facilitator_that_is_unsure_has_not_refused(
        self, proxy, forward, payer, alice, reason
    ):
        def unsure_once(call):
            if "settle" not in call.path:
                return call.answer(200, forward(call))
            proxy.respond = lambda call: call.answer(200, forward(call))
            return call.answer(200, {"success": False, "errorReason": reason})

        proxy.respond = unsure_once
        assert pay(alice, sign(payer, price_of(alice))).status in (201, 503)
        eventually(lambda: alice.money() == (150, 0))


def test_a_crash_between_settling_and_crediting_loses_nothing(
    gateway, proxy, forward, node, payer, alice
):
    settled, killed = threading.Event(), threading.Event()

    def settle_in_silence(call):
        answer = forward(call)
        if "settle" in call.path and not killed.is_set():
            settled.set()
            killed.wait(60)
        call.answer(200, answer)

    proxy.respond = settle_in_silence
    with (
        gateway() as door,
        ThreadPoolExecutor(1) as pool,
        contextlib.suppress(httpx.TransportError),
    ):
        payload = sign(payer, price_of(door.admit(alice)))
        paying = pool.submit(pay, door.admit(alice), payload)
        assert settled.wait(60)
        door.process.kill()
        killed.set()
        paying.result()
    assert (node.balance_of(payer.address), alice.money()) == ("9.5", (100, 0))
    with gateway() as door:
        eventually(lambda: alice.money() == (150, 0))
        assert pay(door.admit(alice), payload).expect(201)["new_balance"] == 150


def test_without_a_node_an_unknown_outcome_waits_for_the_operator(
    exchange, gateway, proxy, forward, payer, alice, bob
):
    proxy.respond = lambda call: call.answer(200 if "verify" in call.path else 504, forward(call))
    with gateway(X402_RPC_URL="") as door:
        payload = sign(payer, price_of(door.admit(alice)))
        payment_id = pay(door.admit(alice), payload).refused("UNAVAILABLE", "Do not pay again")[
            "details"
        ]["payment_id"]
    unknown = exchange.operator.get("/exchange/deposit-payments", status="unknown").expect()
    assert ([each["id"] for each in unknown["payments"]], payments(bob)) == ([payment_id], [])
    audit = partial(clearhouse, "audit", "--data-dir", exchange.data_dir)
    exchange.sql(
        "gateway", "UPDATE payments SET created_at = '2020-01-01' WHERE id = %s", payment_id
    )
    assert f"Payment {payment_id} has been unknown" in audit().stdout

    path = f"/exchange/deposit-payments/{payment_id}/reconcile"
    alice.post(path, settled=True, transaction="0x1").refused("NOT_AUTHORIZED")
    exchange.operator.post(path, settled=True).refused("INVALID_REQUEST", "name the transaction")
    for _ in range(2):
        exchange.operator.post(path, settled=True, transaction="0x1").expect()
    exchange.operator.post(path, settled=False).refused("ALREADY_RESOLVED", "credited")
    assert alice.money() == (150, 0)

    change = "UPDATE payments SET account_id = %s WHERE id = %s"
    exchange.sql("gateway", change, bob.id, payment_id)
    found = audit().stdout
    exchange.sql("gateway", change, alice.id, payment_id)
    assert "is credited, but the journal does not have it" in found
    assert "has no settled payment" in found
    assert "ok      Each x402 payment was credited once" in audit().stdout


def test_a_large_payment_is_not_credited_on_one_treasurers_word(
    exchange, gateway, proxy, forward, payer, alice
):
    refusal = {"success": False, "errorReason": "insufficient_funds", "transaction": ""}
    proxy.respond = lambda call: call.answer(
        200, forward(call) if "verify" in call.path else refusal
    )
    with gateway(X402_RPC_URL="", APPROVAL_THRESHOLD=49) as door:
        pay(door.admit(alice), sign(payer, price_of(door.admit(alice)))).refused("PAYMENT_FAILED")
        path = f"/exchange/deposit-payments/{payments(alice)[0]['id']}/reconcile"
        held = clerk(door).post(path, settled=True, transaction="0x1").expect(202)
        assert (payments(alice)[0]["status"], alice.money()) == ("failed", (100, 0))
        clerk(door).post(f"/approvals/{held['approval_id']}/approve").expect()
    (payment,) = payments(alice)
    assert (payment["status"], payment["transaction"]) == ("credited", "0x1")
    assert alice.money() == (150, 0)


@pytest.mark.parametrize("module", ["clearhouse.x402", "clearhouse_gateway.funding.x402_processor"])
def test_deep_json_is_an_error_and_no_crash_once_the_chains_libraries_are_loaded(module):
    code = f"import {module}, json; json.loads('[' * 200_000)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, "RecursionError" in done.stderr) == (1, True)
