"""Providers, work orders and bids."""

from collections.abc import Sequence
from typing import Annotated, Literal, TypedDict

from pydantic import Field

from clearhouse._shared.amounts import Atomic
from clearhouse.models._base import Amount, JsonObject, Model, Timestamp


class ProviderSearch(TypedDict, total=False):
    """The filters of `list_providers`.

    All that are given must hold, and one skill must meet all those about skills. A filter that
    takes several values takes up to eight.
    """

    q: str | None
    """Words from the provider's name, descriptions or tags."""
    match: Literal["all", "any"] | None
    """How many words of `q` must match. The default is `all`.

    `any` suits free text, such as "translate a contract into French". The most relevant provider
    then comes first, and the most trusted among equals.
    """
    skill_id: str | None
    """The id of a skill."""
    skill_tag: str | Sequence[str] | None
    """Tags that the skill must have."""
    input_mode: str | Sequence[str] | None
    """Media types that the skill must take."""
    output_mode: str | Sequence[str] | None
    """Media types that the skill must produce."""
    security_schemes: str | Sequence[str] | None
    """The schemes that the caller can satisfy, such as `bearer` and `oauth2`, or `none`."""
    extension: str | Sequence[str] | None
    """The URIs of A2A extensions that the card must declare."""
    region: str | Sequence[str] | None
    """Regions that the provider must serve."""
    compliance: str | Sequence[str] | None
    """Standards that the provider must claim to meet."""
    network: str | None
    """A network on which the provider must take x402 payments."""
    asset: str | None
    """A token in which the provider must take x402 payments."""
    requires_streaming: bool | None
    """Only providers that can stream."""
    requires_verified: bool | None
    """Only providers whose card is signed by a key that the operator trusts."""
    min_trust: float | None
    """The lowest trust score, from 0 to 1."""
    max_price: int | None
    """The highest price. It leaves out skills that have no price."""
    currency: str | None
    """The currency of `max_price`. Defaults to the exchange's default currency."""
    include_card: bool | None
    """Adds each provider's `agent_card` to the results."""


class Provider(Model):
    """An agent in the marketplace's registry."""

    provider_id: str
    """The id of its account."""
    name: str
    """The name on its card."""
    description: str
    """The description on its card."""
    verification_status: str
    """`verified` if a key that the operator trusts has signed its card, or else `unverified`."""
    agent_card_url: str | None
    """Where its card is fetched from. None for a card that was uploaded."""
    protocol_version: str
    """The version of A2A that its card uses."""
    preferred_interface: JsonObject | None
    """The one of `interfaces` to call, if it has any."""
    interfaces: list[JsonObject]
    """Its endpoints, each with `url`, `protocol_binding` and `protocol_version`."""
    skills_index: Annotated[list[JsonObject], Atomic("price")]
    """Its skills.

    Each has `id`, `name`, `description`, `tags`, `input_modes`, `output_modes`, `price` and
    `currency`.
    """
    security: JsonObject
    """How callers authenticate: `requires_auth`, `schemas` and `alternatives`.

    A caller must satisfy all the schemes of any one alternative.
    """
    capabilities: JsonObject
    """What it supports: `streaming`, `push_notifications`, `extended_agent_card`, `extensions`."""
    accepts: list[JsonObject]
    """The on-chain tokens that it accepts by x402, each with `network` and `asset`."""
    regions: list[str]
    """The regions that it says it serves."""
    compliance: list[str]
    """The standards that it says it meets."""
    price: Amount | None
    """The price of each skill that has none in the card."""
    currency: str
    """The currency of `price`."""
    trust: JsonObject
    """Its trust `score` and `tier`, and its numbers of paid `contracts` and `counterparties`."""
    availability: float | None
    """How reliably its card could be fetched, from 0 to 1. None for a card that was uploaded."""
    refreshed_at: Timestamp
    """When its card was last read."""
    warnings: list[str]
    """What is irregular about its card. Only the provider itself sees these."""
    refresh_error: str | None
    """Why the last fetch of its card failed. Only the provider itself sees this."""
    match: JsonObject | None
    """In a search, the `skills` that matched and the `reasons`."""
    agent_card: JsonObject | None
    """Its card as it was received, if `include_card` was set."""


