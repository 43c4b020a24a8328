"""Our merchant, paid by x402's and t402's own signers through a plain a2a-sdk client."""

import asyncio

import pytest
from a2a.helpers import new_data_part, new_text_part
from a2a.server.tasks import DatabaseTaskStore
from a2a.types import AgentCard
from google.protobuf.json_format import MessageToDict
from sqlalchemy.ext.asyncio import create_async_engine
from t402.schemes.evm.exact.client import ExactEvmClientScheme
from t402.types import PaymentRequiredV2 as T402Required

from clearhouse.a2a import PaidExecutor, Requester, create_app
from clearhouse.stores import SqlStore
from clearhouse.x402 import (
    EXTENSION_URI,
    Facilitator,
    Merchant,
    Option,
    PaymentRequired,
    current_payment,
    paid,
    require_payment,
)
from examples.stage import serving
from tests.support.a2a import Worker, ask, message_v03, saying, shout
from tests.support.signing import sign, with_authorization

pytestmark = pytest.mark.anyio

FIRST_URI = "https://github.com/google-a2a/a2a-x402/v0.1"
T402_URI = "https://github.com/google-a2a/a2a-t402/v0.1"
AP2_URI = "https://github.com/google-agentic-commerce/ap2/tree/v0.1"


async def quote(url, uri=EXTENSION_URI):
    asked = await ask(url, headers={"A2A-Extensions": uri})
    assert asked.state == "input_required", asked
    asked.required = asked.metadata.get("x402.payment.required")
    return asked


async def submit(url, asked, payload, family="x402"):
    metadata = {
        f"{family}.payment.status": "payment-submitted",
        f"{family}.payment.payload": payload,
    }
    done = await ask(url, "Here it is", metadata, asked)
    done.error = done.metadata.get(f"{family}.payment.error")
    return done


@pytest.mark.parametrize(
    ("uri", "version", "network"),
    [(FIRST_URI, 1, "base-sepolia"), (EXTENSION_URI, 2, "eip155:84532")],
)
async def test_both_versions_move_the_token(sell, node, payer, seller, uri, version, network):
    asked = await quote(url := await sell(), uri)
    assert (asked.required["x402Version"], asked.required["accepts"][0]["network"]) == (
        version,
        network,
    )
    done = await submit(url, asked, sign(payer, asked.required))
    assert (done.state, done.result) == ("completed", "HELLO")
    said = MessageToDict(done.task.status.message.metadata)
    assert said.keys() == {"x402.payment.status", "x402.payment.receipts"}
    (receipt,) = said["x402.payment.receipts"]
    assert (said["x402.payment.status"], receipt["network"]) == ("payment-completed", network)
    assert (receipt["success"], receipt["payer"], len(receipt["transaction"])) == (
        True,
        payer.address,
        66,
    )
    assert (node.balance_of(payer.address), node.balance_of(seller)) == ("9", "1")


@pytest.mark.parametrize("version", [1, 2])
async def test_a_payment_signed_by_t402_is_taken_and_answered_in_t402(
    sell, node, option, payer, seller, version
):
    async def work(context, task):
        require_payment(Option("$1", seller, "base"), option)
        await shout(context, task)

    async def pay(**changed):
        asked = await quote(url, T402_URI)
        terms = T402Required.model_validate(asked.metadata["t402.payment.required"]).accepts[1]
        signer = ExactEvmClientScheme(payer)
        payload = await signer.create_payment_payload(version, terms.model_copy(update=changed))
        return await submit(url, asked, payload, "t402")

    url = await sell(Worker(work))
    assert (await pay(amount="1")).error == "INSUFFICIENT_AMOUNT"
    done = await pay()
    assert (done.metadata["t402.payment.status"], node.balance_of(seller)) == (
        "payment-completed",
        "1",
    )
    assert not [key for key in done.metadata if key.startswith("x402.")]


async def test_the_extension_is_declared_and_echoed_in_a2a_0_3(sell, http):
    url = await sell()
    card = (await http.get(f"{url}/.well-known/agent-card.json")).json()
    declared = {
        each["uri"]: each.get("required", False) for each in card["capabilities"]["extensions"]
    }
    assert declared == {EXTENSION_URI: True, T402_URI: False, FIRST_URI: False, AP2_URI: False}
    answer = await http.post(
        url, json=message_v03("hi", {}), headers={"X-A2A-Extensions": FIRST_URI}
    )
    said = answer.json()["result"]["status"]["message"]["metadata"]
    assert (answer.headers["X-A2A-Extensions"], said["x402.payment.status"]) == (
        FIRST_URI,
        "payment-required",
    )


