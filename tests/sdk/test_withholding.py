"""No result leaves our provider unless it meets the terms, and the exchange has recorded it."""

import asyncio
import json

import httpx
import pytest
from a2a.helpers import new_text_part
from a2a.server.request_handlers import DefaultRequestHandler
from a2a.server.routes import create_jsonrpc_routes
from a2a.server.tasks import (
    BasePushNotificationSender,
    InMemoryPushNotificationConfigStore,
    InMemoryTaskStore,
)
from a2a.types import AgentCard, TaskState
from starlette.applications import Starlette

from clearhouse import AsyncClient
from clearhouse.a2a import PaidExecutor, Price, Requester, _delivery, _execution
from clearhouse.errors import UnfitEscrow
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
    saying,
)
from tests.support.deliveries import sha256
from tests.support.waiting import eventually_async

pytestmark = pytest.mark.anyio

SECRET = "the-secret-result"


def wanting(**more):
    return {"deliverables": [{"description": "The result", **more}]}


async def reveal(context, task):
    await task.update_status(
        TaskState.TASK_STATE_WORKING, saying(task, SECRET), metadata={"a": SECRET}
    )
    await task.add_artifact([new_text_part(SECRET)])


async def reveal_and_complete(context, task):
    await reveal(context, task)
    await task.complete(saying(task, SECRET))


@pytest.mark.parametrize("ending", ["refund", "dispute", "upstream", "release"])
async def test_no_channel_has_the_result_of_a_delivery_that_is_refused(
    opened, http, async_client_of, alice, bob, carol, receiver, ending
):
    binding = ending == "upstream"
    work = Paused(reveal if binding else None, reveal_and_complete)
    executor = PaidExecutor(
        Worker(work), async_client_of(bob), {"shout": 10}, accepted_terms=["depends_on"]
    )
    card = AgentCard(name="B", capabilities={"streaming": True, "push_notifications": True})
    configs = InMemoryPushNotificationConfigStore()
    handler = DefaultRequestHandler(
        executor,
        InMemoryTaskStore(),
        card,
        push_config_store=configs,
        push_sender=BasePushNotificationSender(http, configs),
    )
    app = Starlette(routes=create_jsonrpc_routes(handler, "/", enable_v0_3_compat=True))
    url = await opened.enter_async_context(serving(app))
    opened.push_async_callback(handler.aclose)
    upstream = alice.hold(carol, 1)
    escrow_id = alice.hold(bob, binding=binding, depends_on=[upstream] if binding else None)
    call = message_v03("hi", paying(escrow_id)) | {"method": "message/stream"}
    call["params"]["configuration"] = {"pushNotificationConfig": {"url": receiver.url}}
    stream = asyncio.create_task(http.post(url, json=call))
    await work.began.wait()
    params = {"id": alice.escrow(escrow_id)["accepted_task_id"]}
    get = {"jsonrpc": "2.0", "id": 1, "method": "tasks/get", "params": params}
    assert SECRET not in (await http.post(url, json=get)).text

    (alice.refund(upstream) if binding else getattr(alice, ending)(escrow_id)).expect()
    await eventually_async(lambda: alice.status_of(escrow_id) != "held")
    work.go_on.set()
    streamed, stored = (await stream).text, (await http.post(url, json=get)).text
    state = "completed" if ending == "release" else "failed"
    assert json.loads(stored)["result"]["status"]["state"] == state
    await eventually_async(lambda: state in str(receiver.received).lower())
    leaks = [SECRET in each for each in (streamed, stored, str(receiver.received))]
    assert leaks == [ending == "release"] * 3  # A provider that is paid owes the result.


async def test_a_plain_stream_gets_only_what_is_recorded_and_stops_at_a_refund(
    sell, http, alice, bob
):
    async def forever(context, task):
        await task.add_artifact([new_text_part(SECRET)])
        await asyncio.Event().wait()

    async def start(context, task):
        await task.add_artifact([new_text_part("the start")])

    url, escrow_id = await sell(worker=Worker(work := Paused(start, forever))), alice.hold(bob)
    running = asyncio.create_task(ask(url, metadata=paying(escrow_id)))
    await eventually_async(lambda: alice.escrow(escrow_id)["delivered_content"] == "the start")
    alice.refund(escrow_id).expect()
    work.go_on.set()
    ended = await running
    assert (ended.state, ended.code, ended.result) == ("failed", "NOT_DELIVERED", "the start")


