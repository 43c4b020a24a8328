"""The commands and the environment that the chart renders, on real engines."""

import asyncio
import re
import secrets

import pytest
import trustme
import yaml

from clearhouse_cli import services
from clearhouse_cli.local import databases, engines
from clearhouse_cli.local.data_dir import DataDir
from clearhouse_contracts.services import ServiceName
from tests.deploy import chart, secured
from tests.deploy.launching import launched, settle_an_escrow
from tests.support import surroundings
from tests.support.engines import alone
from tests.support.programs import ROOT, output_of
from tests.support.stack import clearhouse
from tests.support.waiting import eventually


@pytest.fixture
def directory(tmp_path):
    with DataDir.claim(tmp_path / "engines") as claimed:
        yield claimed


def own_secret(redis_url):
    return {
        "service-token": secrets.token_hex(24),
        "operator-api-key": f"ate_{secrets.token_hex(24)}",
        "encryption-keys": secrets.token_hex(24),
        "redis-url": redis_url,
    }


def empty_databases(server_url, directory):
    urls = databases.urls(server_url, directory, ServiceName)
    asyncio.run(databases.create(server_url, urls.values()))
    return urls


def granted():
    documents = yaml.safe_load_all((ROOT / "deploy/examples/strimzi.yaml").read_text())
    return {
        (user["metadata"]["name"], operation, acl["resource"]["name"])
        for user in documents
        if user["kind"] == "KafkaUser"
        for acl in user["spec"]["authorization"]["acls"]
        for operation in acl["operations"]
        if operation != "DescribeConfigs"
    }


def execute(url, sql):
    output_of("psql", "--set=ON_ERROR_STOP=1", f"--command={sql}", url)


def replay_a_dead_letter(door, ledger_url, jobs, folder):
    alice, letters = door.register(), jobs["dead-letters"]
    before, _ = alice.money()
    execute(ledger_url, "ALTER TABLE journal ADD CONSTRAINT jam CHECK (amount <> 77)")
    door.operator.post("/exchange/deposit", account_id=alice.id, amount=77).refused("UNAVAILABLE")
    execute(ledger_url, "ALTER TABLE journal DROP CONSTRAINT jam")
    (number,) = re.findall(r"^ledger has these dead letters:\n(\d+) ", letters.output(folder), re.M)
    letters.output(folder, "dead-letters", "ledger", "--replay", number)
    assert alice.money() == (before + 77, 0)


def audit_with_an_authority_for_each_database(held, folder):
    """As with the first release's example, which had a cluster for each service."""
    objects = chart.render(chart.LEAST, "--set-literal=postgres.ca.secret={service}-db-ca")
    job = chart.of_kind(objects, "CronJob")["audit"]
    audit = chart.Cluster([job], held, folder, {}).cron_jobs["audit"]
    audit.output(folder)
    trustme.CA().cert_pem.write_to_path(folder / "audit/etc/clearhouse/postgres-escrow/ca.crt")
    assert "certificate verify failed" in audit.run(folder).stderr


def test_the_example_grants_each_service_just_its_topics():
    needed = {
        (f"clearhouse-{service.name}", operation, topic.name)
        for service in map(services.declaration_of, ServiceName)
        for operation, topics in [
            ("Read", service.topics_read()),
            ("Write", service.topics_written()),
        ]
        for topic in topics
    }
    assert {each for each in granted() if each[0] != "clearhouse-topics"} == needed


