"""What the escrow routes take."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator
from pydantic_core import PydanticCustomError

from clearhouse_contracts.errors import Code
from clearhouse_gateway.http.fields import (
    Amount,
    AnyCase,
    Id,
    InCurrency,
    Input,
    Label,
    NotBlank,
    Prose,
    Whole,
    unique,
)
from clearhouse_gateway.http.paging import Paging

MAX_BATCH = 200
MAX_LIFETIME_S = 90 * 24 * 3600

Status = Literal["held", "disputed", "released", "refunded", "expired"]


def _resolution(value: Any) -> str:
    if not isinstance(value, str) or value.strip().lower() not in ("release", "refund"):
        raise PydanticCustomError(Code.INVALID_RESOLUTION.name, 'must be "release" or "refund"')
    return value.strip().lower()


class Deliverable(Input):
    description: Annotated[Prose, NotBlank]
    artifact_hash: Label | None = None
    acceptance_criteria: Annotated[str, Field(max_length=20_000)] | None = None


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

    @model_validator(mode="after")
    def _one_lifetime(self) -> Self:
        if self.ttl_minutes and self.ttl_seconds not in (None, self.ttl_minutes * 60):
            raise ValueError("ttl_minutes and ttl_seconds disagree: give one of them")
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


class Ruling(Release):
    resolution: Annotated[Literal["release", "refund"], BeforeValidator(_resolution)]
    strategy: Label | None = None
    """How the verdict was reached, for the record."""


class EscrowsQuery(Paging):
    task_id: Label | None = None
    group_id: Label | None = None
    status: Annotated[Status, AnyCase] | None = None
