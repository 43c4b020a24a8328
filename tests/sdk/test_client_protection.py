"""Protection, offers and content hashes through both clients, against a real exchange."""

import asyncio
import inspect

import pytest

from clearhouse import errors
from tests.support.deliveries import sha256

pytestmark = pytest.mark.anyio


class Awaitable:
    """Either client, with calls that can be awaited."""

    def __init__(self, client):
        self._client = client

    def __getattr__(self, name):
        call = getattr(self._client, name)
        if inspect.iscoroutinefunction(call):
            return call
        return lambda *arguments, **options: asyncio.to_thread(call, *arguments, **options)


@pytest.fixture(params=["client_of", "async_client_of"])
def connect(request, async_client_of):
    return lambda agent: Awaitable(request.getfixturevalue(request.param)(agent))


async def test_a_protected_dispute_ends_by_offers(connect, alice, bob, carol):
    payer, payee = connect(alice), connect(bob)
    terms = {"bond": 20, "review_seconds": 7200, "answer_seconds": 3600, "arbiter_id": carol.id}
    made = await payer.create_escrow(bob.id, 40, protection=terms, description="A poem")
    assert (made.protection.model_dump(), made.binding, made.total_held) == (terms, True, 61)
    await payee.accept(made.id)
    await payee.deliver(made.id, "Roses")
    read = await payee.get_escrow(made.id)
    assert (read.description, read.bonds.provider.amount) == ("A poem", 20)
    assert (read.review_by - read.delivered_at).total_seconds() == 7200
    await payer.dispute(made.id, "Too short")
    asked = await payee.offer(made.id, 75)
    assert (asked.status, asked.offers.provider, asked.offers.requester) == ("disputed", 75, None)
    agreed = await payer.offer(made.id, 80)
    assert (agreed.status, agreed.release_percent, agreed.amount_paid) == ("released", 75, 30)
    assert (agreed.bonds.provider.returned, bob.money()) == (20, (130, 0))


async def test_a_decision_about_a_replaced_delivery_is_refused(connect, alice, bob):
    payer, payee = connect(alice), connect(bob)
    made = await payer.create_escrow(bob.id, 40, conditions={"approvers": [alice.id]})
    for content in "good", "junk":
        await payee.deliver(made.id, content)
    for call, more in (payer.approve, []), (payer.release, []), (payer.release_part, [50]):
        with pytest.raises(errors.Conflict) as refusal:
            await call(made.id, *more, content_hash=sha256("good"))
        assert refusal.value.code == "DELIVERY_CHANGED"
        assert refusal.value.details == {"content_hash": sha256("junk")}
    await payer.approve(made.id, content_hash=sha256("junk"))
    assert (await payer.release(made.id, content_hash=sha256("junk"))).amount_paid == 40


async def test_evidence_and_a_ruling_keep_their_fields(connect, exchange, alice, bob):
    payer, escrow_id = connect(alice), alice.hold(bob)
    await payer.dispute(escrow_id, "Late")
    fields = {
        "encrypted": True,
        "encryption_key_id": "k1",
        "attestor_id": "notary",
        "attestor_signature": "c2ln",
    }
    sealed = {"artifact_type": "inline", "content": "eHg=", "content_hash": sha256("plain")}
    piece = await payer.submit_evidence(escrow_id, "Sealed", artifacts=[sealed], **fields)
    read = await payer.get_evidence(escrow_id, piece.id)
    assert read.model_dump(include=set(fields)) == fields
    assert read.artifacts[0]["hash_verified"] is False
    await connect(exchange.operator).resolve(escrow_id, "refund", provenance_result={"ok": False})
    assert (await payer.get_escrow(escrow_id)).ruling["provenance_result"] == {"ok": False}


async def test_a_webhook_takes_the_newer_events(connect, alice, receiver):
    wanted = ["escrow.released", "escrow.offer_made", "escrow.deadline_changed"]
    webhook = await connect(alice).set_webhook(receiver.url, events=wanted)
    assert (webhook.events, sorted(webhook.event_types)) == (wanted[:1], sorted(wanted))
