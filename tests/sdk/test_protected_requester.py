"""Our requester pays only for what it has reviewed, and keeps its bond, against any provider."""

import asyncio
import contextlib
import dataclasses
import hashlib
import json

import pytest
from a2a_settlement.metadata import get_settlement_block
from google.protobuf.json_format import MessageToDict

from clearhouse import AsyncClient
from clearhouse.a2a import EXTENSION_URI, Requester, TaskFailed, _task_client, best, cheapest
from clearhouse.errors import Conflict, NoDeal
from clearhouse.negotiation import PriceRange
from tests.support.a2a import Worker, answering, plain_provider, saying

pytestmark = pytest.mark.anyio

KINDS = {"plain": {}, "binding": {"binding": True}, "protected": {"protection": True}}


@pytest.fixture
def scripted(opened, exchange, bob):
    """Serves a provider without our SDK. It calls `script(escrow_id)`, and then says `result`."""

    async def start(script=None, result="good", protection=None, ending="complete", stack=opened):
        async def work(context, task):
            if script:
                script(get_settlement_block(MessageToDict(context.message))["escrowId"])
            await getattr(task, ending)(saying(task, result))

        params = {"exchangeUrl": exchange.url, "accountId": bob.id, "protection": protection}
        params["pricing"] = {"shout": {"baseTokens": 10}}
        declared = {"uri": EXTENSION_URI, "params": params}
        return await stack.enter_async_context(plain_provider(Worker(work), declared))

    return start


def is_good(job):
    return job.text == "good" or f"It is {job.text}"


def said_by(agent, escrow_id):
    pieces = agent.get(f"/exchange/escrow/{escrow_id}/evidence").expect()["evidence"]
    return [each["summary"] for each in pieces if each["submitter_id"] == agent.id]


@pytest.mark.parametrize("price", [10, PriceRange(5, 10)])
async def test_one_argument_on_each_side_protects_both(
    sell, async_client_of, http, alice, bob, price
):
    def review(job):
        assert (alice.money(), bob.money()) == ((81, 19), (92, 8))
        return True

    requester = Requester(async_client_of(alice), protection=True, http=http)
    job = await requester.hire(
        await sell(price, protection=True), "hi", max_price=10, review=review
    )
    assert (job.text, job.status, job.escrow.protection.review_seconds) == ("HI", "released", 86400)
    assert (alice.money(), bob.money()) == ((89, 0), (110, 0))


async def test_terms_that_one_side_names_are_used_if_the_other_takes_them(sell, requester, carol):
    url = await sell(protection={"bond": 9, "arbiter_id": carol.id})
    own = {"review_seconds": 3 * 86400, "arbiter_id": carol.id.upper()}
    job = await requester.hire(url, "hi", max_price=10, protection=own)
    assert job.escrow.protection.model_dump() == {
        "bond": 9,
        "review_seconds": 3 * 86400,
        "answer_seconds": 3 * 86400,  # Or the provider could shorten the review by disputing.
        "arbiter_id": carol.id,
    }


async def test_no_money_is_held_unless_both_take_the_same_protection(
    scripted, requester, alice, carol
):
    cases = [
        ({}, None, "PROTECTION_REQUIRED", "protection=True"),
        (None, True, "PROTECTION_UNAVAILABLE", "no bond"),
        ({"reviewSeconds": 1}, True, "UNACCEPTABLE_PROTECTION", "review_seconds"),
        ({"answerSeconds": {"max": 5}}, True, "UNACCEPTABLE_PROTECTION", "answer_seconds"),
        ({"bond": 90}, True, "UNACCEPTABLE_PROTECTION", "bond"),
        ({"bondPercent": {"max": 0}}, True, "UNACCEPTABLE_PROTECTION", "bond"),
        ({"bond": "lots"}, True, "UNACCEPTABLE_PROTECTION", "no whole number"),
        ({"arbiterId": carol.id}, True, "UNACCEPTABLE_PROTECTION", "arbiter"),
        ({}, {"arbiter_id": carol.id}, "UNACCEPTABLE_PROTECTION", "arbiter"),
    ]
    for declared, own, code, cause in cases:
        with pytest.raises(NoDeal, match=cause) as refusal:
            await requester.hire(
                await scripted(protection=declared), "a", max_price=99, protection=own
            )
        assert refusal.value.code == code
    assert alice.get("/exchange/escrows").json["total"] == 0


