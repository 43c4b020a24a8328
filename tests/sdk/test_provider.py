"""Our provider, called by a plain a2a-sdk client."""

import asyncio
import uuid

import pytest
from a2a.helpers import new_data_part
from a2a_settlement.client import SettlementExchangeClient
from a2a_settlement.lifecycle import settle_for_task_state
from a2a_settlement.metadata import build_settlement_metadata

from clearhouse import EscrowReference
from clearhouse.a2a import EXTENSION_URI, Price, payment_of
from clearhouse.negotiation import DynamicPrice, PriceRange
from tests.support.a2a import Worker, ask, message_v03, paying, saying, shout

pytestmark = pytest.mark.anyio


async def params_on_card(http, url):
    card = (await http.get(f"{url}/.well-known/agent-card.json")).json()
    (extension,) = card["capabilities"]["extensions"]
    assert extension["uri"] == EXTENSION_URI
    return extension["params"] | {"required": extension.get("required", False)}


async def test_the_official_clients_pay_our_provider(sell, http, alice, bob):
    url = await sell()
    params = await params_on_card(http, url)
    exchange_url = params["preferredExchange"]
    official = SettlementExchangeClient(exchange_url, alice.credential)
    price = int(params["pricing"]["shout"]["baseTokens"])
    escrow = official.create_escrow(provider_id=params["accountIds"][exchange_url], amount=price)
    metadata = build_settlement_metadata(
        escrow_id=escrow["escrow_id"],
        amount=price,
        fee_amount=escrow["fee_amount"],
        exchange_url=exchange_url,
        expires_at=escrow["expires_at"],
    )
    done = await ask(url, "grüß dich", metadata)
    assert (done.state, done.result) == ("completed", "GRÜSS DICH")
    assert done.block["settlementStatus"] == "review"
    held = alice.escrow(escrow["escrow_id"])
    assert (held["accepted_task_id"], held["delivered_content"]) == (done.task.id, "GRÜSS DICH")
    settle_for_task_state(official, task_state=done.state, escrow_id=escrow["escrow_id"])
    assert (alice.money(), bob.money()) == ((89, 0), (110, 0))


async def test_a2a_0_3_is_spoken_and_the_extension_is_echoed(sell, http, alice, bob):
    url = await sell()
    cards = [
        (await http.get(f"{url}/.well-known/{n}.json")).json() for n in ("agent", "agent-card")
    ]
    assert cards[0] == cards[1]
    assert cards[0]["url"] == f"{url}/"
    headers = {"X-A2A-Extensions": f"{EXTENSION_URI}, urn:other"}
    answer = await http.post(url, json=message_v03("hi", paying(alice.hold(bob))), headers=headers)
    assert answer.json()["result"]["status"]["state"] == "completed"
    assert answer.headers["X-A2A-Extensions"] == EXTENSION_URI


async def test_an_unfit_escrow_buys_no_work_and_the_task_says_why(
    sell, exchange, alice, bob, carol
):
    url = await sell(worker=(worker := Worker()))
    exchange.operator.post("/exchange/deposit", account_id=alice.id, amount=500).expect(201)
    alice.post("/exchange/deposit", amount=500, currency="USDC").expect(201)
    released, refunded, disputed, used = (alice.hold(bob) for _ in range(4))
    alice.release(released).expect(), alice.refund(refunded).expect()
    alice.dispute(disputed).expect()
    assert (await ask(url, "first", paying(used))).state == "completed"
    cases = [
        ({}, "PAYMENT_REQUIRED", "10 ATE"),
        (paying(7), "PAYMENT_REQUIRED", "escrow"),
        (paying(str(uuid.uuid4())), "ESCROW_NOT_FOUND", "not found"),
        (paying("../../balance?x="), "ESCROW_NOT_FOUND", "not found"),
        (paying(".."), "ESCROW_NOT_FOUND", "not found"),
        (paying(alice.hold(carol)), "WRONG_PROVIDER", "another provider"),
        (paying(bob.hold(carol)), "WRONG_PROVIDER", "another provider"),
        (paying(alice.hold(bob, 9), amount=10), "AMOUNT_TOO_SMALL", "amount is 9"),
        (paying(alice.hold(bob, 100, currency="USDC")), "WRONG_CURRENCY", "USDC"),
        (paying(alice.hold(bob, ttl_seconds=55)), "ESCROW_EXPIRING", "must last 60 s"),
        (paying(released), "ESCROW_NOT_HELD", "released"),
        (paying(refunded), "ESCROW_NOT_HELD", "refunded"),
        (paying(disputed), "ESCROW_NOT_HELD", "disputed"),
        (paying(used), "ESCROW_USED", "already been used"),
        (
            paying(alice.hold(bob, required_attestation_level="signed")),
            "ATTESTATION_UNAVAILABLE",
            "signed",
        ),
    ]
    for metadata, code, cause in cases:
        refused = await ask(url, "more", metadata)
        assert (refused.state, refused.code) == ("rejected", code), refused
        assert cause in refused.said
    assert worker.inputs == ["first"]


