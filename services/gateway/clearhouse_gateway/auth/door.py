"""Admits a request: its credential, its rate, its right to the route and its signature."""

import contextlib
import time

from clearhouse_contracts.errors import Refusal
from clearhouse_gateway.auth import access, rate_limits, signatures
from clearhouse_gateway.auth.access import Access
from clearhouse_gateway.auth.authenticator import bearer_of
from clearhouse_gateway.auth.principal import Principal
from clearhouse_gateway.http.call import Call


async def admit(call: Call, needed: Access) -> Principal | None:
    if needed is Access.OPEN:
        return None
    if needed is Access.PUBLIC:
        return await _admit_anyone(call)
    try:
        principal = await _identify(call)
    except Refusal as refusal:
        if refusal.code.status == 401:
            await _count_anonymous(call, "failed sign-ins")
        raise
    if principal.account:
        rate = call.gateway.settings.rate_limit
        await rate_limits.count(call.gateway.counters, "requests", principal.account.id, rate)
    access.require(needed, principal)
    return principal


async def _admit_anyone(call: Call) -> Principal | None:
    """Clients send their key everywhere. Here a good one shows more, and a bad one is none."""
    principal = None
    if "authorization" in call.headers:
        with contextlib.suppress(Refusal):
            principal = await _identify(call)
    if not (principal and principal.is_operator):
        await _count_anonymous(call, "requests")
    return principal


async def _identify(call: Call) -> Principal:
    settings, headers = call.gateway.settings, call.headers
    credential = bearer_of(headers.get("authorization"))
    principal = await call.gateway.authenticator.identify(credential)
    signature, timestamp = headers.get("x-a2a-signature"), headers.get("x-a2a-timestamp")
    if settings.require_signatures or signature is not None or timestamp is not None:
        path = call.scope["raw_path"].decode("latin-1")
        signed = signatures.Signed(signature, timestamp, call.method, path, call.content)
        signatures.verify(signed, credential, time.time(), settings.signature_max_age)
    return principal


async def _count_anonymous(call: Call, what: str) -> None:
    rate = call.gateway.settings.rate_limit_public
    await rate_limits.count(call.gateway.counters, what, call.network, rate)
