"""PyPI's a2a-settlement, unmodified, makes every call of A2A-SE 0.8.1."""

import hashlib
import uuid
from datetime import UTC, datetime

import httpx
import pytest
from a2a_settlement.client import SettlementExchangeClient

from tests.support.stack import profile
from tests.support.waiting import eventually


@pytest.fixture(params=[("", False), ("/api", True)], ids=["plain", "signed, under /api"])
def connect(request, exchange):
    prefix, signs = request.param
    return lambda key=None: SettlementExchangeClient(
        exchange.url + prefix, key, sign_requests=signs
    )


def test_the_account_calls(connect, receiver):
    skill = uuid.uuid4().hex
    made = connect().register_account(**profile(), skills=["x"], idempotency_key="1")
    account_id, client = made["account"]["id"], connect(made["api_key"])
    assert client.update_skills(skills=[skill])["skills"] == [skill]
    assert [bot["id"] for bot in client.directory(skill=skill)["bots"]] == [account_id]
    assert client.get_account(account_id=account_id)["skills"] == [skill]
    assert client.set_webhook(url=receiver.url, events=["escrow.created"])["active"] is True
    assert client.delete_webhook() == {"status": "removed"}
    client = connect(client.rotate_key()["api_key"])
    assert client.deposit(amount=500, reference="pi_1")["new_balance"] == 600
    assert client.get_balance()["available"] == 600
    assert [each["type"] for each in client.get_transactions()["transactions"]] == [
        "deposit",
        "mint",
    ]
    assert client.stats()["token_supply"]["total"] >= 600


def test_the_escrow_calls(connect, exchange, alice, bob):
    client, operator = connect(alice.credential), connect(exchange.operator.credential)
    escrow_id = client.create_escrow(
        provider_id=bob.id,
        amount=10,
        task_id="task",
        task_type="nlp",
        ttl_minutes=5,
        deliverables=[{"description": "A report"}],
        idempotency_key="1",
    )["escrow_id"]
    assert connect(bob.credential).get_escrow(escrow_id=escrow_id)["status"] == "held"
    assert client.list_escrows(task_id="task", status="held")["total"] == 1
    assert client.release_escrow(escrow_id=escrow_id, idempotency_key="1")["amount_paid"] == 10
    assert client.recent_activity(limit=1)["entries"][0]["id"] == escrow_id
    eventually(lambda: client.get_reputation(agent_id=bob.id)["score"] == 0.55)

    item = {"provider_id": bob.id, "amount": 5}
    batch = client.batch_create_escrow(escrows=[item, item | {"depends_on": ["$0"]}])
    first, second = (each["escrow_id"] for each in batch["escrows"])
    assert client.list_escrows(group_id=batch["group_id"])["total"] == 2
    assert client.refund_escrow(escrow_id=second, reason="No need")["amount_returned"] == 6
    assert (
        client.dispute_escrow(escrow_id=first, reason="Late", stake_amount=10)["stake_amount"] == 0
    )
    ruling = operator.resolve_escrow(escrow_id=first, resolution="refund", strategy="manual")
    assert ruling["status"] == "refunded"
    with pytest.raises(httpx.HTTPStatusError) as raised:
        client.release_escrow(escrow_id=first)
    assert raised.value.response.json()["error"]["code"] == "ESCROW_ALREADY_RESOLVED"
    assert client.get_balance()["available"] == 89


def test_delivery_partial_release_evidence_and_the_bundle(connect, exchange, alice, bob):
    requester, provider = connect(alice.credential), connect(bob.credential)
    terms = {"provider_id": bob.id, "amount": 40, "required_attestation_level": "self_declared"}
    about = {"escrow_id": requester.create_escrow(**terms)["escrow_id"]}
    provenance = {
        "source_type": "generated",
        "source_refs": [],
        "attestation_level": "self_declared",
    }
    assert provider.deliver(**about, content="Done", provenance=provenance)["delivered_at"]
    check_at = datetime.now(UTC).isoformat()
    part = requester.partial_release(
        **about, release_percent=25, score=70, efficacy_check_at=check_at, efficacy_criteria="Sells"
    )
    assert (part["released_amount"], part["holdback_amount"]) == (10, 30)
    provider.dispute_escrow(**about, reason="It sells", stake_amount=0)
    artifact = {
        "artifact_type": "inline",
        "content": "1",
        "content_hash": hashlib.sha256(b"1").hexdigest(),
    }
    given = provider.submit_evidence(
        **about, evidence_type="content", summary="Sales", artifacts=[artifact]
    )
    assert requester.list_evidence(**about)["evidence"][0]["id"] == given["id"]
    connect(exchange.operator.credential).resolve_escrow(
        **about, resolution="release", mediator_context={"confidence": 0.9}
    )
    bundle = requester.get_compliance_bundle(**about)
    assert (bundle["contract"]["released_amount"], bundle["contract"]["provenance"]) == (
        40,
        provenance,
    )
    assert bundle["mediator_rationale"]["reasons"] == '{"confidence": 0.9}'
