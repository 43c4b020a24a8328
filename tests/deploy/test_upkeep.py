"""The doctor, and the rotation of secrets."""

import re
import secrets

import pytest

from clearhouse_cli import services
from clearhouse_cli.local import engines
from clearhouse_cli.local.processes import free_ports
from clearhouse_cli.ops.doctor.findings import Level
from clearhouse_cli.ops.doctor.postgres import check_connections
from clearhouse_contracts.services import ServiceName
from clearhouse_runtime.settings import ServiceSettings
from tests.support.engines import alone
from tests.support.stack import clearhouse, running
from tests.support.waiting import eventually

SAFE = {"OPEN_DEPOSITS": "false", "API_KEY_SALT_ROUNDS": "10"}


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    with running(tmp_path_factory.mktemp("upkeep"), own_engines=True) as stack:
        yield stack


@pytest.fixture
def doctor(exchange, tmp_path):
    def run(service, *arguments, **changes):
        settings = exchange.settings_of(service) | SAFE | changes
        done = clearhouse("doctor", *arguments, cwd=tmp_path, **settings)
        assert "Traceback" not in done.stderr
        assert settings["SERVICE_TOKEN"] not in done.stdout
        return done.returncode, " ".join(done.stdout.split())

    return run


def test_it_examines_each_service_of_a_local_exchange(exchange):
    done = clearhouse("doctor", "--data-dir", exchange.data_dir)
    assert (done.returncode, "broken: 0" in done.stdout) == (0, True), done.stdout
    assert "\n\nbroken: 0, " in done.stdout
    assert set(ServiceName) <= set(done.stdout.splitlines())
    assert "unsafe   A2A_EXCHANGE_OPEN_DEPOSITS lets any account credit itself" in done.stdout


def test_it_knows_a_service_by_its_database(doctor):
    status, report = doctor("ledger")
    assert (status, report.split()[0]) == (0, "ledger")
    assert "It reaches escrow" in report


def test_unsafe_values_fail_it_and_each_has_its_remedy(doctor):
    unsafe = {"OPEN_DEPOSITS": "yes", "ENCRYPTION_KEYS": "a" * 32, "TRUSTED_PROXIES": "0.0.0.0/0"}
    status, report = doctor("gateway", **unsafe, FEE_PRECENT="1")
    assert (status, "broken: 0, unsafe: 3" in report) == (1, True), report
    assert "for nothing. Set it to false." in report
    assert "Did you mean A2A_EXCHANGE_FEE_PERCENT?" in report


def test_it_warns_of_pools_that_the_server_cannot_hold(doctor):
    status, report = doctor("ledger", DATABASE_POOL_SIZE="50")
    assert status == 0
    assert re.search(r"warning PostgreSQL allows \d+ .* 7 of the services need up to 1057", report)


def test_the_default_pools_fit_the_connections_that_postgresql_allows_by_default():
    server = {"connections": 97, "connected": 14 * 4, "databases": 7}
    default = ServiceSettings.model_fields["database_pool_size"].default
    assert check_connections(server, default).level is Level.OK
    assert check_connections(server, default + 1).level is Level.WARNING
    assert check_connections(server | {"connected": 90}, default).level is Level.WARNING


def test_it_names_every_fault_at_once(doctor, exchange, monkeypatch):
    monkeypatch.setenv("OTEL_TRACES_EXPORTER", "zipkin")
    wrong = {"SERVICE_TOKEN": secrets.token_hex(24), "KAFKA": f"127.0.0.1:{free_ports(1)[0]}"}
    wrong["DATABASE_URL"] = exchange.superuser_url
    wrong["REDIS_URL"] = exchange.manifest["redis"].replace("//", "//nobody:hunter2@")
    status, report = doctor("gateway", "gateway", **wrong)
    assert (status, "hunter2" in report) == (1, False)
    for said in (
        "OTEL_TRACES_EXPORTER: must be",
        "is a superuser",
        "Run: clearhouse migrate gateway",
        "Cannot use Kafka",
        "Cannot use Redis",
        "ledger refuses this service's token",
    ):
        assert said in report


def test_a_wrong_setting_does_not_keep_it_from_the_engines(doctor):
    status, report = doctor("ledger", PORT="seventy")
    assert (status, "A2A_EXCHANGE_PORT" in report, "Kafka answers" in report) == (1, True, True)


def test_it_finds_missing_topics_and_their_creation_mends_that(doctor, tmp_path):
    with alone(engines.kafka, tmp_path / "kafka") as port:
        kafka = {"KAFKA": f"127.0.0.1:{port}", "KAFKA_REPLICATION": "1"}
        assert "clearhouse topics --create" in doctor("escrow", **kafka)[1]
        assert clearhouse("topics", "--create", **kafka).returncode == 0
        assert "Its topics exist" in doctor("escrow", **kafka)[1]


def test_the_service_token_can_change_one_replica_at_a_time(exchange, alice):
    old, new = exchange.settings_of("ledger")["SERVICE_TOKEN"], secrets.token_hex(24)
    with exchange.replica("ledger", ACCEPTED_SERVICE_TOKENS=new) as ledger:
        for token in old, new:
            with exchange.replica(SERVICE_TOKEN=token, LEDGER_URL=ledger.url) as door:
                assert door.admit(alice).money() == (100, 0)


def test_after_resealing_the_old_key_is_not_needed(exchange, alice, bob, receiver):
    bob.subscribe(receiver)
    bob.post("/accounts/webhook/rotate-secret").expect()
    issued = alice.post("/auth/tokens", "once", agent_id="helper").expect(201)
    old, new = exchange.settings_of("gateway")["ENCRYPTION_KEYS"], secrets.token_hex(24)

    def reseal(service, keys):
        return clearhouse(
            "reseal", service, **exchange.settings_of(service) | {"ENCRYPTION_KEYS": keys}
        )

    assert "ENCRYPTION_KEYS lacks the key" in reseal("gateway", new).stderr
    for service in "gateway", "webhook-dispatcher", "marketplace":
        assert reseal(service, f"{new},{old}").returncode == 0
    exchange.stop()
    exchange.settings["ENCRYPTION_KEYS"] = new
    exchange.start()
    alice = exchange.admit(alice)
    assert alice.post("/auth/tokens", "once", agent_id="helper").expect(201) == issued
    escrow_id = alice.delegate().hold(bob)
    eventually(lambda: receiver.events(escrow_id))
    assert receiver.received[-1].headers["webhook-signature"].count("v1,") == 2


def test_every_sealed_column_is_declared(exchange):
    sql = """
        SELECT table_name, column_name FROM information_schema.columns WHERE column_name ~ '^sealed'
    """
    for name in ServiceName:
        declared = {(each.table, each.column) for each in services.declaration_of(name).encrypted}
        assert set(exchange.sql(name, sql)) == declared - {("commands", "result")}
