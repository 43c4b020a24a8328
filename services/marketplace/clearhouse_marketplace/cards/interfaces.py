"""Where an agent is called."""

import re
from typing import NamedTuple

from pydantic import BaseModel

from clearhouse_marketplace.cards import urls
from clearhouse_marketplace.cards.fields import Fields
from clearhouse_marketplace.cards.text import UnusableCard

_BINDINGS = {
    "JSONRPC": "JSON.?RPC.?(2|2.0)?",
    "HTTP+JSON": "HTTP.?JSON|REST",
}
_OTHER_NAMES = "a2aEndpoint", "a2aUrl", "endpoint", "serviceEndpoint", "endpointUrl", "baseUrl"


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
        older = [card, *card.each("additionalInterfaces", "url", "interfaces")]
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
        return Endpoints([_interface(card, card, other)], depend_on_origin=False)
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
    card.warn("url", "is needed to bid. Mend it, or give agent_base_url as well")
    return found


def _written(listed: list[Fields]) -> set[str]:
    return {each.text("url", limit=urls.MAX_URL + 1) for each in listed} - {""}


def _read(
    listed: list[Fields], card: Fields, origin: Origin
) -> tuple[Endpoints, list[UnusableCard]]:
    found: list[Interface] = []
    errors: list[UnusableCard] = []
    depend_on_origin = False
    for each in listed:
        written = each.text("url", *(() if each is card else ("endpoint",)), limit=urls.MAX_URL + 1)
        interface = _interface(each, card, written)
        try:
            if url := _usable(each, interface, origin):
                interface.url = url
                found += [] if interface in found else [interface]
                depend_on_origin |= urls.is_relative(urls.with_scheme(written))
        except UnusableCard as error:
            each.warn("url", f"was left out, since it {error.problem}")
            errors.append(error)
        if each is not card:
            if not written:
                each.warn("url", "is missing, so this interface was left out")
            each.warn_of_unread(["tenant"])
    return Endpoints(found, depend_on_origin), errors


def _interface(given: Fields, card: Fields, url: str) -> Interface:
    named = given.text("protocolBinding") or given.text("transport")
    binding = (named or given.text("preferredTransport") or "JSONRPC").upper()
    return Interface(
        url=url,
        protocol_binding=next(
            (n for n, e in _BINDINGS.items() if re.fullmatch(e, binding)), binding
        ),
        protocol_version=given.text("protocolVersion") or version_of(card),
    )


def _usable(given: Fields, interface: Interface, origin: Origin) -> str | None:
    """The URL at which the interface is called, if it has one that is no placeholder."""
    if not (written := interface.url):
        return None
    url = urls.with_scheme(written)
    if urls.is_placeholder(url, origin.base_url):
        given.warn("url", "is a placeholder")
        return None
    if url != written and interface.protocol_binding == "GRPC" and urls.is_http(url):
        return written
    if urls.is_relative(url):
        if not (against := origin.card_url or _as_folder(origin.base_url)):
            raise given.unusable("url", "is relative. Give agent_base_url as well")
        url = urls.resolve(url, against)
    if not urls.is_http(url):
        raise given.unusable("url", "must be an HTTP or HTTPS URL")
    if url != written:
        given.warn("url", f"is not a full URL, and was read as {url}")
    return url


def _as_folder(url: str | None) -> str | None:
    return url and f"{url.rstrip('/')}/"


def _elsewhere(card: Fields) -> str | None:
    """An endpoint under a name that A2A does not have, in a card without `url`."""
    places = [(card, name) for name in _OTHER_NAMES] + [(card.if_object("endpoints"), "a2a")]
    for holder, name in places:
        url = holder.peek(name)
        if isinstance(url, str) and urls.is_http(url) and not urls.is_placeholder(url, None):
            holder.warn(name, "was read as url")
            return holder.text(name, limit=urls.MAX_URL)
    return None
