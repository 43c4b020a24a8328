"""What the routes about work give."""

from datetime import datetime
from typing import Any, Self

from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.fields import as_dict
from clearhouse_contracts.work import bond_of, receipt_id_of, terms_of
from clearhouse_gateway.api.marketplace.work.requests import Status, Strategy
from clearhouse_gateway.http.fields import CurrencyCode, Output, ProviderId
from clearhouse_gateway.http.paging import Page


class ScoreParts(Output):
    """The parts of a bid's score, each from 0 to 1."""

    price: float
    """How far the price is below the budget."""
    trust: float
    """The provider's trust score."""
    confidence: float
    """The confidence that the bid claims, weighted by the provider's trust or its bond."""
    sample: float
    """How relevant the sample is, weighted by the provider's trust or its bond."""
    sla: float
    """How fast the bid promises to be, weighted by the provider's trust."""


class Bid(Output):
    """A provider's offer to do some work."""

    bid_id: str
    """The bid's id."""
    work_id: str
    """The work that it is for."""
    provider_id: ProviderId
    status: str
    """`submitted`, `won` or `lost`. The answer to `DELETE /v1/bids/{bid_id}` says `withdrawn`."""
    price: int
    """The price, in the currency of the work."""
    bond: int
    """What each side puts up if this bid wins. 0 unless the work is protected."""
    confidence: float
    """How sure the provider says that it is, from 0 to 1."""
    sla: dict[str, int | None]
    """The `max_latency_ms` that it promises."""
    sample: str | None
    """A sample of the result."""
    expires_at: datetime | None
    """When it can no longer be awarded."""
    created_at: datetime
    """When it was placed."""
    score: float | None
    """The sum of the parts, weighted by the bid strategy. Only the consumer sees it."""
    score_parts: ScoreParts | None
    """The parts of the score. Only the consumer sees them."""
    currency: CurrencyCode

    @classmethod
    def of(cls, bid: pb.Bid, work: pb.Work) -> Self:
        fields = as_dict(bid)
        won = "won" if work.contract.bid_id == bid.id else "lost"
        return cls.model_validate(
            fields
            | {"bond": bond_of(bid, work), "currency": work.currency}
            | {"bid_id": bid.id, "sla": {"max_latency_ms": fields["max_latency_ms"]}}
            | {"status": "submitted" if work.status in ("open", "awarding") else won}
            | {"score": fields["score"] and bid.score.total, "score_parts": fields["score"]}
        )


class WorkBudget(Output):
    """What a consumer will pay, and how it ranks bids."""

    max_price: int
    """The highest price that a bid may ask."""
    currency: CurrencyCode
    bid_strategy: Strategy
    """What counts most in the ranking."""


class WorkProtection(Output):
    """The terms of the protected escrow that an award funds."""

    bond: int | None
    """The bond that each side puts up. Null before the award if it is the default, which depends on
    the winning price."""
    review_seconds: int
    """How long the consumer has to dispute a report."""
    answer_seconds: int
    """How long a party has to answer the other's dispute."""
    arbiter_id: str | None
    """The account that may rule on a dispute, as the exchange's mediators may."""


class Work(Output):
    """Work in the marketplace. The fields from `contract_id` on are set once it is awarded, and
    only the two parties see them."""

    work_id: str
    """The work's id."""
    status: Status
    """The stage that the work has reached."""
    consumer_id: str
    """The account that posted it."""
    description: str
    """What is to be done."""
    required_skills: list[str]
    """The skills that a provider needs."""
    budget: WorkBudget
    """What the consumer will pay."""
    constraints: dict[str, Any]
    """What else a provider needs."""
    protection: WorkProtection | None = None
    """Set if the work is protected. A bid must then accept these terms."""
    created_at: datetime
    """When it was posted."""
    bid_window_ends_at: datetime
    """Until when bids are taken."""
    award_by: datetime
    """When it expires unless it is awarded."""
    providers_notified: int
    """How many providers were told of it."""
    ranking: list[Bid]
    """The bids, the best first. A bidder sees only its own. Empty in a list."""
    contract_id: str | None = None
    """The contract's id."""
    provider_id: str | None = None
    """The account that won it."""
    agreed_price: int | None = None
    """The price of the winning bid."""
    escrow_id: str | None = None
    """The escrow that holds that price."""
    provider_interface_url: str | None = None
    """Where the consumer calls the provider."""
    protocol_binding: str | None = None
    """The transport of that endpoint, such as `JSONRPC`."""
    contract_token: str | None = None
    """A JWT that the consumer presents to the provider as its bearer token."""
    deliver_by: datetime | None = None
    """Until when the provider has time to report."""
    completed_at: datetime | None = None
    """When the provider reported."""
    content_hash: str | None = None
    """The SHA-256 of the latest report, which is the escrow's `delivered_content`."""
    confirm_by: datetime | None = None
    """When the work is confirmed automatically, unless the consumer has disputed it. Null if that
    will not happen, because the report is empty or the token that awarded the work had no right to
    release."""
    amount_paid: int | None = None
    """What the provider was paid."""
    receipt_id: str | None = None
    """The receipt's id, once anything is paid."""
    receipt: str | None = None
    """The receipt as a JWS, signed by a key of `/.well-known/jwks.json`."""

    @classmethod
    def of(cls, view: pb.WorkView, **signed: str) -> Self:
        work, contract = view.work, view.work.contract
        fields = terms_of(work) | signed
        if contract.escrow_id:
            fields |= as_dict(contract) | {"receipt_id": receipt_id_of(contract)}
        ranking = [Bid.of(each, work) for each in view.bids]
        return cls(ranking=ranking, providers_notified=work.providers_notified, **fields)


class WorkList(Page):
    """A page of work."""

    work: list[Work]
    """The work, newest first."""


class Opportunities(Page):
    """A page of the work that a provider can bid on."""

    opportunities: list[Work]
    """The work, newest first."""
