"""What the dispute routes take and give."""

from datetime import datetime
from typing import Annotated, Literal, Self

from clearhouse_contracts import mediator_pb2 as pb
from clearhouse_contracts.fields import as_dict
from clearhouse_gateway.http.fields import AnyCase, Output
from clearhouse_gateway.http.paging import Page, Paging

Status = Literal["open", "resolved"]


class CasesQuery(Paging):
    status: Annotated[Status, AnyCase] | None = None


class Case(Output):
    id: str
    escrow_id: str
    requester_id: str
    provider_id: str
    amount: int
    currency: str
    opened_by: str | None
    reason: str
    status: Status
    resolution: Literal["release", "refund"] | None
    strategy: str | None
    opened_at: datetime
    resolved_at: datetime | None

    @classmethod
    def of(cls, case: pb.Case) -> Self:
        return cls(**as_dict(case))


class Cases(Page):
    disputes: list[Case]
    total: int
