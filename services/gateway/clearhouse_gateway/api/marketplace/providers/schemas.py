"""What the provider routes take and give."""

import json
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from clearhouse_contracts import bus_pb2
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.fields import as_dict
from clearhouse_gateway.api.reputation.schemas import Trust
from clearhouse_gateway.http.body import MAX_BODY_BYTES
from clearhouse_gateway.http.fields import (
    CurrencyCode,
    Id,
    InCurrency,
    Input,
    Label,
    Output,
    ProviderId,
    Whole,
)
from clearhouse_runtime.currencies import MAX_AMOUNT

_MAX_IN_QUERY = 8


def _card_text(card: Any) -> str:
    if not isinstance(card, dict | str):
        raise ValueError("must be the card, as an object or as its text")
    return card if isinstance(card, str) else json.dumps(card, default=float, ensure_ascii=False)


def _few(text: str) -> str:
    if len(split(text)) > _MAX_IN_QUERY:
        raise ValueError(f"must name at most {_MAX_IN_QUERY}")
    return text


def _header_value(text: str) -> str:
    if not (text.isascii() and text.strip().isprintable()):
        raise ValueError("must be one line of ASCII")
    return text.strip()


def split(text: str | None) -> list[str]:
    return [each.strip() for each in (text or "").split(",") if each.strip()]


Url = Annotated[str, Field(max_length=2048), AfterValidator(str.strip)]
Labels = Annotated[list[Label], Field(max_length=50)]
Price = Annotated[int, Field(ge=0, le=MAX_AMOUNT), Whole]
Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False)]
Several = Annotated[str, Field(max_length=1000), AfterValidator(_few)]
_Card = Annotated[
    str,
    BeforeValidator(_card_text),
    WithJsonSchema({"type": "object", "x-max-bytes": MAX_BODY_BYTES}),
]


class NewProvider(InCurrency):
    """A provider's entry in the registry. It needs one of the three ways to give the card."""

    agent_base_url: Url | None = None
    """The agent's base URL, under which the exchange looks for its card. Together with
    `agent_card`, it is the endpoint to use if that card names none."""
    agent_card_url: Url | None = None
    """The URL of the A2A Agent Card."""
    agent_card: _Card | None = None
    """The A2A Agent Card itself."""
    regions: Labels | None = None
    """The regions in which the provider says that it works."""
    compliance: Labels | None = None
    """The standards that it says that it meets."""
    price: Price | None = None
    """The default price, for each skill that has no price on the card."""
    extended_card_credential: (
        Annotated[str, Field(max_length=8000), AfterValidator(_header_value)] | None
    ) = None
    """A bearer token, or a whole header value, with which the extended card is fetched."""
    extended_card_header: (
        Annotated[str, Field(max_length=100, pattern=r"^[A-Za-z0-9-]+$")] | None
    ) = None
    """The header that carries that credential, if not `Authorization`."""
    entitled_consumers: Annotated[list[Id], Field(max_length=500)] | None = None
    """The accounts that see the extended card."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        has_url = self.agent_base_url or self.agent_card_url
        if not (has_url or self.agent_card) or (self.agent_card and self.agent_card_url):
            raise ValueError("give agent_base_url, agent_card_url or agent_card")
        return self


class ProviderQuery(Input):
    include_card: bool = False
    """Adds the card as it was received."""


class Search(ProviderQuery, InCurrency):
    """Where a parameter names several, with commas between, all must hold."""

    skill_id: Label | None = None
    """The id of a skill."""
    skill_tag: Several | None = None
    """Tags of a skill, separated by commas. It must have all of them."""
    q: Annotated[str, Field(max_length=500)] | None = None
    """Words of the name, the descriptions or the tags."""
    match: Literal["all", "any"] = "all"
    """How many words of `q` a provider must have. With `any`, the most relevant comes first."""
    input_mode: Several | None = None
    """Media types that the skill must take, separated by commas."""
    output_mode: Several | None = None
    """Media types that the skill must give, separated by commas."""
    security_schemes: Several | None = None
    """The schemes that the caller can satisfy, such as `bearer,oauth2`, or `none`."""
    extension: Several | None = None
    """The URIs of A2A extensions that the card must declare, separated by commas."""
    region: Several | None = None
    """Regions that the provider must work in, separated by commas."""
    compliance: Several | None = None
    """Standards that the provider must meet, separated by commas."""
    network: Label | None = None
    """A chain on which the provider takes x402 payments."""
    asset: Label | None = None
    """A token in which the provider takes x402 payments."""
    requires_streaming: bool = False
    """Only providers that can stream."""
    requires_verified: bool = False
    """Only providers whose card one of the operator's keys has signed."""
    min_trust: Share = 0
    """The least trust score, from 0 to 1."""
    max_price: Price | None = None
    """The highest price of the skill. A skill without a price is left out."""
    limit: Annotated[int, Field(ge=1, le=200), Whole] = 50
    """The most providers to give."""
    offset: Annotated[int, Field(ge=0, le=10_000), Whole] = 0
    """How many providers to skip."""

    def as_query(self, viewer_id: str, currency: str) -> pb.SearchProviders:
        needs = pb.Needs(
            skill_ids=[self.skill_id] if self.skill_id else [],
            tags=split(self.skill_tag),
            input_modes=split(self.input_mode),
            output_modes=split(self.output_mode),
            security_schemes=split(self.security_schemes),
            extensions=split(self.extension),
            regions=split(self.region),
            compliance=split(self.compliance),
            **self.model_dump(
                include={"network", "asset", "requires_streaming", "requires_verified", "min_trust"}
            ),
        )
        return pb.SearchProviders(
            viewer_id=viewer_id,
            needs=needs,
            text=self.q,
            any_word=self.match == "any",
            max_price=self.max_price,
            currency=currency,
            page=bus_pb2.Page(limit=self.limit, offset=self.offset),
            with_cards=self.include_card,
        )


