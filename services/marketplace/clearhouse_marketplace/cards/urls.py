"""Completes the URL of an endpoint, and checks it."""

import ipaddress
import re
from urllib.parse import urljoin, urlsplit

from clearhouse._shared.endpoints import is_example, is_template

MAX_URL = 2048

_WITHOUT_SCHEME = re.compile(
    r"(?i)(localhost|[\w.-]+:\d+|([\w-]+\.)+(?!(json|php|aspx?|cgi|html?|jsp)\b)[\w-]+)(/|$)"
)
_NOBODYS = re.compile(r"((www|api)\.)?example\.(com|org|net)|.*\.invalid")


def with_scheme(url: str) -> str:
    """Completes `agent.example/a2a` and `localhost:8000`, and leaves anything else as it is."""
    if not _WITHOUT_SCHEME.match(url):
        return url
    return f"http://{url}" if _is_loopback(_host_of(f"//{url}")) else f"https://{url}"


def is_relative(url: str) -> bool:
    return not re.match("[A-Za-z][A-Za-z0-9+.-]*:", url)


def resolve(url: str, against: str) -> str:
    """Resolves a relative URL as a browser would, without any password in `against`."""
    try:
        base = urlsplit(against)
        return urljoin(base._replace(netloc=base.netloc.rpartition("@")[2]).geturl(), url)
    except ValueError:
        return url


def is_http(url: str) -> bool:
    try:
        parts = urlsplit(url)
        is_good = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        return False
    return bool(is_good) and len(url) <= MAX_URL and url.isprintable()


def is_placeholder(url: str, base_url: str | None) -> bool:
    """Whether the URL is a template, or is left from a sample or from a developer's machine.

    The base URL's own host is real, however it is named. And in a trial on one machine, a name
    such as `agent.example` may well be meant.
    """
    if base_url is None:
        return is_template(url)
    host, base = _host_of(url), _host_of(base_url)
    if is_template(url.replace(f"//{base}", "//host", 1) if host == base != "0.0.0.0" else url):
        return True
    if _NOBODYS.fullmatch(host):
        return host != base
    if _is_loopback(base):
        return False
    return _is_loopback(host) or (is_example(url) and not is_example(base_url))


def _host_of(url: str) -> str:
    try:
        return (urlsplit(url).hostname or "").rstrip(".")
    except ValueError:
        return ""


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return f".{host}".endswith(".localhost")
