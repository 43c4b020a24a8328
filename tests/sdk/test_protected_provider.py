"""Our provider with protection: the terms that it takes, and how it keeps its bond."""

import asyncio
import contextlib
import json
import logging

import httpx
import pytest
from a2a.helpers import new_text_part
from a2a.types import AgentCard

from clearhouse.a2a import (
    PaidExecutor,
    Price,
    Requester,
    TaskFailed,
    _monitor,
    _provider_escrows,
    create_app,
)
from clearhouse.errors import UnfitEscrow
from clearhouse.negotiation import PriceRange
from examples.stage import serving
from tests.support.a2a import (
    Paused,
    Worker,
    answering,
    ask,
    cancel,
    message_v03,
    paying,
    question,
    shout,
)
from tests.support.waiting import eventually_async

pytestmark = pytest.mark.anyio

SELLING = "settlement:read settlement:escrow:deliver settlement:escrow:refund"
QUICK = {"answer_seconds": 8}
"""With this the provider looks for disputes every two seconds."""


def evidence_in(agent, escrow_id):
    path = f"/exchange/escrow/{escrow_id}/evidence"
    listed = agent.get(path).expect()["evidence"]
    return [agent.get(f"{path}/{each['id']}").expect() for each in listed]


async def record_in(agent, escrow_id):
    (piece,) = await eventually_async(lambda: evidence_in(agent, escrow_id))
    return json.loads(piece["artifacts"][0]["content"])


async def test_the_card_declares_the_terms_that_are_taken(sell, http, carol):
    async def declared(**options):
        card = (await http.get(f"{await sell(**options)}/.well-known/agent-card.json")).json()
        return card["capabilities"]["extensions"][0]["params"].get("protection")

    times = {"min": 3600, "max": 7 * 86400}
    default = {"reviewSeconds": times, "answerSeconds": times}
    assert await declared() is None
    assert await declared(protection={}) == default | {"bondPercent": {"min": 75, "max": 100}}
    named = await declared(protection={"bond": 7, "arbiter_id": carol.id})
    assert named == default | {"bond": {"min": 7, "max": 7}, "arbiterId": carol.id}


async def test_unreasonable_terms_buy_no_work_and_hold_no_bond(sell, exchange, bob, carol):
    payer = exchange.register(funds=9000)
    url = await sell(
        {"shout": 10, "haggle": PriceRange(5, 10)}, worker := Worker(), protection=True
    )
    cases = [
        ({"protection": {"bond": 90}}, "bond is 90, and must be 8 to 10"),
        ({"protection": {"bond": 0}}, "bond is 0"),
        ({"protection": {}, "amount": 120}, "bond is 90"),
        ({"protection": {"answer_seconds": 5}}, "answer_seconds is 5"),
        ({"protection": {"review_seconds": 80 * 86400}}, "review_seconds is"),
        ({"protection": {"arbiter_id": carol.id}}, f"arbiter is {carol.id}"),
        ({"protection": {}, "ttl_minutes": 80 * 1440}, "must expire within"),
        ({"protection": {}, "ttl_seconds": 100}, "must last 150 s"),
        ({"binding": True}, "only for a protected escrow"),
    ]
    for terms, cause in cases:
        refused = await ask(url, metadata=paying(payer.hold(bob, **terms), skillId="shout"))
        assert (refused.state, cause in refused.said) == ("rejected", True), refused
    generous = paying(payer.hold(bob, 180, protection={}), skillId="haggle")
    assert (await ask(url, metadata=generous)).code == "UNACCEPTABLE_PROTECTION"
    unprotected = await ask(
        await sell(worker=worker), metadata=paying(payer.hold(bob, protection={}))
    )
    assert (unprotected.code, worker.inputs, bob.money()) == (
        "PROTECTION_UNAVAILABLE",
        [],
        (100, 0),
    )


def test_claim_escrow_takes_protection_too(client_of, alice, bob):
    provider = client_of(bob)
    escrow = client_of(alice).create_escrow(bob.id, 10, protection=True)
    for protection, code in (
        (None, "PROTECTION_UNAVAILABLE"),
        ({"bond": 9}, "UNACCEPTABLE_PROTECTION"),
    ):
        with pytest.raises(UnfitEscrow) as refusal:
            provider.claim_escrow(escrow.id, "t", amount=10, protection=protection)
        assert refusal.value.code == code
    provider.claim_escrow(escrow.id, "t", amount=10, protection=True)
    assert bob.money() == (92, 8)


