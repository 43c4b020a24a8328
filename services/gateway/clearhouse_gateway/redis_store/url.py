"""Reads Redis's address in the forms that providers hand out, and writes it for redis-py."""

import re
from urllib.parse import quote, urlencode

from clearhouse_runtime import urls

MAX_LENGTH = 8192

_COMMAND = re.compile(r"(?:redis|valkey)-cli\s+(--tls\s+)?-u\s+(.*?)(\s+--tls)?")
_SCHEME = re.compile(r"(?:(?:redis|valkey)(s)?(\+sentinel|\+cluster)?|(unix))://", re.IGNORECASE)
_HOST_AND_PORT = re.compile(r"(\[[^\]]+\]|[\w.-]+):[0-9]+(,.*)?")
_LOGIN = "username", "password", "sentinel_username", "sentinel_password", "client_name"
_ALIASES = {"user": "username", "tls": "ssl", "defaultdatabase": "db", "clientname": "client_name"}
# These tune the clients of .NET and Node.
_WITHOUT_EFFECT = "abortconnect", "connecttimeout", "synctimeout", "connectretry", "family"
_CERTIFICATE_CHECKS = {
    "cert_required": "required",
    "cert_optional": "optional",
    "cert_none": "none",
}


def normalize(text: str) -> str:
    """Raises `ValueError` with the rest of a sentence, which repeats nothing of the text."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"may have at most {MAX_LENGTH} characters")
    text, asks_for_tls = urls.unwrap(text), False
    if command := _COMMAND.fullmatch(text):
        text, asks_for_tls = urls.unwrap(command[2]), bool(command[1] or command[3])
    if _HOST_AND_PORT.fullmatch(text):  # Azure's host:6380,password=...,ssl=True
        host, *options = text.split(",")
        text = f"redis://{host}?{'&'.join(quote(each.strip(), safe='=') for each in options)}"
    if not (scheme := _SCHEME.match(text)):
        raise ValueError(
            "must be a URL that starts with redis:// or rediss://, "
            "or with one of those and +sentinel or +cluster"
        )
    parts = urls.split(text[scheme.end() :], _LOGIN.__contains__)
    given = _options(parts.query)
    tls = given.pop("ssl", "").lower()
    if tls not in ("", "true", "1", "false", "0") or (scheme[1] and tls in ("false", "0")):
        raise ValueError("must have ssl as true or false, and not as false after rediss")
    has_tls = bool(scheme[1]) or asks_for_tls or tls in ("true", "1")
    topology = (scheme[2] or "").lower()
    addresses = [urls.address(each) for each in parts.hosts.split(",")]
    if scheme[3] and has_tls:
        raise ValueError("cannot have TLS on a Unix socket")
    if len(addresses) > 1 and topology != "+sentinel":
        raise ValueError("may have several hosts only with +sentinel, since a cluster needs one")
    if not (scheme[3] or topology == "+sentinel" or re.fullmatch(r"[0-9]*/?", parts.path)):
        raise ValueError("must have a number as its database, and an @ between login and host")
    user, password = given.pop("username", parts.user), given.pop("password", parts.password)
    name = "unix" if scheme[3] else f"redis{'s' if has_tls else ''}{topology}"
    location = f"{urls.authority(user, password, addresses)}/{parts.path}".rstrip("/")
    return f"{name}://{location}?{urlencode(given, safe='/')}".rstrip("?")


def _options(query: str) -> dict[str, str]:
    given = {
        _ALIASES.get(name.lower(), name): urls.unescape(value)
        for name, value in urls.parameters(query)
        if name.lower() not in _WITHOUT_EFFECT
    }
    if check := given.get("ssl_cert_reqs", "").lower():  # Celery's spelling is CERT_REQUIRED.
        given["ssl_cert_reqs"] = _CERTIFICATE_CHECKS.get(check, check)
    return given
