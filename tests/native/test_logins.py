"""TLS, each kind of login and the documented ACLs, on three brokers of Apache Kafka."""

import subprocess
import time

import pytest
import trustme

from clearhouse_contracts.services import ServiceName
from clearhouse_contracts.topics import DISPUTES, ESCROW_EVENTS
from tests.native.conftest import TOKEN_LIFE_S
from tests.native.exchange import Load
from tests.native.secured_cluster import MEDIATOR, MEDIATORS_GROUP, PASSWORD
from tests.support.market import card, enlist
from tests.support.payments import pay
from tests.support.stack import clearhouse
from tests.support.waiting import eventually


@pytest.mark.parametrize("listener", ["CERTIFICATE", "OAUTH", "SCRAM"])
def test_each_service_works_within_its_acls_and_logs_no_warning(installed, listener, receiver):
    installed.stop()
    exchange = installed.start(listener)
    alice, bob = exchange.register(), exchange.register()
    bob.subscribe(receiver)
    enlist(bob, card())
    paid, disputed = pay(alice, bob), alice.hold(bob)
    alice.dispute(disputed).expect()
    alice.revoke(alice.delegate()).expect()

    eventually(lambda: "escrow.released" in receiver.events(paid))
    eventually(lambda: exchange.operator.get(f"/disputes/{disputed}").status == 200)
    for name in ServiceName:
        eventually(lambda name=name: not exchange.metric(name, "clearhouse_unpublished_events"))
    assert [each["message"] for each in exchange.warnings()] == ["Authority has changed"]
    assert "Its topics have the settings that it needs" in exchange.doctor("escrow")


def test_payments_go_on_while_oauth_tokens_expire(installed):
    exchange = installed.start("OAUTH")
    with Load(exchange).running() as load:
        began = time.monotonic()
        while time.monotonic() - began < 2 * TOKEN_LIFE_S:
            load.wait_for_payments()
    assert (load.statuses[503], exchange.warnings()) == (0, [])


def test_a_mounted_token_and_a_plain_password_sign_in(exchange, cluster, tmp_path):
    assert "Its topics exist" in exchange.doctor("ledger", KAFKA_SASL_MECHANISM="PLAIN")

    (known,) = cluster.realm.admin("GET", "/clients?clientId=clearhouse-topics")
    lasting = {"attributes": {"access.token.lifespan": "600"}}
    cluster.realm.admin("PUT", f"/clients/{known['id']}", lasting)
    client = {"client_id": "clearhouse-topics", "client_secret": PASSWORD}
    keycloak, realm = cluster.realm.keycloak, cluster.realm.name
    granted = keycloak.token(realm, grant_type="client_credentials", **client)
    (tmp_path / "token").write_text(granted["access_token"] + "\n")
    login = cluster.login("clearhouse-topics", "OAUTH")
    login = {name: value for name, value in login.items() if "_OAUTH_" not in name}
    login["KAFKA_OAUTH_TOKEN_PATH"] = tmp_path / "token"
    assert clearhouse("topics", "--create", **login).returncode == 0

    (tmp_path / "token").write_text(granted["access_token"][:-8] + "A" * 8)
    assert "it refuses the OAuth token" in clearhouse("topics", "--create", **login).stderr


@pytest.mark.parametrize(
    ("listener", "changes", "said"),
    [
        ("SCRAM", {"PASSWORD": "hunter2"}, "refuses the login in A2A_EXCHANGE_KAFKA_USERNAME"),
        ("SCRAM", {"SASL_MECHANISM": "SCRAM-SHA-256"}, "does not offer the mechanism"),
        ("SCRAM", {"CA_PATH": "other.pem"}, "check A2A_EXCHANGE_KAFKA_CA_PATH"),
        ("SCRAM", {"CA_PATH": "", "SECURITY_PROTOCOL": "SASL_PLAINTEXT"}, "_SECURITY_PROTOCOL"),
        ("SCRAM", {"SECURITY_PROTOCOL": "SSL", "USERNAME": "", "PASSWORD": ""}, "and the login"),
        ("SCRAM", {"USERNAME": MEDIATOR}, "this user may not create it"),
        ("CERTIFICATE", {"CERT_PATH": "", "KEY_PATH": ""}, "client certificate"),
        ("OAUTH", {"OAUTH_CLIENT_SECRET": "hunter2"}, "KAFKA_OAUTH_TOKEN_URL answers 401"),
    ],
)
def test_a_wrong_login_gives_one_sentence_that_names_it(cluster, tmp_path, listener, changes, said):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    login = cluster.login("clearhouse-topics", listener)
    login |= {f"KAFKA_{name}": value for name, value in changes.items()}
    done = clearhouse("topics", "--create", cwd=tmp_path, **login)
    assert (done.returncode, said in done.stderr) == (1, True), done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert "hunter2" not in done.stderr
    assert "sesame" not in done.stderr


def test_kafkas_own_consumer_reads_disputes_in_a_group_and_nothing_else(exchange, cluster):
    def consume(topic, group, *more):
        arguments = "--topic", topic, "--group", group, "--from-beginning", "--timeout-ms=20000"
        command, variables = cluster.java_consumer(MEDIATOR, *arguments, *more)
        done = subprocess.run(command, env=variables, capture_output=True)
        return (done.stdout + done.stderr).decode(errors="replace")

    def dispute():
        escrow_id = alice.hold(bob)
        alice.dispute(escrow_id).expect()
        return f"ce_subject:{escrow_id}"

    alice, bob = exchange.register(), exchange.register()
    headers = "--formatter-property", "print.headers=true"
    first = dispute()
    assert first in consume(DISPUTES.name, MEDIATORS_GROUP, *headers)
    second = dispute()
    resumed = consume(DISPUTES.name, MEDIATORS_GROUP, *headers)
    assert (first in resumed, second in resumed) == (False, True)

    assert "TopicAuthorizationException" in consume(ESCROW_EVENTS.name, MEDIATORS_GROUP)
    assert "GroupAuthorizationException" in consume(DISPUTES.name, "others")
