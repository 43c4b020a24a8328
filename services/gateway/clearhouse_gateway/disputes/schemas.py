"""What the dispute routes take and give."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field

from clearhouse_contracts import mediator_pb2 as pb
from clearhouse_contracts.fields import as_dict
from clearhouse_gateway.http.fields import AnyCase, Input, NotBlank, Output, Whole
from clearhouse_gateway.http.paging import Page, Paging

Status = Literal["open", "resolved"]
Stage = Literal["hearing", "ruling", "escalated", "closed"]
Party = Literal["requester", "provider"]
Resolution = Literal["release", "refund", "split"]


class CasesQuery(Paging):
    status: Annotated[Status, AnyCase] | None = None
    stage: Annotated[Stage, AnyCase] | None = None
    order: Annotated[Literal["newest", "oldest"], AnyCase] = "newest"


class PayoutQuery(Input):
    release_percent: Annotated[int, Field(ge=0, le=100), Whole]
    """The provider's share."""


class Payout(Output):
    amount_paid: int
    amount_returned: int
    fee_collected: int


class NewQuestion(Input):
    party: Annotated[Party, AnyCase]
    question: Annotated[str, Field(max_length=2000), NotBlank]


class Asked(Output):
    escrow_id: str
    party: Party
    question: str


class Question(Output):
    party: Party
    text: str
    asked_at: datetime
    answered: bool


class Opinion(Output):
    strategy: str
    outcome: Literal["release", "refund", "split", "question", "pass", "failure"]
    release_percent: int | None
    confidence: float | None
    reasons: str | None
    weighed_at: datetime


class Case(Output):
    id: str
    escrow_id: str
    requester_id: str
    provider_id: str
    amount: int
    currency: str
    opened_by: str | None
    """Null if the exchange opened it, for a binding escrow that was delivered."""
    reason: str
    status: Status
    stage: Stage
    """`hearing` waits for the parties, and `escalated` for a person."""
    answer_by: datetime
    questions: list[Question]
    recommendation: Opinion | None
    opinions: list[Opinion]
    """What each strategy said when the case was last weighed. Left out of lists."""
    resolution: Resolution | None
    release_percent: int | None
    strategy: str | None
    decided_by: str | None
    reasons: str | None
    opened_at: datetime
    resolved_at: datetime | None

    @classmethod
    def of(cls, case: pb.Case) -> Self:
        return cls(**as_dict(case))


class Cases(Page):
    disputes: list[Case]
    total: int