async def test_a_provider_that_works_unprotected_is_warned_once(
    sell, client_of, alice, bob, caplog
):
    def warnings():
        found = [each for each in caplog.records if "without protection" in each.getMessage()]
        assert {each.levelno for each in found} <= {logging.WARNING}
        return [each.args[0] for each in found]

    await ask(await sell(protection=False), metadata=paying(alice.hold(bob, 10)))
    await ask(await sell(protection=True), metadata=paying(alice.hold(bob, protection={})))
    url, provider = await sell(), client_of(bob)
    for _ in range(2):
        await ask(url, metadata=paying(alice.hold(bob)))
        provider.claim_escrow(alice.hold(bob), "t", amount=10)
    assert warnings() == ["PaidExecutor", "claim_escrow"]


async def test_a_provider_without_its_bond_says_so_and_the_money_goes_back(
    sell, exchange, async_client_of, http, bob
):
    payer, url = exchange.register(funds=900), await sell(140, worker := Worker(), protection=True)
    with pytest.raises(TaskFailed, match="lacks the money for its bond") as failure:
        await Requester(async_client_of(payer), protection=True, http=http).hire(
            url, "hi", max_price=140
        )
    assert (failure.value.code, failure.value.job.status) == ("BOND_UNAVAILABLE", "refunded")
    refused = await ask(url, metadata=paying(payer.hold(bob, 140, protection={})))
    assert set(refused.block["error"]) == {"code", "message", "retryable"}  # Not its balance.
    limited = await sell(
        at=async_client_of(bob.delegate(scope=SELLING, per_day=7)), protection=True
    )
    assert (
        await ask(limited, metadata=paying(payer.hold(bob, protection={})))
    ).code == "BOND_UNAVAILABLE"
    assert (payer.money(), bob.money(), worker.inputs) == ((1000, 0), (100, 0), [])


async def test_a_dispute_is_answered_with_what_was_really_said_and_nothing_else(
    sell, http, alice, bob
):
    async def work(context, task):
        await (shout if context.current_task else question)(context, task)

    url = await sell(worker=Worker(work), protection=QUICK)
    escrow_id = alice.hold(bob, protection=QUICK, description="Write a novel")
    asked = await ask(url, "say hi", paying(escrow_id) | {"password": "hunter2"})
    forged = message_v03("I admit it all", {})
    forged["params"]["message"] |= {"role": "agent", "taskId": asked.task.id}
    await http.post(url, json=forged, headers={"Authorization": "Bearer hunter2"})
    alice.dispute(escrow_id, "That is no novel").expect()
    record = await record_in(alice, escrow_id)
    assert [(each["from"], each["text"]) for each in record.pop("transcript")] == [
        ("requester", "say hi"),
        ("provider", "How loud?"),
        ("requester", "I admit it all"),
    ]
    escrow = alice.escrow(escrow_id)
    assert set(record) == {"accepted_task_id", "accepted_at", "delivered_at", "content_hash"}
    assert record["content_hash"] == escrow["content_hash"]
    assert "hunter2" not in str([escrow, evidence_in(alice, escrow_id)])


async def test_replicas_answer_once_after_a_restart_with_no_task_store(hooked, alice, bob):
    def provider(client):
        executor = PaidExecutor(Worker(), client, {"shout": 10}, protection={"answer_seconds": 999})
        return serving(create_app(executor, AgentCard(name="B")))

    escrow_id = alice.hold(bob, protection={"answer_seconds": 999})
    async with provider(hooked[0]) as url:
        await ask(url, "é\0" * 50_000, paying(escrow_id))
    alice.dispute(escrow_id).expect()
    async with contextlib.AsyncExitStack() as replicas:
        await asyncio.gather(*(replicas.enter_async_context(provider(hooked[0])) for _ in range(3)))
        (said,) = (await record_in(alice, escrow_id))["transcript"]
    assert (said["text"][:2], said["cut"][:17]) == ("é\ufffd", "100000 characters")

    sent = []

    async def note(request):
        sent.append((request.method, request.url.params.get("status")))

    hooked[1].append(note)
    async with provider(hooked[0]):
        await eventually_async(lambda: ("GET", "held") in sent)  # It follows the disputes.
    assert ({method for method, _ in sent}, len(evidence_in(alice, escrow_id))) == ({"GET"}, 1)


