"""What the provider routes take and give."""

import json
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from clearhouse_contracts import bus_pb2
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.fields import as_dict
from clearhouse_gateway.http.fields import Id, InCurrency, Input, Label, Output, Whole
from clearhouse_gateway.http.route import MAX_BODY_BYTES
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
    agent_base_url: Url | None = None
    """The card is fetched from below it. With `agent_card`, it stands in for a missing endpoint."""
    agent_card_url: Url | None = None
    agent_card: _Card | None = None
    regions: Labels | None = None
    compliance: Labels | None = None
    price: Price | None = None
    """For each skill to which the card gives none."""
    extended_card_credential: (
        Annotated[str, Field(max_length=8000), AfterValidator(_header_value)] | None
    ) = None
    """A bearer token, or a whole header value, with which the extended card is fetched."""
    extended_card_header: (
        Annotated[str, Field(max_length=100, pattern=r"^[A-Za-z0-9-]+$")] | None
    ) = None
    """If not `Authorization`."""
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
    skill_tag: Several | None = None
    q: Annotated[str, Field(max_length=500)] | None = None
    """Words of the name, the descriptions or the tags."""
    input_mode: Several | None = None
    output_mode: Several | None = None
    security_schemes: Several | None = None
    """Those that the caller can satisfy, such as `bearer,oauth2`, or `none`."""
    extension: Several | None = None
    region: Several | None = None
    compliance: Several | None = None
    network: Label | None = None
    asset: Label | None = None
    requires_streaming: bool = False
    requires_verified: bool = False
    min_trust: Share = 0
    max_price: Price | None = None
    limit: Annotated[int, Field(ge=1, le=200), Whole] = 50
    offset: Annotated[int, Field(ge=0, le=10_000), Whole] = 0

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
            max_price=self.max_price,
            currency=currency,
            page=bus_pb2.Page(limit=self.limit, offset=self.offset),
            with_cards=self.include_card,
        )


class Interface(Output):
    url: str
    protocol_binding: str
    protocol_version: str


class IndexedSkill(Output):
    id: str
    name: str
    description: str
    tags: list[str]
    input_modes: list[str]
    output_modes: list[str]
    price: int | None
    currency: str | None


class Security(Output):
    requires_auth: bool
    schemas: list[str]
    alternatives: list[list[str]]
    """A caller must satisfy all the schemes of any one."""


class Capabilities(Output):
    streaming: bool
    push_notifications: bool
    extended_agent_card: bool
    extensions: list[str]


class AcceptedToken(Output):
    network: str
    asset: str


class Trust(Output):
    score: float
    tier: Literal["unverified", "verified", "trusted", "preferred"]
    contracts: int
    """The escrows that have paid it."""
    counterparties: int


class Match(Output):
    skills: list[str]
    reasons: list[str]


class Provider(Output):
    provider_id: str
    name: str
    description: str
    verification_status: Literal["verified", "unverified"]
    """Whether one of the operator's keys has signed the card."""
    agent_card_url: str | None
    protocol_version: str
    preferred_interface: Interface | None
    interfaces: list[Interface]
    skills_index: list[IndexedSkill]
    security: Security
    capabilities: Capabilities
    accepts: list[AcceptedToken]
    regions: list[str]
    compliance: list[str]
    price: int | None
    currency: str
    trust: Trust
    availability: float | None
    """From the refreshes of its card. Null for one that was uploaded."""
    refreshed_at: datetime
    warnings: list[str]
    """Only for the provider itself, like `refresh_error`."""
    refresh_error: str | None
    match: Match | None
    agent_card: dict[str, Any] | None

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
    providers: list[Provider]
    total: int
    """The count stops at 1,000, or at the end of the page."""


class ProviderRemoved(Output):
    status: Literal["removed"] = "removed"
