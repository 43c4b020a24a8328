"""Our buyer and its wallet."""

import asyncio
import logging
import traceback

import pytest
from a2a.helpers import new_text_part
from a2a.types import AgentCard
from google.protobuf.json_format import MessageToDict

from clearhouse._shared.evm.options import required
from clearhouse.a2a import create_app
from clearhouse.errors import NoDeal, NotAuthenticated, PaymentFailed, Unavailable
from clearhouse.stores import MemoryStore
from clearhouse.x402 import (
    Allowance,
    Asset,
    Buyer,
    Merchant,
    Option,
    PayingExecutor,
    RemoteWallet,
    Wallet,
    create_wallet_app,
    require_payment,
    tiers,
)
from examples.stage import serving
from tests.support.a2a import Worker, ask, plain_provider, saying
from tests.support.scripted_agent import redirecting

pytestmark = pytest.mark.anyio


def asking(*options):
    return required(list(options), 2, "a2a://task", "Pay")


def greedy(what, heard, family="x402"):
    """A merchant that asks for payment, whatever it is sent."""

    async def work(context, task):
        heard.append(MessageToDict(context.message.metadata))
        said = {f"{family}.payment.status": "payment-required", f"{family}.payment.required": what}
        await task.requires_input(saying(task, "Pay", **said))

    return plain_provider(Worker(work))


@pytest.mark.parametrize("flow", [{}, {"ap2": True}])
async def test_it_pays_in_either_flow(sell, buyer, node, seller, flow):
    purchase = await buyer.buy(await sell(**flow), "hello")
    assert (purchase.text, purchase.receipts[0]["success"]) == ("HELLO", True)
    assert node.balance_of(seller) == "1"


async def test_a_payment_follows_a_redirect_only_within_the_origin(
    opened, buyer, worker, facilitator, receiver, node, seller
):
    def location(request):
        if request.url.path == "/" and not request.url.query:
            return locations.pop(0)
        return None

    app = redirecting(create_app(Merchant(worker, facilitator), AgentCard(name="Shop")), location)
    url, locations = await opened.enter_async_context(serving(app)), ["/?moved"] * 3
    assert (await buyer.buy(url, "hello")).text == "HELLO"
    locations += [receiver.url] * 2  # For the payment, and for the check whether it has arrived.
    with pytest.raises(Unavailable, match="another origin"):
        await buyer.buy(url, "hello")
    assert (receiver.received, node.balance_of(seller)) == ([], "1")


async def test_it_pays_version_1_with_a_client_of_the_users_own(sell, buyer, node, seller):
    asked = await ask(url := await sell(version=1))
    answer = await buyer.answer(asked.task)
    assert MessageToDict(answer.metadata)["x402.payment.payload"]["x402Version"] == 1
    assert (await ask(url, "Paid", MessageToDict(answer.metadata), asked)).result == "HELLO"


async def test_it_takes_the_wanted_tier_or_the_first_that_it_may_pay(sell, buyer, node, seller):
    async def work(context, task):
        elsewhere = Option("$0.01", seller, "base")
        offered = tiers({"gold": "$6", "silver": "$2", "bronze": "$0.50"}, seller, node.asset)
        await task.complete(saying(task, require_payment(elsewhere, offered).option.tier))

    url = await sell(Worker(work))
    wishes = {}, {"tier": "bronze"}, {"max_price": 1.99}
    assert [(await buyer.buy(url, "hi", **each)).text for each in wishes] == [
        "silver",
        "bronze",
        "bronze",
    ]
    assert node.balance_of(seller) == "3"


async def test_it_declines_what_its_caps_do_not_allow(buyer, node, seller):
    other = Asset(node.asset.network, seller, name="Toy Dollar")
    permit = asking(Option("$1", seller, node.asset))
    permit["accepts"][0]["extra"]["assetTransferMethod"] = "permit2"
    cases = [
        ("PRICE_ABOVE_CAP", asking(Option("$5.000001", seller, node.asset))),
        ("NOT_ALLOWED", asking(Option("$1", seller, "base"))),
        ("NOT_ALLOWED", asking(Option("$1", seller, other))),
        ("NOT_ALLOWED", permit),
        ("NOT_ALLOWED", {"accepts": [7, {"amount": "-1"}]}),
    ]
    for code, what in cases:
        async with greedy(what, heard := []) as url:
            with pytest.raises(NoDeal) as refusal:
                await buyer.buy(url, "hello")
        assert (refusal.value.code, heard[1:]) == (
            code,
            [{"x402.payment.status": "payment-rejected"}],
        )


async def test_it_pays_once_however_often_it_is_asked_and_in_the_keys_of_the_question(
    buyer, option
):
    async with greedy(asking(option), heard := [], "t402") as url:
        with pytest.raises(NoDeal, match="paid once"):
            await buyer.buy(url, "hello")
    assert [each["t402.payment.status"] for each in heard[1:]] == [
        "payment-submitted",
        "payment-rejected",
    ]
    assert heard[1]["t402.payment.payload"]["t402Version"] == 2


