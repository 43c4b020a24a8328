"""A sale that is canceled, repeated or cut short: the buyer pays only if it gets the result."""

import asyncio
import threading

import pytest
from a2a.server.tasks import InMemoryTaskStore

from clearhouse.errors import Unavailable
from clearhouse.stores import MemoryStore
from clearhouse.x402 import Buyer, Facilitator, Merchant, require_payment
from tests.support.a2a import Worker, ask, shout
from tests.support.signing import sign
from tests.x402.test_merchant import quote, submit

pytestmark = pytest.mark.anyio


async def rpc(http, url, method, **params):
    call = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
    version = {} if "/" in method else {"A2A-Version": "1.0"}
    return (await http.post(url, json=call, headers=version)).text


@pytest.fixture
def watched():
    """A kind of merchant that tells when a cancel arrives, and when a paid turn is over."""

    class Watched(Merchant):
        canceling, turn_ended = asyncio.Event(), asyncio.Event()

        async def execute(self, context, event_queue):
            await super().execute(context, event_queue)
            if context.call_context.state.get("worked"):
                self.turn_ended.set()

        async def cancel(self, context, event_queue):
            self.canceling.set()
            await super().cancel(context, event_queue)

    return Watched


@pytest.fixture
def slow(option, watched):
    """Works until `go_on` is set. A cancel sets that, and waits for the merchant's reaction."""

    class Slow(Worker):
        began, go_on = asyncio.Event(), asyncio.Event()

        async def cancel(self, context, event_queue):
            self.go_on.set()
            await watched.turn_ended.wait()

    async def work(context, task):
        require_payment(option)
        context.call_context.state["worked"] = True
        Slow.began.set()
        await Slow.go_on.wait()
        await shout(context, task)

    return Slow(work)


@pytest.fixture
def shared(watched):
    return {"kind": watched, "store": MemoryStore(), "task_store": InMemoryTaskStore()}


@pytest.mark.parametrize("how", ["cancel", "decline", "repeat"])
async def test_a_task_that_is_ended_during_the_work_is_not_charged(
    sell, slow, shared, watched, http, node, payer, how
):
    one, two = [await sell(slow, **shared) for _ in range(2)]
    payload = sign(payer, (asked := await quote(one)).required)
    paying = asyncio.create_task(submit(one, asked, payload))
    await slow.began.wait()
    if how == "decline":
        await ask(two, "No", {"x402.payment.status": "payment-rejected"}, asked)
    elif how == "repeat":
        assert (await submit(two, asked, payload)).error == "DUPLICATE_NONCE"
    else:
        await rpc(http, one, "CancelTask", id=asked.task.id)
    slow.go_on.set()
    ended = await paying
    await watched.turn_ended.wait()
    assert (ended.result, node.balance_of(payer.address)) == ("", "10")
    assert ended.state in ("canceled", "failed")


async def test_a_task_that_is_being_settled_is_not_ended_otherwise(
    sell, shared, watched, receiver, forward, opened, http, node, payer
):
    settling, go_on = threading.Event(), threading.Event()

    def settle_slowly(call):
        if "settle" in call.path:
            settling.set()
            go_on.wait(20)
        call.answer(200, forward(call))

    receiver.respond = settle_slowly
    through = await opened.enter_async_context(Facilitator(receiver.origin))
    one, two = [await sell(through=through, **shared) for _ in range(2)]
    payload = sign(payer, (asked := await quote(one)).required)
    paying = asyncio.create_task(submit(one, asked, payload))
    assert await asyncio.to_thread(settling.wait, 20)
    repeated = await submit(two, asked, payload)
    canceling = asyncio.create_task(rpc(http, one, "CancelTask", id=asked.task.id))
    await watched.canceling.wait()
    go_on.set()
    assert (repeated.state, (await paying).result) == ("working", "HELLO")
    assert ("HELLO" in await canceling, node.balance_of(payer.address)) == (True, "9")


@pytest.mark.parametrize(
    "method", ["SendMessage", "SendStreamingMessage", "message/send", "message/stream"]
)
async def test_a_payment_needs_no_parts(sell, http, payer, method):
    asked = await quote(url := await sell())
    metadata = {
        "t402.payment.status": "payment-submitted",
        "t402.payment.payload": sign(payer, asked.required),
    }
    message = {"messageId": "1", "role": "user" if "/" in method else "ROLE_USER", "parts": []}
    message |= {"taskId": asked.task.id, "metadata": metadata}
    assert "HELLO" in await rpc(http, url, method, message=message)


async def test_a_purchase_that_never_ends_is_unavailable_each_time(sell, slow, wallet, http):
    url, buyer = await sell(slow), Buyer(wallet, http=http, timeout_s=2)
    for _ in range(2):
        with pytest.raises(Unavailable, match="in time"):
            await buyer.buy(url, "hello", purchase_id="order 7")
