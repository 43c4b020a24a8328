"""Which requests to other people's servers go through the operator's HTTP proxy."""

import contextlib
import ipaddress
import re
from collections.abc import Iterable

from pydantic import SecretStr
from yarl import URL

from clearhouse_runtime import urls

MAX_EXCEPTIONS = 200


def parse_url(given: SecretStr) -> SecretStr:
    text = urls.unwrap(given.get_secret_value())
    scheme = re.match(r"(\w+)://", text)
    parts = urls.split(text[scheme.end() :] if scheme else text)
    name, address = scheme[1].lower() if scheme else "http", urls.address(parts.hosts)
    if name not in ("http", "https") or not address.host or parts.path or parts.query:
        raise ValueError("must be an HTTP proxy, as in http://user:password@proxy:3128")
    return SecretStr(f"{name}://{urls.authority(parts.user, parts.password, [address])}")


def parse_exception(text: str) -> str:
    with contextlib.suppress(ValueError):
        return str(ipaddress.ip_network(re.sub(r"[][]", "", text), strict=False))
    if not (name := re.fullmatch(r"(?:\*?\.)?([\w-][\w.-]*)", text.lower())):
        raise ValueError("must be a domain, an address or a network, without a port")
    return name[1].rstrip(".")


def is_excepted(url: str | URL, exceptions: Iterable[str]) -> bool:
    host = (URL(url).raw_host or "").rstrip(".")
    return any(_covers(each, host) for each in exceptions)


def _covers(exception: str, host: str) -> bool:
    try:
        return ipaddress.ip_address(host) in ipaddress.ip_network(exception)
    except ValueError:
        return "/" not in exception and f".{host}".endswith(f".{exception}")
