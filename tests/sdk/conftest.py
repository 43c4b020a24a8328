import httpx
import pytest
from a2a.types import AgentCard

from clearhouse import AsyncClient
from clearhouse.a2a import PaidExecutor, Requester, create_app
from examples.stage import serving
from tests.support.a2a import Worker


@pytest.fixture
def sell(opened, async_client_of, bob):
    """Serves bob's executor, at a price for the skill `shout` or at several."""

    async def start(price=10, worker=None, at=None, **options):
        prices = price if isinstance(price, dict) else {"shout": price}
        executor = PaidExecutor(worker or Worker(), at or async_client_of(bob), prices, **options)
        return await opened.enter_async_context(serving(create_app(executor, AgentCard(name="B"))))

    return start


@pytest.fixture
def requester(async_client_of, alice, http):
    return Requester(async_client_of(alice), http=http)


@pytest.fixture
async def hooked(exchange, bob):
    """Bob's client, which awaits each of `hooks` before a request."""
    async with httpx.AsyncClient(verify=False) as http:
        client = AsyncClient(exchange.url, bob.credential, http=http)
        yield client, http.event_hooks["request"]


@pytest.fixture(scope="session")
def strict_gateway(exchange):
    """A sum over 100 needs two treasurers here, and a new destination waits."""
    with exchange.replica(APPROVAL_THRESHOLD=100, DESTINATION_WAIT_SECONDS=3600) as door:
        yield door
