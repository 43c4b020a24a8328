"""Hiring through the MCP tools: real A2A providers, a real exchange and the official client."""

import asyncio
import re
import uuid
from datetime import timedelta

import pytest
from a2a.helpers import new_text_part

from clearhouse._mcp_server import hiring, idempotency, job_state, purchases
from clearhouse.a2a import Price
from clearhouse.negotiation import FixedPrice
from tests.support.a2a import Paused, Worker, answering, plain_provider, question, saying, shout
from tests.support.mcp_model import PROTOCOLS, Model, command
from tests.support.waiting import eventually_async

pytestmark = pytest.mark.anyio


async def listed(sell, async_client_of, seller, **options):
    word = f"w{uuid.uuid4().hex}"
    url = await sell(description=f"Shouts {word}", **options)
    await async_client_of(seller).register_provider(url)
    return word, url


@pytest.mark.parametrize("protocol", PROTOCOLS)
async def test_a_model_finds_hires_and_pays_until_its_budget_stops_it(
    exchange, sell, async_client_of, alice, bob, person, tmp_path, protocol
):
    word, _ = await listed(sell, async_client_of, bob, protection=True)
    settings = {"URL": exchange.url, "API_KEY": alice.credential, "ALLOW_PRIVATE_URLS": "true"}
    server = command("--budget", "40", "--confirm-above", "9", state=tmp_path, **settings)
    async with Model.of(server, protocol, person) as model:
        found = await model.call("find_providers", query=f"someone for {word}", max_price=10)
        best = found["providers"][0]
        assert (best["provider_id"], best["trust"]) == (bob.id, 0.3)
        assert best["untrusted"]["skills"][0]["listed_price"] == "10 ATE"
        quote = await model.call("get_price", provider=bob.id)
        assert (quote["price"], quote["bond"], quote["terms"]) == ("10 ATE", "8 ATE", "protected")
        for text in "one", "two":
            job = await model.hire(bob.id, text)
            assert (job["status"], job["untrusted"]["result"]) == ("delivered", text.upper())
            assert alice.escrow(job["escrow_id"])["protection"]["bond"] == 8
            assert (await model.on(job, "release"))["paid"] == "10 ATE"
        stop = await model.cannot_hire("SPENDING_LIMIT_EXCEEDED", bob.id, "three")
        balance = await model.call("get_balance")
    assert "get_balance" in stop["next"]
    assert (balance["available"], balance["budget"]["left"]) == ("78 ATE", {"in_total": "2 ATE"})
    assert (alice.money(), bob.money(), len(person.questions)) == ((78, 0), (120, 0), 2)


async def test_a_search_asks_the_exchange_for_no_more_than_it_shows(
    session, sell, async_client_of, alice, bob, carol, caplog
):
    word, url = await listed(sell, async_client_of, bob)
    for other in carol, alice:  # Alice is the newest, so she comes first, and is left out.
        await async_client_of(other).register_provider(url)
    caplog.set_level("INFO", "httpx")
    async with session() as model:
        found = await model.call("find_providers", query=word, limit=2)
    assert {each["provider_id"] for each in found["providers"]} == {bob.id, carol.id}
    assert re.findall(r"/providers\?limit=(\d+)", caplog.text) == ["3"]


async def test_each_tool_and_argument_is_described(session):
    async with session() as model:
        tools = (await model.client.list_tools()).tools
    hire = next(each for each in tools if each.name == "hire")
    assert hire.input_schema["required"] == ["provider", "message", "max_price"]
    for tool in tools:
        assert tool.description
        assert tool.output_schema
        assert all(each.get("description") for each in tool.input_schema["properties"].values())
    paying = {each.name for each in tools if each.annotations.destructive_hint}
    assert paying == {"hire", "release", "dispute", "cancel", "fetch_paid"}
    # A client may retry these by itself. `fetch_paid` would send a free POST again.
    repeatable = {each.name for each in tools if each.annotations.idempotent_hint}
    assert repeatable == paying - {"fetch_paid"}


@pytest.mark.parametrize(
    ("options", "terms"),
    [({}, "plain"), ({"require_binding": True}, "binding"), ({"protection": True}, "protected")],
)
async def test_it_hires_on_the_terms_that_the_provider_takes(session, sell, bob, options, terms):
    url = await sell(**options)
    async with session() as model:
        assert (await model.call("get_price", provider=url))["terms"] == terms
        job = await model.hire(url)
        assert (job["terms"], job["paid"]) == (terms, "0 ATE")
        (open_job,) = (await model.call("get_balance"))["open_jobs"]
        assert (open_job["job_id"], open_job["request"]) == (job["job_id"], "hello")
        for _ in range(2):
            assert (await model.call("release", job_id=job["escrow_id"]))["status"] == "paid"
    assert bob.money() == (110, 0)


