"""Where an agent is called."""

import re
from typing import NamedTuple

from pydantic import BaseModel

from clearhouse._shared.endpoints import MAX_URL, Endpoint, find_elsewhere, resolve
from clearhouse_marketplace.cards.fields import Fields
from clearhouse_marketplace.cards.text import UnusableCard

_BINDINGS = {
    "JSONRPC": "JSON.?RPC.?(2|2.0)?",
    "HTTP+JSON": "HTTP.?JSON|REST",
    "GRPC": "GRPC",
}
_BY_ORIGIN = "relative", "internal"


class Interface(BaseModel):
    url: str
    protocol_binding: str
    protocol_version: str


class Origin(NamedTuple):
    """Where a card came from."""

    base_url: str | None = None
    """Stands in for an endpoint that the card lacks."""
    card_url: str | None = None


class Endpoints(NamedTuple):
    interfaces: list[Interface]
    depend_on_origin: bool
    """The card alone does not give them, so its signature does not vouch for them."""


def version_of(card: Fields) -> str:
    is_newest = card.peek("supportedInterfaces")
    return card.text("protocolVersion", "a2aVersion") or ("1.0" if is_newest else "0.2")


def of(card: Fields, origin: Origin) -> Endpoints:
    """Raises `UnusableCard` if the card has no endpoint, and nothing can stand in for one."""
    newest = card.each("supportedInterfaces", "url")
    if newest:
        older = [card, *card.each_unofficial("additionalInterfaces", "url")]
    else:
        older = [card, *(card.each("additionalInterfaces", "url") or _unofficial(card))]
    found, errors = _read(newest, card, origin)
    if not found.interfaces:
        found, more = _read(older, card, origin)
        errors += more
    elif not _written(older) <= _written(newest):
        card.warn(
            "url", "or one of additionalInterfaces is not in supportedInterfaces, and was left out"
        )
    if found.interfaces:
        return found
    has_url = any(each.peek("url") for each in (*newest, *older))
    if not has_url and (other := _elsewhere(card)):
        interface, endpoint = _interface(card, card, other), _resolve(other, origin)
        if url := _usable(card, interface, endpoint):
            interface.url = url
            return Endpoints([interface], endpoint.kind in _BY_ORIGIN)
    if origin.base_url:
        card.warn("url", "is not usable, so the agent's base URL stands in for it")
        standing_in = Interface(
            url=origin.base_url, protocol_binding="JSONRPC", protocol_version=version_of(card)
        )
        return Endpoints([standing_in], depend_on_origin=True)
    if errors:
        raise errors[0]
    if not has_url:
        raise card.unusable("url", "is missing, and so is supportedInterfaces")
    card.warn("url", "is needed to bid. Correct it, or give agent_base_url as well")
    return found


def _unofficial(card: Fields) -> list[Fields]:
    """Those of `interfaces` that say that they are A2A. Cards list MCP and plain REST there too."""
    given = card.each_unofficial("interfaces", "type")
    found = [each for each in given if _is_a2a(each)]
    if len(found) < len(given):
        card.warn("interfaces", "has items without a URL or a binding of A2A, which were left out")
    if found:
        card.warn("interfaces", "was read as additionalInterfaces")
    return found


def _is_a2a(given: Fields) -> bool:
    kind, binding = given.text("type") or given.text("protocol"), _named_binding(given)
    if kind and not re.fullmatch("A2A|JSON.?RPC.*|HTTP.?JSON|GRPC", kind.upper()):
        return False
    has_url = given.peek("url") or given.peek("endpoint")
    return bool(has_url) and (binding in _BINDINGS if binding else kind.upper() == "A2A")


def _written(listed: list[Fields]) -> set[str]:
    return {each.text("url", limit=MAX_URL + 1) for each in listed} - {""}


def _read(
    listed: list[Fields], card: Fields, origin: Origin
) -> tuple[Endpoints, list[UnusableCard]]:
    found: list[Interface] = []
    errors: list[UnusableCard] = []
    depend_on_origin = False
    for each in listed:
        written = each.text("url", *(() if each is card else ("endpoint",)), limit=MAX_URL + 1)
        interface, endpoint = _interface(each, card, written), _resolve(written, origin)
        try:
            if written and (url := _usable(each, interface, endpoint)):
                interface.url = url
                found += [] if interface in found else [interface]
                depend_on_origin |= endpoint.kind in _BY_ORIGIN
        except UnusableCard as error:
            each.warn("url", f"was left out, since it {error.problem}")
            errors.append(error)
        if each is not card:
            if not written:
                each.warn("url", "is missing, so this interface was left out")
            each.warn_of_unread(["tenant"])
    return Endpoints(found, depend_on_origin), errors


def _interface(given: Fields, card: Fields, url: str) -> Interface:
    preferred = _binding(given.text("preferredTransport"))
    return Interface(
        url=url,
        protocol_binding=_named_binding(given) or preferred or "JSONRPC",
        protocol_version=given.text("protocolVersion") or version_of(card),
    )


def _named_binding(given: Fields) -> str:
    if named := given.text("protocolBinding") or given.text("transport"):
        return _binding(named)
    kind = _binding(str(given.peek("type") or given.peek("protocol")))
    return kind if given.is_unofficial and kind in _BINDINGS else ""


def _binding(written: str) -> str:
    written = written.upper()
    return next((name for name, each in _BINDINGS.items() if re.fullmatch(each, written)), written)


def _resolve(written: str, origin: Origin) -> Endpoint:
    """Resolves an endpoint against the origin, without its login, since endpoints are public."""
    base_url, card_url = (each and re.sub("(?<=://)[^/?#]*@", "", each, count=1) for each in origin)
    return resolve(written, base_url, card_url)


def _usable(given: Fields, interface: Interface, endpoint: Endpoint) -> str | None:
    """The URL at which the interface is called, if it has one that is no placeholder."""
    (kind, url), is_grpc = endpoint, interface.protocol_binding == "GRPC"
    if kind == "invalid":
        raise given.unusable("url", "must be an HTTP or HTTPS URL")
    if kind == "relative" and not url:
        raise given.unusable("url", "is relative. Give agent_base_url as well")
    if not url or (is_grpc and kind == "internal"):
        given.warn("url", "is a placeholder")
        return None
    if kind == "doubtful":
        given.warn("url", "looks like a placeholder. If it is one, give agent_base_url as well")
    if is_grpc and kind != "relative":
        return interface.url
    if url != interface.url:
        problem = "cannot be reached from elsewhere" if kind == "internal" else "is not a full URL"
        given.warn("url", f"{problem}, and was read as {url}")
    return url


def _elsewhere(card: Fields) -> str | None:
    """An endpoint under a name that A2A does not have, in a card without `url`."""
    if not (found := find_elsewhere(card.as_written)):
        return None
    (*outer, name), url = found
    holder = card.if_object(outer[0]) if outer else card
    holder.get(name)
    holder.warn(name, "was read as url")
    if outer:
        holder.warn_of_unread([])
    return url
