"""What the routes about work take."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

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
from clearhouse_gateway.providers.schemas import Labels, Share, Url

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
    max_price: Amount
    bid_strategy: Annotated[Strategy, AnyCase] | None = None
    """`balanced` if left out."""


class Constraints(Input):
    """A misspelt one is refused, since the work would go to a provider that it rules out."""

    model_config = ConfigDict(extra="forbid")

    max_latency_ms: Milliseconds | None = None
    input_modes: Labels | None = None
    output_modes: Labels | None = None
    security_schemes: Annotated[list[Label], Field(max_length=8)] | None = None
    """Those that the consumer can satisfy."""
    regions: Labels | None = None
    compliance: Labels | None = None
    extensions: Labels | None = None
    requires_streaming: bool | None = None
    requires_verified: bool | None = None
    min_trust: Share | None = None


class NewWork(Input):
    description: Annotated[Prose, NotBlank]
    """Every provider that suits the work can read it."""
    required_skills: Labels | None = None
    """A provider needs each, as a skill's id or tag."""
    budget: Budget
    constraints: Constraints | None = None
    bid_window_ms: Milliseconds | None = None
    """A minute if left out."""


class Sla(Input):
    max_latency_ms: Milliseconds | None = None
    """From the award to the completion report."""


class NewBid(Input):
    work_id: Id
    price: Amount
    confidence: Share | None = None
    """0.5 if left out."""
    sla: Sla | None = None
    sample: Annotated[str, Field(max_length=2000)] | None = None
    expires_at: Moment | None = None


class Award(Input):
    bid_id: Id | None = None
    auto_award: bool | None = None
    """The best bid of an active account."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.bid_id) == bool(self.auto_award):
            raise ValueError("give either bid_id or auto_award")
        return self


class ResultArtifact(Input):
    uri: Annotated[Url, NotBlank]
    """The exchange never fetches it."""
    sha256: Hash | None = None


class CompletionEvidence(Input):
    artifacts: Annotated[list[ResultArtifact], Field(max_length=50)] | None = None
    attestations: Annotated[list[JsonObject | Prose], Field(max_length=20)] | None = None


class Completion(Input):
    work_id: Id
    evidence: CompletionEvidence
    task_ref: JsonObject | Label | None = None
    """The A2A task's id, or its ids."""


class Confirmation(Input):
    work_id: Id
    outcome: Annotated[Literal["confirmed", "disputed"], AnyCase]
    reason: Prose | None = None


class WorkQuery(Paging):
    status: Annotated[Status, AnyCase] | None = None
    role: Annotated[Literal["consumer", "provider"], AnyCase] = "consumer"
    """What the caller has posted, or has been awarded."""