async def test_the_ap2_flow_has_a_cart_and_takes_only_a_mandate_for_it(sell, node, payer, seller):
    async def pay(cart_id=None):
        asked = await quote(url, f"{EXTENSION_URI}, {AP2_URI}")
        assert (asked.metadata["x402.payment.status"], asked.required) == ("payment-required", None)
        cart = MessageToDict(asked.task.artifacts[0].parts[0].data)["ap2.mandates.CartMandate"][
            "contents"
        ]
        (method,) = cart["payment_request"]["method_data"]
        assert method["data"]["requirements"] == method["data"]["accepts"]
        response = {
            "method_name": method["supported_methods"],
            "details": sign(payer, method["data"]),
        }
        contents = {"payment_details_id": cart_id or cart["id"], "payment_response": response}
        mandate = {"ap2.mandates.PaymentMandate": {"payment_mandate_contents": contents}}
        return await ask(url, "Here it is", after=asked, parts=[new_data_part(mandate)])

    url = await sell()
    assert "another cart" in (await pay("another")).said
    assert ((await pay()).result, node.balance_of(seller)) == ("HELLO", "1")


async def test_each_error_code_comes_from_its_cause(sell, worker, node, payer, seller):
    url, thief = await sell(), node.new_account().address
    first = await quote(url)
    used = sign(payer, first.required)
    assert (await submit(url, first, used)).state == "completed"
    required, nonce = first.required, used["payload"]["authorization"]["nonce"]
    causes = [
        ("INSUFFICIENT_FUNDS", sign(node.new_account("0.99"), required)),
        (
            "INVALID_SIGNATURE",
            with_authorization(sign(node.new_account(), required), **{"from": payer.address}),
        ),
        ("INVALID_SIGNATURE", sign(payer, required, payTo=thief)),
        ("INVALID_SIGNATURE", sign(payer, required, asset=thief)),
        ("INVALID_SIGNATURE", {"payload": "none"}),
        ("EXPIRED_PAYMENT", sign(payer, required, maxTimeoutSeconds=-1)),
        ("DUPLICATE_NONCE", used),
        ("DUPLICATE_NONCE", with_authorization(used, nonce=nonce[2:].upper())),
        ("NETWORK_MISMATCH", sign(payer, required, network="eip155:8453")),
        ("INVALID_AMOUNT", sign(payer, required, amount="999999")),
        ("INVALID_AMOUNT", sign(payer, required, amount="1000001")),
    ]
    for code, payload in causes:
        failed = await submit(url, await quote(url), payload)
        assert (failed.state, failed.error, failed.result) == ("failed", code, ""), failed
        assert failed.metadata["x402.payment.receipts"][0]["success"] is False
    forgetful = await sell()
    assert (await submit(forgetful, await quote(forgetful), used)).error == "DUPLICATE_NONCE"
    assert (worker.done, node.balance_of(seller)) == (["hello"], "1")


async def test_no_result_leaves_if_the_settlement_fails(sell, http, node, option, seller):
    payer, elsewhere = node.new_account("1"), await sell()

    async def work(context, task):
        require_payment(option)
        await task.add_artifact([new_text_part("the secret")])
        await task.start_work(saying(task, "the secret"))
        asked = await quote(elsewhere)  # The buyer spends the same money meanwhile.
        await submit(elsewhere, asked, sign(payer, asked.required))
        await task.complete(saying(task, "the secret"))

    asked = await quote(url := await sell(Worker(work)))
    failed = await submit(url, asked, sign(payer, asked.required))
    assert (failed.state, failed.error) == ("failed", "SETTLEMENT_FAILED")
    assert "secret" not in str(failed.task)


@pytest.mark.parametrize("ending", ["failed", "crash"])
async def test_work_that_fails_is_not_charged(sell, node, option, payer, ending):
    async def work(context, task):
        require_payment(option)
        await task.add_artifact([new_text_part("half of it")])
        await getattr(task, ending)()

    asked = await quote(url := await sell(Worker(work)))
    failed = await submit(url, asked, sign(payer, asked.required))
    assert (failed.error, failed.result, node.balance_of(payer.address)) == (
        "WORK_FAILED",
        "",
        "10",
    )