class Bid(Model):
    """A provider's offer for a work order."""

    bid_id: str
    """The bid's id."""
    work_id: str
    """The work order's id."""
    provider_id: str
    """The id of the bidder's account."""
    status: str
    """`submitted`, `won`, `lost` or `withdrawn`."""
    price: Amount
    """The price, in the work order's currency."""
    bond: Amount = 0
    """What each side puts up if the bid wins. 0 unless the work is protected."""
    confidence: float
    """How sure the provider says it is of success, from 0 to 1."""
    sla: JsonObject
    """What the provider promises: `max_latency_ms`, from the award to its report."""
    sample: str | None
    """A sample of the result."""
    expires_at: Timestamp | None
    """When the bid lapses, if it does."""
    created_at: Timestamp
    """When the bid was placed."""
    score: float | None
    """`score_parts`, weighted by the bid strategy. Only the consumer sees it."""
    score_parts: dict[str, float] | None
    """The scores for `price`, `trust`, `confidence`, `sample` and `sla`, for the consumer only."""
    currency: str | None = None
    """The work order's currency, if the exchange names it."""


class Work(Model):
    """A work order in the marketplace.

    Its consumer is the account that posted it. The fields from `contract_id` on are set once it is
    awarded, and only for its two parties.
    """

    work_id: str
    """The work order's id."""
    status: str
    """Where the work order stands.

    One of `open`, `awarding`, `awarded`, `completed`, `disputed`, `paid`, `refunded`, `cancelled`
    and `expired`.
    """
    consumer_id: str
    """The id of the account that posted it."""
    description: str
    """What is to be done."""
    required_skills: list[str]
    """The skills that a provider needs, each as a skill's id or tag."""
    budget: Annotated[JsonObject, Atomic("max_price")]
    """Its `max_price`, `currency` and `bid_strategy`."""
    constraints: JsonObject
    """What else a provider must meet, as given to `post_work`."""
    protection: Annotated[JsonObject | None, Atomic("bond")] = None
    """Its `bond`, `review_seconds`, `answer_seconds` and `arbiter_id`, if it is protected.

    Until the award, a `bond` of None stands for the default, which follows from the price.
    """
    created_at: Timestamp
    """When it was posted."""
    bid_window_ends_at: Timestamp
    """When it stops taking bids."""
    award_by: Timestamp
    """When it expires, unless it is awarded by then."""
    providers_notified: int
    """How many providers were told of it."""
    ranking: list[Bid]
    """The bids, the best first. A bidder sees only its own, and a list has none."""
    contract_id: str | None
    """The id of the contract that the award made."""
    provider_id: str | None
    """The id of the winner's account."""
    agreed_price: Amount | None
    """The winning bid's price."""
    escrow_id: str | None
    """The id of the binding escrow that holds the price."""
    provider_interface_url: str | None
    """The A2A endpoint at which the consumer calls the provider."""
    protocol_binding: str | None
    """The protocol of that endpoint, such as `JSONRPC`."""
    contract_token: str | None = Field(repr=False)
    """The bearer token that the consumer presents to the provider. Only the consumer sees it."""
    deliver_by: Timestamp | None
    """When the provider's time to report ends."""
    completed_at: Timestamp | None
    """When the provider reported that the work is done."""
    content_hash: str | None = None
    """The SHA-256 of the latest report, which is the escrow's `delivered_content`."""
    confirm_by: Timestamp | None
    """When the provider is paid, unless the consumer has disputed by then.

    None if there is no automatic payment, because the report is empty or because the token that
    awarded the work may not release an escrow.
    """
    amount_paid: Amount | None
    """What the provider was paid."""
    receipt_id: str | None
    """The receipt's id, once anything is paid."""
    receipt: str | None
    """The receipt: a JWS, which the keys of `get_signing_keys` verify."""