async def test_a_provider_with_an_uploaded_card_is_hired_by_its_id(
    session, sell, async_client_of, http, bob
):
    url = await sell()
    card = (await http.get(f"{url}/.well-known/agent-card.json")).json()
    await async_client_of(bob).register_provider(card=card)
    async with session() as model:
        assert (await model.hire(bob.id.upper()))["untrusted"]["result"] == "HELLO"


async def test_prices_that_are_negotiated_metered_or_in_dollars(exchange, session, sell, alice):
    exchange.operator.post("/exchange/deposit", account_id=alice.id, amount=10**6, currency="USD")
    prices = {"haggle": FixedPrice(12), "count": Price(2, "per-unit", unit_size=1)}
    url, in_dollars = await sell(prices), await sell("0.05 USD")
    async with session() as model:
        await model.cannot_hire("NO_AGREEMENT", url, skill="haggle", max_price=11)
        assert (await model.hire(url, skill="haggle", max_price=15))["price"] == "12 ATE"
        assert (await model.hire(url, "abc", skill="count"))["price"] == "6 ATE"
        unnamed = await model.cannot_hire("UNKNOWN_SKILL", url)
        assert "haggle" in unnamed["untrusted"]["detail"]
        await model.cannot_hire("WRONG_CURRENCY", in_dollars)
    async with session(budget="$0.50") as model:
        await model.cannot_hire("INVALID_ARGUMENT", in_dollars, max_price=5)
        assert (await model.hire(in_dollars, max_price=0.05))["price"] == "0.050000 USD"


async def test_an_agent_that_asks_for_no_payment_works_for_free(session, alice):
    async with plain_provider(Worker()) as url, session() as model:
        job = await model.hire(url, max_price=0)
        assert (job["status"], job["untrusted"]["result"]) == ("completed", "HELLO")
        assert (await model.on(job, "release"))["status"] == "completed"
    assert alice.money() == (100, 0)


async def test_refusals_name_the_cause_and_hold_nothing(session, sell, receiver, alice, bob):
    url = await sell()
    async with session(budget="500") as model:
        dear = await model.cannot_hire("PRICE_ABOVE_CAP", url, max_price="9")
        assert dear["message"] == "The price is 10 ATE, and max_price is 9 ATE."
        await model.cannot_hire("INSUFFICIENT_BALANCE", await sell(100), max_price=100)
        await model.cannot_hire("PROVIDER_NOT_FOUND", bob.id)
        await model.cannot_hire("PROVIDER_NOT_FOUND", "the best translator")
        await model.cannot_hire("CARD_NOT_FOUND", f"{url}/elsewhere")
        hasty = await sell(protection={"review_seconds": 1})
        await model.cannot_hire("UNACCEPTABLE_PROTECTION", hasty)
        for price in -1, "ten", 1.5, True, None, "10 EUR":
            wrong = await model.cannot_hire("INVALID_ARGUMENT", url, max_price=price)
            assert wrong["message"].startswith("max_price")
        await model.cannot_hire("INVALID_ARGUMENT", url, " ")
        for name in "job-1", " ", "\0", str(uuid.uuid4()):
            await model.refused("JOB_NOT_FOUND", "get_job", job_id=name)
    assert alice.money() == (100, 0)


async def test_a_refused_job_can_be_hired_once_the_cause_is_gone(
    exchange, session, sell, alice, monkeypatch
):
    monkeypatch.setattr(hiring, "_WAITS_FOR_ANOTHER_S", [0])
    url = await sell(100)
    async with session(budget="500") as model:
        await model.cannot_hire("INSUFFICIENT_BALANCE", url, max_price=100)
    async with session(budget="500") as model:
        await model.cannot_hire("INSUFFICIENT_BALANCE", url, max_price=100)
        exchange.operator.post("/exchange/deposit", account_id=alice.id, amount=1).expect(201)
        assert (await model.hire(url, max_price=100))["status"] == "delivered"


@pytest.mark.parametrize("protection", [False, True])
async def test_failed_or_empty_work_is_not_paid(session, sell, alice, protection):
    async def fail(context, task):
        await task.failed(saying(task, "No luck"))

    failing = await sell(worker=Worker(fail), protection=protection)
    async with session() as model:
        for _ in range(2):
            problem = await model.cannot_hire("TASK_FAILED", failing)
            assert "is refunded" in problem["message"]
            assert "No luck" in problem["untrusted"]["detail"]
        if not protection:
            await model.cannot_hire("EMPTY_RESULT", await sell(worker=answering("{}")))
    assert alice.money() == (100, 0)


