"""Finds an agent's card, and reads it as agents really write it."""

import asyncio
import contextlib
import copy
import json
import re
from collections.abc import Iterator
from typing import Any

import httpx
from a2a.client.card_resolver import parse_agent_card
from a2a.types import AgentCard, AgentInterface
from google.protobuf.json_format import ParseError

from clearhouse import _urls
from clearhouse._shared import endpoints
from clearhouse._shared.endpoints import CARD_PATHS
from clearhouse.a2a._redirects import RedirectRefused, SameOriginClient, keep_https
from clearhouse.a2a._wire import Json
from clearhouse.errors import NotFound, Unavailable

_MAX_CARD_BYTES = 16 * 2**20
_READ_TIMEOUT_S, _CARD_TIMEOUT_S = 10, 30
_INTERFACES = re.compile("(additional|supported)_?[iI]nterfaces")
_NEEDED_FIELDS = re.compile(
    f"name|url|capabilities|preferredTransport|protocolVersion|{_INTERFACES.pattern}"
)
_MAX_ITEMS = 100
"""Of a card's interfaces, and of the skills and extensions of a malformed card."""


class _NoCard(Exception):
    """A URL answers, but not with a card."""


async def fetch_card(http: httpx.AsyncClient, agent: str | AgentCard) -> AgentCard:
    """Fetches a card from its own URL, or from the agent's. A card is returned as it is."""
    if isinstance(agent, AgentCard):
        return agent
    if not isinstance(agent, str):
        raise TypeError(f"An agent is a URL or an AgentCard, not {type(agent).__name__}.")
    given = httpx.URL(_urls.normalize(agent))
    causes: list[str] = []
    for url, is_guess in _places(given):
        try:
            card = await _fetch(http, url)
        except _NoCard as error:
            causes.append(f"{url.path!a}: {error}")
        except Unavailable:
            if not is_guess:
                raise
        else:
            named = (each.url.rstrip("/") for each in card.supported_interfaces)
            # The card at a host's root may be that of another of its agents.
            if not (is_guess and url.path in CARD_PATHS) or str(given) in named:
                return card
    cause = next((each for each in causes if not each.endswith("HTTP 404.")), causes[0])
    message = f"There is no usable agent card at {_urls.without_login(given)}. {cause}"
    raise NotFound(message, "CARD_NOT_FOUND")


def read_card(fields: Json) -> AgentCard:
    """Reads a card in any version of A2A, or raises `NotFound`."""
    try:
        return _parse(fields)
    except _NoCard as error:
        raise NotFound(f"The agent card is not usable. {error}", "CARD_NOT_FOUND") from None


def _places(url: httpx.URL) -> Iterator[tuple[httpx.URL, bool]]:
    """Yields where the card may be, and whether that is a guess beyond the specification."""
    if url.path.endswith(".json"):
        yield url, False
        return
    prefix = _path_of(url).rstrip("/")
    yield from ((url.copy_with(path=prefix + path), False) for path in CARD_PATHS)
    if prefix:
        yield url, True
        yield from ((url.copy_with(path=path), True) for path in CARD_PATHS)


async def _fetch(http: httpx.AsyncClient, url: httpx.URL) -> AgentCard:
    try:
        async with asyncio.timeout(_CARD_TIMEOUT_S):
            body, found_at = await _download(SameOriginClient(http), url)
    except RedirectRefused as refusal:
        raise _NoCard(str(refusal)) from None
    except (httpx.InvalidURL, UnicodeError):
        raise _NoCard("It redirects to something that is not a URL.") from None
    except (httpx.HTTPError, TimeoutError) as error:
        cause = str(error) or type(error).__name__
        message = f"The card at {_urls.without_login(url)} cannot be fetched: {cause}"
        raise Unavailable(message, "AGENT_UNAVAILABLE") from None
    try:
        fields = json.loads(body)  # It takes a byte order mark, and UTF-16.
    except (ValueError, RecursionError):
        raise _NoCard("The answer is not JSON.") from None
    card = await asyncio.to_thread(_parse, fields)
    return _with_endpoints(card, url.copy_with(scheme=found_at.scheme), found_at)


async def _download(http: SameOriginClient, url: httpx.URL) -> tuple[bytes, httpx.URL]:
    """Returns the body, and the URL that has answered with it."""
    accept = {"Accept": "application/json, */*;q=0.5"}
    request = http.build_request("GET", url, headers=accept, timeout=_READ_TIMEOUT_S)
    response = await http.send(request, stream=True)
    async with contextlib.aclosing(response):
        if response.is_server_error or response.status_code == httpx.codes.TOO_MANY_REQUESTS:
            raise httpx.HTTPError(f"HTTP {response.status_code}.")
        if not response.is_success:
            raise _NoCard(f"HTTP {response.status_code}.")
        body = bytearray()
        async for chunk in response.aiter_bytes():
            body += chunk
            if len(body) > _MAX_CARD_BYTES:
                raise _NoCard(f"The card is larger than {_MAX_CARD_BYTES // 2**20} MiB.")
    # A transport that guards addresses may have put one in place of the host.
    return bytes(body), url.copy_with(scheme=response.url.scheme, raw_path=response.url.raw_path)