async def test_a_long_stream_leaves_a_delivery_for_its_end(sell, requester, alice, monkeypatch):
    monkeypatch.setattr(_execution, "_FLUSH_DELAY_S", (0, 0))
    heard = asyncio.Queue()

    async def count(context, task):
        for number in range(12):
            await task.add_artifact([new_text_part(f"{number} ")], "a", append=number > 0)
            if number < 9:
                await heard.get()
        await task.complete()

    def on_event(event):
        if event.HasField("artifact_update"):
            heard.put_nowait(None)

    url = await sell(worker=Worker(count))
    job = await requester.hire(url, "hi", max_price=10, on_event=on_event)
    assert (job.text.split(), job.status) == (list(map(str, range(12))), "released")
    assert alice.escrow(job.escrow.id)["submissions"] == 10


async def test_a_delivery_outlasts_an_outage(sell, hooked, alice, bob, monkeypatch):
    monkeypatch.setattr(_delivery, "_RETRY_S", 0)
    keys = []

    async def down_twice(request):
        if request.url.path.endswith("/deliver"):
            keys.append(request.headers["Idempotency-Key"])
            if len(keys) <= 2:
                raise httpx.ConnectError("down")

    hooked[0]._retries = 0
    hooked[1].append(down_twice)
    done = await ask(await sell(at=hooked[0]), metadata=paying(alice.hold(bob)))
    assert (done.result, len(keys), len(set(keys))) == ("HELLO", 3, 1)


async def test_an_exchange_without_deliveries_must_still_hold_the_escrow(sell, hooked, alice, bob):
    async def no_such_route(request):
        request.url = request.url.copy_with(path=request.url.path.replace("/deliver", "/none"))

    hooked[1].append(no_such_route)
    url = await sell(worker=Worker(work := Paused()), at=hooked[0])
    running = asyncio.create_task(ask(url, metadata=paying(escrow_id := alice.hold(bob))))
    await work.began.wait()
    alice.refund(escrow_id).expect()
    work.go_on.set()
    assert ((await running).code, (await running).result) == ("NOT_DELIVERED", "")
    assert (await ask(url, metadata=paying(alice.hold(bob)))).result == "HELLO"


async def test_terms_that_the_provider_has_not_chosen_buy_no_work(sell, exchange, bob, carol):
    payer = exchange.register(funds=900)
    cases = [
        ("depends_on", {"depends_on": [payer.hold(carol, 1)]}),
        ("approvers", {"conditions": {"approvers": [payer.id]}}),
        ("not_before", {"ttl_minutes": 9999, "conditions": {"not_before": "2001-01-01T00:00:00Z"}}),
        ("artifact_hash", {"conditions": {"artifact_match": sha256("HELLO")}}),
        ("artifact_hash", wanting(artifact_hash=f"SHA256:{sha256('HELLO')}")),
        ("json_schema", wanting(acceptance_criteria='{"type": "string"}')),
    ]
    strict = await sell(worker=(worker := Worker()), accepted_terms=[])
    for name, terms in cases:
        for binding in False, True:
            metadata = paying(payer.hold(bob, binding=binding, **terms))
            refused = await ask(strict, metadata=metadata)
            assert (refused.code, refused.block["error"]["terms"]) == ("TERMS_NOT_ACCEPTED", [name])
        assert (await ask(await sell(accepted_terms=[name]), metadata=metadata)).result == "HELLO"
    creator = payer.delegate(scope="settlement:escrow:create")
    refused = await ask(strict, metadata=paying(creator.hold(bob, binding=True)))
    assert (refused.block["error"]["terms"], worker.inputs) == (["manual_payment_only"], [])
    assert (await ask(strict, metadata=paying(creator.hold(bob)))).result == "HELLO"
    with pytest.raises(ValueError, match="'aprovers'"):
        await sell(accepted_terms=["aprovers"])


