import contextlib

import pytest
from a2a.types import AgentCard, AgentSkill

from clearhouse._mcp_server import serving
from clearhouse.a2a import PaidExecutor, create_app
from examples.stage import serving as serving_app
from tests.support.a2a import Worker
from tests.support.mcp_model import Model, Person


@pytest.fixture(autouse=True)
def state_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    return tmp_path / "clearhouse/mcp-tokens"


@pytest.fixture
def sell(opened, async_client_of, bob):
    """Serves an agent of bob's that sells the skill `shout`."""

    async def start(price=10, worker=None, description="Shouts", **options):
        prices = price if isinstance(price, dict) else {"shout": price}
        skills = [AgentSkill(id=each, name=each, description=description) for each in prices]
        card = AgentCard(name="Shouter", description=description, skills=skills)
        executor = PaidExecutor(worker or Worker(), async_client_of(bob), prices, **options)
        return await opened.enter_async_context(serving_app(create_app(executor, card)))

    return start


@pytest.fixture
def session(exchange, alice):
    """One run of the server with alice's key, and the official client connected to it."""

    @contextlib.asynccontextmanager
    async def start(person=None, protocol="2026-07-28", **options):
        defaults = {"api_key": alice.credential, "budget": "60", "allow_private_urls": True}
        chosen = serving.Options(url=exchange.url, **defaults | options)
        async with (
            serving.for_one_caller(chosen) as server,
            Model.of(server, protocol, person) as m,
        ):
            yield m

    return start


@pytest.fixture
def person():
    return Person()
