"""The routes about the gateway's own health."""

from typing import Literal

from clearhouse import __version__
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.http.fields import Output

router = Router("Health", prefix="")


class Health(Output):
    """The gateway is well."""

    status: Literal["ok"] = "ok"
    """Always `ok`. A gateway that is not well answers 503."""
    service: Literal["clearhouse"] = "clearhouse"
    """Always `clearhouse`."""
    version: str = __version__
    """The version of Clearhouse."""


@router.get("/health", access.PROBE)
async def health(call: Call) -> Health:
    """Answers 200 while the gateway is running."""
    if not call.gateway.runtime.is_alive():
        raise Refusal(Code.UNAVAILABLE, "The gateway no longer reads its replies. Restart it.")
    return Health()


@router.get("/ready", access.PROBE)
async def ready(call: Call) -> Health:
    """Answers 200 while the gateway reaches its database, Kafka and Redis."""
    if problems := await call.gateway.runtime.problems():
        raise Refusal(Code.UNAVAILABLE, f"Not ready: {'; '.join(problems)}.")
    return Health()
