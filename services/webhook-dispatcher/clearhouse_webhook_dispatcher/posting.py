"""Makes one request to an endpoint, and tells whose fault it is if that fails."""

import errno
from collections.abc import Mapping
from datetime import UTC, datetime

from clearhouse_runtime.outbound import BadUrl, Outbound, explain, is_proxy_failure
from clearhouse_webhook_dispatcher.health import Failure, Fault, pause_asked


async def post(
    client: Outbound, url: str, body: bytes, headers: Mapping[str, str], timeout_s: float
) -> tuple[int | None, Failure | None]:
    """Returns the endpoint's status, and what went wrong if anything did."""
    status = pause = None
    try:
        status, retry_after, may_be_proxys = await client.post(url, body, headers, timeout_s)
    except BadUrl as raised:
        return None, Failure(explain(raised), Fault.ENDPOINT)
    except TimeoutError:
        error, fault = f"No answer within {timeout_s:g} s", Fault.UNKNOWN
    except Exception as raised:
        # Whatever a stranger's server makes the client raise is one failed attempt.
        error, fault = explain(raised), _fault_of(raised)
    else:
        if 200 <= status < 300:
            return status, None
        error = f"The endpoint answered {status}"
        fault = Fault.UNKNOWN if may_be_proxys else Fault.ENDPOINT
        pause = pause_asked(status, retry_after, datetime.now(UTC))
    return status, Failure(error, fault, pause, client.last_answered_at(url))


def _fault_of(error: Exception) -> Fault:
    if is_proxy_failure(error):
        return Fault.EXCHANGE
    is_refused = isinstance(error, OSError) and error.errno == errno.ECONNREFUSED
    return Fault.ENDPOINT if is_refused else Fault.UNKNOWN
