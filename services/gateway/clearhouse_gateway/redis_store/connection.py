"""One URL for a single server, a primary that Sentinel names, or a cluster."""

import re
from typing import Any
from urllib.parse import unquote, urlsplit

from redis.asyncio import Redis, RedisCluster, Sentinel
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisClusterException, RedisError

from clearhouse_gateway.redis_store.url import normalize

TIMEOUT_S = 2

_SCHEME = re.compile(r"(rediss?)(?:\+(sentinel|cluster))?://|unix://")
_SENTINEL_PORT = 26379
_FORM = "redis://user:password@host:6379/0"
_SENTINEL_FORM = "redis+sentinel://host:26379,host:26379/name-of-the-primary"


def client_for(url: str) -> Redis | RedisCluster:
    """Connects only when it is used. Raises ValueError for a URL that cannot work."""
    url = normalize(url)
    found = _SCHEME.match(url)
    assert found is not None
    plain = url.replace(f"+{found[2]}", "", 1) if found[2] else url
    options: dict[str, Any] = {
        "socket_timeout": TIMEOUT_S,
        "socket_connect_timeout": TIMEOUT_S,
        "retry": Retry(NoBackoff(), 1),
        "decode_responses": True,
    }
    try:
        if found[2] == "cluster":
            # The accounts of a shard that is down are refused, and the others go on.
            return RedisCluster.from_url(plain, require_full_coverage=False, **options)
        client = (
            _through_sentinels(plain, options) if found[2] else Redis.from_url(plain, **options)
        )
        # Only a connection looks at the options. This one is never opened.
        client.connection_pool.make_connection()  # type: ignore[no-untyped-call]
    except (TypeError, ValueError, RedisError, RedisClusterException):
        # Not the library's message, which may repeat a part of the password.
        raise ValueError(
            f"must be like {_SENTINEL_FORM if found[2] == 'sentinel' else _FORM}, with known "
            "options, and those for TLS only after rediss"
        ) from None
    return client


def _through_sentinels(url: str, options: dict[str, Any]) -> Redis:
    scheme, rest = url.split("://", 1)
    authority, _, rest = rest.partition("/")
    login, at, hosts = authority.rpartition("@")
    path, _, query = rest.partition("?")
    name, _, database = path.partition("/")
    addresses = [urlsplit(f"//{each}") for each in hosts.split(",")]
    if not name or not all(each.hostname for each in addresses):
        raise ValueError
    given: dict[str, Any] = dict(parse_url(f"{scheme}://{login}{at}any/{database}?{query}"))
    del given["host"]
    given.pop("connection_class", None)
    own_login = {key: given.pop(f"sentinel_{key}", None) for key in ("username", "password")}
    tls = {key: value for key, value in given.items() if key.startswith("ssl_")}
    tls |= {"ssl": True} if scheme == "rediss" else {}
    sentinels = Sentinel(
        [(str(each.hostname), each.port or _SENTINEL_PORT) for each in addresses],
        sentinel_kwargs=options | tls | own_login | {"retry": Retry(NoBackoff(), 0)},
    )
    primary: Redis = sentinels.master_for(unquote(name), **options | given | tls)
    return primary
