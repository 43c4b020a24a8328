"""Cards, and the marketplace's calls."""

import json
import uuid

from cryptography.hazmat.primitives.asymmetric import ec
from jwt.algorithms import ECAlgorithm

CARD_KEY = ec.generate_private_key(ec.SECP256R1())
CARD_KEYS = json.dumps({"keys": [ECAlgorithm.to_jwk(CARD_KEY.public_key(), as_dict=True)]})


def card(skill="translate", **fields):
    return {
        "name": "Translator",
        "description": "Translates documents",
        "url": "https://agent.example/a2a",
        "protocolVersion": "0.3.0",
        "capabilities": {},
        "skills": [{"id": skill, "name": "Translate", "description": "Any text", "tags": ["text"]}],
    } | fields


def unique():
    return f"s{uuid.uuid4().hex[:12]}"


def enlist(agent, agent_card, **more):
    agent.post("/providers", agent_card=agent_card, **more).expect(201)
    return agent


def search(client, **query):
    return [each["provider_id"] for each in client.get("/providers", **query).expect()["providers"]]


def is_indexed(exchange):
    """Whether no listing is left that an earlier release has written."""
    return not exchange.sql("marketplace", "SELECT FROM listings WHERE version = 0 LIMIT 1")


def post(consumer, skill, max_price=50, strategy=None, **more):
    budget = {"max_price": max_price, "bid_strategy": strategy}
    asked = {"description": "Translate a report", "required_skills": [skill], "budget": budget}
    return consumer.post("/work", **asked | more).expect(201)["work_id"]


def bid(provider, work_id, price=20, **more):
    return provider.post("/bids", work_id=work_id, price=price, **more)


def withdraw(provider, bid_id):
    return provider.request("DELETE", f"/bids/{bid_id}")


def award(consumer, work_id, **more):
    return consumer.post(
        f"/work/{work_id}/award", **({} if "bid_id" in more else {"auto_award": True}) | more
    )


def contract(consumer, provider, skill, price=20, **more):
    bid(provider, work_id := post(consumer, skill, max(price, 50)), price, **more).expect(201)
    return award(consumer, work_id).expect()


def complete(provider, work_id):
    evidence = {"artifacts": [{"uri": "https://agent.example/result", "sha256": "ab" * 32}]}
    return report(provider, work_id, evidence)


def report(provider, work_id, evidence):
    return provider.post("/settlement/complete", work_id=work_id, evidence=evidence, task_ref="t1")


def confirm(consumer, work_id, outcome="confirmed", **more):
    return consumer.post("/confirm", work_id=work_id, outcome=outcome, **more)


def read(client, work_id):
    return client.get(f"/work/{work_id}").expect()
