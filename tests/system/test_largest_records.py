"""The embedded broker takes a record of any size, and Apache Kafka does not."""

import json

from clearhouse_contracts import topics
from clearhouse_gateway.api.escrows.schemas import MAX_BATCH
from clearhouse_gateway.http.body import MAX_BODY_BYTES
from clearhouse_runtime.kafka.failures import MAX_MESSAGE_BYTES
from tests.support.bus import consume

LARGE_BYTES = 800_000


def largest_on(exchange, topic):
    records = consume(
        exchange, topic.name, lambda records: any(len(r.value) > LARGE_BYTES for r in records)
    )
    return max(len(record.value) for record in records)


def test_the_largest_command_fits_a_kafka_record(exchange, bob):
    """A euro sign is one byte in the body and three on the bus, and each draft has the group."""
    deliverables = [{"description": "€" * 1200}]
    escrows = [{"provider_id": bob.id, "amount": 1, "deliverables": deliverables}] * MAX_BATCH
    body = {"group_id": "€" * 255, "escrows": escrows}
    content = json.dumps(body, ensure_ascii=False, separators=(",", ":")).encode("cp1252")
    assert MAX_BODY_BYTES - 2000 < len(content) <= MAX_BODY_BYTES
    headers = {"Content-Type": "application/json; charset=cp1252"}
    payer = exchange.register(funds=1000)
    payer.request("POST", "/exchange/escrow/batch", headers, content=content).expect(201)
    assert largest_on(exchange, topics.commands_for("escrow")) < MAX_MESSAGE_BYTES


def test_the_largest_reply_fits_a_kafka_record(exchange, bob):
    """`$0` comes back as a whole id."""
    payer = exchange.register(funds=1000)
    items = [
        {"amount": 1, "depends_on": [f"${earlier}" for earlier in range(min(number, 100))]}
        for number in range(MAX_BATCH)
    ]
    payer.batch(bob, *items, group_id="𝄞" * 255).expect(201)
    assert largest_on(exchange, topics.REPLIES) < MAX_MESSAGE_BYTES
