"""Reads the addresses of Kafka's brokers, in the forms that consoles and other clients give."""

import re
from collections.abc import Iterable
from contextlib import suppress

from clearhouse_runtime import urls

_DEFAULT_PORT = 9092
_MAX_ADDRESSES = 100
_PROTOCOLS = {
    "plaintext": "PLAINTEXT",
    "ssl": "SSL",
    "tls": "SSL",
    "kafka+ssl": "SSL",
    "kafkas": "SSL",
    "sasl_plaintext": "SASL_PLAINTEXT",
    "sasl_ssl": "SASL_SSL",
}
_URL = re.compile(r"(?:(?P<scheme>[\w+-]+)://)?(?P<address>[!-~]+?)/?", re.ASCII)


def split(given: str | Iterable[str]) -> list[str]:
    """Splits a list that is written with commas, semicolons or spaces, or as JSON or YAML."""
    text = given if isinstance(given, str) else ",".join(given)
    if "@" in text:
        raise ValueError("must hold no login: give that in KAFKA_USERNAME and KAFKA_PASSWORD")
    text = re.sub(r"^\s*bootstrap[._-]?servers\s*[=:]", "", text, flags=re.IGNORECASE).strip()
    if text.startswith("[") and text.endswith("]") and not urls.is_ipv6(text[1:].partition("]")[0]):
        text = text[1:-1]
    items = re.findall(r"[^\s,;\"']+", text)
    if len(items) > _MAX_ADDRESSES:
        raise ValueError(f"may have at most {_MAX_ADDRESSES} addresses")
    return items


def address_of(item: str) -> urls.Address:
    """Reads `host`, `host:port` or `[IPv6]:port`, each with or without a scheme before it."""
    found = _URL.fullmatch(item)
    if found and (found["scheme"] or "").lower() not in ("http", "https"):
        with suppress(ValueError):
            host, port = urls.address(found["address"])
            if host:
                return urls.Address(host, port or _DEFAULT_PORT)
    raise ValueError("must be a list of brokers such as one:9092,two:9092 or [::1]:9092")


def protocol_of(items: Iterable[str]) -> str | None:
    """Returns the security protocol that the addresses' schemes name, if any.

    Other schemes, such as `kafka` or the name of a listener, say nothing about it.
    """
    schemes = (item.partition("://")[0].lower().replace("-", "_") for item in items if ":/" in item)
    named = {_PROTOCOLS[scheme] for scheme in schemes if scheme in _PROTOCOLS}
    if len(named) > 1:
        raise ValueError(f"mixes the protocols {' and '.join(sorted(named))}")
    return next(iter(named), None)