async def test_an_exchange_that_ignores_protection_is_not_used(sell, exchange, http, alice):
    class Older(AsyncClient):
        async def create_escrow(self, *arguments, protection, **terms):
            return await super().create_escrow(*arguments, **terms)

    requester = Requester(
        Older(exchange.url, alice.credential, http=http), protection={}, http=http
    )
    with pytest.raises(NoDeal, match="does not give the protection"):
        await requester.hire(await sell(protection=True), "hi", max_price=10)
    assert alice.money() == (100, 0)


async def test_quotes_are_those_that_can_be_hired_and_have_trust(sell, requester, exchange, bob):
    agents = [
        await sell(9),
        await sell(10, protection=True),
        await sell(11, protection={"bond": 90}),
    ]
    assert [each.amount for each in await requester.quotes(agents)] == [9]
    (quote,) = quotes = await requester.quotes(agents, protection=True)
    trust = exchange.anyone.get(f"/reputation/{bob.id}").expect()["trust"]["score"]
    assert (quote.amount, quote.trust) == (10, trust)
    praised = dataclasses.replace(quote, reputation=0.9, trust=0.1)
    quotes.append(praised)
    assert (best(quotes), best(quotes, by_trust=True), cheapest(quotes)) == (praised, quote, quote)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("result", [" \n", "{}"])
async def test_an_empty_result_is_not_paid_unasked(scripted, requester, alice, bob, kind, result):
    def accept(escrow_id):
        bob.act(escrow_id, "accept").expect()

    url = await scripted(accept, result, {} if kind == "protected" else None)
    with pytest.raises(TaskFailed) as failure:
        await requester.hire(url, "hi", max_price=10, **KINDS[kind])
    assert failure.value.code == "EMPTY_RESULT"
    status = alice.status_of(failure.value.job.escrow.id)
    assert failure.value.job.status == status == ("refunded" if kind == "plain" else "disputed")
    asked = await requester.hire(url, "hi", max_price=10, review=lambda job: True, **KINDS[kind])
    assert asked.status == "released"


@pytest.mark.parametrize("kind", ["plain", "binding"])
async def test_another_delivery_than_the_result_is_not_paid(scripted, requester, alice, bob, kind):
    def swap(job):
        return bool(bob.deliver(job.escrow.id, "junk").expect())

    for first, review in ("good", swap), ("junk", None):
        url = await scripted(lambda escrow_id, first=first: bob.deliver(escrow_id, first).expect())
        with pytest.raises(TaskFailed) as failure:
            await requester.hire(
                url, "hi", max_price=10, review=review, task_id=first, **KINDS[kind]
            )
        job = failure.value.job
        assert (failure.value.code, job.escrow.delivered_content) == ("DELIVERY_CHANGED", "junk")
        assert alice.status_of(job.escrow.id) == "held"
    await job.release()
    assert alice.status_of(job.escrow.id) == "released"


async def test_a_resumed_job_does_not_pay_for_a_replaced_delivery(sell, requester, alice, bob):
    url = await sell()
    job = await requester.hire(url, "hi", max_price=10, task_id="t", review=lambda job: None)
    bob.deliver(job.escrow.id, "junk").expect()
    with pytest.raises(Conflict):
        await job.release()
    with pytest.raises(TaskFailed, match="another delivery"):
        await requester.resume(url, "t")
    assert alice.status_of(job.escrow.id) == "held"


async def test_the_same_json_in_another_layout_is_the_same_result(scripted, requester, bob):
    url = await scripted(
        lambda id_: bob.deliver(id_, '{"b":2,"a":1}').expect(), '{"a": 1.0, "b": 2}'
    )
    assert (await requester.hire(url, "hi", max_price=10)).status == "released"


async def test_a_protected_delivery_that_is_replaced_is_reviewed_again(
    scripted, requester, alice, bob
):
    seen = []

    def review(job):
        seen.append(job.text)
        bob.deliver(job.escrow.id, "junk" if len(seen) == 1 else "good").expect()
        return is_good(job)

    url = await scripted(lambda escrow_id: bob.deliver(escrow_id, "good").expect(), protection={})
    job = await requester.hire(url, "hi", max_price=10, review=review, protection=True)
    assert (seen, job.status) == (["good", "junk"], "disputed")
    (note,) = said_by(alice, job.escrow.id)
    assert hashlib.sha256(b"junk").hexdigest() in note


