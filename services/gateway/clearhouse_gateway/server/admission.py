"""Decides whether a request may run: by the load, its credential, its signature and its rate."""

import contextlib
import time
from collections.abc import AsyncIterator
from datetime import UTC, datetime

from clearhouse_contracts.errors import Code, Refusal, unavailable
from clearhouse_gateway.auth import access, rate_limits, signatures
from clearhouse_gateway.auth.access import Access, Audience
from clearhouse_gateway.auth.authenticator import bearer_of
from clearhouse_gateway.auth.principal import Principal, Privilege
from clearhouse_gateway.context.authorization import authorize
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.tokens.scopes import Scope
from clearhouse_runtime.telemetry import traces

MAX_IN_FLIGHT = 1000
MAX_IN_FLIGHT_TO_BEGIN = 750
"""For requests that start something. The rest is kept for those that finish what was started."""
_BUYERS_AT_FULL_RATE = 100


def require_capacity(needed: Access, in_flight: int) -> None:
    """Sheds load. Probes and revocations get more room, so they work on a busy gateway."""
    if needed.audience is Audience.PROBE or needed.urgent:
        capacity = 2 * MAX_IN_FLIGHT
    elif needed.audience is Audience.PUBLIC or needed.scopes == (Scope.CREATE,):
        capacity = MAX_IN_FLIGHT_TO_BEGIN
    else:
        capacity = MAX_IN_FLIGHT
    if in_flight > capacity:
        raise unavailable("The exchange is overloaded")


async def admit(call: Call, needed: Access) -> None:
    """Refuses a caller that may not go on. Sets `call.principal` even then, for the logs."""
    if needed.needs_credential:
        await _admit_authenticated(call, needed)
    elif needed.audience is Audience.PUBLIC:
        await _admit_anyone(call)


async def require_credential(call: Call) -> Principal:
    """Checks the credential alone, which is possible before the body has arrived."""
    async with _counting_failures(call):
        credential = bearer_of(call.headers.get("authorization"))
        return await call.gateway.authenticator.identify(credential)


@contextlib.asynccontextmanager
async def _counting_failures(call: Call) -> AsyncIterator[None]:
    try:
        yield
    except Refusal as refusal:
        if refusal.code.status == 401:
            await _count_anonymous(call, "failed sign-ins")
        raise


async def _admit_authenticated(call: Call, needed: Access) -> None:
    async with _counting_failures(call):
        principal = await _authenticate(call, needed.urgent)
    traces.step("authenticated")
    if not principal.can(Privilege.SKIP_RATE_LIMITS):
        await _count(call, principal, needed)
        traces.step("rate limit checked")
    authorize(principal, needed, call.gateway.settings.environment)


async def _admit_anyone(call: Call) -> None:
    """Clients send their key on every route, so here an invalid key counts as no key."""
    valid = None
    if "authorization" in call.headers:
        with contextlib.suppress(Refusal):
            valid = await _authenticate(call)
    call.principal = valid
    if not (valid and valid.can(Privilege.SKIP_RATE_LIMITS)):
        await _count_anonymous(call, "requests")


async def _authenticate(call: Call, urgent: bool = False) -> Principal:
    settings, headers = call.gateway.settings, call.headers
    credential = bearer_of(headers.get("authorization"))
    principal = call.principal = await call.gateway.authenticator.identify(credential)
    if not (urgent or principal.can(Privilege.SKIP_RESTORE_GUARD)):
        await call.gateway.restores.require_trusted()
    access.require_current(principal, datetime.now(UTC))
    signature, timestamp = headers.get("x-a2a-signature"), headers.get("x-a2a-timestamp")
    required = settings.require_signatures and principal.has_key
    if required or signature is not None or timestamp is not None:
        path = call.scope["raw_path"].decode("latin-1")
        # The caller signs the path that it sends, from which a proxy may take the root path.
        paths = {path, settings.root_path + path}
        signed = signatures.Signed(signature, timestamp, call.method, paths, call.content)
        signatures.verify(signed, credential, time.time(), settings.signature_max_age)
    return principal


async def _count(call: Call, principal: Principal, needed: Access) -> None:
    redis, rate, urgent = call.gateway.redis, call.gateway.settings.rate_limit, needed.urgent
    what = "revocations" if urgent else "requests"
    if needed.for_buyers:
        what, rate = "requests for buyers", rate.times(_BUYERS_AT_FULL_RATE)
    who = principal.account.id if principal.account and not urgent else principal.label
    try:
        await rate_limits.count(redis, what, who, rate)
    except Refusal as refusal:
        # A revocation only takes authority away, so it is safe to run while Redis is down.
        if not (urgent and refusal.code is Code.UNAVAILABLE):
            raise


async def _count_anonymous(call: Call, what: str) -> None:
    rate = call.gateway.settings.rate_limit_public
    await rate_limits.count(call.gateway.redis, what, call.network, rate)
