"""Queries another service, in protobuf over HTTP."""

import contextlib
import io
import logging
from collections.abc import AsyncIterator
from typing import Self, TypeVar

import aiohttp
from google.protobuf.message import Message

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.errors import unavailable, value_of
from clearhouse_runtime.settings import ServiceSettings
from clearhouse_runtime.tasks import outage_level
from clearhouse_runtime.telemetry import traces

log = logging.getLogger(__name__)

TIMEOUT_S = 7
_LARGE_BYTES = 2**19  # aiohttp writes a stream in parts, and bytes in one go.

M = TypeVar("M", bound=Message)


class Reader:
    def __init__(self, settings: ServiceSettings, session: aiohttp.ClientSession) -> None:
        self._settings = settings
        self._session = session
        self._answered: set[str] = set()

    @classmethod
    @contextlib.asynccontextmanager
    async def open(cls, settings: ServiceSettings) -> AsyncIterator[Self]:
        async with aiohttp.ClientSession(
            # Per owner, so that one that hangs cannot take the connections of the others.
            connector=aiohttp.TCPConnector(limit=0, limit_per_host=32),
            headers={"Authorization": f"Bearer {settings.service_token.get_secret_value()}"},
            cookie_jar=aiohttp.DummyCookieJar(),
            raise_for_status=True,
        ) as session:
            yield cls(settings, session)

    async def ask(
        self, owner: str, query: Message, answer: type[M], timeout_s: float = TIMEOUT_S
    ) -> M:
        """Returns the owner's answer to the query. Raises its refusal, or UNAVAILABLE."""
        url = f"{self._settings.url_of(owner)}/{query.DESCRIPTOR.full_name}"
        data = query.SerializeToString()
        try:
            # PUT, since every query can be repeated: aiohttp then retries on a stale connection.
            async with self._session.put(
                url,
                data=io.BytesIO(data) if len(data) > _LARGE_BYTES else data,
                headers={traces.HEADER: trace} if (trace := traces.current()) else None,
                timeout=aiohttp.ClientTimeout(timeout_s),
            ) as response:
                body = await response.read()
        except (aiohttp.ClientError, TimeoutError) as error:
            # Not its repr, which shows the request's headers.
            about = {"url": url, "cause": str(error) or "timed out"}
            log.log(outage_level(owner in self._answered), "A read failed", extra=about)
            raise unavailable(f"The {owner} service is not answering") from None
        self._answered.add(owner)
        return answer.FromString(value_of(bus_pb2.Result.FromString(body)))

    async def problems_of(self, service: str) -> list[str]:
        """Returns the problems and the stopped streams that the service's `/ready` lists."""
        url, timeout = f"{self._settings.url_of(service)}/ready", aiohttp.ClientTimeout(5)
        try:
            async with self._session.get(url, timeout=timeout, raise_for_status=False) as response:
                report = await response.json()
            return [
                *report["problems"],
                *(f"Stopped: {each}" for each in report["stopped_streams"]),
            ]
        except (aiohttp.ClientError, TimeoutError, ValueError, LookupError):
            return ["It is not answering"]
