"""Makes one request to an endpoint, and tells whose fault it is if that fails."""

from collections.abc import Mapping
from datetime import UTC, datetime

from clearhouse_runtime.outbound import Outbound, explain, is_proxy_failure
from clearhouse_webhook_dispatcher.health import Failure, requested_pause


async def post(
    client: Outbound, url: str, body: bytes, headers: Mapping[str, str], timeout_s: float
) -> tuple[int | None, Failure | None]:
    """Returns the endpoint's status, and what went wrong if anything did."""
    try:
        answer = await client.post(url, body, headers, timeout_s)
    except TimeoutError:
        return None, Failure(f"No answer within {timeout_s:g} s")
    except Exception as raised:
        # Whatever a stranger's server makes the client raise is one failed attempt.
        return None, Failure(explain(raised), is_ours=is_proxy_failure(raised))
    if 200 <= answer.status < 300:
        return answer.status, None
    if answer.is_proxy_failure:
        return None, Failure(f"The exchange's proxy answered {answer.status}", is_ours=True)
    pause = requested_pause(answer.status, answer.retry_after, datetime.now(UTC))
    return answer.status, Failure(f"The endpoint answered {answer.status}", pause=pause)
