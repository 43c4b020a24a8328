import pytest

from clearhouse_cli.local import engines
from clearhouse_cli.local.data_dir import DataDir
from clearhouse_contracts.topics import DISPUTES
from tests.native.exchange import Exchange
from tests.native.secured_cluster import MEDIATOR, MEDIATORS_GROUP, SecuredCluster, example_users
from tests.support import keycloak, surroundings
from tests.support.engines import alone
from tests.support.stack import clearhouse

TOKEN_LIFE_S = 15
# What docs/guides/mediation.md grants a consumer in a group.
_MEDIATORS_ACLS = [
    {"resource": {"type": "topic", "name": DISPUTES.name}, "operations": ["Read"]},
    {"resource": {"type": "group", "name": MEDIATORS_GROUP}, "operations": ["Read"]},
]


def pytest_itemcollected(item):
    item.add_marker(pytest.mark.timeout(1200))


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with keycloak.running(folder) as provider:
        realm = provider.new_realm()
        realm.admin("PUT", "", {"accessTokenLifespan": TOKEN_LIFE_S})
        with SecuredCluster(folder, realm).running() as cluster:
            cluster.admit(example_users() | {MEDIATOR: _MEDIATORS_ACLS})
            made = clearhouse("topics", "--create", **cluster.login("clearhouse-topics"))
            assert (made.returncode, made.stderr) == (0, "")
            yield cluster


@pytest.fixture(scope="session")
def installed(cluster, tmp_path_factory):
    """The exchange, whose services may not run yet."""
    folder = tmp_path_factory.mktemp("exchange")
    with (
        DataDir.claim(folder) as directory,
        surroundings.postgres(directory) as postgres_url,
        alone(engines.redis, folder / "redis") as redis_port,
    ):
        exchange = Exchange(cluster, directory, postgres_url, f"redis://127.0.0.1:{redis_port}")
        try:
            yield exchange
        finally:
            exchange.stop()


@pytest.fixture
def exchange(installed):
    return installed.start("SCRAM")
