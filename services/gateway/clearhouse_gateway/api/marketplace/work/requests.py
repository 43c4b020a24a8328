"""What the routes about work take."""

import json
from typing import Annotated, Literal, Self
from urllib.parse import unquote

from pydantic import ConfigDict, Field, model_validator

from clearhouse._shared.blank import is_blank
from clearhouse_contracts import hashes
from clearhouse_gateway.api.escrows.protection import NewProtection
from clearhouse_gateway.api.marketplace.providers.schemas import Labels, Share, Url
from clearhouse_gateway.http.fields import (
    Amount,
    AnyCase,
    Hash,
    Id,
    InCurrency,
    Input,
    JsonObject,
    Label,
    Moment,
    NotBlank,
    Prose,
    Whole,
)
from clearhouse_gateway.http.paging import Paging

Strategy = Literal["lowest_price", "balanced", "best_quality"]
Status = Literal[
    "open",
    "awarding",
    "awarded",
    "completed",
    "disputed",
    "paid",
    "refunded",
    "cancelled",
    "expired",
]
_WEEK_MS = 7 * 86_400_000
Milliseconds = Annotated[int, Field(ge=1, le=_WEEK_MS), Whole]


class Budget(InCurrency):
    """What a consumer will pay, and how it ranks bids."""

    max_price: Amount
    """The highest price that a bid may ask."""
    bid_strategy: Annotated[Strategy, AnyCase] | None = None
    """What counts most in the ranking. `balanced` if left out."""


class Constraints(Input):
    """What a provider needs in order to bid. An unknown field is refused, since it may be a
    misspelt one."""

    model_config = ConfigDict(extra="forbid")

    max_latency_ms: Milliseconds | None = None
    """The longest time that a bid may promise."""
    input_modes: Labels | None = None
    """Media types that the provider must take."""
    output_modes: Labels | None = None
    """Media types that the provider must give."""
    security_schemes: Annotated[list[Label], Field(max_length=8)] | None = None
    """The schemes that the consumer can satisfy, such as `bearer`, or `none`."""
    regions: Labels | None = None
    """Regions that the provider must work in."""
    compliance: Labels | None = None
    """Standards that the provider must meet."""
    extensions: Labels | None = None
    """The URIs of A2A extensions that its card must declare."""
    requires_streaming: bool | None = None
    """Whether it must be able to stream."""
    requires_verified: bool | None = None
    """Whether one of the operator's keys must have signed its card."""
    min_trust: Share | None = None
    """The least trust score, from 0 to 1."""


class NewWork(Input):
    """Work for providers to bid on."""

    description: Annotated[Prose, NotBlank]
    """What is to be done. Every provider that suits the work can read it."""
    required_skills: Labels | None = None
    """The skills that a provider needs, each as a skill's id or tag."""
    budget: Budget
    """What the consumer will pay."""
    constraints: Constraints | None = None
    """What else a provider needs."""
    bid_window_ms: Milliseconds | None = None
    """How long bids are taken. A minute if left out."""
    protection: NewProtection | None = None
    """Makes the award fund a protected escrow on these terms. `{}` gives the default terms."""


class Sla(Input):
    """What a bid promises about speed."""

    max_latency_ms: Milliseconds | None = None
    """The longest time from the award to the completion report."""


class NewBid(Input):
    """A provider's offer to do some work."""

    work_id: Id
    """The work to bid on."""
    price: Amount
    """The price, in the currency of the work."""
    confidence: Share | None = None
    """How sure the provider is that it can do it, from 0 to 1. 0.5 if left out."""
    sla: Sla | None = None
    """What it promises about speed."""
    sample: Annotated[str, Field(max_length=2000)] | None = None
    """A sample of the result."""
    expires_at: Moment | None = None
    """When the bid can no longer be awarded."""
    accept_protection: bool | None = None
    """Agrees to the work's `protection`, so that an award holds the provider's bond. A bid for
    protected work needs it."""


class Award(Input):
    """Which bid wins. Give one of the two fields."""

    bid_id: Id | None = None
    """The bid to award."""
    auto_award: bool | None = None
    """True awards the best bid of an active account."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.bid_id) == bool(self.auto_award):
            raise ValueError("give either bid_id or auto_award")
        return self


class ResultArtifact(Input):
    """A result of the work, by reference."""

    uri: Annotated[Url, NotBlank]
    """Where it is. The exchange never fetches it."""
    sha256: Hash | None = None
    """Its SHA-256, in hex."""

    def is_empty(self) -> bool:
        scheme, _, rest = self.uri.partition(":")
        content = unquote(rest.partition(",")[2]) if scheme.lower() == "data" else self.uri
        return is_blank(content) or self.sha256 == hashes.of("")


class CompletionEvidence(Input):
    """What shows that the work was done."""

    artifacts: Annotated[list[ResultArtifact], Field(max_length=50)] | None = None
    """The results."""
    attestations: Annotated[list[JsonObject | Prose], Field(max_length=20)] | None = None
    """Statements about the work, kept as given."""

    def is_empty(self) -> bool:
        texts = (e if isinstance(e, str) else json.dumps(e) for e in self.attestations or ())
        return all(map(is_blank, texts)) and all(each.is_empty() for each in self.artifacts or ())


class Completion(Input):
    """A provider's report that the work is done."""

    work_id: Id
    """The work that is done."""
    evidence: CompletionEvidence
    """Proof that the work is done. A report with empty evidence is never paid automatically."""
    task_ref: JsonObject | Label | None = None
    """The A2A task's id, or its ids."""


class Confirmation(Input):
    """A consumer's answer to a completion report."""

    work_id: Id
    """The work that was reported."""
    outcome: Annotated[Literal["confirmed", "disputed"], AnyCase]
    """`confirmed` pays the provider, and `disputed` opens a case."""
    reason: Prose | None = None
    """What is wrong, for a dispute."""
    content_hash: Hash | None = None
    """The work's `content_hash` when you read the report. If the provider has reported again since,
    the confirmation is refused."""


class WorkQuery(Paging):
    status: Annotated[Status, AnyCase] | None = None
    """Only work with this status."""
    role: Annotated[Literal["consumer", "provider"], AnyCase] = "consumer"
    """`consumer` lists what the caller has posted, and `provider` what it has been awarded."""
