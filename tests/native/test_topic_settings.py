"""Topics that a team has set up in its own way, and quotas."""

import pytest

from clearhouse_contracts.topics import DISPUTES, REPLIES, commands_for
from tests.support.payments import pay
from tests.support.waiting import eventually

COMMANDS = commands_for("escrow").name
THROTTLED = "clearhouse_kafka_throttled_seconds_total"


def causes(exchange, service):
    return " ".join(each.get("cause", "") for each in exchange.warnings(service))


@pytest.mark.parametrize("topic", [COMMANDS, REPLIES.name])
def test_a_compacted_topic_stops_no_payment_and_is_named(exchange, cluster, topic):
    with cluster.configured("topics", topic, "cleanup.policy", "compact", afterwards="delete"):
        exchange.stop()
        exchange.start("SCRAM")
        pay(exchange.register(), exchange.register())
        assert f"warning {topic} has cleanup.policy=compact" in exchange.doctor("gateway")
        (logged,) = exchange.warnings("gateway")
        assert (logged["topic"], "cleanup.policy" in logged["message"]) == (topic, True)


def test_a_compacted_public_topic_fails_the_doctor(exchange, cluster):
    with cluster.configured("topics", DISPUTES.name, "cleanup.policy", "compact", "delete"):
        assert f"broken {DISPUTES.name} has cleanup.policy=compact" in exchange.doctor("escrow")


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_each_codec_of_the_broker_is_read(exchange, cluster, codec):
    with cluster.configured("topics", COMMANDS, "compression.type", codec, afterwards="producer"):
        pay(exchange.register(), exchange.register())


def test_too_small_a_limit_is_named_by_the_doctor_and_the_log(exchange, cluster, alice, bob):
    with cluster.configured("topics", COMMANDS, "max.message.bytes", 200, afterwards=2**20):
        assert f"broken {COMMANDS} has max.message.bytes=200" in exchange.doctor("gateway")
        assert alice.create(bob, 10).status == 503
        assert f"{COMMANDS} refuses a batch: set its max.message.bytes".lower() in (
            causes(exchange, "gateway").lower()
        )
        exchange.operator.post("/exchange/deposit", account_id=bob.id, amount=5).expect(201)
    pay(alice, bob)


@pytest.mark.parametrize("quota", ["producer_byte_rate", "consumer_byte_rate"])
def test_a_throttled_service_waits_and_says_so(installed, cluster, quota):
    installed.stop()
    exchange = installed.start("SCRAM")
    alice, bob = exchange.register(funds=10**6), exchange.register()
    with cluster.configured("users", "clearhouse-escrow", quota, 1024):
        eventually(lambda: pay(alice, bob) and exchange.metric("escrow", THROTTLED) > 10, 300)
        pay(alice, bob)
    assert {each["message"] for each in exchange.warnings("escrow")} == {
        "Kafka throttles this service; raise its quota"
    }
    exchange.assert_audit_is_clean()
