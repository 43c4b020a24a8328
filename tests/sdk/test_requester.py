"""Our requester, with our provider and with one that knows only the official packages."""

import asyncio
import uuid

import pytest
from a2a.helpers import new_text_part
from a2a.types import AgentCard
from a2a_settlement.agentcard import build_settlement_extension
from a2a_settlement.client import SettlementExchangeClient
from a2a_settlement.metadata import get_settlement_block
from google.protobuf.json_format import MessageToDict, ParseDict

from clearhouse.a2a import (
    EXTENSION_URI,
    Capability,
    Price,
    Requester,
    TaskFailed,
    best,
    cheapest,
)
from clearhouse.errors import InsufficientBalance, NoDeal, NotFound
from clearhouse_cli.local.processes import free_ports
from tests.support.a2a import Worker, plain_provider, saying, shout
from tests.support.waiting import eventually

pytestmark = pytest.mark.anyio

PRICING = {"shout": {"baseTokens": 10, "model": "per-request"}}


def extension(exchange, agent, pricing=PRICING, **more):
    return build_settlement_extension(
        exchange_urls=exchange.url, account_ids=agent.id, pricing=pricing, **more
    )


def card_with(declared, url="http://127.0.0.1:1"):
    interface = {"url": url, "protocolBinding": "JSONRPC", "protocolVersion": "1.0"}
    card = {"name": "B", "supportedInterfaces": [interface]}
    return ParseDict(card | {"capabilities": {"extensions": [declared]}}, AgentCard())


async def two_turns(context, task):
    if context.current_task and context.get_user_input() != "hello":
        await shout(context, task)
    else:
        await task.requires_input(saying(task, "Shout what?"))


@pytest.mark.parametrize("streaming", [True, False])
async def test_it_pays_a_provider_written_with_the_official_packages(
    requester, exchange, alice, bob, streaming
):
    async def work(context, task):
        block = get_settlement_block(MessageToDict(context.message))
        official = SettlementExchangeClient(block["exchangeUrl"], bob.credential)
        escrow = official.get_escrow(escrow_id=block["escrowId"])
        assert (escrow["provider_id"], escrow["amount"], escrow["status"]) == (bob.id, 10, "held")
        assert EXTENSION_URI in context.requested_extensions
        await shout(context, task)

    async with plain_provider(Worker(work), extension(exchange, bob), streaming=streaming) as url:
        job = await requester.hire(url, "hello", max_price=10)
    assert (job.text, job.status) == ("HELLO", "released")
    assert (alice.money(), bob.money()) == ((89, 0), (110, 0))


async def test_the_older_singular_fields_are_read(requester, exchange, bob):
    params = {"exchangeUrl": f"{exchange.url}/api/v1", "accountId": bob.id, "pricing": PRICING}
    async with plain_provider(Worker(), {"uri": EXTENSION_URI, "params": params}) as url:
        await requester.hire(url, "hello", max_price=10)
    assert bob.money() == (110, 0)


async def test_an_agent_that_asks_for_nothing_is_not_paid(requester, alice):
    async with plain_provider(Worker()) as url:
        job = await requester.hire(url, "hello", max_price=10)
    assert (job.text, job.status, alice.money()) == ("HELLO", "unpaid", (100, 0))


@pytest.mark.parametrize(
    ("entry", "code"),
    [
        ({"baseTokens": 11}, "PRICE_ABOVE_CAP"),
        ({"baseTokens": 3, "model": "per-unit", "unitSize": 1}, "PRICE_ABOVE_CAP"),
        ({"baseTokens": 1, "currency": "USDC"}, "WRONG_CURRENCY"),
        ({"baseTokens": -1}, "INVALID_PRICE"),
        ({"baseTokens": 0.5}, "INVALID_PRICE"),
        ({"baseTokens": 1, "model": "per-moon"}, "INVALID_PRICE"),
    ],
)
async def test_a_price_outside_the_cap_holds_nothing(requester, exchange, alice, bob, entry, code):
    with pytest.raises(NoDeal) as refusal:
        await requester.hire(
            card_with(extension(exchange, bob, {"shout": entry})), "hello", max_price=10
        )
    assert (refusal.value.code, alice.get("/exchange/escrows").json["total"]) == (code, 0)


