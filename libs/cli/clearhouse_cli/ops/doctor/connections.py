"""Checks one service's connections to Redis and the other services."""

import contextlib
from collections.abc import AsyncIterator, Sequence

from redis.exceptions import RedisClusterException, RedisError

from clearhouse_cli.ops.doctor.findings import Finding, Level, cause_of
from clearhouse_contracts import bus_pb2
from clearhouse_contracts.errors import Refusal
from clearhouse_gateway.redis_store import connection
from clearhouse_runtime.environment import PREFIX
from clearhouse_runtime.reads.client import Reader
from clearhouse_runtime.settings import ServiceSettings

# It makes the calls that the gateway's scripts for spending limits need.
_PROBE_SCRIPT = """
redis.call('SET', KEYS[1], redis.call('TIME')[1], 'EX', 1)
return redis.call('INFO', 'server') .. redis.call('INFO', 'replication')
"""


async def redis(url: str) -> AsyncIterator[Finding]:
    try:
        async with contextlib.aclosing(connection.client_for(url)) as client:
            info = await client.execute_command("EVAL", _PROBE_SCRIPT, 1, "ready")
    except (RedisError, RedisClusterException, OSError) as error:
        remedy = f"Check {PREFIX}REDIS_URL. It must lead to a primary that runs scripts."
        yield Finding(Level.BROKEN, f"Cannot use Redis: {cause_of(error)}.", remedy)
        return
    yield Finding(Level.OK, "Redis answers, and runs scripts.")
    if "run_id:" not in info or "master_replid:" not in info:
        harm = "Redis hides run_id or master_replid, so every spend under a limit fails."
        yield Finding(Level.BROKEN, harm, "Use a server that shows them, with no proxy between.")
    if not url.startswith(("rediss", "unix")):
        remedy = f"Use rediss:// in {PREFIX}REDIS_URL."
        yield Finding(Level.WARNING, "Redis is reached without TLS.", remedy)


async def services(names: Sequence[str], settings: ServiceSettings) -> AsyncIterator[Finding]:
    unreachable = []
    async with Reader.open(settings) as reader:
        for name in names:
            try:
                await reader.ask(name, bus_pb2.ReadHeads(), bus_pb2.Heads, timeout_s=3)
            except Refusal as refusal:
                unreachable.append(name)
                yield _explain_unreachable(name, refusal)
    if answering := [name for name in names if name not in unreachable]:
        yield Finding(Level.OK, f"It reaches {', '.join(answering)}.")


def _explain_unreachable(name: str, refusal: Refusal) -> Finding:
    if getattr(refusal.__context__, "status", None) == 401:
        remedy = f"Give all services the same {PREFIX}SERVICE_TOKEN."
        return Finding(Level.BROKEN, f"{name} refuses this service's token.", remedy)
    # Not broken: before the first start, nothing runs yet.
    remedy = f"Start it, or mend {PREFIX}{name.replace('-', '_').upper()}_URL."
    return Finding(Level.WARNING, f"{name} is not answering.", remedy)
