"""Where an agent is called, given what its card says. The registry and the requester share this."""

import ipaddress
import re
from collections.abc import Mapping
from typing import Literal, NamedTuple
from urllib.parse import unquote, urljoin, urlsplit

CARD_PATHS = "/.well-known/agent-card.json", "/.well-known/agent.json"
"""Where an agent serves its card: the current path, and then the one before A2A 0.3."""
MAX_URL = 2048
"""A longer URL is invalid, and no pattern is tried on it."""

# The marks of a template: {{x}}, ${X}, $x, <x>, %X%, %s, __X__, /:id, YOUR_X and three dots.
_TEMPLATE = re.compile(
    r"[{}<>\s…]|^[^?]*%(?![0-9A-Fa-f]{2})|__[A-Z][A-Z_]{0,64}__|/:[A-Za-z_]+(/|$)|\.\.\."
    r"|/\[[\w-]+\]|(?<![A-Za-z0-9])(YOUR[-_]|(REPLACE|CHANGE)_)"
    r"|(?i:%7B[\w.-]{1,64}%7D|%3C[\w.-]{1,64}%3E|\$(?!(default|batch|metadata)\b)[a-z_(])"
)
_NO_HOST = re.compile(r"[$*]|.\[|:[A-Za-z_]+$|:0+$")
_NO_URL = re.compile(r"(?i)[\w-]*|[#?.]|n/a|https?://")
_ONE_WORD_PATH = re.compile(r"a2a|(json-?)?rpc|api|agents?|invoke|messages?|tasks?|chat|v\d+")

# Names that samples use, and that a real agent could have as well.
_SAMPLE_WORD = "(project|account|region|org|(sub)?domain|host|server|service|company|agent|app|url)"
_SAMPLE_HOST = re.compile(
    r"(^|[-._])(HOST(NAME)?|DOMAIN|URL|IP|NAME|ID|PROJECT|REGION|ACCOUNT|HASH|HERE)([-._]|$)"
    rf"|(?i:(^|[-._])your[-_](\w+-)?{_SAMPLE_WORD}([-._]|$)|^your[-_][\w-]+\.[\w-]+\."
    r"|(^|\.)(your(domain|host|server|company|site)|my-?domain)\.(com|org|net|tld)$"
    r"|(^|[-.])(x{4,64}|change-?me|replace-?me)([-.]|$)|(^|\.)x\.x\.x)"
)
_SAMPLE_PATH = re.compile(
    r"/((AGENT|ASSISTANT|APP|PROJECT|ACCOUNT|TENANT)_(ID|NAME|NUMBER)|[A-Z_]+_HERE"
    r"|your[-_][a-z_-]*(id|name|here|path))(/|$)"
)
_EXAMPLE = re.compile(r"(.*\.)?(example\.(com|org|net)|invalid)")

_FILE_TYPE = r"(json|php|aspx?|cgi|html?|jsp?|py|rb)"
_BARE_HOST = re.compile(
    r"(?i)(localhost|([\w.-]+|\[[0-9a-f:]+\]):\d+|\d+(\.\d+){3}"
    rf"|([\w-]+\.)+(?!{_FILE_TYPE}\b)([^\W\d_]{{2,}}|xn--[\w-]+))([/?]|$)"
)
_OTHER_PLACES = [
    *([name] for name in ("a2aEndpoint", "a2aUrl", "endpoint", "serviceEndpoint")),
    *(["endpointUrl"], ["baseUrl"], ["endpoints", "a2a"]),
]


class Endpoint(NamedTuple):
    kind: Literal["full", "doubtful", "relative", "internal", "placeholder", "invalid"]
    """A doubtful URL looks like a sample's. An internal one is where the server only listens."""
    url: str | None = None
    """None if it cannot be called. The agent's base URL then stands in."""