def test_the_least_values_settle_an_escrow(directory, tmp_path):
    with (
        surroundings.postgres(directory) as server_url,
        surroundings.tansu(directory) as kafka,
        alone(engines.redis, tmp_path / "redis") as redis_port,
    ):
        urls = empty_databases(server_url, directory)
        secret = own_secret(f"redis://127.0.0.1:{redis_port}")
        secret |= {f"{name}-database-url": url for name, url in urls.items()}
        objects = chart.render(chart.LEAST)
        cluster = chart.Cluster(objects, {"clearhouse": secret}, tmp_path, {"kafka:9092": kafka})
        with launched(tmp_path, cluster.jobs, cluster.services):
            door = settle_an_escrow(cluster.services["gateway"])
            ledger, jobs = cluster.services["ledger"], cluster.cron_jobs

            # A service's own container can do what needs only its database.
            assert ledger.output(tmp_path, "dead-letters") == "ledger has no dead letters.\n"
            assert ledger.output(tmp_path, "republish").endswith("clearhouse.ledger.events.v1.\n")
            for command in ["audit"], ["recover", "--credentials=keep"], ["dead-letters", "escrow"]:
                (sentence,) = ledger.run(tmp_path, *command).stderr.splitlines()
                assert "A2A_EXCHANGE_ESCROW_DATABASE_URL" in sentence
                assert "LEDGER" not in sentence

            alice = door.register()
            execute(urls["gateway"], "UPDATE origin SET id = id")  # As a restore writes it anew.
            eventually(lambda: alice.get("/exchange/balance").status == 503)
            assert "Run: clearhouse recover" in jobs["audit"].run(tmp_path).stdout
            jobs["recover-keep"].output(tmp_path)
            eventually(lambda: alice.get("/exchange/balance").status == 200)
            jobs["audit"].output(tmp_path)
            jobs["recover-end"].output(tmp_path)
            eventually(lambda: alice.get("/exchange/balance").status == 401)


def test_the_examples_settle_an_escrow_over_tls_with_logins(directory, tmp_path, receiver):
    certificates = secured.Certificates(tmp_path)
    ca = {"ca.crt": certificates.ca.read_text()}
    with (
        secured.postgres(directory, certificates) as server_url,
        secured.kafka(directory, certificates) as kafka,
        secured.RedisServers(tmp_path / "redis", certificates) as servers,
    ):
        redis_url = f"rediss+cluster://:{secured.IN_URL}@127.0.0.1:{servers.cluster()[0]}"
        held = {
            "clearhouse": own_secret(f"{redis_url}?ssl_ca_certs=/etc/clearhouse/redis/ca.crt"),
            "clearhouse-cluster-ca-cert": ca,
            "clearhouse-topics": {"password": secured.PASSWORD},
            "clearhouse-db-ca": ca,
            "redis-ca": ca,
        }
        creation = "create-databases", "--output=-"
        lines = clearhouse(*creation, ADMIN_DATABASE_URL=server_url).stdout.splitlines()
        held["clearhouse"] |= (line.split("=", 1) for line in lines)
        for name in ServiceName:
            held |= {f"clearhouse-{name}": {"password": secured.PASSWORD}, f"{name}-db-ca": ca}
        addresses = {
            "clearhouse-kafka-bootstrap:9093": kafka.address,
            "collector.monitoring:4318": f"127.0.0.1:{receiver.server_port}",
        }
        objects = chart.render(*chart.EXAMPLES, "--set=redis.ca.secret=redis-ca")
        cluster = chart.Cluster(objects, held, tmp_path, addresses)
        gateway = cluster.services["gateway"]
        with launched(tmp_path, cluster.jobs, cluster.services):
            door, jobs = settle_an_escrow(gateway), cluster.cron_jobs
            assert "FAILED" not in jobs["audit"].output(tmp_path)
            assert re.match("Published [1-9]", jobs["republish-escrow"].output(tmp_path))
            assert re.match("Published [1-9]", jobs["republish-ledger"].output(tmp_path))
            replay_a_dead_letter(door, held["clearhouse"]["ledger-database-url"], jobs, tmp_path)
            audit_with_an_authority_for_each_database(held, tmp_path / "apart")
            sound = gateway.run(tmp_path, "doctor")
            for path in tmp_path.glob("gateway/etc/clearhouse/*/ca.crt"):
                trustme.CA().cert_pem.write_to_path(path)
            distrusting = gateway.run(tmp_path, "doctor", "gateway")

    assert (sound.returncode, "without TLS" in sound.stdout) == (0, False), sound.stdout
    for engine in "PostgreSQL", "Kafka", "Redis":
        assert re.search(f"Cannot use {engine}: .*certificate verify failed", distrusting.stdout)
    by_services = {each for each in kafka.used if each[0] != "clearhouse-topics"}
    assert {user for user, *_ in by_services} == {f"clearhouse-{name}" for name in ServiceName}
    assert by_services <= granted()
    assert sum(operation == "Create" for _, operation, _ in kafka.used) == 12
