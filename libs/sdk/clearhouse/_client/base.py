"""Builds each request, with its credentials, idempotency key and signature, and retries it."""

import hmac
import itertools
import logging
import os
import random
import time
import uuid
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

from clearhouse import __version__, _urls, errors
from clearhouse._client.error_mapping import approval_required, error_from_outcome
from clearhouse._client.flows import Flow, Page
from clearhouse.models import Escrow

T = TypeVar("T")
Parser = type[T] | Callable[[Any], T]
"""A model, or a function that makes the result from the response's JSON."""
Moment = date | str
"""A `datetime`, a `date` for its first moment, or either in ISO 8601. Without a zone it is UTC."""

URL_VARIABLE, KEY_VARIABLE = "A2A_EXCHANGE_URL", "A2A_EXCHANGE_API_KEY"
_DEFAULT_URL = "http://127.0.0.1:3000"
PAGE_SIZE = 200
# The exchange holds no bond for a bare "clearhouse/0.1.0", the release that knew of none.
_USER_AGENT = f"clearhouse/{__version__} httpx/{httpx.__version__}"

_log = logging.getLogger("clearhouse")


class BaseClient:
    """What both clients share: their settings, and the flows that every call is built from."""

    _max_wait_s = 120.0
    """The longest `Retry-After` that is waited for. A longer one raises the error."""
    _max_outage_wait_s = _max_wait_s
    """A further bound on the wait after a 5xx."""

    def __init__(
        self, url: str | None, api_key: str | None, sign: bool, retries: int, timeout_s: float
    ) -> None:
        env_url = os.environ.get(URL_VARIABLE, "").strip()
        self.url = _urls.normalize(url or env_url or _DEFAULT_URL)
        if api_key is None and (not env_url or _urls.same_exchange(self.url, env_url)):
            api_key = os.environ.get(KEY_VARIABLE)
        self._api_key = (api_key or "").strip()
        if not (self._api_key.isascii() and self._api_key.isprintable()):
            raise ValueError("The API key has a character that no key has. Copy it again.")
        self._sign = sign
        self._retries = retries
        self._timeout = httpx.Timeout(timeout_s)
        self._account_id: str | None = None
        self._locally_accepted: dict[str, Escrow] = {}
        self._has_warned_unprotected = False
        self._decimals: dict[str, int] = {}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.url!r})"

    def _get(self, path: str, parser: Parser[T], /, **query: Any) -> Flow[T]:
        return self._request("GET", path, parser, query=query)

    def _get_csv(self, path: str, /, **query: Any) -> Flow[str]:
        url = self._url_of(path, query | {"format": "csv"})
        response = yield from self._send_with_retries(
            lambda: self._build_request("GET", url, b"", None, {}), None
        )
        if not response.headers.get("Content-Type", "").startswith("text/csv"):
            shown = _urls.without_login(url)
            message = f"GET {shown} answered {response.status_code}, not with CSV."
            raise errors.ClearhouseError(message, "UNEXPECTED_ANSWER")
        return response.text

    def _post(
        self, path: str, parser: Parser[T], idempotency_key: str | None = None, /, **body: Any
    ) -> Flow[T]:
        return self._request("POST", path, parser, body=body, idempotency_key=idempotency_key)

    def _list(self, path: str, field: str, parser: Parser[T], /, **query: Any) -> Flow[Page[T]]:
        """Requests a page, by cursor or by offset. `field` names the items in the response."""
        query = {"limit": PAGE_SIZE} | query

        def parse_page(answer: dict[str, Any]) -> Page[T]:
            items = [_parse(parser, each) for each in answer[field]]
            if (before := answer.get("archived_before")) and not answer.get("next_cursor"):
                _log.warning("The list of %s lacks what was archived before %s.", field, before)
            if "next_cursor" in answer:
                start = answer["next_cursor"] and {"cursor": answer["next_cursor"]}
            else:
                is_full = len(items) >= query["limit"]
                start = is_full and {"offset": query.get("offset", 0) + len(items)}
            return Page(items, self._list(path, field, parser, **query | start) if start else None)

        return self._get(path, parse_page, **query)

    def _request(
        self,
        method: str,
        path: str,
        parser: Parser[T],
        *,
        query: Mapping[str, Any] | None = None,
        body: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
        headers: Mapping[str, str] = {},
    ) -> Flow[T]:
        """Sends one request, with retries, and parses the response. Fields of None are left out."""
        url = self._url_of(path, query or {})
        content = b"" if body is None else to_json(_without_none(body))
        idempotency_key = (idempotency_key or str(uuid.uuid4())) if method == "POST" else None
        response = yield from self._send_with_retries(
            lambda: self._build_request(method, url, content, idempotency_key, headers),
            idempotency_key,
        )
        if held := approval_required(response):
            raise held
        try:
            return _parse(parser, response.json())
        except (ValueError, LookupError, TypeError) as error:
            # Pydantic's own message would show the response, which may hold an API key.
            problems = error.errors() if isinstance(error, ValidationError) else []
            cause = "".join(f" {'.'.join(map(str, f['loc']))}: {f['msg']}." for f in problems[:3])
            asked = f"{method} {_urls.without_login(url)}"
            message = f"{asked} answered {response.status_code}, not as an exchange.{cause}"
            raise errors.ClearhouseError(message, "UNEXPECTED_ANSWER") from None

    def _url_of(self, path: str, query: Mapping[str, Any]) -> httpx.URL:
        params = {
            name: value.isoformat() if isinstance(value, date) else value
            for name, value in _without_none(query).items()
        }
        return httpx.URL(_urls.api_root(self.url) + path, params=params)

    def _send_with_retries(
        self, request: Callable[[], httpx.Request], idempotency_key: str | None
    ) -> Flow[httpx.Response]:
        """Returns the first successful response, or raises once another attempt is pointless."""
        unknown_outcome: errors.Unavailable | None = None
        for attempt in itertools.count():
            signed = self._sign
            outcome = yield request()
            assert outcome is not None
            if isinstance(outcome, httpx.Response) and outcome.is_success:
                return outcome
            error = error_from_outcome(outcome, self.url)
            if error.code == "INVALID_SIGNATURE" and not signed:
                self._sign = True
                continue
            if isinstance(error, errors.Unavailable):
                error.idempotency_key, unknown_outcome = idempotency_key, error
            if not isinstance(error, errors.Unavailable | errors.RateLimited):
                break
            wait_s = error.retry_after_s or min(0.25 * 2**attempt, 8) * random.uniform(0.5, 1)
            if attempt >= self._retries or wait_s > self._max_wait_s:
                break
            if isinstance(error, errors.Unavailable) and wait_s > self._max_outage_wait_s:
                break
            yield wait_s
        # A 401 or a 429 comes before the request runs, so an earlier attempt may have worked.
        was_not_run = isinstance(error, errors.RateLimited | errors.NotAuthenticated)
        if was_not_run and unknown_outcome and idempotency_key:
            raise unknown_outcome from error
        raise error

    def _build_request(
        self,
        method: str,
        url: httpx.URL,
        body: bytes,
        idempotency_key: str | None,
        extra_headers: Mapping[str, str],
    ) -> httpx.Request:
        headers = {"User-Agent": _USER_AGENT, "Content-Type": "application/json"}
        headers |= extra_headers
        if idempotency_key:
            is_plain = idempotency_key.isascii() and idempotency_key.isprintable()
            headers["Idempotency-Key"] = idempotency_key if is_plain else quote(idempotency_key)
        if self._api_key:
            headers["Authorization"] = f"Bearer {self._api_key}"
        if is_api_key(self._api_key) and self._sign:
            timestamp = str(int(time.time()))
            signed = f"{timestamp}{method}".encode() + url.raw_path.partition(b"?")[0] + body
            headers["X-A2A-Timestamp"] = timestamp
            headers["X-A2A-Signature"] = hmac.digest(self._api_key.encode(), signed, "sha256").hex()
        extensions = {"timeout": self._timeout.as_dict()}
        return httpx.Request(method, url, content=body, headers=headers, extensions=extensions)


def is_api_key(credential: str) -> bool:
    """Whether the credential is an API key, as opposed to a token."""
    return credential.startswith("ate_")


def path_segment(name: str) -> str:
    """Escapes an id, so that it stays one segment of a path whatever it contains."""
    if not name.strip("."):
        raise errors.NotFound(f"Nothing has the id {name!a}.", "NOT_FOUND")
    return quote(name, safe="", errors="replace")


def period(start: Moment | None, end: Moment | None) -> dict[str, Any]:
    """Returns the query for a period, whose names Python cannot take as arguments."""
    return {"from": start, "to": end}


def ignore_body(answer: object) -> None:
    """The parser for a response that only acknowledges."""


def _parse(parser: Parser[T], answer: Any) -> T:
    is_model = isinstance(parser, type) and issubclass(parser, BaseModel)
    convert: Callable[[Any], T] = parser.model_validate if is_model else parser  # type: ignore[union-attr]
    return convert(answer)


def _without_none(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
