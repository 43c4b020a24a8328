"""What the aliases take and give, under the reference's names."""

import json
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, RootModel, ValidationError, ValidationInfo, field_validator

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import as_dict, moment, optional
from clearhouse_gateway.accounts.rules import AccountStatus
from clearhouse_gateway.http.fields import (
    AccountId,
    AnyCase,
    CurrencyCode,
    EscrowId,
    Input,
    Output,
    Prose,
    ProviderId,
    RequesterId,
    Whole,
)
from clearhouse_gateway.http.paging import Page

_Reputation = Annotated[
    float | None, Field(description="Its score. Null while the reputation service is down.")
]
_Total = Annotated[int, Field(description="How many match the query.")]
_Complete = Annotated[bool, Field(description="False if only the newest 1,000 were looked at.")]
_OF_A_FORCED_REFUND = {"resolution": "refund", "release_percent": 0, "penalize": False}


class Justification(Input):
    """Why the caller acts. The body may be left out."""

    reason: Prose | None = None
    """The reason, for the record."""


class ForcedRefund(Input):
    """Why the operator refunds. The body may be left out.

    The fields of a ruling are refused unless they say what a forced refund does anyway.
    """

    reason: Prose | None = None
    """The reason of the freeze and of the ruling. Both parties can read it."""
    resolution: Annotated[Literal["release", "refund", "split"], AnyCase] | None = None
    """Only `refund` is accepted."""
    release_percent: Annotated[int, Field(ge=0, le=100), Whole] | None = None
    """Only 0 is accepted."""
    penalize: bool | None = None
    """Only false is accepted."""

    @field_validator(*_OF_A_FORCED_REFUND)
    @classmethod
    def _asks_for_nothing_else(cls, value: Any, info: ValidationInfo) -> Any:
        if value not in (None, _OF_A_FORCED_REFUND[info.field_name or ""]):
            raise ValueError(
                "a forced refund returns all that is held and blames neither side. "
                "For another ruling, use /disputes/{id}/resolve"
            )
        return value


class AgentStatus(Output):
    """An account's status after the operator's action."""

    agent_id: AccountId
    status: AccountStatus
    """Whether it is suspended."""


class DashboardEvent(Output):
    """The creation, the dispute or the end of an escrow."""

    id: str
    """The event's id."""
    type: Literal[
        "escrow_created", "escrow_disputed", "escrow_released", "escrow_refunded", "escrow_expired"
    ]
    """What happened."""
    timestamp: datetime
    """When it happened."""
    agent_id: str
    """The requester. For a dispute, who opened it: a party, the operator who froze the escrow, or
    `exchange`."""
    escrow_id: EscrowId
    amount: int
    """What the provider got, for a release, and otherwise the escrow's amount."""
    currency: CurrencyCode
    description: str
    """The event in words."""

    @classmethod
    def of(cls, event: pb.EscrowEvent) -> Self:
        escrow, verb = event.escrow, event.type.removeprefix("escrow.")
        agent_id, description = escrow.requester_id, f"Escrow {verb}"
        if verb == "disputed" and escrow.HasField("freeze"):
            agent_id, description = escrow.freeze.frozen_by, "Escrow frozen"
        elif verb == "disputed":
            agent_id = escrow.disputed_by or "exchange"
        return cls(
            id=f"{escrow.id}:{verb}",
            type=f"escrow_{verb}",
            timestamp=moment(event.occurred_at),
            agent_id=agent_id,
            escrow_id=escrow.id,
            amount=escrow.paid_out.paid if verb == "released" else escrow.amount,
            currency=escrow.currency,
            description=description,
        )


class DashboardOverview(Output):
    """The totals of the exchange for an operator, and its own for an account."""

    total_agents: int
    """How many accounts there are. 1 for an account."""
    active_escrows: int
    """How many escrows have not ended, in all currencies."""
    volume_24h: int
    """What was paid to providers in the current hour and the 23 hours before it."""
    currency: CurrencyCode
    complete: bool
    """False if the account has over 10,000 journal lines in those hours. Only the newest then count
    for `volume_24h`."""
    dispute_rate: float
    """The share of all escrows, in all currencies, that is disputed now."""
    recent_activity: list[DashboardEvent]
    """The latest events, newest first."""