def test_claim_escrow_takes_such_terms_by_default_only_on_a_plain_escrow(client_of, alice, bob):
    provider, terms = client_of(bob), {"conditions": {"approvers": [alice.id]}}
    plain, binding = alice.hold(bob, **terms), alice.hold(bob, binding=True, **terms)
    for escrow_id, accepted in (plain, []), (binding, None), (binding, ["depends_on"]):
        with pytest.raises(UnfitEscrow, match="with approvers"):
            provider.claim_escrow(escrow_id, "t", amount=10, accepted_terms=accepted)
    provider.claim_escrow(plain, "t", amount=10)
    provider.claim_escrow(binding, "t", amount=10, accepted_terms=["approvers"])
    assert all(alice.escrow(each)["accepted_at"] for each in (plain, binding))


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        (wanting(artifact_hash="0" * 64), "TERMS_NOT_MET"),
        (wanting(artifact_hash="not a hash"), "TERMS_NOT_ACCEPTED"),
        (wanting(acceptance_criteria='\ufeff{"not": {}}'), "TERMS_NOT_MET"),
        (wanting(acceptance_criteria='{"properties": {"a": {"maxLength": 1}}}'), "TERMS_NOT_MET"),
        (wanting(acceptance_criteria='{"required": ["a"]}'), None),
        (wanting(acceptance_criteria="{Be nice}"), None),
    ],
)
async def test_a_result_that_fails_the_terms_is_refunded_unseen(sell, alice, bob, terms, code):
    worker = answering(json.dumps({"a": SECRET}))
    url = await sell(worker=worker, accepted_terms=["artifact_hash", "json_schema"])
    ended = await ask(url, metadata=paying(escrow_id := alice.hold(bob, binding=True, **terms)))
    escrow = alice.escrow(escrow_id)
    assert ended.code == code
    assert (SECRET in str(ended.task), SECRET in str(escrow)) == (not code, not code)
    assert escrow["status"] == ("refunded" if code == "TERMS_NOT_MET" else "held")


async def test_a_schema_that_never_ends_is_given_up(sell, alice, bob, monkeypatch):
    monkeypatch.setattr(_delivery, "_SCHEMA_TIMEOUT_S", 1)
    terms = wanting(acceptance_criteria='{"pattern": "^(a+)+$"}')
    url = await sell(worker=answering(json.dumps("a" * 60 + "!")))
    ended = await ask(url, metadata=paying(escrow_id := alice.hold(bob, binding=True, **terms)))
    assert (ended.code, alice.status_of(escrow_id)) == ("TERMS_NOT_MET", "refunded")


async def draft_then_ask(context, task):
    await task.add_artifact([new_text_part(context.get_user_input())])
    await (task.complete() if context.get_user_input() == "done" else question(context, task))


@pytest.mark.parametrize("binding", [False, True])
async def test_a_draft_is_delivered_before_its_question(sell, requester, alice, binding):
    url = await sell(worker=Worker(draft_then_ask))
    job = await requester.hire(url, "draft", max_price=10, binding=binding)
    assert (job.needs_input, alice.escrow(job.escrow.id)["delivered_content"]) == (True, "draft")
    for _ in range(0 if binding else 10):  # More turns than an escrow takes deliveries.
        await job.reply("more")
    await job.reply("done")
    assert (job.text, job.status) == (alice.escrow(job.escrow.id)["delivered_content"], "released")
    assert job.text.startswith("draft\n")


@pytest.mark.parametrize("ending", ["cancel", "oversized reply"])
async def test_a_requester_cannot_keep_a_draft_and_get_a_refund(sell, http, alice, bob, ending):
    url = await sell(Price(1, "per-unit", unit_size=1), Worker(draft_then_ask))
    asked = await ask(url, "draft", paying(escrow_id := alice.hold(bob, binding=True)))
    if ending == "cancel":
        assert await cancel(http, url, asked.task.id) == "canceled"
    else:
        assert (await ask(url, "x" * 99, after=asked)).code == "AMOUNT_TOO_SMALL"
    assert (asked.result, alice.status_of(escrow_id)) == ("draft", "held")


async def test_a_subclass_may_override_calls_without_their_newer_arguments(
    sell, exchange, http, alice, bob
):
    called = []

    class Audited(AsyncClient):
        async def release(self, escrow_id, *, idempotency_key=None):
            called.append("release")
            return await super().release(escrow_id)

        async def claim_escrow(
            self, *ids, amount, currency, min_time_left_s, require_binding, attestation_level
        ):
            called.append("claim")
            return await super().claim_escrow(*ids, amount=amount)

    payer, payee = (Audited(exchange.url, each.credential, http=http) for each in (alice, bob))
    job = await Requester(payer, http=http).hire(await sell(at=payee), "hi", max_price=10)
    assert (job.status, called) == ("released", ["claim", "release"])
