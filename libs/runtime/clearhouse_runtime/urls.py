"""Splits URLs as people paste them, whose passwords are often not escaped.

No error repeats any of the text: where a URL cannot be read, any part may be the password.
"""

import ipaddress
import re
import string
from collections.abc import Callable, Iterable
from typing import NamedTuple
from urllib.parse import quote, unquote

from yarl import URL

_QUOTED = re.compile(r"""(["'`])(.*)\1""", re.DOTALL)
_PARAMETER = re.compile(r"[?&]([\w.-]+)=(?=[^&]*\Z)")
_BAD_ESCAPE = re.compile(r"%(?![0-9A-Fa-f]{2})")
# No URL may hold these, and strict servers answer 400. A query keeps those that browsers send.
_INVALID_IN_PATH = re.compile(rf"""["<>\\^`{{|}}]|{_BAD_ESCAPE.pattern}""")
_INVALID_IN_QUERY = re.compile('["<>]')
_TARGET = re.compile(r"[^/]*//[^/?#]*([^#]*)")
_ADDRESS = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<name>[\w.-]*))(?::(?P<port>[^:]*))?")


class Address(NamedTuple):
    host: str
    """A name, an address without brackets, or the directory of a Unix socket."""
    port: int | None = None

    def text(self) -> str:
        is_ipv6 = ":" in self.host and not self.host.startswith("/")
        host = f"[{quote(self.host, safe=':')}]" if is_ipv6 else quote(self.host, safe="")
        return host if self.port is None else f"{host}:{self.port}"


class Parts(NamedTuple):
    """What follows the `://`. Only the login is unescaped."""

    user: str
    password: str
    hosts: str
    path: str
    query: str


def as_given(text: str, below: str = "") -> URL:
    """Parses an HTTP URL so that aiohttp sends its path and query exactly as they are written.

    `URL(text)` would rewrite escapes and dot segments, which breaks a signed URL. Only what is
    not ASCII, or not valid there, is escaped. `below` is added to the path.
    """
    parsed, target = URL(text), _TARGET.match(text)
    if not (parsed.raw_host and target):
        return parsed
    path, mark, query = quote(target[1], safe=string.punctuation).partition("?")
    path = _INVALID_IN_PATH.sub(lambda found: quote(found[0]), path)
    query = _INVALID_IN_QUERY.sub(lambda found: quote(found[0]), query)
    path = f"{path.rstrip('/')}/{below}" if below else path or "/"
    return URL.build(
        scheme=parsed.scheme,
        authority=parsed.raw_authority,
        path=path if query else path + mark,  # yarl has no other place for a trailing `?`.
        query_string=query,
        encoded=True,
    )


def unwrap(text: str) -> str:
    """Drops the quotes around a value, which `docker run --env-file` and many forms keep."""
    text = text.strip()
    return quoted[2].strip() if (quoted := _QUOTED.fullmatch(text)) else text


def split(text: str, is_parameter: Callable[[str], bool] = lambda name: False) -> Parts:
    """Splits what follows the `://`.

    The login ends at the last `@` that is not in the value of a parameter that `is_parameter`
    knows, so a password may hold any character.
    """
    end = len(text)
    while (end := text.rfind("@", 0, end)) >= 0:
        before = text[:end]
        if "?" not in before or not any(map(is_parameter, _PARAMETER.findall(before))):
            break
    user, _, password = text[: max(end, 0)].partition(":")
    location, _, query = text[end + 1 :].partition("?")
    hosts, _, path = location.partition("/")
    return Parts(unescape(user), unescape(password), hosts, path, query.replace("&amp;", "&"))


def unescape(text: str) -> str:
    """Decodes `%2F` and the like, unless the text shows that it was never escaped."""
    try:
        decoded = unquote(text, errors="strict")
    except UnicodeDecodeError:
        return text
    return text if _BAD_ESCAPE.search(text) or "\0" in decoded else decoded


def parameters(query: str) -> list[tuple[str, str]]:
    """Returns the names and values of a query, still escaped."""
    pairs = [each.partition("=") for each in query.split("&") if each]
    if not all(name and equals for name, equals, _ in pairs):
        raise ValueError("must have each parameter as name=value, with & in a value as %26")
    return [(name, value) for name, _, value in pairs]


def address(text: str) -> Address:
    """Reads `host`, `host:port`, `[::1]:port` or `::1`."""
    if is_ipv6(text):
        return Address(text)
    found = _ADDRESS.fullmatch(text)
    if not found or (found["ipv6"] and not is_ipv6(unquote(found["ipv6"]))):
        raise ValueError("must have a host as name:port, and an IPv6 address in brackets")
    return Address(unquote(found["ipv6"] or found["name"]), port(found["port"] or ""))


def port(text: str) -> int | None:
    if text and not (re.fullmatch(r"[0-9]{1,5}", text) and 1 <= int(text) <= 65535):
        raise ValueError("must have a port from 1 to 65535, and an @ between login and host")
    return int(text) if text else None


def authority(user: str, password: str, addresses: Iterable[Address]) -> str:
    """Writes `user:password@host:port`, escaped so that any library can read it."""
    login = quote(user, safe="") + (f":{quote(password, safe='')}" if password else "")
    return (f"{login}@" if login else "") + ",".join(each.text() for each in addresses)


def is_ipv6(text: str) -> bool:
    try:
        ipaddress.IPv6Address(text)
    except ValueError:
        return False
    return True