async def test_a_provider_that_asks_more_than_its_card_gets_nothing(
    requester, exchange, alice, bob
):
    async def raise_price(context, task):
        await task.requires_input(saying(task, "More", **{"a2a-se": {"proposedPrice": 11}}))

    async with plain_provider(Worker(raise_price), extension(exchange, bob)) as url:
        with pytest.raises(TaskFailed, match="now asks 11") as failure:
            await requester.hire(url, "hello", max_price=50)
    assert (failure.value.job.status, alice.money()) == ("refunded", (100, 0))


async def test_the_exchange_is_agreed_as_in_section_5_1(requester, exchange, receiver, bob):
    elsewhere = build_settlement_extension(
        exchange_urls=receiver.origin, account_ids="there", pricing=PRICING
    )

    async def accept(context, task):
        block = get_settlement_block(MessageToDict(context.message))
        if block.get("escrowId"):
            await shout(context, task)
            return
        answer = {"acceptedExchange": block["proposedExchange"], "accountId": bob.id}
        await task.requires_input(saying(task, "Agreed", **{"a2a-se": answer}))

    async def insist(context, task):
        answer = {"acceptedExchange": receiver.origin, "accountId": "there"}
        await task.requires_input(saying(task, "Only mine", **{"a2a-se": answer}))

    async with plain_provider(Worker(accept), elsewhere) as url:
        assert (await requester.hire(url, "hello", max_price=10)).status == "released"
    async with plain_provider(Worker(insist), elsewhere) as url:
        with pytest.raises(NoDeal, match="no account at"):
            await requester.hire(url, "hello", max_price=10)
    assert (receiver.received, bob.money()) == ([], (110, 0))


@pytest.mark.parametrize("ending", ["failed", "reject", "cancel"])
async def test_a_task_that_does_not_complete_is_refunded(sell, requester, alice, ending):
    async def give_up(context, task):
        await getattr(task, ending)(saying(task, "No luck"))

    with pytest.raises(TaskFailed, match="No luck") as failure:
        await requester.hire(await sell(worker=Worker(give_up)), "hello", max_price=10)
    assert (failure.value.job.status, alice.money()) == ("refunded", (100, 0))


async def test_a_binding_escrow_that_the_provider_keeps_is_disputed(requester, exchange, bob):
    async def accept_and_fail(context, task):
        escrow_id = get_settlement_block(MessageToDict(context.message))["escrowId"]
        bob.act(escrow_id, "accept").expect()
        await task.failed()

    async with plain_provider(Worker(accept_and_fail), extension(exchange, bob)) as url:
        with pytest.raises(TaskFailed) as failure:
            await requester.hire(url, "hello", max_price=10, binding=True)
    assert failure.value.job.status == "disputed"


async def test_a_provider_that_cannot_be_reached_is_refunded(requester, exchange, alice, bob):
    card = card_with(extension(exchange, bob), f"http://127.0.0.1:{free_ports(1)[0]}")
    with pytest.raises(TaskFailed) as failure:
        await requester.hire(card, "hello", max_price=10)
    assert (failure.value.retryable, alice.money()) == (True, (100, 0))


async def test_a_task_that_outlasts_its_escrow_is_given_up(sell, requester, alice):
    url = await sell(worker=Worker(lambda *_: asyncio.Event().wait()), min_time_left_s=0)
    with pytest.raises(TaskFailed):
        await requester.hire(url, "hello", max_price=10, ttl_seconds=2)
    eventually(lambda: alice.money() == (100, 0))


async def test_too_little_money_sends_no_task(sell, requester):
    with pytest.raises(InsufficientBalance):
        await requester.hire(await sell(500, worker := Worker()), "hello", max_price=500)
    assert worker.inputs == []


async def test_the_review_releases_disputes_or_leaves_it_to_the_caller(sell, requester, alice):
    async def later(job):
        return None

    url = await sell()
    disputed = await requester.hire(url, "a", max_price=10, review=lambda job: f"Not {job.text}")
    assert alice.escrow(disputed.escrow.id)["dispute_reason"] == "Not A"
    undecided = await requester.hire(url, "b", max_price=10, review=later)
    assert (disputed.status, undecided.status) == ("disputed", "review")
    await undecided.release()
    assert alice.status_of(undecided.escrow.id) == "released"


async def test_a_stream_is_heard_as_it_comes_and_delivered_whole(sell, requester, alice):
    heard_first = asyncio.Event()

    async def stream(context, task):
        await task.add_artifact([new_text_part("one ")], "a")
        await heard_first.wait()
        await task.add_artifact([new_text_part("two")], "a", append=True)
        await task.complete()

    def on_event(event):
        if event.HasField("artifact_update"):
            heard_first.set()

    url = await sell(worker=Worker(stream))
    job = await requester.hire(url, "hello", max_price=10, on_event=on_event)
    assert job.text == alice.escrow(job.escrow.id)["delivered_content"] == "one two"