async def test_a_slow_job_is_followed_and_is_not_paid_in_advance(session, sell):
    work = Paused()
    url = await sell(worker=Worker(work))
    async with session() as model:
        job = await model.hire(url, wait_seconds=0)
        await work.began.wait()
        assert (await model.on(job, "get_job", wait_seconds=0))["status"] == "working"
        await model.refused("NO_RESULT", "release", job_id=job["job_id"])
        work.go_on.set()
        assert (await model.on(job, "get_job", wait_seconds=120))["untrusted"]["result"] == "HELLO"
        await model.refused("JOB_HAS_RESULT", "cancel", job_id=job["job_id"])


async def test_a_question_is_answered_also_after_a_restart(session, sell, bob):
    async def work(context, task):
        await (shout if context.current_task else question)(context, task)

    url = await sell(worker=Worker(work), protection=True)
    async with session() as model:
        job = await model.hire(url)
        assert (job["status"], job["untrusted"]["question"]) == ("needs_input", "How loud?")
    async with session() as model:
        done = await model.on(job, "reply", message="very", wait_seconds=120)
        assert done["untrusted"]["result"] == "VERY"
        await model.refused("NOT_WAITING", "reply", job_id=job["job_id"], message="more")
        await model.on(job, "release")
    assert bob.money() == (110, 0)


@pytest.mark.parametrize("protection", [False, True])
async def test_a_canceled_job_is_refunded(session, sell, alice, protection):
    work = Paused()
    url = await sell(worker=Worker(work), protection=protection)
    async with session() as model:
        job = await model.hire(url, wait_seconds=0)
        await work.began.wait()
        assert (await model.on(job, "cancel"))["status"] == "refunded"
    assert alice.money() == (100, 0)


async def test_a_dispute_ends_by_agreement_or_by_paying(session, sell, alice, bob):
    url = await sell(protection=True)
    async with session() as model:
        first, second = await model.hire(url, "one"), await model.hire(url, "two")
        for _ in range(2):
            disputed = await model.on(first, "dispute", reason="Too quiet")
            assert disputed["status"] == "disputed"
        assert alice.escrow(first["escrow_id"])["dispute_reason"] == "Too quiet"
        bob.offer(first["escrow_id"], 60).expect()
        assert (await model.on(first, "get_job"))["provider_asks_percent"] == 60
        agreed = await model.on(first, "dispute", reason="Fine", pay_percent=60)
        assert (agreed["status"], agreed["paid"], agreed["bond_lost"]) == ("paid", "6 ATE", "2 ATE")
        bob.dispute(second["escrow_id"], "Pay me").expect()
        seen = await model.on(second, "get_job")
        assert (seen["untrusted"]["dispute_reason"], "by the deadline" in seen["next"]) == (
            "Pay me",
            True,
        )
        assert (await model.on(second, "release"))["paid"] == "10 ATE"


async def test_a_long_result_comes_in_pages(session, sell):
    text = "".join(map(str, range(12_000)))
    async with session() as model:
        job = await model.hire(await sell(worker=answering(text)))
        rest = await model.on(job, "get_job", offset=job["next_offset"])
    assert job["untrusted"]["result"] + rest["untrusted"]["result"] == text
    assert rest["next_offset"] is None


async def test_a_repeated_call_pays_once(session, sell, alice, bob, monkeypatch):
    worker = Worker()
    url = await sell(worker=worker, protection=True)
    async with session() as model:
        together = await asyncio.gather(*(model.hire(url) for _ in range(5)))
        await model.on(together[0], "release")
    async with session() as model:
        again = await model.hire(f"{url}/.well-known/agent-card.json", max_price=20, skill="shout")
        assert len({each["escrow_id"] for each in [*together, again]}) == 1
        assert (again["status"], again["untrusted"]["result"]) == ("paid", "HELLO")
        assert "request_id" in again["next"]
        assert (worker.inputs, alice.money()) == (["hello"], (89, 0))
        other = await model.hire(url, request_id="second")
        monkeypatch.setattr(hiring, "REPEAT_WITHIN", timedelta(days=-1))
        later = await model.hire(url)
    assert len({again["escrow_id"], other["escrow_id"], later["escrow_id"]}) == 3


async def test_the_same_message_for_another_skill_is_another_job(session, sell):
    url = await sell({"shout": 1, "whisper": 1})
    async with session() as model:
        hired = [await model.hire(url, skill=each) for each in ("shout", "whisper", "Shout")]
    assert [each["escrow_id"] == hired[0]["escrow_id"] for each in hired] == [True, False, True]