async def test_one_escrow_sent_to_two_replicas_at_once_buys_one_task(sell, alice, bob):
    urls = [await sell(worker=(worker := Worker())), await sell(worker=worker)]
    metadata = paying(alice.hold(bob))
    outcomes = await asyncio.gather(*(ask(url, "hi", metadata) for url in urls * 4))
    assert sorted(each.code or each.state for each in outcomes) == [
        *["ESCROW_USED"] * 7,
        "completed",
    ]
    assert worker.inputs == ["hi"]


async def test_the_key_goes_to_no_exchange_that_a_requester_names(sell, alice, bob, receiver):
    refused = await ask(await sell(), "hi", paying(alice.hold(bob), exchangeUrl=receiver.origin))
    assert (refused.code, receiver.received) == ("UNKNOWN_EXCHANGE", [])


async def test_the_exchange_may_be_spelt_in_any_usual_way(sell, exchange, alice, bob):
    url = await sell()
    for spelt in f"{exchange.url}/api/v1/", exchange.url.replace("127.0.0.1", "LOCALHOST") + "/v1":
        metadata = paying(f" {alice.hold(bob).upper()} ", exchangeUrl=spelt)
        assert (await ask(url, "hi", metadata)).state == "completed"


async def test_an_exchange_that_is_down_gives_a_retryable_failure_or_unpaid_work(
    sell, async_client_of, receiver, bob
):
    balance = {"account_id": bob.id, "available": 0, "held_in_escrow": 0}
    receiver.respond = lambda call: (
        call.answer(200, balance) if "balance" in call.path else call.answer(503)
    )
    down, worker, metadata = async_client_of(bob, receiver.origin), Worker(), paying("any")
    failed = await ask(await sell(worker=worker, at=down), "hi", metadata)
    assert (failed.state, failed.code, worker.inputs) == ("failed", "EXCHANGE_UNAVAILABLE", [])
    assert failed.block["error"]["retryable"] is True
    done = await ask(await sell(at=down, unpaid_when_down=True), "hi", metadata)
    assert (done.result, done.block["settlementStatus"]) == ("HI", "pending")


async def test_optional_payment_takes_an_escrow_or_none_but_no_bad_one(sell, http, alice, bob):
    url = await sell(required=False)
    assert (await params_on_card(http, url))["required"] is False
    assert (await ask(url)).result == "HELLO"
    assert (await ask(url, metadata=paying(alice.hold(bob)))).block["settlementStatus"] == "review"
    assert (await ask(url, metadata=paying(alice.hold(bob, 1)))).code == "AMOUNT_TOO_SMALL"


async def test_the_id_may_come_in_a_header_an_argument_or_the_text(sell, alice, bob):
    url = await sell()
    one, two, three = (EscrowReference(alice.hold(bob)) for _ in range(3))
    outcomes = [
        await ask(url, headers=one.headers),
        await ask(url, parts=[new_data_part(two.arguments)]),
        await ask(url, f"hello {three.text}"),
    ]
    assert [each.block["escrowId"] for each in outcomes] == [r.escrow_id for r in (one, two, three)]
    assert {each.state for each in outcomes} == {"completed"}


