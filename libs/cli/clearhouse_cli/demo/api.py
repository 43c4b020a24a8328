"""Just enough of a client for the demo."""

import hmac
import json
import time
import uuid
from typing import Any
from urllib.parse import urlsplit

import httpx

from clearhouse_cli.failure import Failure

_TRIES = 3


class Refused(Failure):
    pass


def root_of(url: str) -> str:
    """An exchange's address as people give it: with or without the scheme, and the API's prefix."""
    root = url.strip().rstrip("/").removesuffix("/v1").removesuffix("/api")
    return root if "://" in root else f"http://{root}"


class Api:
    def __init__(self, url: str) -> None:
        self._root = root_of(url)
        try:
            local = urlsplit(self._root).hostname in ("127.0.0.1", "localhost", "::1")
        except ValueError as error:
            raise Failure(f"--url is not a URL: {error}") from None
        self._client = httpx.Client(timeout=15, trust_env=not local)

    def close(self) -> None:
        self._client.close()

    def call(self, method: str, path: str, key: str | None = None, /, **body: Any) -> Any:
        """Signs each request, in case the exchange requires it, and retries on a 503."""
        url, content = f"{self._root}/v1{path}", json.dumps(body).encode() if body else b""
        headers = {"Idempotency-Key": str(uuid.uuid4()), "Content-Type": "application/json"}
        if key:
            timestamp = str(int(time.time()))
            signed = f"{timestamp}{method}{urlsplit(url).path}".encode() + content
            headers["Authorization"] = f"Bearer {key}"
            headers["X-A2A-Timestamp"] = timestamp
            headers["X-A2A-Signature"] = hmac.digest(key.encode(), signed, "sha256").hex()
        for _ in range(_TRIES):
            try:
                response = self._client.request(method, url, content=content, headers=headers)
            except (httpx.HTTPError, httpx.InvalidURL) as error:
                raise Failure(f"Cannot reach an exchange at {self._root}: {error}") from None
            if response.status_code != 503:
                break
            time.sleep(1)
        return _answer_of(response)


def _answer_of(response: httpx.Response) -> Any:
    request = f"{response.request.method} {response.url}"
    try:
        answer = response.json()
        if response.is_success:
            return answer
        error = answer["error"]
        raise Refused(f"{request} was refused: {error['code']}: {error['message']!a}")
    except (ValueError, KeyError, TypeError):
        raise Failure(f"{request} answered {response.status_code}, not as an exchange.") from None
