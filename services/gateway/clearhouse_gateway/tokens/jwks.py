"""Caches an issuer's published keys. A request waits for a fetch only if its key is unknown."""

import asyncio
import json
import logging
import time
from typing import Any

import aiohttp

from clearhouse_contracts.errors import unavailable
from clearhouse_gateway.tokens.settings import IssuerSettings
from clearhouse_gateway.tokens.verifying_keys import Key, published_keys
from clearhouse_runtime.outbound import explain
from clearhouse_runtime.settings import ProxySettings
from clearhouse_runtime.urls import as_given

log = logging.getLogger(__name__)

_FRESH_FOR_S = 300
_PAUSE_S = 5
_TIMEOUT_S = 4
_MAX_BYTES = 2**20


class Jwks:
    """Keeps the last good keys if a fetch fails. Unknown key ids cause at most a fetch in 5 s."""

    def __init__(self, issuer: IssuerSettings, proxies: ProxySettings) -> None:
        self._proxies = proxies
        self._issuer = issuer
        self._keys: list[Key] = []
        self._stale_at = self._next_search_at = float("-inf")
        self._fetching: asyncio.Task[None] | None = None

    async def keys(self, kid: str | None) -> list[Key]:
        now = time.monotonic()
        if self._fetching is None:
            if now >= self._stale_at:
                self._fetching = asyncio.create_task(self._refresh())
            elif self._keys and not self._matching(kid) and now >= self._next_search_at:
                self._next_search_at = now + _PAUSE_S
                self._fetching = asyncio.create_task(self._refresh())
        if self._fetching and not self._matching(kid):
            await asyncio.shield(self._fetching)
        if not self._keys:
            raise unavailable("The keys of the token's issuer cannot be fetched")
        return self._matching(kid)

    def _matching(self, kid: str | None) -> list[Key]:
        return [key for key in self._keys if kid is None or key.kid in (kid, None)]

    async def _refresh(self) -> None:
        try:
            async with (
                asyncio.timeout(_TIMEOUT_S),
                aiohttp.ClientSession(trust_env=True) as session,
            ):
                url = self._issuer.jwks_url or await self._discover(session)
                keys = list(published_keys(await self._get(session, url)))
            if not keys:
                raise ValueError("it publishes no key that signs")
            self._keys, self._stale_at = keys, time.monotonic() + _FRESH_FOR_S
        except Exception as error:
            # Whatever is wrong with somebody else's server, the last good keys stay.
            details = {"issuer": self._issuer.issuer, "cause": _cause_of(error)}
            log.warning("Cannot fetch an issuer's keys", extra=details)
            self._stale_at = time.monotonic() + (_PAUSE_S if self._keys else 1)
        finally:
            self._fetching = None

    async def _discover(self, session: aiohttp.ClientSession) -> str:
        name = (self._issuer.issuer or "").rstrip("/")
        found = await self._get(session, f"{name}/.well-known/openid-configuration")
        if found["issuer"].rstrip("/") != name:
            raise ValueError(f"discovery names another issuer: {found['issuer']}")
        return str(found["jwks_uri"])

    async def _get(self, session: aiohttp.ClientSession, url: str) -> Any:
        proxy = self._proxies.proxy_for(url)
        async with session.get(as_given(url), proxy=proxy) as response:
            if not response.ok:
                raise ValueError(f"the answer was {response.status}")
            content = bytearray()
            async for chunk in response.content.iter_any():
                content += chunk
                if len(content) > _MAX_BYTES:
                    raise ValueError(f"the answer is larger than {_MAX_BYTES} bytes")
        return json.loads(content)


def _cause_of(error: Exception) -> str:
    # The client's own errors show the request's headers, and so the proxy's login.
    return explain(error) if isinstance(error, aiohttp.ClientError) else repr(error)
