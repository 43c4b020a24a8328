"""Checks the token that each caller brings over HTTP, by asking the exchange."""

import hashlib
import time
from collections import OrderedDict
from collections.abc import Sequence
from typing import Any

import httpx
from mcp.server.auth.provider import AccessToken
from pydantic import Field
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from clearhouse._client.base import is_api_key
from clearhouse._client.clients import AsyncClient
from clearhouse._mcp_server.callers import Caller
from clearhouse.errors import ClearhouseError
from clearhouse.models import Currency

MAX_CALLERS = 10_000
# The exchange checks the token again at each step of a tool, so a revocation holds at once.
_TRUSTED_FOR_S = 60
_KEY_REFUSED = "Send a token with a budget, and not an API key. See `clearhouse tokens create`."


class _Accepted(AccessToken):
    caller: Any = Field(exclude=True, repr=False)


class _Refused(Exception):
    def __init__(self, status: int, description: str) -> None:
        self.status, self.description = status, description


class TokenVerifier:
    def __init__(self, url: str, http: httpx.AsyncClient, currencies: Sequence[Currency]) -> None:
        self._url, self._http, self._currencies = url, http, currencies
        self._accepted: OrderedDict[bytes, tuple[Caller, float]] = OrderedDict()

    async def verify_token(self, token: str) -> AccessToken | None:
        token = token.strip()
        if is_api_key(token):
            raise _Refused(401, _KEY_REFUSED)
        if token.count(".") != 2 or not (token.isascii() and token.isprintable()):
            return None
        try:
            caller = await self._caller(token)
        except ClearhouseError as error:
            raise _Refused(503 if error.retryable else 401, error.message) from None
        return _Accepted(
            token=token,
            client_id=caller.account_id,
            subject=caller.token.agent_id,
            scopes=caller.token.scope.split(),
            caller=caller,
        )

    async def _caller(self, token: str) -> Caller:
        digest = hashlib.sha256(token.encode()).digest()
        caller, checked_at = self._accepted.get(digest, (None, 0.0))
        if caller and time.monotonic() - checked_at < _TRUSTED_FOR_S:
            return caller
        if caller:
            await caller.exchange.get_caller()
        else:
            exchange = AsyncClient(self._url, token, retries=2, http=self._http)
            caller = await Caller.of(exchange, self._currencies)
        self._accepted[digest] = caller, time.monotonic()
        self._accepted.move_to_end(digest)
        if len(self._accepted) > MAX_CALLERS:
            self._accepted.popitem(last=False)
        return caller


class RefusedTokenMiddleware:
    """Says why a token was refused. The mcp package's own 401 would give no reason."""

    def __init__(self, app: ASGIApp, metadata_url: str) -> None:
        self._app, self._metadata_url = app, metadata_url

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await self._app(scope, receive, send)
        except _Refused as refused:
            error, headers = "temporarily_unavailable", {"Retry-After": "5"}
            if refused.status == 401:
                error = "invalid_token"
                challenge = f'Bearer error="{error}", resource_metadata="{self._metadata_url}"'
                headers = {"WWW-Authenticate": challenge}
            body = {"error": error, "error_description": refused.description}
            await JSONResponse(body, refused.status, headers)(scope, receive, send)


def caller_in(request: Any) -> Caller:
    """Returns who has sent this very HTTP request. A session can outlast a token."""
    caller: Caller = request.user.access_token.caller
    return caller
