"""Gets the access token with which a service signs in to Kafka by OAUTHBEARER."""

import asyncio
import json
import ssl
import time
from typing import Any
from urllib.parse import quote_plus

import aiohttp
from aiokafka.abc import AbstractTokenProvider

from clearhouse_runtime.environment import PREFIX
from clearhouse_runtime.kafka.failures import KafkaFailure, explain
from clearhouse_runtime.settings import KafkaSettings
from clearhouse_runtime.urls import as_given

_TIMEOUT_S = 4
_MAX_ANSWER_BYTES = 2**16
_ASSUMED_LIFE_S = 60
_RENEW_AFTER = 0.8


class TokenSource(AbstractTokenProvider):  # type: ignore[misc]
    """Reads a mounted token, or asks for one by client credentials and keeps it while it lasts."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._token = ""
        self._renew_at = self._expires_at = 0.0
        self._lock = asyncio.Lock()

    async def token(self) -> str:
        if path := self._settings.kafka_oauth_token_path:
            return path.read_text().strip()
        async with self._lock:
            if time.monotonic() >= self._renew_at:
                try:
                    await self._renew()
                except KafkaFailure:
                    if time.monotonic() >= self._expires_at:
                        raise
            return self._token

    def extensions(self) -> dict[str, str]:
        return self._settings.kafka_oauth_extensions

    def forget(self) -> None:
        """Drops a token that a broker has refused, as it does after the issuer's keys change."""
        self._renew_at = self._expires_at = 0

    async def _renew(self) -> None:
        name, asked_at = f"{PREFIX}KAFKA_OAUTH_TOKEN_URL", time.monotonic()
        try:
            status, answer = await self._ask()
            if status != 200:
                cause = f"{name} answers {status}: check the client's id, secret and scope"
                raise KafkaFailure(cause, retriable=status >= 500)
            granted: dict[str, Any] = json.loads(answer)
            life_s = float(granted.get("expires_in") or _ASSUMED_LIFE_S)
            self._token = str(granted["access_token"])
        except aiohttp.ClientHttpProxyError as error:  # Its text has the proxy's login.
            raise KafkaFailure(
                f"{PREFIX}OUTBOUND_PROXY answers {error.status} for {name}"
            ) from None
        except (aiohttp.ClientError, OSError) as error:
            cause = explain(error.__cause__ or error)
            raise KafkaFailure(f"{name} cannot be reached: {cause}") from None
        except (ValueError, LookupError, TypeError, AttributeError):
            raise KafkaFailure(f"{name} answers with no access token", retriable=False) from None
        self._renew_at, self._expires_at = asked_at + life_s * _RENEW_AFTER, asked_at + life_s

    async def _ask(self) -> tuple[int, bytes]:
        settings, secret = self._settings, self._settings.kafka_oauth_client_secret
        url, client_id = str(settings.kafka_oauth_token_url), str(settings.kafka_oauth_client_id)
        assert secret is not None
        tls = ssl.create_default_context()
        if settings.kafka_ca_path:
            tls.load_verify_locations(settings.kafka_ca_path)
        form = {"grant_type": "client_credentials", "scope": settings.kafka_oauth_scope}
        # RFC 6749, 2.3.1 has both parts form-encoded before they are joined.
        login = map(quote_plus, (client_id, secret.get_secret_value()))
        async with (
            aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_TIMEOUT_S)) as session,
            session.post(
                as_given(url),
                data={name: value for name, value in form.items() if value},
                headers={"Authorization": aiohttp.encode_basic_auth(*login)},
                ssl=tls,
                proxy=settings.proxy_for(url),
                allow_redirects=False,
            ) as response,
        ):
            answer = b""
            while part := await response.content.read(_MAX_ANSWER_BYTES - len(answer)):
                answer += part
            return response.status, answer