async def test_optional_arguments_may_be_null_empty_or_zero(session, sell):
    blanks = {"skill": "", "quantity": 0, "deadline_minutes": 0, "request_id": 2}
    async with session() as model:
        job = await model.hire(await sell(), **blanks)
        assert (await model.on(job, "get_job", wait_seconds=None, offset=None)) == job
        assert await model.call("find_providers", query=None, max_price="", limit=None)


async def test_a_repeated_reply_does_not_answer_the_next_question(session, sell):
    second = Paused(after=lambda context, task: task.requires_input(saying(task, "Delete it?")))
    worker = Worker(
        lambda context, task: (second if context.current_task else question)(context, task)
    )
    async with session() as model:
        job = await model.hire(await sell(worker=worker))
        for _ in range(2):
            assert (await model.on(job, "reply", message="yes", wait_seconds=0))[
                "status"
            ] == "working"
        second.go_on.set()
        asked = await model.on(job, "reply", message="yes", wait_seconds=120)
    assert (asked["untrusted"]["question"], worker.inputs) == ("Delete it?", ["hello", "yes"])


async def test_a_server_sees_the_job_that_another_has_hired_anew(session, sell):
    async def fail_once(context, task):
        await (task.failed() if len(worker.inputs) == 1 else shout(context, task))

    worker = Worker(fail_once)
    url = await sell(worker=worker, protection=True)
    async with session() as one, session() as two:
        await one.cannot_hire("TASK_FAILED", url)
        job = await two.hire(url)
        assert await one.on(job, "get_job") == job


@pytest.mark.parametrize("was_refused", [False, True])
async def test_two_servers_that_get_one_call_at_once_hold_one_price(
    session, sell, alice, carol, person, was_refused
):
    worker = Worker()
    url = await sell(worker=worker, protection=True)
    async with session(person, confirm_above="0") as one, session(person, confirm_above="0") as two:
        if was_refused:
            tied_up = alice.hold(carol, 95)
            await one.cannot_hire("INSUFFICIENT_BALANCE", url)
            alice.refund(tied_up).expect()
        person.meanwhile = asyncio.Barrier(2).wait
        results = await asyncio.gather(one.hire(url), two.hire(url))
    assert [each["untrusted"]["result"] for each in results] == ["HELLO", "HELLO"]
    assert (worker.inputs, alice.money()) == (["hello"], (81, 19))


@pytest.mark.parametrize("protection", [False, True])
async def test_a_job_outlasts_its_call_and_its_server(session, sell, bob, protection):
    work = Paused()
    url = await sell(worker=Worker(work), protection=protection)
    async with session() as model:
        abandoned = asyncio.create_task(model.hire(url))
        await work.began.wait()
        abandoned.cancel()
    work.go_on.set()
    async with session() as model:
        (job,) = (await model.call("get_balance"))["open_jobs"]
        await eventually_async(
            lambda: bob.get("/exchange/escrows").json["escrows"][0]["delivered_at"]
        )
        await model.refused("RESULT_NOT_READ", "release", job_id=job["job_id"])
        assert (await model.hire(url))["untrusted"]["result"] == "HELLO"
        await model.on(job, "release")
    assert bob.money() == (110, 0)


async def test_a_task_that_was_never_sent_is_sent_under_its_escrow(
    session, sell, alice, bob, monkeypatch, state_folder
):
    url = await sell()
    monkeypatch.setattr(job_state, "_SENT_WITHIN", timedelta(days=-1))
    async with session() as model:
        (token,) = state_folder.iterdir()
        job_id = idempotency.purchase_id("job", url, None, "hello", None)
        labels = {job_state.PROVIDER_LABEL: url}
        held = alice.using(token.read_text()).hold(bob, task_id=job_id, metadata=labels)
        assert (await model.call("get_job", job_id=job_id))["status"] == "interrupted"
        job = await model.hire(url)
    assert (job["escrow_id"], job["untrusted"]["result"]) == (held, "HELLO")


async def test_only_so_many_jobs_run_at_once(session, sell, monkeypatch):
    async def never(context, task):
        await task.add_artifact([new_text_part("draft")])
        await asyncio.Event().wait()

    monkeypatch.setattr(purchases, "MAX_RUNNING_PER_CALLER", 1)
    url = await sell(worker=Worker(never))
    async with session() as model:
        await model.hire(url, "one", wait_seconds=0)
        await model.cannot_hire("TOO_MANY_JOBS", url, "two")
