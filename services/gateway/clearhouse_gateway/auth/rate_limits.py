"""Fixed-window rate limits in Redis. A window starts with its first request."""

import ipaddress
import math
from typing import NamedTuple

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.redis_store.scripts import RedisScripts

_COUNT = """
local count = redis.call('INCR', KEYS[1])
if count == 1 then redis.call('EXPIRE', KEYS[1], ARGV[1]) end
return count > tonumber(ARGV[2]) and redis.call('PTTL', KEYS[1]) + 1 or 0
"""


class Rate(NamedTuple):
    requests: int
    """0 is no limit."""
    window_s: int

    def times(self, factor: int) -> "Rate":
        return Rate(self.requests * factor, self.window_s)


async def count(redis: RedisScripts, what: str, who: str, rate: Rate) -> None:
    """Counts one request of `who`, and raises RATE_LIMITED if that exceeds the rate."""
    if not rate.requests:
        return
    key = f"rate:{{{who}}}:{what}:{rate.window_s}"
    if wait_ms := await redis.run(_COUNT, [key], rate.window_s, rate.requests):
        wait_s = min(math.ceil(wait_ms / 1000), rate.window_s)
        raise Refusal(
            Code.RATE_LIMITED,
            f"More than {rate.requests} {what} in {rate.window_s} s. Try again in {wait_s} s.",
            {"limit": rate.requests, "window_seconds": rate.window_s, "retry_after": wait_s},
        )


def network_of(address: str) -> str:
    """The address by which an anonymous caller is counted. For IPv6 that is its /64 network."""
    try:
        parsed = ipaddress.ip_address(address)
    except ValueError:
        return "unknown"
    if isinstance(parsed, ipaddress.IPv6Address):
        return str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), 64), strict=False))
    return address