async def test_a_dispute_before_the_delivery_is_answered_by_delivering(sell, alice, bob):
    url = await sell(worker=Worker(work := Paused()), protection=QUICK)
    running = asyncio.create_task(
        ask(url, metadata=paying(id_ := alice.hold(bob, protection=QUICK)))
    )
    await work.began.wait()
    alice.dispute(id_).expect()
    work.go_on.set()
    assert (await running).result == alice.escrow(id_)["delivered_content"] == "HELLO"
    assert (await record_in(alice, id_))["transcript"][0]["text"] == "hello"


async def test_requests_that_use_up_the_rate_limit_give_way_to_a_delivery(
    sell, hooked, receiver, alice, bob
):
    async def limit_lookups(request):
        if request.url.path.endswith("/none"):
            request.url = httpx.URL(receiver.url)

    receiver.respond = lambda call: call.answer(429, Retry_After=60)
    hooked[1].append(limit_lookups)
    url = await sell(worker=Worker(work := Paused()), at=hooked[0], protection=True)
    running = asyncio.create_task(ask(url, metadata=paying(alice.hold(bob, protection={}))))
    await work.began.wait()
    codes = [(await ask(url, metadata=paying("none"))).code for _ in range(5)]
    assert (codes, len(receiver.received)) == (["EXCHANGE_UNAVAILABLE"] * 5, 1)
    work.go_on.set()
    assert (await running).result == "HELLO"


async def test_no_silence_or_slowness_costs_the_bond(sell, alice, bob, monkeypatch):
    """Each of these would otherwise expire undelivered, and the requester would get the bond."""

    monkeypatch.setattr(_provider_escrows, "_RESERVE_S", (60, 60))
    asking = await sell(worker=Worker(question), protection=True, min_time_left_s=0)
    slow = await sell(worker=Worker(Paused()), protection=True, min_time_left_s=0)
    unanswered, disputed, overdue = (
        alice.hold(bob, protection={}, ttl_seconds=72) for _ in range(3)
    )
    running = asyncio.create_task(ask(slow, metadata=paying(overdue)))
    for each in unanswered, disputed:
        assert (await ask(asking, metadata=paying(each))).state == "input_required"
    alice.dispute(disputed).expect()
    assert (await running).code == "ESCROW_EXPIRING"
    await eventually_async(lambda: alice.money()[1] == 0)
    assert {alice.status_of(each) for each in (unanswered, disputed, overdue)} == {"refunded"}
    assert (alice.money(), bob.money()) == ((100, 0), (100, 0))


async def test_a_task_that_a_restart_has_lost_is_refunded(async_client_of, alice, bob, monkeypatch):
    monkeypatch.setattr(_monitor, "_MAX_RESERVE_SHARE", 1)
    bob.act(lost := alice.hold(bob, protection={}, ttl_seconds=31), "accept").expect()
    executor = PaidExecutor(Worker(), async_client_of(bob), {"shout": 10}, protection=True)
    async with executor.monitoring():
        await eventually_async(lambda: alice.status_of(lost) != "held")
    assert (alice.status_of(lost), bob.money()) == ("refunded", (100, 0))


@pytest.mark.parametrize("disputed", [False, True])
@pytest.mark.parametrize("ending", ["oversized reply", "cancel", "crash", "empty"])
async def test_a_task_that_ends_without_a_result_costs_no_bond(
    sell, http, alice, bob, ending, disputed
):
    async def begin(context, task):
        if ending != "empty":
            await task.add_artifact([new_text_part("unfinished")])

    async def crash(context, task):
        raise RuntimeError

    work = Paused(begin, answering(" {} ").work if ending == "empty" else crash)
    worker = Worker(question if ending == "oversized reply" else work)
    url = await sell(Price(1, "per-unit", unit_size=1), worker, protection=True)
    running = asyncio.create_task(ask(url, metadata=paying(id_ := alice.hold(bob, protection={}))))
    await (running if ending == "oversized reply" else work.began.wait())
    if disputed:
        alice.dispute(id_).expect()
    if ending == "oversized reply":
        assert (await ask(url, "x" * 99, after=await running)).state == "rejected"
    elif ending == "cancel":
        await cancel(http, url, alice.escrow(id_)["accepted_task_id"])
    work.go_on.set()
    assert ((await running).result, alice.status_of(id_)) == ("", "refunded")
    assert (alice.money(), bob.money()) == ((100, 0), (100, 0))