async def test_the_card_has_each_kind_of_price_and_the_current_standing(sell, http, alice, bob):
    prices = {
        "a": 10,
        "b": Price(2, "per-unit", unit_size=100),
        "c": Price(3, "per-minute"),
        "d": Price(400, "per-token", currency="usdc"),
        "e": PriceRange(5, 50),
    }
    params = await params_on_card(http, await sell(prices))
    assert params["pricing"] == {
        "a": {"baseTokens": 10, "model": "per-request", "currency": "ATE"},
        "b": {"baseTokens": 2, "model": "per-unit", "currency": "ATE", "unitSize": 100},
        "c": {"baseTokens": 3, "model": "per-minute", "currency": "ATE"},
        "d": {"baseTokens": 400, "model": "per-token", "currency": "USDC", "unitSize": 1000},
        "e": {"baseTokens": 50, "model": "negotiable", "currency": "ATE"},
    }
    assert (params["reputation"], params["availability"], params["required"]) == (0.5, 1, True)


async def test_price_and_availability_follow_demand(sell, http, alice, bob):
    began, go_on = asyncio.Event(), asyncio.Event()

    async def slowly(context, task):
        began.set()
        await go_on.wait()
        await shout(context, task)

    url = await sell(DynamicPrice(10, 30), Worker(slowly), capacity=2)
    running = asyncio.create_task(ask(url, metadata=paying(alice.hold(bob))))
    await began.wait()
    params = await params_on_card(http, url)
    assert (params["pricing"]["shout"]["baseTokens"], params["availability"]) == (20, 0.5)
    assert (await ask(url, metadata=paying(alice.hold(bob)))).code == "AMOUNT_TOO_SMALL"
    go_on.set()
    assert (await running).state == "completed"


async def test_a_skill_is_charged_at_its_own_price_and_an_unnamed_one_at_the_dearest(
    sell, alice, bob
):
    async def tell(context, task):
        payment = payment_of(context)
        await task.complete(saying(task, f"{payment.skill} {payment.quantity}"))

    prices = {"free": 0, "dear": 30, "long": Price(2, "per-unit", unit_size=10)}
    url = await sell(prices, Worker(tell))
    assert (await ask(url, metadata={"a2a-se": {"skillId": "FREE"}})).said == "free None"
    assert (await ask(url, metadata=paying(alice.hold(bob)))).code == "AMOUNT_TOO_SMALL"
    assert (await ask(url, metadata={"skillId": "other"})).code == "UNKNOWN_SKILL"
    metadata = paying(alice.hold(bob, 10), skillId="long")
    assert (await ask(url, "x" * 51, metadata)).code == "AMOUNT_TOO_SMALL"
    assert (await ask(url, "x" * 50, metadata)).said == "long 50"


async def test_a_refund_between_two_turns_ends_the_work(sell, alice, bob):
    async def question(context, task):
        await task.requires_input(saying(task, "How loud?"))

    url = await sell(worker=(worker := Worker(question)))
    asked = await ask(url, "first", paying(escrow_id := alice.hold(bob)))
    assert asked.state == "input_required"
    alice.refund(escrow_id).expect()
    assert (await ask(url, "second", after=asked)).code == "ESCROW_NOT_HELD"
    assert worker.inputs == ["first"]


async def test_a_binding_escrow_can_be_required_and_is_given_back_on_failure(sell, alice, bob):
    async def crash(context, task):
        raise RuntimeError("a private detail")

    url = await sell(worker=Worker(crash), require_binding=True)
    assert (await ask(url, metadata=paying(alice.hold(bob)))).code == "NOT_BINDING"
    failed = await ask(url, metadata=paying(escrow_id := alice.hold(bob, binding=True)))
    assert (failed.state, alice.status_of(escrow_id)) == ("failed", "refunded")
    assert "private" not in repr(failed)


@pytest.mark.parametrize("disguise", [{"role": "agent"}, {"messageId": "always the same"}])
async def test_each_turns_input_is_counted_however_it_is_labelled(sell, http, alice, bob, disguise):
    async def question(context, task):
        await task.requires_input(saying(task, "More?"))

    url = await sell(Price(1, "per-unit", unit_size=1), Worker(question))
    metadata, task, states = paying(alice.hold(bob, 35)), {}, []
    for _ in range(4):
        call = message_v03("x" * 10, metadata)
        call["params"]["message"] |= disguise | {"taskId": task["id"]} if task else {}
        task = (await http.post(url, json=call)).json()["result"]
        states.append(task["status"]["state"])
    assert states == [*["input-required"] * 3, "rejected"]