class SpendingPoint(Output):
    """One hour or one day of UTC."""

    date: str
    """The day, or the time at which the hour began."""
    volume: int
    """What was paid to providers."""
    count: int
    """How many lines were written to the journal."""


class SpendingPoints(RootModel[list[SpendingPoint]]):
    """The volume over time, oldest first. The last point is still under way.

    For one account, only its newest 10,000 journal lines count.
    """


class DashboardAlert(Output):
    """Something that a person should look at."""

    id: str
    """The alert's id."""
    type: Literal["dispute", "spending_limit", "reputation_drop"]
    """An open dispute, a spend that a limit refused, or a reputation below 0.3."""
    severity: Literal["warning", "critical"]
    """`critical` for a dispute."""
    agent_id: str
    """The account. For a dispute, who opened it: a party, the operator who froze the escrow, or
    `exchange`."""
    message: str
    """The alert in words."""
    timestamp: datetime
    """When the dispute was opened, the spend was refused, or the escrow was refunded."""
    link: str
    """The page of the dashboard that shows more."""


class DashboardAlerts(RootModel[list[DashboardAlert]]):
    """Up to ten alerts of each type."""


class DashboardAgent(Output):
    """An account, with its money and its record."""

    id: AccountId
    bot_name: str
    """The agent's name."""
    org_id: str
    """Its `developer_id`."""
    balance: int
    """Its available money."""
    currency: CurrencyCode
    reputation: _Reputation
    total_transactions: int
    """How many escrows it has had, as requester or provider, in all currencies."""
    status: AccountStatus
    """Whether it is suspended."""
    last_active: datetime
    """When its newest escrow was created, or else when it registered."""
    created_at: datetime
    """When it registered."""
    environment: str
    """The exchange's environment, such as `production`."""


class DashboardAgents(Page):
    """A page of accounts."""

    agents: list[DashboardAgent]
    """The accounts, newest first."""
    total: _Total
    complete: _Complete


class DelegationLink(Output):
    """The developer, or the agent that it runs."""

    id: str
    """The `developer_id`, or the account's id."""
    type: Literal["principal", "agent"]
    """`principal` for the developer."""
    name: str
    """Its name."""


class DashboardToken(Output):
    """An active token."""

    jti: str
    """Its id."""
    scopes: list[str]
    """What it may do."""
    spending_limit: int | None
    """Its limit `per_transaction`."""
    daily_limit: int | None
    """Its limit `per_day`."""
    session_limit: int | None
    """Its limit `per_session`."""
    expires_at: datetime
    """When it ends."""


class DailySpending(Output):
    """An account's daily limit, and its use."""

    daily_limit: int
    """Its `daily_spend_limit`."""
    daily_used: int
    """What counts against that now."""
    session_used: int
    """All that the account has ever spent. Accounts have no limit on this total."""


class Counterparty(Output):
    """An account that has paid this one, or was paid by it."""

    agent_id: AccountId
    transaction_count: int
    """In how many escrows."""
    total_volume: int
    """What those have paid."""
    reputation: _Reputation


class _Diversity(Output):
    unique_counterparties_90d: int
    """The number of different accounts in its paid escrows of the last 90 days, going by when each
    escrow was created."""
    counterparty_hhi: float | None
    """The Herfindahl-Hirschman index of those escrows: the sum of each counterparty's squared
    share. Two equal counterparties give 0.5. Null if there were none."""
    diversity_score: float | None
    """1 minus `counterparty_hhi`."""
    complete: _Complete


class CounterpartyDiversity(_Diversity):
    """How an account's paid escrows are spread over other accounts."""

    agent_id: AccountId
    only_sales: bool
    """True if what it bought is left out, since the caller may not see that."""