async def test_several_turns_share_one_escrow(sell, requester, alice):
    url = await sell(worker=Worker(two_turns))
    job = await requester.hire(url, "hello", max_price=10)
    assert (job.needs_input, job.text, alice.money()) == (True, "Shout what?", (89, 11))
    await job.reply("this")
    assert (job.text, job.status, alice.money()) == ("THIS", "released", (89, 0))
    with pytest.raises(ValueError, match="completed"):
        await job.reply("more")
    await (await requester.hire(url, "hello", max_price=10)).cancel()
    assert alice.money() == (89, 0)


async def test_a_per_minute_price_holds_the_minutes_that_are_wanted(sell, requester):
    job = await requester.hire(await sell(Price(3, "per-minute")), "hi", max_price=10, quantity=2.5)
    assert (job.escrow.amount, job.status) == (8, "released")


async def test_after_a_crash_the_escrow_is_found_by_task_id_and_paid_once(
    sell, requester, async_client_of, alice
):
    began, go_on, task_id = asyncio.Event(), asyncio.Event(), str(uuid.uuid4())

    async def slowly(context, task):
        began.set()
        await go_on.wait()
        await shout(context, task)

    url = await sell(worker=(worker := Worker(slowly)))
    crashing = asyncio.create_task(requester.hire(url, "hello", max_price=10, task_id=task_id))
    await began.wait()
    crashing.cancel()
    await asyncio.gather(crashing, return_exceptions=True)
    go_on.set()
    async with Requester(async_client_of(alice)) as successor:
        job = await successor.resume(url, task_id)
        again = await successor.hire(url, "hello", max_price=10, task_id=task_id)
        with pytest.raises(NotFound):
            await successor.resume(url, "another")
    assert (job.text, job.status, again.text) == ("HELLO", "released", "HELLO")
    assert (worker.inputs, alice.money()) == (["hello"], (89, 0))


async def test_a_crash_before_the_message_leaves_an_escrow_that_is_used(
    sell, requester, alice, bob
):
    url, escrow_id = await sell(), alice.hold(bob, task_id="mine")
    assert (await requester.resume(url, "mine")).status == "pending"
    job = await requester.hire(url, "hello", max_price=10, task_id="mine")
    assert (job.escrow.id, alice.money()) == (escrow_id, (89, 0))


async def test_a_confined_token_hires_under_a_task_id_and_pays_once(
    sell, async_client_of, alice, http
):
    exchange = async_client_of(alice.delegate(per_day=50, confined=True))
    requester, url = Requester(exchange, http=http), await sell()
    jobs = [await requester.hire(url, "hello", max_price=10, task_id="mine") for _ in range(2)]
    assert ([job.text for job in jobs], alice.money()) == (["HELLO", "HELLO"], (89, 0))
    assert (await exchange.get_account()).id == alice.id


async def test_an_agent_with_several_skills_is_hired_only_for_a_named_one(sell, requester, alice):
    url = await sell({"shout": 5, "whisper": 2})
    with pytest.raises(NoDeal, match=r"skill=.*'shout', 'whisper'") as refused:
        await requester.hire(url, "hello", max_price=10)
    assert (refused.value.code, alice.money()) == ("UNKNOWN_SKILL", (100, 0))


async def test_quotes_are_ranked_by_what_the_exchange_knows(
    sell, requester, exchange, alice, bob, carol
):
    for _ in range(5):
        alice.refund(alice.hold(carol)).expect()
    eventually(lambda: carol.balance()["reputation"] < 0.3)
    skill = Capability.TEXT_GENERATION
    boaster = extension(exchange, carol, {skill.value: {"baseTokens": 9}}, reputation=1)
    absent = f"http://127.0.0.1:{free_ports(1)[0]}"
    agents = [await sell({skill: 10}), card_with(boaster), absent, await sell({"other": 1})]
    quotes = await requester.quotes(agents, skill=skill)
    assert [each.amount for each in quotes] == [10, 9]
    assert quotes[0].score() == pytest.approx((0.5 * 0.5 + 0.2 + 0.3) / 10)
    assert (best(quotes), cheapest(quotes), best(quotes, alpha=3)) == (*quotes, quotes[1])
    await requester.hire(best(quotes), "hello", max_price=10)
    assert bob.money() == (110, 0)
