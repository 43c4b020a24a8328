"""Admits a request: its credential, its signature, its rate and its right to the route."""

import contextlib
import time
from collections.abc import AsyncIterator
from datetime import UTC, datetime

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.auth import access, rate_limits, signatures
from clearhouse_gateway.auth.access import Access, Who
from clearhouse_gateway.auth.authenticator import bearer_of
from clearhouse_gateway.auth.principal import Principal
from clearhouse_gateway.http.call import Call
from clearhouse_gateway.spending import policy
from clearhouse_gateway.tokens import grants


async def admit(call: Call, needed: Access) -> None:
    """Sets `call.principal`, also for a caller that it then refuses."""
    if needed.who is Who.PUBLIC:
        await _admit_anyone(call)
    elif needed.who is not Who.PROBE:
        await _admit_known(call, needed)


async def require_credential(call: Call) -> Principal:
    """What can be told before the body has come."""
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


async def _admit_known(call: Call, needed: Access) -> None:
    async with _counting_failures(call):
        principal = await _identify(call, needed.urgent)
    if not principal.is_operator:
        await _count(call, principal, needed.urgent)
    access.require(needed, principal)
    if principal.grant:
        policy.require_environment(principal.grant, call.gateway.settings.environment)


async def _admit_anyone(call: Call) -> None:
    """Clients send their key everywhere. Here a good one shows more, and a bad one is none."""
    good = None
    if "authorization" in call.headers:
        with contextlib.suppress(Refusal):
            good = await _identify(call)
    call.principal = good
    if not (good and good.is_operator):
        await _count_anonymous(call, "requests")


async def _identify(call: Call, urgent: bool = False) -> Principal:
    settings, headers = call.gateway.settings, call.headers
    credential = bearer_of(headers.get("authorization"))
    principal = call.principal = await call.gateway.authenticator.identify(credential)
    if not (principal.is_operator or urgent):
        await call.gateway.restores.require_none()
    if principal.grant:
        grants.require_active(principal.grant, datetime.now(UTC))
    signature, timestamp = headers.get("x-a2a-signature"), headers.get("x-a2a-timestamp")
    required = settings.require_signatures and principal.grant is None
    if required or signature is not None or timestamp is not None:
        path = call.scope["raw_path"].decode("latin-1")
        signed = signatures.Signed(signature, timestamp, call.method, path, call.content)
        signatures.verify(signed, credential, time.time(), settings.signature_max_age)
    return principal


async def _count(call: Call, principal: Principal, urgent: bool) -> None:
    counters, rate = call.gateway.counters, call.gateway.settings.rate_limit
    who = principal.account.id if principal.account and not urgent else principal.title
    try:
        await rate_limits.count(counters, "revocations" if urgent else "requests", who, rate)
    except Refusal as refusal:
        # Stopping a token lets nothing through, so it need not wait for Redis.
        if not (urgent and refusal.code is Code.UNAVAILABLE):
            raise


async def _count_anonymous(call: Call, what: str) -> None:
    rate = call.gateway.settings.rate_limit_public
    await rate_limits.count(call.gateway.counters, what, call.network, rate)
