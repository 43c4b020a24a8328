"""Broker addresses as people paste them, logins that do not fit, and a topic's wrong settings."""

import pytest

from clearhouse_contracts import topics
from clearhouse_runtime import settings
from clearhouse_runtime.environment import SettingsError
from clearhouse_runtime.kafka.failures import KafkaFailure
from clearhouse_runtime.kafka.oauth import TokenSource
from clearhouse_runtime.kafka.topic_settings import for_new_topic, wrong_settings
from tests.support import proxies

LOGIN = {"KAFKA_USERNAME": "ledger", "KAFKA_PASSWORD": "hunter2"}
OAUTH = {"KAFKA_SECURITY_PROTOCOL": "sasl-ssl", "KAFKA_SASL_MECHANISM": "oauthbearer"}
CLIENT = {
    "KAFKA_OAUTH_TOKEN_URL": "https://id.example/token",
    "KAFKA_OAUTH_CLIENT_ID": "ledger",
    "KAFKA_OAUTH_CLIENT_SECRET": "hunter2",
}


def load(kafka="one", **more):
    return settings.load(settings.KafkaSettings, {"KAFKA": kafka} | more)


@pytest.mark.parametrize(
    "pasted",
    [
        "one:9092,two:9093",
        " one , two:9093, ",
        "one:9092 two:9093",
        "one:9092;two:9093",
        "one:9092\r\ntwo:9093\r\n",
        '["one:9092", "two:9093"]',
        "['one:9092', 'two:9093']",
        "[one:9092, two:9093]",
        "PLAINTEXT://one:9092,PLAINTEXT://two:9093",
        "kafka://one:9092/,kafka://two:9093/",
        "INTERNAL_A://one,tcp://two:9093",
        "bootstrap.servers=one:9092,two:9093",
    ],
)
def test_each_usual_form_names_the_same_brokers(pasted):
    chosen = load(pasted)
    assert (chosen.kafka, chosen.kafka_security_protocol) == (["one:9092", "two:9093"], "PLAINTEXT")


@pytest.mark.parametrize(
    ("pasted", "brokers"),
    [
        ("[::1]:9093", ["[::1]:9093"]),
        ("[::1]", ["[::1]:9092"]),
        ("::1", ["[::1]:9092"]),
        ("[fd00::1]:1,[fd00::2]", ["[fd00::1]:1", "[fd00::2]:9092"]),
        ('["[fd00::1]:1"]', ["[fd00::1]:1"]),
    ],
)
def test_ipv6_addresses_are_read(pasted, brokers):
    assert load(pasted).kafka == brokers


def test_a_scheme_sets_the_protocol():
    assert load("kafka+ssl://one:9096").kafka_security_protocol == "SSL"
    assert load("SASL_SSL://one", **LOGIN).kafka_security_protocol == "SASL_SSL"
    chosen = load("ssl://one", **LOGIN, KAFKA_SECURITY_PROTOCOL="SASL_SSL")
    assert chosen.kafka_security_protocol == "SASL_SSL"


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"kafka": "kafka://ledger:hunter2@one"}, "KAFKA: must hold no login"),
        ({"kafka": "one:hunter2"}, "KAFKA: must be a list of brokers"),
        ({"kafka": "kafka://:9092"}, "KAFKA: must be a list of brokers"),
        ({"kafka": "one:65536"}, "KAFKA: must be a list of brokers"),
        ({"kafka": "https://one:443"}, "KAFKA: must be a list of brokers"),
        ({"kafka": "one," * 101}, "at most 100"),
        ({"kafka": "SSL://one,PLAINTEXT://two"}, "KAFKA: mixes the protocols"),
        ({"kafka": "SSL://one", "KAFKA_SECURITY_PROTOCOL": "PLAINTEXT"}, "KAFKA asks for TLS"),
        ({"kafka": "SASL_SSL://one"}, "KAFKA_PASSWORD go together"),
        (OAUTH, "needs either A2A_EXCHANGE_KAFKA_OAUTH_TOKEN_PATH"),
        (OAUTH | CLIENT | {"KAFKA_OAUTH_TOKEN_PATH": __file__}, "needs either"),
        (OAUTH | CLIENT | LOGIN, "no username or password"),
        (CLIENT, "need A2A_EXCHANGE_KAFKA_SASL_MECHANISM=OAUTHBEARER"),
        (OAUTH | CLIENT | {"KAFKA_OAUTH_EXTENSIONS": "hunter2"}, "EXTENSIONS: must be a list"),
    ],
)
def test_a_wrong_value_gives_one_sentence_without_the_secret(given, said):
    with pytest.raises(SettingsError, match=said) as raised:
        load(**given)
    assert "hunter2" not in str(raised.value)
    assert "\n" not in str(raised.value)


def test_oauth_extensions_are_pairs():
    chosen = load(**OAUTH, **CLIENT, KAFKA_OAUTH_EXTENSIONS="logicalCluster=a-1, identityPoolId=b")
    assert chosen.kafka_oauth_extensions == {"logicalCluster": "a-1", "identityPoolId": "b"}


@pytest.mark.parametrize("replication", [1, 2, 3, 5])
@pytest.mark.parametrize("topic", [topics.DISPUTES, topics.REPLIES])
def test_a_topic_that_we_create_has_nothing_wrong(topic, replication):
    assert not list(wrong_settings(topic, for_new_topic(1000, replication), replication))


@pytest.mark.parametrize(
    ("topic", "name", "value", "wanted", "is_required"),
    [
        (topics.DISPUTES, "cleanup.policy", "compact,delete", "delete", True),
        (topics.commands_for("escrow"), "cleanup.policy", "compact", "delete", False),
        (topics.REPLIES, "max.message.bytes", "1000000", "1048576", True),
        (topics.DISPUTES, "min.insync.replicas", "1", "2", False),
        (topics.REPLIES, "min.insync.replicas", "3", "2", False),
    ],
)
def test_a_wrong_topic_setting_is_named(topic, name, value, wanted, is_required):
    (found,) = wrong_settings(topic, for_new_topic(1000, 3) | {name: value}, 3)
    assert (found.name, found.wanted, found.is_required) == (name, wanted, is_required)


@pytest.mark.anyio
async def test_the_token_is_asked_for_through_the_outbound_proxy(receiver):
    receiver.respond = lambda handler: handler.answer(200, {"access_token": "granted"})
    url = f"{receiver.origin}/a%40b/token"

    async def token(**more):
        return await TokenSource(
            load(**OAUTH | CLIENT | {"KAFKA_OAUTH_TOKEN_URL": url} | more)
        ).token()

    with proxies.forwarding() as proxy:
        assert await token(OUTBOUND_PROXY=proxy.url) == "granted"
        assert await token(OUTBOUND_PROXY=proxy.url, OUTBOUND_NO_PROXY="127.0.0.1") == "granted"
        assert proxy.asked == [f"POST {url}"]
        with pytest.raises(KafkaFailure, match="OUTBOUND_PROXY answers 407"):
            await token(
                OUTBOUND_PROXY=proxy.url.replace("sesame", "barley"),
                KAFKA_OAUTH_TOKEN_URL=url.replace("http", "https"),
            )