async def test_one_payment_buys_one_task_across_replicas(
    sell, exchange, worker, node, payer, seller
):
    database = exchange.superuser_url.replace("postgresql:", "postgresql+asyncpg:")
    engine = create_async_engine(database, connect_args={"statement_cache_size": 0})
    urls = [
        await sell(store=SqlStore(engine), task_store=DatabaseTaskStore(engine)) for _ in range(2)
    ]
    tasks = [await quote(urls[0]) for _ in range(4)]
    payload = sign(payer, tasks[0].required)
    sent = [submit(url, task, payload) for url, task in zip(urls * 2, tasks, strict=True)]
    errors = [each.error for each in await asyncio.gather(*sent)]
    assert sorted(errors, key=str) == [*["DUPLICATE_NONCE"] * 3, None]
    later = await quote(urls[0])
    assert (await submit(urls[1], later, sign(payer, later.required))).state == "completed"
    assert (worker.done, node.balance_of(seller)) == (["hello"] * 2, "2")
    await engine.dispose()


async def test_a_payment_waits_out_a_facilitator_that_is_down(
    sell, receiver, forward, payer, opened
):
    through = await opened.enter_async_context(Facilitator(receiver.origin))
    receiver.respond = lambda call: call.answer(502)
    asked = await quote(url := await sell(through=through))
    waiting = await submit(url, asked, payload := sign(payer, asked.required))
    assert (waiting.state, waiting.error) == ("input_required", "FACILITATOR_UNAVAILABLE")
    receiver.respond = lambda call: call.answer(200, forward(call))
    assert (await submit(url, asked, payload)).result == "HELLO"


async def test_a_lost_answer_to_the_settlement_is_learnt_from_the_chain(
    sell, chain, receiver, forward, payer, seller, opened
):
    through = await opened.enter_async_context(Facilitator(receiver.origin, rpc_url=chain.rpc_url))
    receiver.respond = lambda call: call.answer(
        200 if "verify" in call.path else 504, forward(call)
    )
    asked = await quote(url := await sell(through=through))
    done = await submit(url, asked, sign(payer, asked.required))
    assert (done.result, chain.node.balance_of(seller)) == ("HELLO", "1")


async def test_a_quoted_price_stands_and_buys_the_message_that_was_priced(
    sell, node, payer, seller
):
    prices = iter(["$2", "$3"])

    @paid(lambda text: Option(next(prices), seller, node.asset) if text != "free" else None)
    async def answer(text):
        return f"{text} for {current_payment() and current_payment().option.amount}"

    async def work(context, task):
        await task.complete(saying(task, await answer(context.get_user_input())))

    asked = await quote(url := await sell(Worker(work)))
    assert (await ask(url, "Is it cheaper now?", after=asked)).state == "input_required"
    assert (await submit(url, asked, sign(payer, asked.required))).said == "hello for 2000000"
    assert (await ask(url, "free")).said == "free for None"


async def test_an_async_function_may_have_an_async_price(option):
    async def price(text):
        return None if text == "free" else option

    @paid(price)
    async def answer(text):
        return text

    assert await answer("free") == "free"
    with pytest.raises(PaymentRequired):
        await answer("dear")


async def test_a_cheap_payment_does_not_open_a_dearer_function(sell, node, option, payer, seller):
    async def work(context, task):
        if current_payment() is None:
            raise PaymentRequired(option)
        await task.complete(saying(task, paid(Option("$5", seller, node.asset))(str)("dear")))

    asked = await quote(url := await sell(Worker(work)))
    failed = await submit(url, asked, sign(payer, asked.required))
    assert (failed.error, node.balance_of(seller)) == ("WORK_FAILED", "0")


async def test_one_agent_takes_both_x402_and_escrow(
    opened, facilitator, worker, buyer, async_client_of, http, node, seller, alice, bob
):
    merchant = Merchant(worker, facilitator, required=False)
    both = PaidExecutor(merchant, async_client_of(bob), {"shout": 10}, required=False)
    url = await opened.enter_async_context(serving(create_app(both, AgentCard(name="Both"))))
    job = await Requester(async_client_of(alice), http=http).hire(url, "one", max_price=10)
    purchase = await buyer.buy(url, "two")
    assert (job.text, purchase.text) == ("ONE", "TWO")
    assert (bob.money(), node.balance_of(seller)) == ((110, 0), "1")
    assert (await ask(url, metadata={"a2a-se": {"skillId": "shout"}})).state == "input_required"


def test_there_is_no_default_facilitator():
    with pytest.raises(TypeError, match="URL"):
        Merchant(Worker(shout), None)
    with pytest.raises(ValueError, match="URL"):
        Facilitator("")
