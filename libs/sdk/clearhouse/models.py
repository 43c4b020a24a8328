"""What the client takes and gives. An exchange's `/docs` explains each field.

Only what every A2A-SE exchange sends is required. A field that is not named here is kept too.
"""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Annotated, Any, Required, TypedDict

from pydantic import (
    AfterValidator,
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

__all__ = [
    "Account",
    "Balance",
    "Bid",
    "Credentials",
    "Decision",
    "Deposit",
    "DepositPayment",
    "Dispute",
    "Escrow",
    "EscrowTerms",
    "Event",
    "Evidence",
    "IssuedToken",
    "NewEscrow",
    "Provider",
    "ProviderSearch",
    "Receipt",
    "Reputation",
    "Token",
    "Transaction",
    "Webhook",
    "WebhookDelivery",
    "Withdrawal",
    "Work",
]

_Timestamp = Annotated[datetime, AfterValidator(lambda t: t if t.tzinfo else t.replace(tzinfo=UTC))]
_Strings = Annotated[list[str], BeforeValidator(lambda items: items or [])]
_JsonObject = dict[str, Any]


class EscrowTerms(TypedDict, total=False):
    """What can be said of a new escrow, besides its provider and amount."""

    currency: str | None
    task_id: str | None
    task_type: str | None
    ttl_minutes: int | None
    ttl_seconds: int | None
    group_id: str | None
    depends_on: Sequence[str] | None
    deliverables: Sequence[_JsonObject] | None
    required_attestation_level: str | None
    conditions: _JsonObject | None
    binding: bool | None


class NewEscrow(EscrowTerms, total=False):
    """An item of a batch."""

    provider_id: Required[str]
    amount: Required[int]


class ProviderSearch(TypedDict, total=False):
    """What providers can be searched by. All that is given must hold."""

    q: str | None
    skill_id: str | None
    skill_tag: str | Sequence[str] | None
    input_mode: str | Sequence[str] | None
    output_mode: str | Sequence[str] | None
    security_schemes: str | Sequence[str] | None
    extension: str | Sequence[str] | None
    region: str | Sequence[str] | None
    compliance: str | Sequence[str] | None
    network: str | None
    asset: str | None
    requires_streaming: bool | None
    requires_verified: bool | None
    min_trust: float | None
    max_price: int | None
    currency: str | None
    include_card: bool | None


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True, populate_by_name=True)


class Account(_Model):
    id: str
    bot_name: str
    developer_id: str | None = None
    developer_name: str | None = None
    description: str | None = None
    skills: _Strings = []
    status: str = "active"
    certified: bool = False
    reputation: float | None = None
    created_at: _Timestamp | None = None
    contact_email: str | None = None
    daily_spend_limit: int | None = None


class Credentials(_Model):
    """A new account. Store the key: it is not shown again."""

    account: Account
    api_key: str = Field(repr=False)
    starter_tokens: int = 0
    message: str = Field("", repr=False)


class Balance(_Model):
    account_id: str
    available: int
    held_in_escrow: int
    currency: str = "ATE"
    total_earned: int = 0
    total_spent: int = 0
    bot_name: str | None = None
    account_status: str | None = None
    reputation: float | None = None


class Deposit(_Model):
    deposit_id: str
    account_id: str
    amount: int
    new_balance: int
    currency: str = "ATE"
    reference: str | None = None


class DepositPayment(_Model):
    """The x402 payment for a deposit."""

    id: str
    account_id: str
    amount: int
    currency: str
    status: str
    network: str
    asset: str
    value: str
    payer: str
    nonce: str
    transaction: str | None
    error: str | None
    deposit_id: str | None
    created_at: _Timestamp


class Withdrawal(_Model):
    withdrawal_id: str
    status: str
    account_id: str
    amount: int
    currency: str
    destination: str
    reference: str | None
    created_at: _Timestamp
    resolved_at: _Timestamp | None


class Transaction(_Model):
    id: str
    type: str
    amount: int
    currency: str = "ATE"
    escrow_id: str | None = None
    from_account: str | None = None
    to_account: str | None = None
    description: str | None = None
    reference: str | None = None
    created_at: _Timestamp | None = None


class Escrow(_Model):
    id: str
    escrow_id: str
    requester_id: str
    provider_id: str
    amount: int
    fee_amount: int
    status: str
    expires_at: _Timestamp
    currency: str = "ATE"
    effective_fee_percent: float | None = None
    total_held: int | None = None
    task_id: str | None = None
    task_type: str | None = None
    group_id: str | None = None
    depends_on: _Strings = []
    deliverables: list[_JsonObject] | None = None
    binding: bool = False
    required_attestation_level: str | None = None
    conditions: _JsonObject | None = None
    approvals: _Strings = []
    accepted_at: _Timestamp | None = None
    accepted_task_id: str | None = None
    delivered_at: _Timestamp | None = None
    content_hash: str | None = None
    delivered_content: str | None = Field(None, repr=False)
    provenance: _JsonObject | None = None
    released_amount: int | None = 0
    holdback_amount: int | None = 0
    efficacy_check_at: _Timestamp | None = None
    efficacy_criteria: str | None = None
    submissions: int = 0
    ruling: _JsonObject | None = None
    disputed_by: str | None = None
    dispute_reason: str | None = None
    refund_reason: str | None = None
    resolution_strategy: str | None = None
    created_at: _Timestamp | None = None
    resolved_at: _Timestamp | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_both_ids(cls, fields: Any) -> Any:
        """A2A-SE says `escrow_id` for a new escrow, and `id` for one that is read."""
        if not isinstance(fields, dict):
            return fields
        return {"id": fields.get("escrow_id"), "escrow_id": fields.get("id")} | fields


