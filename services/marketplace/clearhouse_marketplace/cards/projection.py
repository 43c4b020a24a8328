"""What the registry keeps of a card, in one shape for A2A 0.2, 0.3 and 1.0."""

from pydantic import BaseModel

from clearhouse._shared.endpoints import plain
from clearhouse_marketplace.cards import interfaces, payments, security, skills
from clearhouse_marketplace.cards.fields import Fields
from clearhouse_marketplace.cards.interfaces import Interface
from clearhouse_marketplace.cards.payments import SETTLEMENT_URI, Token
from clearhouse_marketplace.cards.skills import Skill
from clearhouse_marketplace.cards.text import Json

# Fields of A2A that the registry has no use for, or reads only at times.
_UNUSED_IN_CARD = """version provider documentationUrl iconUrl signatures preferredTransport
    protocolVersion security $schema"""
_MAX_KEYWORDS = 2000
"""In characters, all together. Each of the card's listings repeats them."""
_FLAGS = {
    plain(each): each
    for each in ("streaming", "pushNotifications", "extendedAgentCard", "stateTransitionHistory")
}


class Capabilities(BaseModel):
    streaming: bool
    push_notifications: bool
    extended_agent_card: bool
    extensions: list[str]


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
    keywords: list[str] = []
    """Tags that the card gives to the whole agent."""
    default_input_modes: list[str] = []
    default_output_modes: list[str] = []
    agent_card_url: str | None = None
    verification_status: str = "unverified"


def project(card: Fields, origin: interfaces.Origin) -> tuple[Projection, bool]:
    """Also returns whether its endpoints depend on the origin. Raises `UnusableCard`."""
    name, description = _about(card)
    endpoints, depend_on_origin = interfaces.of(card, origin)
    capabilities = _capabilities(card)
    params = _extensions(card, capabilities)
    settlement = params.get(SETTLEMENT_URI, card.child("params", None))
    inputs = skills.modes(card, "defaultInputModes", "inputModes") or skills.PLAIN_TEXT
    outputs = skills.modes(card, "defaultOutputModes", "outputModes") or skills.PLAIN_TEXT
    offered = skills.of(card, capabilities, inputs, outputs)
    payments.set_prices(settlement, offered)
    schemes = security.older_schemes(card)
    has_more = [
        capabilities.flag("extendedAgentCard"),
        card.flag("supportsAuthenticatedExtendedCard"),
        card.flag("supportsExtendedAgentCard"),
    ]
    projection = Projection(
        name=name,
        description=description,
        protocol_version=endpoints[0].protocol_version
        if endpoints
        else interfaces.version_of(card),
        preferred_interface=next(iter(endpoints), None),
        interfaces=endpoints,
        skills_index=offered,
        security=security.of(card, schemes),
        capabilities=Capabilities(
            streaming=capabilities.flag("streaming", "supportsStreaming"),
            push_notifications=capabilities.flag("pushNotifications", "supportsPushNotifications"),
            extended_agent_card=any(has_more),
            extensions=list(params),
        ),
        accepts=payments.tokens(card, params, schemes),
        account_ids=payments.account_ids(settlement),
        keywords=_keywords(card),
        default_input_modes=inputs.full,
        default_output_modes=outputs.full,
    )
    for scheme in schemes:
        scheme.warn_of_unread(["type", "required", "description"])
    capabilities.warn_of_unread(["stateTransitionHistory"])
    card.warn_of_unread(_UNUSED_IN_CARD.split())
    return projection, depend_on_origin


def _about(card: Fields) -> tuple[str, str]:
    """The agent's name and description. Raises `UnusableCard` if it has no name."""
    if not card.peek("name") and card.child("agent", card.peek("agent")).peek("name"):
        card.warn("agent", "was read as the card itself")
        card.lift("agent")
    description = card.prose("description", "summary", "shortDescription", limit=5000)
    if name := card.prose("name", "agentName", "displayName", "title"):
        return name, description
    if name := (inner := card.if_object("identity")).prose("name"):
        card.warn("name", "was read from identity.name")
        description = description or inner.prose("description", limit=5000)
        inner.warn_of_unread([])
        return name, description
    raise card.unusable("name", "is missing")


def _keywords(card: Fields) -> list[str]:
    names = [each for each in ("tags", "keywords") if isinstance(card.peek(each), list)]
    found: list[str] = []
    room = _MAX_KEYWORDS
    for name in names:
        for tag in card.each_unofficial(name, "name"):
            if not (word := tag.text("name")):
                card.warn(name, "has items that are not text, which were left out")
            elif (room := room - len(word)) < 0:
                card.warn(name, f"was cut to {_MAX_KEYWORDS} characters in all")
            else:
                found.append(word)
    return found


def _capabilities(card: Fields) -> Fields:
    """A list there holds flags, and skills in the provider's own words."""
    if not isinstance(card.peek("capabilities"), list):
        return card.within("capabilities")
    card.warn("capabilities", "is a list of words, and should be an object")
    items = card.items("capabilities")
    flags = [each for each in items if isinstance(each, str) and plain(each) in _FLAGS]
    others = [each for each in items if each not in flags]
    if others and card.peek("skills"):
        card.warn("capabilities", "has items that are no flags of A2A, which were left out")
    found: Json = {_FLAGS[plain(each)]: True for each in flags}
    found |= {"skills": others} if others and not card.peek("skills") else {}
    return card.child("capabilities", found)


def _extensions(card: Fields, capabilities: Fields) -> dict[str, Fields]:
    """The parameters of each extension, by its URI."""
    declared = capabilities.each("extensions", "uri")
    if isinstance(card.peek("extensions"), list):
        card.warn("extensions", "was read as capabilities.extensions")
        declared += card.each_unofficial("extensions", "uri")
    params: dict[str, Fields] = {}
    for each in declared:
        if not (uri := each.text("uri", "url").rstrip("/")):
            each.warn("uri", "is missing, so this extension was left out")
            continue
        if uri in params:
            each.warn("uri", "is used twice, so the earlier extension was left out")
        params[uri] = each.within("params")
    return params
