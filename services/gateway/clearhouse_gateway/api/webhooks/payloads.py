"""What the dispatcher sends to a webhook, described for the OpenAPI document."""

from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict

from clearhouse_contracts.topics import EventType, LedgerEventType, WorkEventType
from clearhouse_gateway.api.escrows.protection import Bonds, Offers, Protection
from clearhouse_gateway.api.escrows.schemas import Status
from clearhouse_gateway.api.marketplace.work.answers import WorkProtection
from clearhouse_gateway.http.fields import (
    AccountId,
    CurrencyCode,
    EscrowId,
    ProviderId,
    RequesterId,
)

if TYPE_CHECKING:
    _EscrowEvent = str
    _WorkEvent = str
    _LedgerEvent = str
else:
    _EscrowEvent = Literal[*map(str, EventType)]
    _WorkEvent = Literal[*map(str, WorkEventType)]
    _LedgerEvent = Literal[*map(str, LedgerEventType)]


class _Payload(BaseModel):
    """A field with a default is absent from the events that it does not concern."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class _Envelope(_Payload):
    timestamp: datetime
    """When it happened."""


class EscrowEventData(_Payload):
    """An escrow after an event, with the facts of that event."""

    escrow_id: EscrowId
    requester_id: RequesterId
    provider_id: ProviderId
    amount: int
    """What the provider gets on a full release."""
    fee_amount: int
    """The exchange's fee on top of it."""
    status: Status
    currency: CurrencyCode
    task_id: str | None
    """The A2A task that it pays for."""
    group_id: str | None
    """The group that it belongs to."""
    content_hash: str | None = None
    """The SHA-256 of the latest delivery, once there is one."""
    account_id: str | None = None
    """Who approved, gave evidence, made an offer, exported the bundle, or is asked the question."""
    evidence_id: str | None = None
    """The evidence that was handed in."""
    question: str | None = None
    """What a mediator asks."""
    cause: str | None = None
    """Why money moved: `request`, `conditions`, `silence`, `capture`, `instant`, `ruling`, `expiry`
    or `cascade`."""
    amount_paid: int | None = None
    """What went to the provider, if money moved."""
    fee_collected: int | None = None
    """What went to the exchange, if money moved."""
    amount_returned: int | None = None
    """What went back to the requester, if money moved."""
    reason: str | None = None
    """Why it was disputed or frozen."""
    frozen_by: str | None = None
    """The operator who froze it."""
    paused_at: datetime | None = None
    """While a party is suspended: the time since which the escrow's deadlines are paused."""
    resolution: Literal["release", "refund", "split"] | None = None
    """Who got the money by a ruling."""
    release_percent: int | None = None
    """The share that the ruling gave the provider."""
    strategy: str | None = None
    """How the ruling was reached."""
    decided_by: str | None = None
    """Who ended the dispute: `operator`, `operator:<name>`, `mediator`, `token:<jti>`,
    `account:<id>` for an arbiter, `parties` for an agreement, or `exchange` at a deadline."""
    description: str | None = None
    """What was asked for."""
    metadata: dict[str, str] | None = None
    """The requester's own keys and values."""
    billed_amount: int | None = None
    """What the provider has billed. It takes the place of `amount` in any release."""
    provider_captures: bool | None = None
    """True if the provider may collect up to the amount by itself."""
    instant: bool | None = None
    """True for an instant payment, which is created and released at once."""
    protection: Protection | None = None
    """Its terms, if it is protected."""
    bonds: Bonds | None = None
    """Both sides' bonds, if it is protected."""
    offers: Offers | None = None
    """The standing offers in its dispute."""
    expires_at: datetime | None = None
    """Until when the provider of a protected escrow has time to deliver."""
    review_by: datetime | None = None
    """When a protected escrow is released, unless the requester has disputed the delivery."""
    answer_by: datetime | None = None
    """When the other side loses the dispute of a protected escrow, unless it has answered."""
    decide_by: datetime | None = None
    """When the default ruling ends its dispute."""


class EscrowEventPayload(_Envelope):
    """Something has happened to an escrow. It is sent to its parties, approvers and arbiter.

    Mediators with a webhook also get the events of a dispute, from `escrow.disputed` to
    `escrow.resolved`.
    """

    event: _EscrowEvent
    """The kind of event. More kinds may be added."""
    data: EscrowEventData
    """The escrow after the event."""


class WorkEventData(_Payload):
    """The work after the event. Only the winner is sent the fields from `contract_id` on."""

    work_id: str
    """The work's id."""
    status: str
    """The stage that the work has reached."""
    consumer_id: str
    """The account that posted it."""
    description: str
    """What is to be done."""
    required_skills: list[str]
    """The skills that a provider needs."""
    budget: dict[str, Any]
    """Its `max_price`, `currency` and `bid_strategy`."""
    constraints: dict[str, Any]
    """What else a provider needs."""
    protection: WorkProtection | None = None
    """The terms that a bid must accept, if the work is protected."""
    created_at: datetime
    """When it was posted."""
    bid_window_ends_at: datetime
    """Until when bids are taken."""
    award_by: datetime
    """When it expires unless it is awarded."""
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
    """The transport of that endpoint."""


class WorkEventPayload(_Envelope):
    """Work was posted that suits the provider, or work that it bid on was awarded or closed."""

    event: _WorkEvent
    """The kind of event. More kinds may be added."""
    data: WorkEventData
    """The work after the event."""


class LedgerEventData(_Payload):
    """A deposit or a withdrawal. It never names a withdrawal's destination."""

    account_id: AccountId
    amount: int
    """How much it is for. For a reversal, how much was taken back."""
    currency: CurrencyCode
    reference: str | None
    """The id of the outside payment, or why a withdrawal was rejected."""
    deposit_id: str | None = None
    """The deposit's id."""
    withdrawal_id: str | None = None
    """The withdrawal's id."""
    payable_at: datetime | None = None
    """When the waiting time ends, for a withdrawal to a new destination."""


class LedgerEventPayload(_Envelope):
    """Money has come into the account, or is on its way out of the exchange."""

    event: _LedgerEvent
    """The kind of event. More kinds may be added."""
    data: LedgerEventData
    """The deposit or the withdrawal."""


class TokenRevokedData(_Payload):
    """A revocation."""

    jti: str
    """The token's id."""
    issuer: str | None
    """Its identity provider. Null for a token of this exchange, and for one never seen here."""
    account_id: str | None
    """The account that it acted for."""
    agent_id: str | None
    """The agent that held it."""
    revoked_by: str
    """Who revoked it: `operator`, `operator:<name>`, `account:<id>` or `token:<jti>`."""
    reason: str | None
    """The reason that was given."""
    descendants: list[str]
    """The ids of the tokens that ended with it."""


class TokenRevokedPayload(_Envelope):
    """A token was revoked. This goes only to the operator's `REVOKE_WEBHOOK_URL`."""

    event: Literal["settlement:token:revoked"]
    """The kind of event."""
    jti: str
    """The token's id."""
    data: TokenRevokedData
    """The revocation."""


PAYLOADS: dict[str, type[BaseModel]] = {
    "escrow_event": EscrowEventPayload,
    "work_event": WorkEventPayload,
    "ledger_event": LedgerEventPayload,
    "token_revoked": TokenRevokedPayload,
}