class DashboardAgentDetail(_Diversity, DashboardAgent):
    """An account, with its tokens, its limit and its counterparties."""

    developer_id: str
    """The id of the person or organisation that runs the agent."""
    developer_name: str
    """Their name."""
    contact_email: str
    """Their e-mail address."""
    description: str | None
    """What the agent does."""
    skills: list[str]
    """What the directory finds the agent by."""
    daily_spend_limit: int | None
    """The most that it may spend within any 24 hours."""
    spending_limits: DailySpending | None
    """Null if it has no such limit."""
    delegation_chain: list[DelegationLink]
    """The developer, and then the agent."""
    tokens: list[DashboardToken]
    """Its newest 100 active tokens."""
    counterparties: list[Counterparty]
    """The ten with which it had the most paid escrows in the last 90 days."""


class DashboardEscrow(Output):
    """The main terms of an escrow."""

    id: EscrowId
    requester_id: RequesterId
    provider_id: ProviderId
    amount: int
    """What the provider gets on a full release."""
    currency: CurrencyCode
    fee_amount: int
    """The exchange's fee."""
    status: Literal["held", "disputed", "released", "refunded", "expired"]
    """One that is partly released counts as `held`."""
    created_at: datetime
    """When it was created."""
    updated_at: datetime
    """When it was last created, accepted, delivered, frozen or ended."""
    expires_at: datetime
    """When it expires, unless it is settled or disputed before."""
    task_id: str | None
    """The A2A task that it pays for."""

    @classmethod
    def of(cls, escrow: pb.Escrow) -> Self:
        status = "held" if escrow.status == "partially_released" else escrow.status
        shown = {"status": status, "updated_at": updated_at(escrow)} | cls._more(escrow)
        return cls(**as_dict(escrow) | shown)

    @classmethod
    def _more(cls, escrow: pb.Escrow) -> dict[str, Any]:
        return {}


class DashboardEscrows(Page):
    """A page of escrows."""

    escrows: list[DashboardEscrow]
    """The escrows, newest first."""
    total: _Total
    complete: bool
    """False if a filter by amount stopped at the newest 200, or 1,000 for an operator.
    `next_cursor` then leads to the older ones."""


class ProvenanceFindings(Output):
    """What a judge found out about a delivery's provenance."""

    verified: bool
    """Whether the provenance held."""
    confidence: float
    """How sure the judge is, from 0 to 1."""
    flags: list[str] = Field(default_factory=list)
    """What the judge noticed."""
    tier: str | None = None
    """The level at which it was checked."""
    recommendation: str | None = None
    """What the judge advised."""


class DashboardEscrowDetail(DashboardEscrow):
    """An escrow, with its delivery and its dispute."""

    dispute_reason: str | None
    """Why it was disputed."""
    dispute_filed_by: str | None
    """The party that disputed it."""
    resolution_strategy: str | None
    """How the ruling was reached."""
    resolved_at: datetime | None
    """When it ended."""
    group_id: str | None
    """The group that it belongs to."""
    depends_on: list[str]
    """The ids of the escrows that must be released first."""
    required_attestation_level: str | None
    """The least `attestation_level` that a delivery must claim."""
    delivered_at: datetime | None
    """When the latest delivery was recorded."""
    delivered_content: str | None
    """The latest delivery."""
    provenance: dict[str, Any] | None
    """Where the provider says that the delivery came from."""
    provenance_result: ProvenanceFindings | None
    """Null unless the ruling has one in this shape."""

    @classmethod
    def _more(cls, escrow: pb.Escrow) -> dict[str, Any]:
        delivery = json.loads(escrow.delivery or "{}")
        try:
            findings = ProvenanceFindings.model_validate_json(escrow.ruling.provenance_result)
        except ValidationError:  # A judge may give any object, on which the page would fail.
            findings = None
        return {
            "dispute_filed_by": optional(escrow, "disputed_by"),
            "delivered_content": delivery.get("content"),
            "provenance": delivery.get("provenance"),
            "provenance_result": findings,
        }


def updated_at(escrow: pb.Escrow) -> datetime:
    times = escrow.created_at, escrow.accepted_at, escrow.delivered_at, escrow.resolved_at
    return max(map(moment, (*times, escrow.freeze.frozen_at)))