def resolve(written: str, base_url: str | None, card_url: str | None = None) -> Endpoint:
    """Reads an endpoint. `base_url` is the agent's URL as it is known apart from the card."""
    if len(written) > MAX_URL:
        return Endpoint("invalid")
    url = _with_scheme(written)
    if _is_template(url):
        return Endpoint("placeholder")
    try:
        if re.match("[A-Za-z][A-Za-z0-9+.-]*:", url):
            return _absolute(url, base_url)
        if not (against := card_url or (base_url and f"{base_url.rstrip('/')}/")):
            return Endpoint("relative")
        found = _absolute(_join(against, url), base_url)
        return found._replace(kind="relative") if found.kind == "full" else found
    except ValueError:
        return Endpoint("invalid")


def find_elsewhere(card: Mapping[str, object]) -> tuple[list[str], str] | None:
    """Finds an endpoint under a name that A2A does not have. Returns its keys and its URL."""
    for names in _OTHER_PLACES:
        value: object = card
        for name in names:
            members = value.items() if isinstance(value, Mapping) else ()
            value = next((each for key, each in members if plain(key) == plain(name)), None)
        if isinstance(value, str):
            found = resolve(value.strip(), None)
            if found.url or found.kind in ("relative", "internal"):
                return names, value.strip()
    return None


def plain(name: str) -> str:
    """The same for `inputModes`, `input_modes`, `input-modes` and `InputModes`."""
    return name.lower().replace("_", "").replace("-", "").replace(" ", "")


def _with_scheme(url: str) -> str:
    """Completes `agent.example/a2a` and `localhost:8000`, but not `v1.0/rpc` or `index.php`."""
    if not (bare := _BARE_HOST.match(url)):
        return url
    host = re.sub(r":\d+$", "", bare[1]).strip("[]").lower()
    return f"http://{url}" if _is_loopback(host) else f"https://{url}"


def _is_template(url: str) -> bool:
    if _NO_URL.fullmatch(url):
        return not _ONE_WORD_PATH.fullmatch(url)
    return bool(_TEMPLATE.search(url) or _NO_HOST.search(_written_host(url)))


def _join(against: str, url: str) -> str:
    """Resolves as a browser does, except that no agent is called within `/.well-known/`."""
    above, is_well_known, _ = against.partition("/.well-known/")
    is_beside_card = is_well_known and not url.startswith("..")
    return urljoin(f"{above}/" if is_beside_card else against, url)


def _absolute(url: str, base_url: str | None) -> Endpoint:
    parts = urlsplit(url)
    host = (parts.hostname or "").rstrip(".")
    is_http = parts.scheme in ("http", "https") and host and parts.port != 0
    if not (is_http and url.isprintable() and len(url) <= MAX_URL):
        return Endpoint("invalid")
    base = (urlsplit(base_url or "").hostname or "").rstrip(".")
    is_unspecified = (address := _address(host)) and address.is_unspecified
    if is_unspecified or (base and _is_loopback(host) and not _is_loopback(base)):
        return Endpoint("internal", base_url and _below(base_url, url))
    if base and f".{host}".endswith(f".{base.removeprefix('www.')}"):
        return Endpoint("full", url)
    if _SAMPLE_HOST.search(_written_host(url).partition(":")[0]) or _SAMPLE_PATH.search(parts.path):
        return Endpoint("placeholder") if base else Endpoint("doubtful", url)
    # In a trial on one machine, a name such as `agent.example` may well be meant.
    is_trial = _is_loopback(base) or base.endswith(".example")
    if base and (_EXAMPLE.fullmatch(host) or (host.endswith(".example") and not is_trial)):
        return Endpoint("placeholder")
    return Endpoint("full", url)


def _below(base_url: str, url: str) -> str:
    """The base URL with the path and the query of `url`."""
    base, own = urlsplit(base_url), urlsplit(url)
    prefix = base.path.rstrip("/")
    path = own.path if f"{own.path}/".startswith(f"{prefix}/") else prefix + own.path
    return base._replace(path=base.path if path == "/" else path, query=own.query).geturl()


def _written_host(url: str) -> str:
    """The host in its own case, with its port. `urlsplit` would refuse a blank in brackets."""
    found = re.match("[^/]*//([^/?#]*)", url)
    return unquote(found[1].rpartition("@")[2]) if found else ""


def _is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else f".{host}".endswith(".localhost")


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
