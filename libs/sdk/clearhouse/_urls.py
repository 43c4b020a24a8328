"""Normalizes and compares URLs, as people and agent cards write them."""

import re

import httpx

_LOOPBACK = {"127.0.0.1", "localhost", "::1"}
_LOGIN = re.compile(r"\A(\s*[\w+]+://)?.*@", re.DOTALL)
_AT_IN_PATH = re.compile(r"https?://[\w.-]+/")  # With a colon, this could be a login.


def normalize(url: str) -> str:
    """Adds a missing scheme and drops a trailing slash, or raises `ValueError`.

    The scheme is HTTPS, except on loopback.
    """
    text = url.strip().rstrip("/")
    try:
        if "://" not in text:
            text = f"http{'' if is_local(f'http://{text}') else 's'}://{text}"
        parsed = httpx.URL(text)
    except httpx.InvalidURL:
        # Its message may repeat a part of a password, which it took for the port.
        raise ValueError(f"{without_login(url)!a} is not a URL") from None
    if parsed.scheme not in ("http", "https") or not parsed.host or (parsed.port or 0) > 65535:
        raise ValueError(f"{without_login(url)!a} is not an HTTP or HTTPS URL")
    return text


def without_login(url: object) -> str:
    """Returns a URL for a message, without any user and password."""
    if _AT_IN_PATH.match(str(url)):
        return str(url)
    return _LOGIN.sub(r"\1", str(url), count=1)


def api_root(url: str) -> str:
    """Returns the URL that the paths of an exchange's routes are appended to."""
    text = normalize(url)
    return text if text.endswith("/v1") else f"{text}/v1"


def is_local(url: str) -> bool:
    """Whether the URL's host is the loopback address."""
    return httpx.URL(url).host in _LOOPBACK


def same_exchange(one: str, other: object) -> bool:
    """Whether two URLs name one exchange, ignoring `/api/v1` and the spelling of loopback."""
    try:
        return isinstance(other, str) and _identity(one) == _identity(other)
    except ValueError:
        return False


def _identity(url: str) -> tuple[object, ...]:
    parsed = httpx.URL(api_root(url))
    host = "localhost" if parsed.host in _LOOPBACK else parsed.host
    return parsed.scheme, host, parsed.port, parsed.path.removesuffix("/v1").removesuffix("/api")