async def test_it_refuses_more_than_the_card_says(sell, buyer, node, seller):
    url = await sell(listed=[Option("$0.99", seller, node.asset)])
    with pytest.raises(NoDeal, match="more than its card"):
        await buyer.buy(url, "hello")
    assert (await buyer.buy(url, "hello", max_price="$1")).text == "HELLO"


async def test_a_retry_gets_the_first_result_and_pays_nothing(sell, buyer, worker, node, seller):
    url = await sell()
    texts = [(await buyer.buy(url, "hello", purchase_id="order 7")).text for _ in range(2)]
    assert (texts, worker.done, node.balance_of(seller)) == (["HELLO"] * 2, ["hello"], "1")


async def test_one_payment_covers_the_tasks_later_turns(sell, buyer, option, node, seller):
    async def work(context, task):
        require_payment(option)
        if context.get_user_input() == "hello":
            await task.requires_input(saying(task, "How loud?"))
        else:
            await task.add_artifact([new_text_part("HELLO")])
            await task.complete()

    purchase = await buyer.buy(await sell(Worker(work)), "hello")
    assert (purchase.needs_input, purchase.text) == (True, "How loud?")
    assert ((await purchase.reply("very")).text, node.balance_of(seller)) == ("HELLO", "1")


async def test_a_failed_payment_raises_its_code(sell, node, http):
    poor = Wallet(node.new_account(), Allowance(node.asset, per_payment=1, total=1))
    with pytest.raises(PaymentFailed) as failure:
        await Buyer(poor, http=http).buy(await sell(), "hello")
    assert failure.value.code == "INSUFFICIENT_FUNDS"


async def test_the_total_holds_for_wallets_that_race_on_one_store(node, payer, option):
    store, allowance = MemoryStore(), Allowance(node.asset, per_payment=1, total=3)
    wallets = [Wallet(payer.key, allowance, store=store) for _ in range(8)]
    same = await asyncio.gather(*(each.sign(asking(option), "same") for each in wallets[:3]))
    signing = [each.sign(asking(option), str(n)) for n, each in enumerate(wallets)]
    outcomes = await asyncio.gather(*signing, return_exceptions=True)
    assert same == [same[0]] * 3
    assert [getattr(each, "code", "signed") for each in outcomes].count("signed") == 2


async def test_the_wallet_can_be_a_service_of_its_own(sell, wallet, http, node, seller):
    token, shop = "a token of some length", await sell()
    async with serving(create_wallet_app(wallet, token)) as url:
        async with RemoteWallet(url, token) as remote:
            assert (await Buyer(remote, http=http).buy(shop, "hello")).text == "HELLO"
            with pytest.raises(NoDeal, match=r"the cap is 0\.5"):
                await Buyer(remote, http=http).buy(shop, "hello", max_price=0.5)
        async with RemoteWallet(url, "a guess") as stranger:
            with pytest.raises(NotAuthenticated):
                await stranger.sign({}, "any")
    assert node.balance_of(seller) == "1"


async def test_a_client_agent_pays_what_it_is_handed(sell, wallet, http):
    asked = await ask(shop := await sell())
    async with serving(
        create_app(PayingExecutor(Worker(), wallet), AgentCard(name="Payer"))
    ) as url:
        assert (await ask(url, "no payment")).result == "NO PAYMENT"
        message = {"messageId": "1", "role": "ROLE_USER", "parts": [{"text": "Pay this"}]}
        message |= {"metadata": asked.metadata, "referenceTaskIds": [asked.task.id]}
        call = {"jsonrpc": "2.0", "id": 1, "method": "SendMessage", "params": {"message": message}}
        answer = (await http.post(url, json=call, headers={"A2A-Version": "1.0"})).json()
    assert (
        await ask(shop, "Paid", answer["result"]["message"]["metadata"], asked)
    ).result == "HELLO"


async def test_no_key_reaches_a_log_or_an_error(sell, node, payer, http, caplog):
    key, allowance = payer.key.hex(), Allowance(node.asset, per_payment=1, total=1)
    with caplog.at_level(logging.DEBUG):
        await Buyer(wallet := Wallet(f" {key}\r\n", allowance), http=http).buy(
            await sell(), "hello"
        )
    shown = [caplog.text, repr(wallet)]
    mistakes = (
        lambda: Wallet(key[:-1] + "g", allowance),
        lambda: Wallet(key),
        lambda: Option(1, key, node.asset),
        lambda: Option(key, payer.address, node.asset),
        lambda: Allowance(key, per_payment=1, total=1),
    )
    for mistake in mistakes:
        with pytest.raises(ValueError, match=r"key|cap|address|price|network") as failure:
            mistake()
        shown += traceback.format_exception(failure.value)
    assert not [each for each in shown if key[4:16] in each]
