"""What the escrow routes take."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from clearhouse_contracts import hashes
from clearhouse_contracts.errors import Code
from clearhouse_gateway.http.fields import (
    Amount,
    AnyCase,
    ForAccount,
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
    unique,
)
from clearhouse_gateway.http.paging import Paging

MAX_BATCH = 200
MAX_LIFETIME_S = 90 * 24 * 3600

Status = Literal["held", "partially_released", "disputed", "released", "refunded", "expired"]


def _resolution(value: Any) -> str:
    if not isinstance(value, str) or value.strip().lower() not in ("release", "refund", "split"):
        raise PydanticCustomError(Code.INVALID_RESOLUTION.name, "must be release, refund or split")
    return value.strip().lower()


class Deliverable(Input):
    description: Annotated[Prose, NotBlank]
    artifact_hash: Label | None = None
    acceptance_criteria: Annotated[str, Field(max_length=20_000)] | None = None


class NewConditions(Input):
    """All that are given must hold for any release. A misspelt one is refused, not dropped."""

    model_config = ConfigDict(extra="forbid")

    not_before: Moment | None = None
    approvers: Annotated[list[Id], Field(max_length=20), AfterValidator(unique)] | None = None
    approvals_required: Annotated[int, Field(ge=1, le=20), Whole] | None = None
    """All of the approvers if left out."""
    artifact_match: bool | Hash | None = None
    """The hash that the delivery must have, or true for the `artifact_hash` of the deliverables."""
    auto_release: bool | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if (self.approvals_required or 0) > len(self.approvers or ()):
            raise ValueError("approvals_required is more than the number of approvers")
        if self.auto_release and not (self.not_before or self.approvers or self.artifact_match):
            raise ValueError("auto_release needs a condition to wait for")
        return self


class NewEscrow(InCurrency):
    provider_id: Id
    amount: Amount
    """What the provider gets. The fee is held on top of it."""
    task_id: Label | None = None
    task_type: Label | None = None
    ttl_minutes: Annotated[int, Field(ge=1, le=MAX_LIFETIME_S // 60), Whole] | None = None
    ttl_seconds: Annotated[int, Field(ge=1, le=MAX_LIFETIME_S), Whole] | None = None
    group_id: Label | None = None
    depends_on: Annotated[list[Id], Field(max_length=100), AfterValidator(unique)] | None = None
    """Escrows of the same requester to be released first. In a batch, also `$0`, `$1`, ..."""
    deliverables: Annotated[list[Deliverable], Field(max_length=50)] | None = None
    required_attestation_level: (
        Annotated[Literal["self_declared", "signed", "verifiable"], AnyCase] | None
    ) = None
    conditions: NewConditions | None = None
    binding: bool | None = None
    """Once the provider has accepted, only its refund or a ruling returns the money."""

    @model_validator(mode="after")
    def _one_lifetime(self) -> Self:
        if self.ttl_minutes and self.ttl_seconds not in (None, self.ttl_minutes * 60):
            raise ValueError("ttl_minutes and ttl_seconds disagree: give one of them")
        return self

    @model_validator(mode="after")
    def _one_promised_hash(self) -> Self:
        if not (self.conditions and self.conditions.artifact_match):
            return self
        given = [each.artifact_hash for each in self.deliverables or () if each.artifact_hash]
        if isinstance(self.conditions.artifact_match, str):
            given.append(self.conditions.artifact_match)
        promised = set(map(hashes.parse, given))
        if len(promised) != 1 or None in promised:
            raise ValueError(
                "artifact_match and any artifact_hash must name one and the same SHA-256"
            )
        self.conditions.artifact_match = promised.pop()
        return self

    @property
    def lifetime_s(self) -> int | None:
        return self.ttl_minutes * 60 if self.ttl_minutes else self.ttl_seconds


class NewBatch(Input):
    group_id: Label | None = None
    """Shared by all of the batch. Generated if left out."""
    escrows: Annotated[list[NewEscrow], Field(min_length=1, max_length=MAX_BATCH)]


class Release(Input):
    escrow_id: Id


class Refund(Release):
    reason: Prose | None = None


class Dispute(Release):
    reason: Annotated[Prose, NotBlank]


class PartialRelease(Input):
    release_percent: Annotated[int, Field(ge=1, le=99), Whole]
    """Of what is still unpaid, rounded down."""
    efficacy_check_at: Moment | None = None
    """If given, the rest stays held until a day after this. Otherwise it goes back."""
    efficacy_criteria: Prose | None = None


class Ruling(Release):
    resolution: (
        Annotated[Literal["release", "refund", "split"], BeforeValidator(_resolution)] | None
    ) = None
    release_percent: Annotated[int, Field(ge=0, le=100), Whole] | None = None
    """For a split: the provider's share. The rest goes back."""
    strategy: Label | None = None
    """How the verdict was reached, for the record."""
    reasons: Prose | None = None
    mediator_context: JsonObject | None = None
    """Kept as the reasons, in JSON, if none are given."""
    submissions: Annotated[int, Field(ge=0, le=1000), Whole] | None = None
    """The escrow's `submissions` as the mediator read it. If there are more, it is refused."""

    @model_validator(mode="after")
    def _one_share(self) -> Self:
        usual = {"release": 100, "refund": 0}.get(self.resolution or "")
        if self.release_percent is None and self.resolution is None:
            raise ValueError("resolution is required")
        if self.release_percent is None:
            self.release_percent = usual
        # A partial "refund" could name either side's share, so only a release may be partial.
        refund_pays = self.resolution == "refund" and self.release_percent
        release_does_not = self.resolution == "release" and not self.release_percent
        if self.release_percent is None or refund_pays or release_does_not:
            problem = "a split needs release_percent, and that must not contradict the resolution"
            raise PydanticCustomError(Code.INVALID_RESOLUTION.name, problem)
        return self


class EscrowsQuery(Paging, ForAccount):
    task_id: Label | None = None
    group_id: Label | None = None
    status: Annotated[Status, AnyCase] | None = None
