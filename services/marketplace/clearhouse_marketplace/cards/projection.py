"""What the registry keeps of a card, in one shape for A2A 0.2, 0.3 and 1.0."""

import re
from urllib.parse import urlsplit

from pydantic import BaseModel

from clearhouse._shared.numbers import whole
from clearhouse_marketplace.cards import security
from clearhouse_marketplace.cards.fields import Fields, snake
from clearhouse_marketplace.cards.text import Json
from clearhouse_runtime.currencies import MAX_AMOUNT

SETTLEMENT_URI = "https://a2a-settlement.org/extensions/settlement/v1"

_MODES = {"text": "text/plain", "json": "application/json", "data": "application/json"}
_MODES |= {kind: f"{kind}/*" for kind in ("image", "audio", "video")}
_PLACEHOLDER = re.compile(r"[{}<>$\s]|^[A-Z_]+$|:[A-Za-z_]+(/|$)|//0\.0\.0\.0|//your[-_]")
_MAX_URL = 2048


class Interface(BaseModel):
    url: str
    protocol_binding: str
    protocol_version: str


class Skill(BaseModel):
    id: str
    name: str
    description: str
    tags: list[str]
    input_modes: list[str]
    output_modes: list[str]
    price: int | None
    currency: str | None


class Capabilities(BaseModel):
    streaming: bool
    push_notifications: bool
    extended_agent_card: bool
    extensions: list[str]


class Token(BaseModel):
    network: str
    asset: str


class Projection(BaseModel):
    name: str
    description: str
    protocol_version: str
    preferred_interface: Interface | None
    interfaces: list[Interface]
    skills_index: list[Skill]
    security: security.Security
    capabilities: Capabilities
    accepts: list[Token]
    """The tokens that it takes by x402."""
    account_ids: list[str]
    """Where the card itself says that it is paid."""
    default_input_modes: list[str] = []
    default_output_modes: list[str] = []
    agent_card_url: str | None = None
    verification_status: str = "unverified"


def mode_of(text: str) -> str:
    kind = text.partition(";")[0].strip().lower()
    return _MODES.get(kind, kind)


def project(given: Json, base_url: str | None, warnings: list[str]) -> Projection:
    """`base_url` stands in for an endpoint that the card lacks. Raises `UnusableCard`."""
    card = Fields(given, warnings)
    about = card if card.text("name") else card.within("identity")
    if not about.text("name"):
        raise card.unusable("name", "is missing")
    if about is not card:
        card.warn("name", "was read from identity.name")
    interfaces, abilities = _interfaces(card, base_url), _capabilities(card)
    extensions = {
        each.text("uri").rstrip("/"): each for each in abilities.each("extensions", "uri")
    }
    params = {uri: each.within("params") for uri, each in extensions.items() if uri}
    settlement = params.get(SETTLEMENT_URI, Fields(None, warnings))
    accounts = settlement.get("accountIds")
    accounts = [
        *(accounts.values() if isinstance(accounts, dict) else ()),
        settlement.get("accountId"),
    ]
    has_more = card.flag("supportsAuthenticatedExtendedCard") or card.flag(
        "supportsExtendedAgentCard"
    )
    return Projection(
        name=about.text("name"),
        description=card.text("description", 5000) or about.text("description", 5000),
        protocol_version=interfaces[0].protocol_version if interfaces else _version(card),
        preferred_interface=next(iter(interfaces), None),
        interfaces=interfaces,
        skills_index=_skills(card, settlement),
        security=security.of(card),
        capabilities=Capabilities(
            streaming=abilities.flag("streaming"),
            push_notifications=abilities.flag("pushNotifications"),
            extended_agent_card=abilities.flag("extendedAgentCard") or has_more,
            extensions=list(params),
        ),
        accepts=_tokens(list(params.values())),
        account_ids=[each.strip().lower() for each in accounts if isinstance(each, str)],
    )


def _version(card: Fields) -> str:
    return card.text("protocolVersion") or ("1.0" if card.get("supportedInterfaces") else "0.2")


