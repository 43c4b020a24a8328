"""The gateway's scripts on one server, through Sentinel and on a cluster, all over TLS."""

import asyncio
import contextlib

import pytest

from clearhouse_cli.local import processes
from clearhouse_contracts.errors import Refusal
from clearhouse_gateway.redis_store.connection import client_for
from clearhouse_gateway.redis_store.scripts import RedisScripts
from tests.deploy.secured import IN_URL, PASSWORD, Certificates, RedisServers
from tests.support.engines import until
from tests.support.waiting import eventually_async

COUNT = "return redis.call('INCR', KEYS[1])"
KEYS = [f"count:{{{n}}}" for n in range(30)]

pytestmark = pytest.mark.anyio


@pytest.fixture
def certificates(tmp_path):
    return Certificates(tmp_path)


@pytest.fixture
def servers(tmp_path, certificates):
    with RedisServers(tmp_path, certificates) as started:
        yield started


@pytest.fixture
def counters_at(opened, certificates):
    async def connect(scheme, place, more=""):
        url = f"{scheme}://:{IN_URL}@{place}?ssl_ca_certs={certificates.ca}{more}"
        return await opened.enter_async_context(contextlib.aclosing(RedisScripts(url)))

    return connect


async def count_all(counters):
    return await asyncio.gather(*(counters.run(COUNT, [key]) for key in KEYS))


async def count_all_in_the_end(counters):
    async def counted():
        with contextlib.suppress(Refusal):
            return await count_all(counters)

    return await eventually_async(counted, 60)


async def test_a_server_must_prove_its_name(servers, counters_at):
    port = servers.start()
    assert await count_all(await counters_at("rediss", f"127.0.0.1:{port}")) == [1] * len(KEYS)
    with pytest.raises(Refusal, match="Limits cannot be checked"):
        await count_all(await counters_at("rediss", f"localhost:{port}"))


async def test_sentinel_leads_to_the_new_primary(servers, counters_at):
    primary = servers.start()
    replica = servers.start(f"replicaof 127.0.0.1 {primary}")
    await until(lambda: servers.tell(replica, "INFO").get("master_link_status") == "up")
    watching = [
        f"sentinel monitor limits 127.0.0.1 {primary} 1",
        f"sentinel auth-pass limits {PASSWORD}",
        "sentinel down-after-milliseconds limits 1000",
        "sentinel failover-timeout limits 3000",
    ]
    gone, sentinel = servers.start(), servers.start(*watching, sentinel=True)
    processes.stop([servers.children[gone]])
    place = f"127.0.0.1:{gone},127.0.0.1:{sentinel}/limits"
    counters = await counters_at("rediss+sentinel", place, f"&sentinel_password={IN_URL}")
    assert await count_all(counters) == [1] * len(KEYS)
    await until(lambda: servers.tell(replica, "DBSIZE") == len(KEYS))
    await until(lambda: servers.tell(sentinel, "SENTINEL", "REPLICAS", "limits"))

    processes.stop([servers.children[primary]])
    assert min(await count_all_in_the_end(counters)) == 2


async def test_a_cluster_spreads_the_accounts_and_outlives_a_primary(servers, counters_at):
    ports = servers.cluster(replicas=1)
    counters = await counters_at("rediss+cluster", f"127.0.0.1:{ports[0]}")
    assert await count_all(counters) == [1] * len(KEYS)
    assert all(servers.tell(port, "DBSIZE") for port in ports[:3])
    await until(lambda: sum(servers.tell(port, "DBSIZE") for port in ports[3:]) == len(KEYS))

    processes.stop([servers.children[ports[0]]])
    assert min(await count_all_in_the_end(counters)) == 2


@pytest.mark.parametrize(
    "url",
    [
        "http://cache:6379",
        "redis+sentinel://cache",
        "redis+sentinel:///a",
        "redis://cache:port",
        "redis://cache?ssl_ca_certs=ca.crt",
        "rediss://cache?ssl_cert_reqs=maybe",
        "redis+sentinel://cache/a?timeout_s=1",
        "redis+cluster://cache?timeout_s=1",
        "redis+cluster://cache/2",
    ],
)
def test_a_url_that_cannot_work_is_refused(url):
    with pytest.raises(ValueError, match=r"must (be|have)"):
        client_for(url)
