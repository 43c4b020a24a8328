"""Tells an agent's endpoint from what a template has left in its place."""

import re
from urllib.parse import unquote

# The marks of a template: {{x}}, ${X}, $X, <x>, %X%, %s, __X__, /:id and three dots.
_TEMPLATE = re.compile(
    r"[{}<>\s…]|\$[A-Z(]|%(?![0-9A-Fa-f]{2})|__[A-Z][A-Z_]*__|/:[A-Za-z_]+(/|$)|\.\.\."
    r"|(?i:%7B[\w%.-]+%7D|%3C[\w%.-]+%3E)"
)
_IN_PATH = re.compile(
    r"/\[[\w-]+\]|(?<![A-Za-z0-9])(YOUR[-_]|(REPLACE|CHANGE)_|[A-Z]+_(ID|HERE)(?![A-Za-z0-9]))"
    r"|/your[-_][a-z_-]*(id|name|here|path)(/|$)"
)
_IN_HOST = re.compile(
    r"[$*]|^\[(?![0-9a-fA-F:.]+\])|.\[|:[A-Za-z_]+$|(?<![A-Za-z0-9])YOUR|[A-Z]{2}_[A-Z]{2}"
    r"|^[A-Z_]+(:\d+)?$|[-.](PROJECT|REGION|ACCOUNT|HASH)[-.]"
    r"|(?i:^your[-_.]|\.your[-_]|[-_]your[-_](project|account|region|org|subdomain)"
    r"|(^|\.)(your(domain|host|server|company|site|agent|app|api)\w*|my-?domain)[.:]"
    r"|(^|[-.])(x{4,}|change-?me|replace-?me)([-.:]|$)|^(xxx|placeholder|tbd)\.|(^|\.)x\.x\.x)"
)
_NO_URL = re.compile(
    r"[A-Z][A-Z0-9_-]*|[-#?.]|(?i:todo|tbd|n/a|none|null|undefined|string|url|placeholder"
    r"|change[-_]?me|replace[-_].*|your[-_].*|https?://)"
)
_EXAMPLE = re.compile(r"(?i)(.*\.)?(example(\.(com|org|net))?|invalid)\.?(:\d*)?")
_UNSPECIFIED = re.compile(r"(0\.0\.0\.0|\[[0:]+\])(:\d*)?|.*:0+")


def is_placeholder(url: str) -> bool:
    """Whether nobody could call the URL. A relative URL and a loopback address are callable."""
    return is_template(url) or is_example(url)


def is_template(url: str) -> bool:
    """Whether the URL has a blank to fill in, or an address that a server only listens on."""
    host, path = _split(url)
    return bool(
        _TEMPLATE.search(url)
        or _NO_URL.fullmatch(url)
        or _UNSPECIFIED.fullmatch(host)
        or _IN_HOST.search(host)
        or _IN_PATH.search(path)
    )


def is_example(url: str) -> bool:
    """Whether the URL's host is one that RFC 2606 keeps for examples."""
    return bool(_EXAMPLE.fullmatch(_split(url)[0]))


def _split(url: str) -> tuple[str, str]:
    """The host with its port, and the path. `urlsplit` would refuse a blank in brackets."""
    parts = re.match(r"(?:[^/]*//([^/?#]*))?([^?#]*)", url)
    assert parts, "the pattern matches any text"
    return unquote((parts[1] or "").rpartition("@")[2]), parts[2]