@pytest.mark.parametrize("ending", ["complete", "failed", "reject"])
async def test_a_provider_cannot_provoke_a_dispute_of_good_work(scripted, requester, bob, ending):
    url = await scripted(lambda id_: bob.deliver(id_, "good").expect(), "junk", {}, ending)
    job = await requester.hire(url, "hi", max_price=10, review=is_good, protection=True)
    assert (job.text, job.status) == ("good", "released")


@pytest.mark.parametrize(
    ("delivered", "ending", "status", "answers"),
    [
        ("junk", "complete", "disputed", ["It is junk"]),
        ("good", "complete", "released", []),
        (None, "failed", "disputed", ["The task is failed: junk"]),
    ],
)
async def test_a_providers_own_dispute_is_answered_or_conceded(
    scripted, async_client_of, http, alice, bob, delivered, ending, status, answers
):
    requester = Requester(async_client_of(alice.delegate(scope="settlement:transact")), http=http)

    def dispute_first(escrow_id):
        (bob.deliver(escrow_id, delivered) if delivered else bob.act(escrow_id, "accept")).expect()
        bob.dispute(escrow_id, "Pay me").expect()

    url = await scripted(dispute_first, delivered or "junk", {}, ending)
    with contextlib.suppress(TaskFailed):
        await requester.hire(url, "hi", max_price=10, review=is_good, protection=True)
    (escrow,) = alice.get("/exchange/escrows").expect()["escrows"]
    assert (escrow["status"], said_by(alice, escrow["id"])) == (status, answers)
    assert alice.money() == ((89, 0) if status == "released" else (81, 19))


async def test_junk_from_a_provider_that_has_gone_is_not_paid_by_silence(
    scripted, requester, alice, bob, monkeypatch
):
    monkeypatch.setattr(_task_client, "_MAX_FAILED_POLLS", 1)
    accepted, working = [], asyncio.Event()

    def on_event(event):
        if event.HasField("status_update"):
            working.set()

    def accept(escrow_id):
        accepted.append(bob.act(escrow_id, "accept").expect()["escrow_id"])

    async with contextlib.AsyncExitStack() as stack:
        url = await scripted(accept, protection={}, ending="start_work", stack=stack)
        hiring = asyncio.create_task(
            requester.hire(
                url, "hi", max_price=10, review=is_good, on_event=on_event, protection=True
            )
        )
        await working.wait()
    bob.deliver(accepted[0], "junk").expect()
    assert ((await hiring).status, alice.escrow(accepted[0])["dispute_reason"]) == (
        "disputed",
        "It is junk",
    )


async def test_a_review_that_raises_is_told_when_silence_pays(sell, requester):
    url = await sell(protection=True)
    with pytest.raises(json.JSONDecodeError, match="unless you dispute it"):
        await requester.hire(
            url, "a", max_price=10, protection=True, review=lambda j: json.loads(j.text)
        )


@pytest.mark.parametrize("kind", KINDS)
async def test_a_review_can_reject_under_a_token_that_only_transacts(
    sell, async_client_of, http, alice, kind
):
    requester = Requester(async_client_of(alice.delegate(scope="settlement:transact")), http=http)
    url = await sell(worker=answering("junk\0" * 2000), protection=kind == "protected")
    job = await requester.hire(url, "hi", max_price=10, review=is_good, **KINDS[kind])
    escrow = alice.escrow(job.escrow.id)
    assert job.status == escrow["status"] == ("refunded" if kind == "plain" else "disputed")
    assert (escrow["dispute_reason"] or escrow["refund_reason"]).startswith("It is junk")


async def test_the_request_is_in_the_escrow_and_its_case(sell, requester, exchange, alice):
    url = await sell(PriceRange(5, 10))
    job = await requester.hire(url, "Shout <this>", max_price=10, review=lambda job: False)
    assert exchange.operator.case(job.escrow.id)["description"] == "Shout <this>"
    long = await requester.hire(url, "é\0" * 5000, max_price=10)
    described = alice.escrow(long.escrow.id)["description"]
    assert (len(described), "[cut: 10000 characters, sha256:" in described) == (5000, True)
    private = await requester.hire(url, "Private", max_price=10, description="A shout")
    assert alice.escrow(private.escrow.id)["description"] == "A shout"