class Interface(Output):
    """An endpoint of an agent."""

    url: str
    """Where to call it."""
    protocol_binding: str
    """Its transport, such as `JSONRPC`."""
    protocol_version: str
    """The version of A2A that it speaks."""


class IndexedSkill(Output):
    """A skill of an agent, as the registry has read it from the card."""

    id: str
    """The skill's id."""
    name: str
    """Its name."""
    description: str
    """What it does."""
    tags: list[str]
    """Its tags."""
    input_modes: list[str]
    """The media types that it takes."""
    output_modes: list[str]
    """The media types that it gives."""
    price: int | None
    """Its price, if the card has one."""
    currency: str | None
    """The currency of that price."""


class Security(Output):
    """The credentials that an agent wants of its callers."""

    requires_auth: bool
    """Whether it wants any."""
    schemas: list[str]
    """The kinds of scheme that its card declares, such as `bearer`."""
    alternatives: list[list[str]]
    """Sets of schemes. A caller must satisfy all the schemes of any one set."""


class Capabilities(Output):
    """The optional parts of A2A that an agent supports."""

    streaming: bool
    """Whether it can stream."""
    push_notifications: bool
    """Whether it can send push notifications."""
    extended_agent_card: bool
    """Whether it has an extended card for authenticated callers."""
    extensions: list[str]
    """The URIs of the extensions that it declares."""


class AcceptedToken(Output):
    """A token in which an agent takes x402 payments."""

    network: str
    """The chain."""
    asset: str
    """The token."""


class Match(Output):
    """Why a search found a provider."""

    skills: list[str]
    """The ids of the skills that matched. With `match=any`, the most relevant comes first."""
    reasons: list[str]
    """The conditions that it met, in words."""


class Provider(Output):
    """A provider in the registry."""

    provider_id: ProviderId
    name: str
    """The name on its card."""
    description: str
    """The description on its card."""
    verification_status: Literal["verified", "unverified"]
    """Whether one of the operator's keys has signed the card."""
    agent_card_url: str | None
    """Where its card is fetched from. Null for a card that was uploaded."""
    protocol_version: str
    """The version of A2A that its card follows."""
    preferred_interface: Interface | None
    """The endpoint to call. Null if the card has no usable one."""
    interfaces: list[Interface]
    """All of its endpoints."""
    skills_index: list[IndexedSkill]
    """Its skills."""
    security: Security
    """The credentials that it wants of its callers."""
    capabilities: Capabilities
    """The optional parts of A2A that it supports."""
    accepts: list[AcceptedToken]
    """The tokens in which it takes x402 payments."""
    regions: list[str]
    """The regions in which it says that it works."""
    compliance: list[str]
    """The standards that it says that it meets."""
    price: int | None
    """The default price, for each skill that has no price on the card."""
    currency: CurrencyCode
    trust: Trust
    """How far it can be trusted."""
    availability: float | None
    """How often its card could be fetched lately, from 0 to 1. Null for an uploaded card."""
    refreshed_at: datetime
    """When its card was last read."""
    warnings: list[str]
    """Minor problems that were found in its card. Only the provider itself sees these."""
    refresh_error: str | None
    """Why its card could not be fetched the last time. Only the provider itself sees it."""
    match: Match | None
    """Why the search found it."""
    agent_card: dict[str, Any] | None
    """The card as it was received, with `include_card`."""

    @classmethod
    def of(cls, provider: pb.Provider) -> Self:
        fields = as_dict(provider)
        match = {"skills": fields["matched_skills"], "reasons": fields["reasons"]}
        return cls.model_validate(
            json.loads(provider.projection)
            | fields
            | as_dict(provider.labels)
            | {"provider_id": provider.id, "match": match if provider.reasons else None}
            | {"agent_card": fields["card"] and json.loads(provider.card)}
        )


class Providers(Output):
    """A page of providers."""

    providers: list[Provider]
    """The providers: the most trusted first, or with `match=any` the most relevant."""
    total: int
    """How many match. The count stops at 1,000, or at the end of the page if that is later."""


class ProviderRemoved(Output):
    """The provider has left the registry."""

    status: Literal["removed"] = "removed"
    """Always `removed`."""
