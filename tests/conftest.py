import contextlib
import gc
import json
import shutil
import subprocess

import httpx
import pytest
from hypothesis import HealthCheck, settings

import clearhouse._shared.evm  # noqa: F401  Before the local chain, whose imports it must tame too.
from clearhouse import AsyncClient, Client

pytest.register_assert_rewrite("tests.support")
pytest_plugins = ["tests.support.quick", "tests.support.order"]

from tests.support import surroundings  # noqa: E402
from tests.support.market import CARD_KEYS  # noqa: E402
from tests.support.receiver import receiving  # noqa: E402
from tests.support.stack import running  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    group = parser.getgroup("surroundings", "what the stacks of the system tests run in")
    group.addoption("--pgbouncer", action="store_true", help="behind PgBouncer in transaction mode")
    group.addoption("--broker", choices=["tansu"], help="on this Kafka broker")
    group.addoption(
        "--engines",
        choices=["native"],
        help="on Apache Kafka and the machine's own servers; also runs tests/native",
    )


def pytest_ignore_collect(collection_path, config):
    is_native = collection_path == config.rootpath / "tests/native"
    return (is_native and not config.getoption("engines")) or None


def pytest_configure(config):
    gc.set_threshold(20_000)
    config.addinivalue_line("markers", "representative: always runs in the other surroundings too")
    if config.getoption("pgbouncer") and surroundings.PGBOUNCER is None:
        raise pytest.UsageError("--pgbouncer needs the pgbouncer command. Install it.")
    surroundings.chosen = surroundings.Surroundings(
        config.getoption("pgbouncer"), config.getoption("broker"), bool(config.getoption("engines"))
    )


def pytest_collection_finish():
    """Modules and tests live until the end, so the garbage collector need not search them."""
    gc.freeze()


@pytest.fixture(scope="session")
def exchange(tmp_path_factory):
    """One exchange for most tests. Each test has accounts of its own, in a zone far from UTC."""
    currencies = {
        "USDC": {"min_escrow": 100, "max_escrow": 10**9, "min_fee": 0},
        "USD": {"decimals": 6, "min_escrow": 1, "max_escrow": 10**9, "min_fee": 0},
    }
    with pytest.MonkeyPatch.context() as patch, receiving() as revocations:
        patch.setenv("TZ", "NZST-13")
        with running(
            tmp_path_factory.mktemp("exchange"),
            CURRENCIES=json.dumps(currencies),
            CARD_KEYS=CARD_KEYS,
            REVOKE_WEBHOOK_URL=revocations.url,
            REVOKE_WEBHOOK_SECRET="whsec_" + "abcd" * 8,
        ) as stack:
            stack.revocations = revocations
            yield stack


@pytest.fixture(scope="session")
def second_gateway(exchange):
    with exchange.replica() as door:
        yield door


@pytest.fixture
def alice(exchange):
    return exchange.register()


@pytest.fixture
def bob(exchange):
    return exchange.register()


@pytest.fixture
def carol(exchange):
    return exchange.register()


@pytest.fixture
def receiver():
    with receiving() as server:
        yield server


@pytest.fixture
def shell(exchange):
    """Runs a curl example from the manual against the exchange."""
    if not shutil.which("curl"):
        pytest.skip("curl is not installed")

    def run(script):
        script = script.replace("http://127.0.0.1:3000", exchange.url)
        return subprocess.run(
            ["bash", "-ec", script], capture_output=True, text=True, check=True
        ).stdout

    return run


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
async def opened():
    async with contextlib.AsyncExitStack() as stack:
        yield stack


@pytest.fixture
async def http():
    async with httpx.AsyncClient(timeout=30, verify=False) as client:
        yield client


@pytest.fixture
def client_of(exchange):
    return lambda agent, **more: Client(exchange.url, agent.credential, http=exchange.http, **more)


@pytest.fixture
def async_client_of(exchange, http):
    return lambda agent, url=exchange.url: AsyncClient(url, agent.credential, http=http)
