"""A client for the exchange under load. It uses aiohttp, as httpx would be the bottleneck."""

import contextlib
import itertools
import json
import secrets
from collections.abc import AsyncIterator
from typing import Any, NamedTuple, Self

import aiohttp

from clearhouse_cli.client.urls import root_of

_TIMEOUT_S = 60


class Request(NamedTuple):
    method: str
    path: str
    credential: str | None
    body: dict[str, Any] | None
    idempotency_key: str


class RequestFailed(Exception):
    """A request that failed. `status` is 0 if no answer came."""

    def __init__(self, status: int, code: str, message: str = "") -> None:
        super().__init__(f"{status or ''} {code} {message}".strip())
        self.status = status
        self.kind = f"{status or ''} {code}".strip()

    @property
    def is_final(self) -> bool:
        """Whether the exchange refused it. Otherwise the request may have taken effect."""
        return 400 <= self.status < 500


class Exchange:
    def __init__(self, url: str, session: aiohttp.ClientSession) -> None:
        self.url = url
        self._session = session
        self._run, self._count = secrets.token_hex(8), itertools.count()

    @classmethod
    @contextlib.asynccontextmanager
    async def at(cls, url: str) -> AsyncIterator[Self]:
        async with aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0),
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(_TIMEOUT_S),
        ) as session:
            yield cls(root_of(url), session)

    def unique(self) -> str:
        return f"bench-{self._run}-{next(self._count)}"

    def post(self, path: str, credential: str | None, /, **body: Any) -> Request:
        return Request("POST", path, credential, body, self.unique())

    def get(self, path: str, credential: str) -> Request:
        return Request("GET", path, credential, None, self.unique())

    async def send(self, request: Request) -> Any:
        headers = {"Idempotency-Key": request.idempotency_key}
        if request.credential:
            headers["Authorization"] = f"Bearer {request.credential}"
        try:
            async with self._session.request(
                request.method,
                f"{self.url}/v1{request.path}",
                json=request.body,
                headers=headers,
                allow_redirects=False,
            ) as response:
                content = await response.read()
        except (aiohttp.ClientError, TimeoutError) as error:
            raise RequestFailed(0, type(error).__name__, str(error)) from None
        try:
            answer = json.loads(content)
        except ValueError:
            raise RequestFailed(response.status, "not JSON") from None
        if response.status >= 300:
            raise _refusal(response.status, answer)
        return answer


def _refusal(status: int, answer: Any) -> RequestFailed:
    """Reads an error answer, also from an exchange that does not use the standard envelope."""
    error = answer.get("error") if isinstance(answer, dict) else None
    if isinstance(error, dict):
        return RequestFailed(
            status, ascii(error.get("code"))[1:-1][:60], ascii(error.get("message"))
        )
    return RequestFailed(status, "", ascii(answer)[:200])