def _interfaces(card: Fields, base_url: str | None) -> list[Interface]:
    listed = card.each("supportedInterfaces", "url") or [
        card,
        *card.each("additionalInterfaces", "url"),
    ]
    found: list[Interface] = []
    for each in listed:
        named = (
            each.text("protocolBinding")
            or each.text("transport")
            or each.text("preferredTransport")
        )
        binding = (named or "JSONRPC").upper().replace("JSON-RPC", "JSONRPC")
        version = each.text("protocolVersion") or _version(card)
        if url := _endpoint(each, binding):
            interface = Interface(url=url, protocol_binding=binding, protocol_version=version)
            found += [] if interface in found else [interface]
    if found:
        return found
    if base_url:
        card.warn("url", "is not usable, so the agent's base URL stands in for it")
        return [
            Interface(url=base_url, protocol_binding="JSONRPC", protocol_version=_version(card))
        ]
    if not any(each.text("url") for each in listed):
        raise card.unusable("url", "is missing, and so is supportedInterfaces")
    card.warn("url", "is needed to bid. Mend it, or give agent_base_url as well")
    return []


def _endpoint(interface: Fields, binding: str) -> str | None:
    url = interface.text("url", _MAX_URL + 1)
    if url and _PLACEHOLDER.search(url):
        interface.warn("url", "is a placeholder")
    elif url:
        try:
            parts = urlsplit(url if binding != "GRPC" or "//" in url else f"https://{url}")
            is_good = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_good = False
        if not is_good or len(url) > _MAX_URL or not url.isprintable():
            raise interface.unusable("url", "must be an HTTP or HTTPS URL")
        return url
    return None


def _capabilities(card: Fields) -> Fields:
    if not isinstance(card.get("capabilities"), list):
        return card.within("capabilities")
    card.warn("capabilities", "is a list of words, and should be an object")
    return Fields({snake(word).replace(" ", "_"): True for word in card.words("capabilities")}, [])


def _skills(card: Fields, settlement: Fields) -> list[Skill]:
    prices = {name.casefold(): entry for name, entry in settlement.members("pricing").items()}
    usual = {
        way: _modes(card, f"default{way}Modes") or ["text/plain"] for way in ("Input", "Output")
    }
    skills: dict[str, Skill] = {}
    for given in card.each("skills", "name"):
        skill_id = given.text("id") or "-".join(re.findall(r"\w+", given.text("name").lower()))
        if not skill_id:
            raise given.unusable("id", "is missing, and so is the name")
        if not given.text("id"):
            given.warn("id", "is missing, and was made from the name")
        if not given.words("tags"):
            given.warn("tags", "is missing, so fewer searches find the skill")
        if isinstance(shown := given.get("examples"), list) and any(
            isinstance(e, dict) for e in shown
        ):
            given.warn("examples", "should hold only text")
        if skill_id.casefold() in skills:
            given.warn("id", "is used twice, so this skill was left out")
            continue
        entry = prices.get(skill_id.casefold())
        price = whole(entry.get("baseTokens")) if entry else None
        currency = (
            entry and (entry.text("currency") or settlement.text("currency") or "ATE").upper()
        )
        is_priced = price is not None and price <= MAX_AMOUNT
        skills[skill_id.casefold()] = Skill(
            id=skill_id,
            name=given.text("name") or skill_id,
            description=given.text("description", 2000),
            tags=given.words("tags"),
            input_modes=_modes(given, "inputModes") or usual["Input"],
            output_modes=_modes(given, "outputModes") or usual["Output"],
            price=price if is_priced else None,
            currency=str(currency) if is_priced else None,
        )
    if not skills:
        card.warn("skills", "is empty, so no search by skill finds the agent")
    return list(skills.values())


def _modes(holder: Fields, name: str) -> list[str]:
    if any("/" not in each for each in holder.words(name)):
        holder.warn(name, "should hold media types, such as text/plain")
    return list(dict.fromkeys(map(mode_of, holder.words(name))))


def _tokens(params: list[Fields]) -> list[Token]:
    offers = (
        offer
        for each in params
        if isinstance(each.get("accepts"), list)
        for offer in each.each("accepts", "network")
    )
    pairs = dict.fromkeys(
        (each.text("network").lower(), each.text("asset").lower()) for each in offers
    )
    return [Token(network=network, asset=asset) for network, asset in pairs if network][:20]