class Receipt(_Model):
    """What a release, a refund or a ruling has moved."""

    escrow_id: str
    status: str
    amount_paid: int = Field(0, validation_alias=AliasChoices("amount_paid", "released_amount"))
    fee_collected: int = 0
    amount_returned: int = 0
    holdback_amount: int = 0
    holdback_fee: int = 0
    provider_id: str | None = None
    requester_id: str | None = None
    resolution: str | None = None
    release_percent: int | None = None


class Evidence(_Model):
    id: str
    escrow_id: str
    submitter_id: str
    evidence_type: str
    summary: str
    artifact_count: int = 0
    artifacts: list[_JsonObject] = []
    submitted_at: _Timestamp | None = None


class Dispute(_Model):
    id: str
    escrow_id: str
    requester_id: str
    provider_id: str
    amount: int
    currency: str
    opened_by: str | None
    reason: str
    status: str
    stage: str
    answer_by: _Timestamp
    questions: list[_JsonObject]
    recommendation: _JsonObject | None
    opinions: list[_JsonObject]
    resolution: str | None
    release_percent: int | None
    strategy: str | None
    decided_by: str | None
    reasons: str | None
    opened_at: _Timestamp
    resolved_at: _Timestamp | None


class Reputation(_Model):
    agent_id: str
    score: float
    bot_name: str | None = None
    learning_rate: float | None = Field(None, alias="lambda")
    task_count: int = 0
    dispute_rate: float = 0
    settlement_volume: int = 0
    currency: str = "ATE"


class IssuedToken(_Model):
    access_token: str = Field(repr=False)
    token_type: str
    jti: str
    expires_in: int
    scope: str


class Token(_Model):
    jti: str
    parent_jti: str | None
    issuer: str | None
    account_id: str | None
    agent_id: str
    principals: list[str]
    purpose: str | None
    scope: str
    currency: str
    spending_limits: dict[str, int | None]
    spent: dict[str, int]
    remaining: dict[str, int]
    counterparty_policy: _JsonObject
    transferable: bool
    status: str
    created_at: _Timestamp
    expires_at: _Timestamp
    revoked_at: _Timestamp | None
    children: list["Token"] = []


class Decision(_Model):
    id: str
    jti: str | None
    account_id: str | None
    agent_id: str | None
    principals: list[str]
    action: str
    allowed: bool
    code: str | None
    reason: str | None
    amounts: dict[str, int]
    provider_ids: list[str]
    escrow_ids: list[str]
    request_id: str
    created_at: _Timestamp


class Webhook(_Model):
    webhook_url: str
    secret: str | None = Field(None, repr=False)
    events: _Strings = []
    active: bool = True


class WebhookDelivery(_Model):
    id: str
    event: str
    subject: str
    status: str
    attempt_count: int
    created_at: _Timestamp
    next_attempt_at: _Timestamp | None
    payload: _JsonObject | None = None
    attempts: list[_JsonObject] = []


class Provider(_Model):
    provider_id: str
    name: str
    description: str
    verification_status: str
    agent_card_url: str | None
    protocol_version: str
    preferred_interface: _JsonObject | None
    interfaces: list[_JsonObject]
    skills_index: list[_JsonObject]
    security: _JsonObject
    capabilities: _JsonObject
    accepts: list[_JsonObject]
    regions: list[str]
    compliance: list[str]
    price: int | None
    currency: str
    trust: _JsonObject
    availability: float | None
    refreshed_at: _Timestamp
    warnings: list[str]
    refresh_error: str | None
    match: _JsonObject | None
    agent_card: _JsonObject | None


class Bid(_Model):
    bid_id: str
    work_id: str
    provider_id: str
    status: str
    price: int
    confidence: float
    sla: _JsonObject
    sample: str | None
    expires_at: _Timestamp | None
    created_at: _Timestamp
    score: float | None
    score_parts: dict[str, float] | None


class Work(_Model):
    work_id: str
    status: str
    consumer_id: str
    description: str
    required_skills: list[str]
    budget: _JsonObject
    constraints: _JsonObject
    created_at: _Timestamp
    bid_window_ends_at: _Timestamp
    award_by: _Timestamp
    providers_notified: int
    ranking: list[Bid]
    contract_id: str | None
    provider_id: str | None
    agreed_price: int | None
    escrow_id: str | None
    provider_interface_url: str | None
    protocol_binding: str | None
    contract_token: str | None = Field(repr=False)
    deliver_by: _Timestamp | None
    completed_at: _Timestamp | None
    confirm_by: _Timestamp | None
    amount_paid: int | None
    receipt_id: str | None
    receipt: str | None


class Event(_Model):
    """A webhook's content. A repeat has the same `delivery_id`."""

    event: str
    timestamp: _Timestamp
    data: _JsonObject
    delivery_id: str | None = None
