"""Reads a database's address: a URL of libpq, SQLAlchemy, JDBC or Prisma, or `key=value` text."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import quote, unquote, urlencode

from clearhouse_runtime import urls
from clearhouse_runtime.postgres import parameters
from clearhouse_runtime.urls import Address

MAX_LENGTH = 8192
MAX_HOSTS = 16

# What a provider's copy button puts before the URL.
_LEAD_IN = re.compile(r"psql\s+(-d\s+)?|(export\s+)?[A-Z_]*(URL|URI)\w*\s*=\s*")
_SCHEME = re.compile(r"(jdbc:)?(?:postgres(?:ql)?|pgsql|postgis)(?:\+\w+)?://", re.IGNORECASE)
_LIBPQ_PAIR = re.compile(r"\s*(\w+)\s*=\s*(?:'((?:\\.|[^'\\])*)'|((?:\\.|[^\s'\\])(?:\\.|\S)*))")
_DOTNET_PAIR = re.compile(r"""\s*(\w[\w ]*?)\s*=\s*(?:"((?:""|[^"])*)"|'([^']*)'|([^;]*))\s*;*""")
_DOTNET = re.compile(r"\w[\w ]*=[^\s;]*\s*;\s*\w[\w ]*=")
_SETTING = re.compile(r"\w+")
_SETTING_BESIDE_PASSWORD = re.compile(r"(?i)[a-z]+(_[a-z]+)+|timezone|datestyle|role|jit")
_FORMS = "must be a URL that starts with postgresql://, or text like host=db dbname=ledger"

_Pairs = list[tuple[str, str]]


@dataclass(frozen=True, slots=True, repr=False)
class DatabaseUrl:
    addresses: tuple[Address, ...]
    user: str
    password: str
    database: str
    parameters: Mapping[str, str]
    """By their names in libpq."""

    def text(self) -> str:
        """Writes the URL in libpq's form, with everything escaped."""
        authority = urls.authority(self.user, self.password, self.addresses)
        query = urlencode(self.parameters, safe="/", quote_via=quote)
        return f"postgresql://{authority}/{quote(self.database, safe='')}?{query}".rstrip("?")


def parse(text: str) -> DatabaseUrl:
    """Raises `ValueError` with the rest of a sentence, which repeats nothing of the text."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"may have at most {MAX_LENGTH} characters")
    text = urls.unwrap(text)
    if lead_in := _LEAD_IN.match(text):
        text = urls.unwrap(text[lead_in.end() :])
    scheme = _SCHEME.match(text)
    parts = urls.split(text[scheme.end() :] if scheme else "", _is_surely_parameter)
    pairs = _query(parts.query) if scheme else _keywords(text.removeprefix("pgsql:"))
    given = parameters.translate(pairs, is_jdbc=bool(scheme and scheme[1]))
    usual = _SETTING_BESIDE_PASSWORD if "password" in given or "sslpassword" in given else _SETTING
    if not all(parameters.is_known(name) or usual.fullmatch(name) for name in given):
        # It may be the rest of the password, and the server would repeat it in its refusal.
        raise ValueError("has an unknown parameter, or a password that needs escaping or quotes")
    user, password = given.pop("user", parts.user), given.pop("password", parts.password)
    database = given.pop("dbname", urls.unescape(parts.path.rstrip("/")))
    return DatabaseUrl(_addresses(parts.hosts, given), user, password, database, given)


def _is_surely_parameter(name: str) -> bool:
    """Whether a name is too telling to be a part of an unescaped password."""
    return parameters.is_known(name) or bool(_SETTING_BESIDE_PASSWORD.fullmatch(name))


def _query(query: str) -> _Pairs:
    pairs = [(parameters.standard_name(unquote(n)), v) for n, v in urls.parameters(query)]
    # A plus is a space only where spaces are usual. In a password or a path it is itself.
    spaced = "options", "application_name", "search_path"
    return [(n, urls.unescape(v.replace("+", " ") if n in spaced else v)) for n, v in pairs]


def _keywords(text: str) -> _Pairs:
    """Reads libpq's `host=db user=me`, or the `Host=db;Username=me` of .NET and PHP."""
    pairs, position, is_dotnet = [], 0, _DOTNET.match(text)
    while found := (_DOTNET_PAIR if is_dotnet else _LIBPQ_PAIR).match(text, position):
        if is_dotnet:
            value = (found[2] or "").replace('""', '"') or found[3] or (found[4] or "").strip()
        else:
            value = re.sub(r"\\(.)", r"\1", found[2] or found[3] or "")
        pairs.append((parameters.standard_name(found[1]), value))
        position = found.end()
    if not {"host", "hostaddr", "dbname", "service"} & dict(pairs).keys():
        raise ValueError(_FORMS)
    if position < len(text):
        raise ValueError("must have each part as name=value, and a value with spaces in quotes")
    return pairs


def _addresses(in_url: str, given: dict[str, str]) -> tuple[Address, ...]:
    """Takes the hosts and ports out of `given`. Such a host overrides those of the URL."""
    addresses = [_address(each) for each in in_url.split(",")]
    ports = [urls.port(each.strip()) for each in given.pop("port", "").split(",")]
    host = given.pop("host", "")
    has_name = bool(host or addresses[0].host)
    if "hostaddr" in given and has_name and given.get("sslmode") == "verify-full":
        raise ValueError("must not have hostaddr with sslmode=verify-full, so name only the host")
    if named := given.pop("hostaddr", host):
        usual = addresses[0].port
        addresses = [_address(each.strip()) for each in named.split(",")]
        addresses = [
            Address(host, port or (None if any(ports) else usual)) for host, port in addresses
        ]
    if len(ports) == 1:
        ports *= len(addresses)
    if len(ports) != len(addresses) or len(addresses) > MAX_HOSTS:
        raise ValueError(f"must have at most {MAX_HOSTS} hosts, and one port for all or for each")
    return tuple(
        Address(each.host, each.port or port) for each, port in zip(addresses, ports, strict=True)
    )


def _address(text: str) -> Address:
    if text.startswith("/"):
        return Address(text)
    if text.lower().startswith("%2f"):
        directory, _, port = text.partition(":")
        return Address(unquote(directory), urls.port(port))
    return urls.address(text)
