"""The gateway's scripts against a Redis that fails over, evicts or is full."""

import asyncio
import contextlib

import pytest
from redis import Redis

from clearhouse_cli.local import engines
from clearhouse_cli.local.processes import free_ports
from clearhouse_contracts import spending_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.redis_store.scripts import RedisScripts
from clearhouse_gateway.spending.reservations import Counter, Reservation, Reservations
from clearhouse_gateway.tokens.budgets import Budget, Check, Holder, Window
from clearhouse_gateway.tokens.terms import MAX_LIMIT
from tests.support.engines import alone

COUNT = "return redis.call('INCR', KEYS[1])"
HOLDER = Holder("account", None)


class Endpoint:
    """One address, whose new connections go to the present primary."""

    def __init__(self, primary):
        self.primary = primary
        self._clients = []

    @contextlib.asynccontextmanager
    async def redis(self):
        (port,) = free_ports(1)
        with contextlib.closing(await asyncio.start_server(self._join, "127.0.0.1", port)):
            async with contextlib.aclosing(RedisScripts(f"redis://127.0.0.1:{port}")) as redis:
                yield redis

    def cut_connections(self):
        for client in self._clients:
            client.close()

    async def _join(self, requests, client):
        self._clients.append(client)
        answers, server = await asyncio.open_connection("127.0.0.1", self.primary)
        await asyncio.gather(copy(requests, server), copy(answers, client))


async def copy(reader, writer):
    with contextlib.closing(writer), contextlib.suppress(OSError):
        while content := await reader.read(2**16):
            writer.write(content)


class EscrowService:
    """Starts epochs, and knows of no spending."""

    def __init__(self, after_first_fence=lambda: None):
        self._epoch = 0
        self._after_first_fence = after_first_fence

    async def ask(self, _owner, query, answer):
        if not isinstance(query, pb.FenceSpending):
            return answer()
        self._epoch += 1
        if self._epoch == 1:
            self._after_first_fence()
        return answer(epoch=self._epoch)


def claim(key, amount):
    check = Check(Budget(HOLDER, Window.DAY, MAX_LIMIT, None), ())
    return Reservation(HOLDER.id, key, {Counter(HOLDER, "ATE"): amount}, [(check, "ATE")], 0, ())


def tell(port, *command):
    with Redis("127.0.0.1", port) as server:
        return server.execute_command(*command)


@pytest.fixture
def first(tmp_path):
    with alone(engines.redis, tmp_path / "first") as port:
        yield port


@pytest.fixture
def second(tmp_path):
    with alone(engines.redis, tmp_path / "second") as port:
        yield port


def test_the_gateway_leaves_a_primary_that_became_a_replica(first, second):
    async def scenario():
        endpoint = Endpoint(first)
        async with endpoint.redis() as redis:
            await redis.run(COUNT, ["before"])
            tell(first, "REPLICAOF", "127.0.0.1", second)
            endpoint.primary = second
            with pytest.raises(Refusal, match="Limits cannot be checked"):
                await redis.run(COUNT, ["after"])
            return await redis.run(COUNT, ["after"])

    assert asyncio.run(scenario()) == 1


def test_a_full_server_fails_only_the_scripts_that_need_memory(first):
    async def scenario():
        async with Endpoint(first).redis() as redis:
            await redis.run(COUNT, ["held"])
            tell(first, "CONFIG", "SET", "maxmemory", 1)
            freeing = redis.run("return redis.call('DEL', KEYS[1])", ["held"])
            return await asyncio.gather(redis.run(COUNT, ["new"]), freeing, return_exceptions=True)

    refusal, freed = asyncio.run(scenario())
    assert (refusal.code, freed) == (Code.UNAVAILABLE, 1)


def test_an_epoch_begun_for_one_server_is_not_used_on_the_next(first, second):
    endpoint = Endpoint(first)

    def fail_over():
        endpoint.primary = second
        endpoint.cut_connections()

    async def scenario():
        async with endpoint.redis() as redis:
            return await Reservations(redis, EscrowService(fail_over)).reserve(claim("a", 1), 0)

    assert asyncio.run(scenario()).epoch == 2


def test_counts_are_exact_at_the_largest_limit_and_start_anew_when_evicted(first):
    async def scenario():
        async with Endpoint(first).redis() as redis:
            reserve = Reservations(redis, EscrowService()).reserve
            assert (await reserve(claim("a", MAX_LIMIT - 1), 0)).epoch == 1
            assert (await reserve(claim("b", 2), 0)).remaining == 1
            assert tell(first, "DEL", f"spend:{{{HOLDER.id}}}") == 1
            assert (await reserve(claim("a", MAX_LIMIT - 1), 0)).epoch == 2

    asyncio.run(scenario())
