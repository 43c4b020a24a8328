"""One request: its credentials, idempotency key and signature, and when it is tried again."""

import hmac
import itertools
import os
import random
import time
import uuid
from collections.abc import Callable, Mapping
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

from clearhouse import __version__, _urls, errors
from clearhouse._client.refusals import error_of
from clearhouse._client.steps import Page, Steps
from clearhouse.models import Escrow

T = TypeVar("T")
Reader = type[T] | Callable[[Any], T]
"""A model, or a function that makes the result from the answer's JSON."""

URL_VARIABLE, KEY_VARIABLE = "A2A_EXCHANGE_URL", "A2A_EXCHANGE_API_KEY"
_LOCAL_URL = "http://127.0.0.1:3000"
_PAGE_SIZE = 200


class Session:
    _max_wait_s = 120.0
    """A longer `Retry-After` is left to the caller."""

    def __init__(
        self, url: str | None, api_key: str | None, sign: bool, retries: int, timeout_s: float
    ) -> None:
        usual_url = os.environ.get(URL_VARIABLE, "").strip()
        self.url = _urls.tidy(url or usual_url or _LOCAL_URL)
        if api_key is None and (not usual_url or _urls.same_exchange(self.url, usual_url)):
            api_key = os.environ.get(KEY_VARIABLE)
        self._key = (api_key or "").strip()
        if not (self._key.isascii() and self._key.isprintable()):
            raise ValueError("The API key has a character that no key has. Copy it again.")
        self._sign = sign
        self._retries = retries
        self._timeout = httpx.Timeout(timeout_s)
        self._account_id: str | None = None
        self._claimed: dict[str, Escrow] = {}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.url!r})"

    def _get(self, path: str, read: Reader[T], /, **query: Any) -> Steps[T]:
        return self._exchange("GET", path, read, query=query)

    def _post(self, path: str, read: Reader[T], key: str | None = None, /, **body: Any) -> Steps[T]:
        return self._exchange("POST", path, read, body=body, key=key)

    def _list(self, path: str, field: str, read: Reader[T], /, **query: Any) -> Steps[Page[T]]:
        def page_of(answer: dict[str, Any]) -> Page[T]:
            items = [_parse(read, each) for each in answer[field]]
            if "next_cursor" in answer:
                more = answer["next_cursor"] and {"cursor": answer["next_cursor"]}
            else:
                more = len(items) >= _PAGE_SIZE and {"offset": query.get("offset", 0) + len(items)}
            return Page(items, self._list(path, field, read, **query | more) if more else None)

        return self._get(path, page_of, limit=_PAGE_SIZE, **query)

    def _exchange(
        self,
        method: str,
        path: str,
        read: Reader[T],
        *,
        query: Mapping[str, Any] | None = None,
        body: Mapping[str, Any] | None = None,
        key: str | None = None,
        headers: Mapping[str, str] = {},
    ) -> Steps[T]:
        url = httpx.URL(_urls.api_root(self.url) + path, params=_given(query or {}))
        content = b"" if body is None else to_json(_given(body))
        key = (key or str(uuid.uuid4())) if method == "POST" else None
        response = yield from self._insist(
            lambda: self._request(method, url, content, key, headers), key
        )
        try:
            return _parse(read, response.json())
        except (ValueError, LookupError, TypeError) as error:
            # Pydantic's own message would show the answer, which may hold a key.
            faults = error.errors() if isinstance(error, ValidationError) else []
            cause = "".join(f" {'.'.join(map(str, f['loc']))}: {f['msg']}." for f in faults[:3])
            message = f"{method} {url} answered {response.status_code}, not as an exchange.{cause}"
            raise errors.ClearhouseError(message, "UNEXPECTED_ANSWER") from None

    def _insist(
        self, request: Callable[[], httpx.Request], key: str | None
    ) -> Steps[httpx.Response]:
        doubt: errors.Unavailable | None = None
        for attempt in itertools.count():
            signed = self._sign
            outcome = yield request()
            assert outcome is not None
            if isinstance(outcome, httpx.Response) and outcome.is_success:
                return outcome
            error = error_of(outcome, self.url)
            if error.code == "INVALID_SIGNATURE" and not signed:
                self._sign = True
                continue
            if isinstance(error, errors.Unavailable):
                error.idempotency_key, doubt = key, error
            if not isinstance(error, errors.Unavailable | errors.RateLimited):
                break
            wait_s = error.retry_after_s or min(0.25 * 2**attempt, 8) * random.uniform(0.5, 1)
            if attempt >= self._retries or wait_s > self._max_wait_s:
                break
            yield wait_s
        # A refusal at the door says nothing of what an earlier try has done.
        if doubt and key and isinstance(error, errors.RateLimited | errors.NotAuthenticated):
            raise doubt from error
        raise error

    def _request(
        self, method: str, url: httpx.URL, body: bytes, key: str | None, more: Mapping[str, str]
    ) -> httpx.Request:
        headers = {"User-Agent": f"clearhouse/{__version__}", "Content-Type": "application/json"}
        headers |= more
        if key:
            headers["Idempotency-Key"] = key if key.isascii() and key.isprintable() else quote(key)
        if self._key:
            headers["Authorization"] = f"Bearer {self._key}"
        if self._key.startswith("ate_") and self._sign:
            timestamp = str(int(time.time()))
            signed = f"{timestamp}{method}".encode() + url.raw_path.partition(b"?")[0] + body
            headers["X-A2A-Timestamp"] = timestamp
            headers["X-A2A-Signature"] = hmac.digest(self._key.encode(), signed, "sha256").hex()
        extensions = {"timeout": self._timeout.as_dict()}
        return httpx.Request(method, url, content=body, headers=headers, extensions=extensions)


def segment(name: str) -> str:
    """An id as one part of a path, whatever it holds."""
    if not name.strip("."):
        raise errors.NotFound(f"Nothing has the id {name!a}.", "NOT_FOUND")
    return quote(name, safe="", errors="replace")


def nothing(answer: object) -> None:
    """Reads an answer that only acknowledges."""


def _parse(read: Reader[T], answer: Any) -> T:
    is_model = isinstance(read, type) and issubclass(read, BaseModel)
    parse: Callable[[Any], T] = read.model_validate if is_model else read  # type: ignore[union-attr]
    return parse(answer)


def _given(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