def _parse(fields: object) -> AgentCard:
    """Parses a card. Malformed fields that a requester can do without are left out."""
    if not isinstance(fields, dict):
        raise _NoCard("The answer is no JSON object.")
    if isinstance(inner := fields.get("agent"), dict) and not fields.get("name"):
        fields = inner | fields
    fields = _with_interfaces(fields)
    try:
        try:
            card = _parse_fields(fields)
        except ParseError:
            card = _parse_fields(_essentials(fields))
    except (ParseError, ValueError, RecursionError) as error:
        raise _NoCard(f"The card is malformed: {str(error)!a:.300}") from None
    if not (card.supported_interfaces or (card.name and card.HasField("capabilities"))):
        raise _NoCard("The answer is no agent card.")
    return card


def _with_interfaces(fields: Json) -> Json:
    """Cuts the lists of interfaces, and gives a `url` to what names its endpoint otherwise."""
    lists = {
        name: [_with_url(each) for each in value[:_MAX_ITEMS]]
        for name, value in fields.items()
        if _INTERFACES.fullmatch(name) and isinstance(value, list)
    }
    has_url = any(isinstance(e, dict) and e.get("url") for each in lists.values() for e in each)
    return {**(fields if has_url else _with_url(fields)), **lists}


def _with_url(fields: Any) -> Any:
    is_lacking = isinstance(fields, dict) and not fields.get("url")
    found = endpoints.find_elsewhere(fields) if is_lacking else None
    return fields | {"url": found[1]} if found else fields


def _parse_fields(fields: Json) -> AgentCard:
    return parse_agent_card(copy.deepcopy(fields))  # It changes what it is given.


def _essentials(fields: Json) -> Json:
    """Returns what says how to call and to pay the agent, with the names of its skills."""
    kept = {name: value for name, value in fields.items() if _NEEDED_FIELDS.fullmatch(name)}
    capabilities = kept.get("capabilities")
    if isinstance(capabilities, dict):
        is_streaming = _is_true(capabilities.get("streaming"))
        if isinstance(extensions := capabilities.get("extensions"), list):
            extensions = [_extension(each) for each in extensions[:_MAX_ITEMS]]
        kept["capabilities"] = {"streaming": is_streaming, "extensions": extensions}
    else:
        kept["capabilities"] = {"streaming": "streaming" in _as_list(capabilities)}
    skills = _as_list(fields.get("skills"))[:_MAX_ITEMS]
    return kept | {"skills": [_skill(each) for each in skills if isinstance(each, dict)]}


def _extension(given: object) -> Json:
    fields = given if isinstance(given, dict) else {"uri": given}
    params = fields.get("params")
    return {
        "uri": str(fields.get("uri") or ""),
        "required": _is_true(fields.get("required")),
        "params": params if isinstance(params, dict) else None,
    }


def _is_true(value: object) -> bool:
    return str(value).strip().lower() in ("true", "yes", "1")


def _skill(fields: Json) -> Json:
    names = {name: str(fields.get(name) or "") for name in ("id", "name")}
    return names | {"tags": [str(tag) for tag in _as_list(fields.get("tags"))]}


def _as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def _with_endpoints(card: AgentCard, asked: httpx.URL, found_at: httpx.URL) -> AgentCard:
    """Gives each interface a URL that can be called from here. The card is changed in place."""
    path = _path_of(asked)
    prefix = path.partition("/.well-known/")[0] if "/.well-known/" in path else _parent(path)
    base = asked.copy_with(path=prefix or "/", query=None)
    if not card.supported_interfaces:
        card.supported_interfaces.append(AgentInterface(protocol_binding="JSONRPC"))
    del card.supported_interfaces[_MAX_ITEMS:]
    for interface in card.supported_interfaces:
        if interface.protocol_binding.upper() != "GRPC":
            interface.url = _endpoint(interface.url.strip(), found_at, base)
    return card


def _endpoint(written: str, card_url: httpx.URL, base: httpx.URL) -> str:
    """Resolves the URL of an interface. `base` is the agent's URL as the requester knows it."""
    url = endpoints.resolve(written, str(base), str(card_url)).url
    try:
        return str(keep_https(card_url, httpx.URL(url)) if url else base)
    except (httpx.InvalidURL, ValueError):
        return str(base)


def _path_of(url: httpx.URL) -> str:
    """Returns the path with its escapes, which `url.path` would undo."""
    return url.raw_path.partition(b"?")[0].decode()


def _parent(path: str) -> str:
    return path.rpartition("/")[0] if path.endswith(".json") else path
