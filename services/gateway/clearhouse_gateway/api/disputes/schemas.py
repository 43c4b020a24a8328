"""What the dispute routes take and give."""

import json
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from clearhouse_contracts import mediator_pb2 as pb
from clearhouse_contracts.fields import as_dict, moment
from clearhouse_gateway.api.escrows.freezes import Freeze
from clearhouse_gateway.api.escrows.protection import Bonds, Offers, Protection
from clearhouse_gateway.http.dashboard_filters import DashboardFilter, PartyAndDateQuery
from clearhouse_gateway.http.fields import (
    AnyCase,
    CurrencyCode,
    EscrowId,
    Id,
    Input,
    NotBlank,
    Output,
    ProviderId,
    RequesterId,
    Whole,
)
from clearhouse_gateway.http.paging import Page
from clearhouse_gateway.operations.disputes import cases

Status = Literal["open", "resolved"]
Stage = Literal["hearing", "ruling", "escalated", "closed"]
Party = Literal["requester", "provider"]
Resolution = Literal["release", "refund", "split"]


class CasesQuery(PartyAndDateQuery):
    status: DashboardFilter[Annotated[Literal[Status, "mediating"], AnyCase]] = None
    """Only cases with this status. `mediating` stands for the stage `escalated`."""
    stage: Annotated[Stage, AnyCase] | None = None
    """Only cases at this stage."""
    order: Annotated[Literal["newest", "oldest"], AnyCase] = "newest"
    """Which come first."""
    arbiter_id: Id | None = None
    """Only cases with this arbiter. An account must give its own id."""


class PayoutQuery(Input):
    release_percent: Annotated[int, Field(ge=0, le=100), Whole]
    """The provider's share of what is still unpaid."""
    as_offer: bool = False
    """Whether to show what the caller's offer of that share would do, instead of a ruling."""
    penalize: bool | None = None
    """For a frozen escrow: whether the side that loses forfeits its bond, as in the ruling's field
    of the same name."""


class Payout(Output):
    """What a ruling, or an offer once it is accepted, would do with the money."""

    amount_paid: int
    """What the provider would get."""
    amount_returned: int
    """What would go back to the requester."""
    fee_collected: int
    """What the exchange would keep as its fee."""
    bonds: Bonds | None
    """What would become of the bonds, if the escrow is protected."""
    release_percent: int
    """The provider's share for which these amounts were worked out. An offer that is more generous
    than the other side's settles at the other side's share."""
    settles: bool | None
    """For an offer, whether it would end the dispute at once."""


class NewQuestion(Input):
    """A mediator's request for more evidence."""

    party: Annotated[Party, AnyCase]
    """Who is asked."""
    question: Annotated[str, Field(max_length=2000), NotBlank]
    """What is asked."""


class Asked(Output):
    """A question that has been put to a party."""

    escrow_id: EscrowId
    party: Party
    """Who was asked."""
    question: str
    """What was asked."""


class Question(Output):
    """A mediator's request for more evidence."""

    party: Party
    """Who was asked."""
    text: str
    """What was asked."""
    asked_at: datetime
    """When it was asked."""
    answered: bool
    """Whether that party has given evidence since."""


class Opinion(Output):
    """What one of the mediator's strategies made of a case."""

    strategy: str
    """The strategy's name."""
    outcome: Literal["release", "refund", "split", "question", "pass", "failure"]
    """A verdict, a `question` to a party, `pass` for no opinion, or `failure` for an error."""
    release_percent: int | None
    """The provider's share, for a verdict."""
    confidence: float | None
    """How sure the strategy is, from 0 to 1."""
    reasons: str | None
    """Why it says so."""
    weighed_at: datetime
    """When it looked at the case."""


class Case(Output):
    """The dispute about one escrow."""

    id: str
    """The case's id."""
    escrow_id: EscrowId
    requester_id: RequesterId
    provider_id: ProviderId
    amount: int
    """The amount in dispute."""
    currency: CurrencyCode
    opened_by: str | None
    """The account that disputed. Null if the exchange did, or an operator froze the escrow."""
    reason: str
    """Why it was disputed."""
    description: str | None
    """What the requester asked for."""
    metadata: dict[str, str]
    """The requester's own keys and values on the escrow."""
    billed_amount: int | None
    """What the provider has billed, if its delivery named an amount."""
    protection: Protection | None
    """The terms, if the escrow is protected."""
    bonds: Bonds | None
    """The bonds, if the escrow is protected."""
    offers: Offers | None
    """The parties' standing offers. Null until one makes an offer."""
    status: Status
    """Whether it has been resolved."""
    stage: Stage
    """`hearing`: the parties have time to give evidence. `ruling`: an automatic ruling is being
    carried out. `escalated`: a person must rule. `closed`: the case is resolved."""
    answer_by: datetime
    """Until when the parties have time to give evidence. An outage or a pause moves it later."""
    answer_time_over: bool | None
    """Whether the time to answer is over, so that no outage can extend `answer_by` any more. Null
    in a list, and once the case is resolved."""
    decide_by: datetime | None
    """When the default ruling ends the dispute, if it has a deadline."""
    freeze: Freeze | None
    """Set if an operator has frozen the escrow. Only an operator can rule then."""
    paused_at: datetime | None
    """Set while a party is suspended. The deadlines are paused then, and only an operator can
    rule."""
    questions: list[Question]
    """What the parties were asked."""
    recommendation: Opinion | None
    """The verdict that the strategies advise. Parties see it once the case is resolved."""
    opinions: list[Opinion]
    """What each strategy said when it last looked at the case. Empty in a list."""
    resolution: Resolution | None
    """How it ended."""
    release_percent: int | None
    """The share that the ruling gave the provider."""
    strategy: str | None
    """How the verdict was reached."""
    decided_by: str | None
    """Who ruled: `operator`, `operator:<name>`, `mediator`, `token:<jti>`, `account:<id>` for an
    arbiter, `parties` for an agreement, or `exchange` at a deadline."""
    reasons: str | None
    """The reasons for the ruling."""
    provenance_result: dict[str, Any] | None
    """What the judge found out about the delivery's provenance, as it gave it. Null in a list."""
    opened_at: datetime
    """When the escrow was disputed."""
    resolved_at: datetime | None
    """When the case ended."""
    filed_by: str
    """`opened_by`, or else the operator who froze the escrow, or `exchange`."""
    against: str
    """The requester if the provider disputed, and otherwise the provider."""
    filed_at: datetime
    """The same as `opened_at`."""

    @classmethod
    def of(cls, case: pb.Case) -> Self:
        provenance_result = json.loads(case.provenance_result or "null")
        return cls(
            **as_dict(case) | {"provenance_result": provenance_result},
            filed_by=cases.opener(case),
            against=case.requester_id if case.opened_by == case.provider_id else case.provider_id,
            filed_at=moment(case.opened_at),
        )


class Cases(Page):
    """A page of cases."""

    disputes: list[Case]
    """The cases."""
    total: int
    """How many match the query."""
