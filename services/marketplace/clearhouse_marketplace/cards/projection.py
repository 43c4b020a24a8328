"""What the registry keeps of a card, in one shape for A2A 0.2, 0.3 and 1.0."""

import unicodedata
from itertools import groupby

from pydantic import BaseModel

from clearhouse._shared.endpoints import plain
from clearhouse_marketplace.cards import interfaces, media_types, payments, security
from clearhouse_marketplace.cards.fields import MAX_ITEMS, Fields
from clearhouse_marketplace.cards.interfaces import Interface
from clearhouse_marketplace.cards.payments import SETTLEMENT_URI, Token
from clearhouse_marketplace.cards.text import Json

# Fields of A2A that the registry has no use for, or reads only at times.
_UNUSED_IN_CARD = """version provider documentationUrl iconUrl signatures preferredTransport
    protocolVersion security $schema"""
_UNUSED_IN_SKILL = "examples security securityRequirements"
_FLAGS = {
    plain(each): each
    for each in ("streaming", "pushNotifications", "extendedAgentCard", "stateTransitionHistory")
}


class Skill(BaseModel):
    id: str
    name: str
    description: str
    tags: list[str]
    input_modes: list[str]
    output_modes: list[str]
    price: int | None = None
    currency: str | None = None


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
    abilities = _capabilities(card)
    params = _extensions(card, abilities)
    settlement = params.get(SETTLEMENT_URI, card.child("params", None))
    inputs = _modes(card, "defaultInputModes", "inputModes") or ["text/plain"]
    outputs = _modes(card, "defaultOutputModes", "outputModes") or ["text/plain"]
    skills = _skills(card, abilities, inputs, outputs)
    for skill_id, price in payments.prices(settlement, skills).items():
        if skill := skills.get(skill_id):
            skill.price, skill.currency = price
    has_more = [
        abilities.flag("extendedAgentCard"),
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
        skills_index=list(skills.values()),
        security=security.of(card),
        capabilities=Capabilities(
            streaming=abilities.flag("streaming", "supportsStreaming"),
            push_notifications=abilities.flag("pushNotifications", "supportsPushNotifications"),
            extended_agent_card=any(has_more),
            extensions=list(params),
        ),
        accepts=payments.tokens(card, params),
        account_ids=payments.account_ids(settlement),
        keywords=_keywords(card),
        default_input_modes=inputs,
        default_output_modes=outputs,
    )
    abilities.warn_of_unread(["stateTransitionHistory"])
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
    return [tag.text("name") for name in names for tag in card.each_unofficial(name, "name")]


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


def _extensions(card: Fields, abilities: Fields) -> dict[str, Fields]:
    """The parameters of each extension, by its URI."""
    declared = abilities.each("extensions", "uri")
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


def _skills(
    card: Fields, abilities: Fields, inputs: list[str], outputs: list[str]
) -> dict[str, Skill]:
    """The skills by their case-folded ids."""
    declared = card.each("skills", "name")
    is_standard = bool(declared)
    if not declared and isinstance(abilities.peek("skills"), list):
        card.warn("skills", "was read from capabilities")
        declared = abilities.each_unofficial("skills", "name")
    skills: dict[str, Skill] = {}
    for given in declared:
        name = given.prose("name", "skillName", "displayName", "title")
        written_id = given.text("id", "skillId", "identifier")
        if not (skill_id := written_id or _slug(name)):
            if is_standard:
                raise given.unusable("id", "is missing, and so is the name")
            given.warn("name", "is missing, so this skill was left out")
        elif skill_id.casefold() in skills:
            given.warn("id", "is used twice, so this skill was left out")
        else:
            if not written_id:
                given.warn("id", "is missing, and was made from the name")
            skills[skill_id.casefold()] = Skill(
                id=skill_id,
                name=name or skill_id,
                description=given.prose("description", "summary", limit=2000),
                tags=_tags(given),
                input_modes=_modes(given, "inputModes", "inputTypes") or inputs,
                output_modes=_modes(given, "outputModes", "outputTypes") or outputs,
            )
            given.warn_of_unread(_UNUSED_IN_SKILL.split())
    if not skills:
        card.warn("skills", "is empty, so no search by skill finds the agent")
    return skills


def _slug(name: str) -> str:
    """Marks belong to their word, as the vowels of Thai and Hindi do."""
    runs = groupby(
        unicodedata.normalize("NFC", name.lower()),
        lambda each: each == "_" or unicodedata.category(each)[0] in "LMN",
    )
    return "-".join("".join(run) for is_word, run in runs if is_word)


def _tags(skill: Fields) -> list[str]:
    if not (tags := skill.words("tags", "keywords")):
        skill.warn("tags", "is missing, so fewer searches find the skill")
    examples = skill.peek("examples")
    if isinstance(examples, list) and any(isinstance(each, dict) for each in examples):
        skill.warn("examples", "should hold only text")
    return tags


def _modes(holder: Fields, name: str, alias: str) -> list[str]:
    written = holder.words(name, alias)
    if any("/" not in each for each in written):
        holder.warn(name, "should hold media types, such as text/plain")
    modes = dict.fromkeys(mode for each in written for mode in media_types.all_in(each))
    return holder.cut(name, list(modes), MAX_ITEMS)
