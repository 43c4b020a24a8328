"""What the routes about work give."""

from datetime import datetime
from typing import Any, Self

from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.fields import as_dict
from clearhouse_contracts.work import receipt_id_of, terms_of
from clearhouse_gateway.http.fields import Output
from clearhouse_gateway.http.paging import Page
from clearhouse_gateway.market.requests import Status, Strategy


class ScoreParts(Output):
    price: float
    trust: float
    confidence: float
    sample: float
    sla: float


class Bid(Output):
    bid_id: str
    work_id: str
    provider_id: str
    status: str
    """`submitted`, `won` or `lost`."""
    price: int
    confidence: float
    sla: dict[str, int | None]
    sample: str | None
    expires_at: datetime | None
    created_at: datetime
    score: float | None
    """The parts, weighed by the strategy. Only the consumer sees either."""
    score_parts: ScoreParts | None

    @classmethod
    def of(cls, bid: pb.Bid, work: pb.Work) -> Self:
        fields = as_dict(bid)
        won = "won" if work.contract.bid_id == bid.id else "lost"
        return cls.model_validate(
            fields
            | {"bid_id": bid.id, "sla": {"max_latency_ms": fields["max_latency_ms"]}}
            | {"status": "submitted" if work.status in ("open", "awarding") else won}
            | {"score": fields["score"] and bid.score.total, "score_parts": fields["score"]}
        )


class WorkBudget(Output):
    max_price: int
    currency: str
    bid_strategy: Strategy


class Work(Output):
    """The fields from `contract_id` on are set once it is awarded, for the two parties."""

    work_id: str
    status: Status
    consumer_id: str
    description: str
    required_skills: list[str]
    budget: WorkBudget
    constraints: dict[str, Any]
    created_at: datetime
    bid_window_ends_at: datetime
    award_by: datetime
    providers_notified: int
    ranking: list[Bid]
    """The best first. A bidder sees only its own, and a list of work has none."""
    contract_id: str | None = None
    provider_id: str | None = None
    agreed_price: int | None = None
    escrow_id: str | None = None
    provider_interface_url: str | None = None
    protocol_binding: str | None = None
    contract_token: str | None = None
    """For the consumer to present to the provider."""
    deliver_by: datetime | None = None
    completed_at: datetime | None = None
    confirm_by: datetime | None = None
    """From then on, silence confirms."""
    amount_paid: int | None = None
    receipt_id: str | None = None
    receipt: str | None = None
    """A JWS, by the exchange's published keys."""

    @classmethod
    def of(cls, view: pb.WorkView, **signed: str) -> Self:
        work, contract = view.work, view.work.contract
        fields = terms_of(work) | signed
        if contract.escrow_id:
            fields |= as_dict(contract) | {"receipt_id": receipt_id_of(contract)}
        ranking = [Bid.of(each, work) for each in view.bids]
        return cls(ranking=ranking, providers_notified=work.providers_notified, **fields)


class WorkList(Page):
    work: list[Work]


class Opportunities(Page):
    opportunities: list[Work]
