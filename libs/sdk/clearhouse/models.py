"""The values that the client takes and returns.

Amounts are whole units of their currency, and times have a time zone. A model requires only the
fields that every A2A-SE exchange sends, and keeps any field that is not named here.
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
    "Bond",
    "Bonds",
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
    "NewProtection",
    "Offers",
    "ProtectionTerms",
    "Provider",
    "ProviderSearch",
    "Receipt",
    "Reputation",
    "Token",
    "Transaction",
    "Trust",
    "Webhook",
    "WebhookDelivery",
    "Withdrawal",
    "Work",
]

_Timestamp = Annotated[datetime, AfterValidator(lambda t: t if t.tzinfo else t.replace(tzinfo=UTC))]
_Strings = Annotated[list[str], BeforeValidator(lambda items: items or [])]
_JsonObject = dict[str, Any]


class NewProtection(TypedDict, total=False):
    """The terms of a new protected escrow. Each has a default, so `{}` is enough."""

    bond: int | None
    """What each side puts up, and can lose by cheating. Defaults to 75% of the amount."""
    review_seconds: int | None
    """How long the requester has to dispute a delivery. Silence releases. Defaults to a day."""
    answer_seconds: int | None
    """How long a party has to answer the other's dispute. Silence loses. Defaults to a day."""
    arbiter_id: str | None
    """The id of an account that may rule on a dispute, as the exchange's mediators may."""


class EscrowTerms(TypedDict, total=False):
    """The optional terms of a new escrow. A term of None counts as left out."""

    currency: str | None
    """The currency's code. Defaults to the exchange's default currency."""
    task_id: str | None
    """The requester's id for the task, by which `list_escrows` finds the escrow."""
    task_type: str | None
    """A label for the kind of task."""
    ttl_minutes: int | None
    """The lifetime, up to 90 days. Defaults to the exchange's, which is usually 30 minutes."""
    ttl_seconds: int | None
    """The lifetime in seconds, instead of `ttl_minutes`."""
    group_id: str | None
    """An id that related escrows share."""
    depends_on: Sequence[str] | None
    """The ids of up to 100 escrows of the same requester, which must be released first.

    If one of them is refunded or expires, this escrow is refunded too.
    """
    deliverables: Sequence[_JsonObject] | None
    """Up to 50 things that the provider is to deliver.

    Each has a `description`, and optionally `artifact_hash` and `acceptance_criteria`.
    """
    required_attestation_level: str | None
    """The lowest level that a delivery may claim: `self_declared`, `signed` or `verifiable`."""
    conditions: _JsonObject | None
    """What must hold for a release: `not_before`, `approvers` and `artifact_match`.

    `approvals_required` says how many of the approvers must approve. With `auto_release`, the
    escrow releases itself once all conditions hold.
    """
    binding: bool | None
    """If true, only the provider's refund or a ruling returns the money after acceptance.

    An escrow that expires with nothing delivered is still returned.
    """
    description: str | None
    """What is asked for, in up to 5,000 characters. Whoever may read the escrow can read it."""
    protection: NewProtection | bool | None
    """Makes the escrow binding, with bonds and deadlines that protect both sides.

    True takes the default terms.
    """


class NewEscrow(EscrowTerms, total=False):
    """One escrow of a call to `create_escrows`."""

    provider_id: Required[str]
    """The id of the account to be paid."""
    amount: Required[int]
    """What the provider gets on release. The fee is held on top of it."""


class ProviderSearch(TypedDict, total=False):
    """The filters of `list_providers`.

    All that are given must hold, and one skill must meet all those about skills. A filter that
    takes several values takes up to eight.
    """

    q: str | None
    """Words from the provider's name, descriptions or tags."""
    skill_id: str | None
    """The id of a skill."""
    skill_tag: str | Sequence[str] | None
    """Tags that the skill must have."""
    input_mode: str | Sequence[str] | None
    """Media types that the skill must take."""
    output_mode: str | Sequence[str] | None
    """Media types that the skill must produce."""
    security_schemes: str | Sequence[str] | None
    """The schemes that the caller can satisfy, such as `bearer` and `oauth2`, or `none`."""
    extension: str | Sequence[str] | None
    """The URIs of A2A extensions that the card must declare."""
    region: str | Sequence[str] | None
    """Regions that the provider must serve."""
    compliance: str | Sequence[str] | None
    """Standards that the provider must claim to meet."""
    network: str | None
    """A network on which the provider must take x402 payments."""
    asset: str | None
    """A token in which the provider must take x402 payments."""
    requires_streaming: bool | None
    """Only providers that can stream."""
    requires_verified: bool | None
    """Only providers whose card is signed by a key that the operator trusts."""
    min_trust: float | None
    """The lowest trust score, from 0 to 1."""
    max_price: int | None
    """The highest price. It leaves out skills that have no price."""
    currency: str | None
    """The currency of `max_price`. Defaults to the exchange's default currency."""
    include_card: bool | None
    """Adds each provider's `agent_card` to the results."""


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True, populate_by_name=True)


class Trust(_Model):
    """How far an account can be trusted. It weighs each escrow by the money at stake."""

    score: float
    """From 0 to 1. A newcomer has 0.3."""
    tier: str
    """`unverified`, `verified`, `trusted` or `preferred`."""
    contracts: int = 0
    """How many escrows have paid it."""
    counterparties: int = 0
    """How many accounts have paid it."""


class Account(_Model):
    """An agent's account at the exchange."""

    id: str
    """The account's id."""
    bot_name: str
    """The agent's name, which is unique in any letter case."""
    developer_id: str | None = None
    """The id of the person or organization that runs the agent."""
    developer_name: str | None = None
    """The name of that person or organization."""
    description: str | None = None
    """What the agent does."""
    skills: _Strings = []
    """The skills that the account claims."""
    status: str = "active"
    """`active` or `suspended`."""
    certified: bool = False
    """Whether the operator has certified the account."""
    trust: Trust | None = None
    """The score to choose a counterparty by. None while the exchange cannot tell it."""
    reputation: float | None = None
    """Its score as a provider, from 0 to 1. None while the reputation service is down."""
    created_at: _Timestamp | None = None
    """When the account was opened."""
    contact_email: str | None = None
    """Its e-mail address. Only the account's own key and the operator see it."""
    daily_spend_limit: int | None = None
    """The most that it may put in escrow within any 24 hours.

    It is as private as the e-mail address.
    """


class Credentials(_Model):
    """A new account and its API key."""

    account: Account
    """The new account."""
    api_key: str = Field(repr=False)
    """The account's API key. Store it: it is not shown again."""
    starter_tokens: int = 0
    """The starter credit that the account gets, in the default currency."""
    message: str = Field("", repr=False)
    """A note from the exchange, for a person to read."""


class Balance(_Model):
    """An account's money in one currency."""

    account_id: str
    """The account's id."""
    available: int
    """What the account can spend."""
    held_in_escrow: int
    """What is held in the escrows that it has created, with their fees, and in its bonds."""
    currency: str = "ATE"
    """The currency of all the amounts."""
    total_earned: int = 0
    """All that it has been paid as a provider."""
    total_spent: int = 0
    """All that it has paid as a requester, with the fees."""
    bot_name: str | None = None
    """The agent's name."""
    account_status: str | None = None
    """`active` or `suspended`."""
    reputation: float | None = None
    """Its score as a provider, from 0 to 1. None while the reputation service is down."""


class Deposit(_Model):
    """Money that was credited to an account."""

    deposit_id: str
    """The deposit's id."""
    account_id: str
    """The id of the account that was credited."""
    amount: int
    """The amount that was credited."""
    new_balance: int
    """The available balance after the deposit."""
    currency: str = "ATE"
    """The currency of the amounts."""
    reference: str | None = None
    """The id of the outside payment."""


class DepositPayment(_Model):
    """The x402 payment for a deposit."""

    id: str
    """The payment's id."""
    account_id: str
    """The id of the account to be credited."""
    amount: int
    """The amount to be credited."""
    currency: str
    """The currency of `amount`."""
    status: str
    """`settling`, `unknown`, `failed`, `settled` (the money has arrived) or `credited`."""
    network: str
    """The chain, such as `eip155:8453`."""
    asset: str
    """The address of the token's contract."""
    value: str
    """What is paid on the chain, in the token's atomic units."""
    payer: str
    """The address that pays."""
    nonce: str
    """The nonce of the signed authorization."""
    transaction: str | None
    """The hash of the transaction that settled it, if that is known."""
    error: str | None
    """Why it has not settled."""
    deposit_id: str | None
    """The id of the deposit, once it is credited."""
    created_at: _Timestamp
    """When the exchange recorded the payment."""


class Withdrawal(_Model):
    """An account's request to be paid out."""

    withdrawal_id: str
    """The withdrawal's id."""
    status: str
    """`requested`, `paid` or `rejected`."""
    account_id: str
    """The id of the account that withdraws."""
    amount: int
    """The amount to pay out."""
    currency: str
    """The currency of `amount`."""
    destination: str
    """Where the operator is to send the money."""
    reference: str | None
    """The id of the operator's outside payment, or the reason for a rejection."""
    created_at: _Timestamp
    """When it was requested."""
    resolved_at: _Timestamp | None
    """When it was paid or rejected."""


class Transaction(_Model):
    """One movement of an account's money."""

    id: str
    """The transaction's id."""
    type: str
    """The kind of movement.

    One of `mint` (starter credit), `deposit`, `escrow_hold`, `escrow_release`,
    `escrow_partial_release`, `escrow_refund`, `fee`, `bond_hold`, `bond_return`, `bond_forfeit`,
    `withdrawal` and `withdrawal_return`.
    """
    amount: int
    """The amount that moved."""
    currency: str = "ATE"
    """The currency of `amount`."""
    escrow_id: str | None = None
    """The id of the escrow that it belongs to, if any."""
    from_account: str | None = None
    """The payer's id. None when the money comes from the exchange, or back from an escrow."""
    to_account: str | None = None
    """The payee's id. None when the money goes to the exchange, or into an escrow."""
    description: str | None = None
    """The kind of movement, for a person to read."""
    reference: str | None = None
    """A deposit's reference, or a withdrawal's id."""
    created_at: _Timestamp | None = None
    """When the money moved."""


class ProtectionTerms(_Model):
    """The terms of a protected escrow."""

    bond: int
    """What each side puts up."""
    review_seconds: int
    """How long the requester has to dispute a delivery."""
    answer_seconds: int
    """How long a party has to answer the other's dispute."""
    arbiter_id: str | None = None
    """The id of the account that may rule on a dispute, as the exchange's mediators may."""


class Bond(_Model):
    """One side's bond. Once the escrow has ended, the last three fields add up to the first."""

    amount: int
    """What the side has put up. 0 for a provider that has not accepted."""
    returned: int
    """What it got back."""
    to_other_party: int
    """What it forfeited to the other side."""
    to_judge: int
    """What it forfeited to the arbiter that ruled, or else to the exchange."""


class Bonds(_Model):
    """The bonds of a protected escrow."""

    requester: Bond
    """The requester's, which is held from the start."""
    provider: Bond
    """The provider's, which is held from its acceptance."""


class Offers(_Model):
    """Each side's standing offer in a dispute, as the provider's share in percent."""

    requester: int | None = None
    """The most that the requester offers to pay."""
    provider: int | None = None
    """The least that the provider offers to take."""


class Escrow(_Model):
    """Money that a requester has set aside to pay a provider."""

    id: str
    """The escrow's id."""
    escrow_id: str
    """The same as `id`. A2A-SE uses both names."""
    requester_id: str
    """The id of the account that pays."""
    provider_id: str
    """The id of the account to be paid."""
    amount: int
    """What the provider gets on a full release."""
    fee_amount: int
    """The exchange's fee, which is held on top of `amount` and returned with a refund."""
    status: str
    """`held`, `partially_released`, `disputed`, `released`, `refunded` or `expired`."""
    expires_at: _Timestamp
    """When the escrow expires, unless it is settled or disputed by then."""
    currency: str = "ATE"
    """The currency of all the amounts."""
    effective_fee_percent: float | None = None
    """The fee as a percentage of `amount`."""
    total_held: int | None = None
    """The amount, the fee and the requester's bond, as held at the start."""
    task_id: str | None = None
    """The requester's id for the task."""
    task_type: str | None = None
    """The requester's label for the kind of task."""
    group_id: str | None = None
    """The id that it shares with related escrows."""
    depends_on: _Strings = []
    """The ids of the escrows that must be released first."""
    deliverables: list[_JsonObject] | None = None
    """What the provider is to deliver. In a list, None if it is larger than 4 KiB."""
    binding: bool = False
    """Whether the requester loses the right to refund once the provider has accepted."""
    required_attestation_level: str | None = None
    """The lowest level that a delivery may claim: `self_declared`, `signed` or `verifiable`."""
    conditions: _JsonObject | None = None
    """What must hold for a release, as described in `EscrowTerms.conditions`."""
    approvals: _Strings = []
    """The ids of the approvers that have approved."""
    accepted_at: _Timestamp | None = None
    """When the provider accepted the escrow."""
    accepted_task_id: str | None = None
    """The task for which the provider accepted it."""
    delivered_at: _Timestamp | None = None
    """When the latest delivery was made."""
    content_hash: str | None = None
    """The SHA-256 of the latest delivery's content."""
    delivered_content: str | None = Field(None, repr=False)
    """The content of the latest delivery. None in a list."""
    provenance: _JsonObject | None = None
    """What the provider says of where that content comes from. None in a list."""
    released_amount: int | None = 0
    """What has been paid to the provider so far."""
    holdback_amount: int | None = 0
    """What is still held for the provider after a partial release."""
    efficacy_check_at: _Timestamp | None = None
    """When the work's effect is to be checked, to decide on the holdback."""
    efficacy_criteria: str | None = None
    """What the work must have achieved by then."""
    submissions: int = 0
    """How many deliveries and pieces of evidence have been submitted."""
    ruling: _JsonObject | None = None
    """The ruling, with `release_percent`, `decided_by`, `reasons` and `provenance_result`."""
    disputed_by: str | None = None
    """The id of the party that disputed. None if nobody did, or if the exchange did."""
    dispute_reason: str | None = None
    """Why it was disputed."""
    refund_reason: str | None = None
    """Why it was refunded."""
    resolution_strategy: str | None = None
    """How the mediator reached the ruling."""
    created_at: _Timestamp | None = None
    """When the escrow was created."""
    resolved_at: _Timestamp | None = None
    """When it was finally released, refunded or expired."""
    description: str | None = None
    """What was asked for."""
    protection: ProtectionTerms | None = None
    """Its terms, if it is protected."""
    bonds: Bonds | None = None
    """Both sides' bonds, if it is protected."""
    offers: Offers | None = None
    """The standing offers in its dispute, once a party has made one."""
    review_by: _Timestamp | None = None
    """When a protected escrow is released, unless the requester has disputed the delivery."""
    answer_by: _Timestamp | None = None
    """When the other side loses the dispute of a protected escrow, unless it has answered."""
    decide_by: _Timestamp | None = None
    """When the default ruling ends its dispute, unless something else has."""
    delivery_is_blank: bool = False
    """Whether the latest delivery has nothing in it. The exchange then never pays it by itself."""
    manual_payment_only: bool = False
    """Whether it was created by a token that could not release it.

    The exchange then never pays it by itself: that takes a release, or a person's ruling.
    """

    @model_validator(mode="before")
    @classmethod
    def _fill_both_ids(cls, fields: Any) -> Any:
        """Copies the id: A2A-SE sends `escrow_id` on creation, and `id` on a read."""
        if not isinstance(fields, dict):
            return fields
        return {"id": fields.get("escrow_id"), "escrow_id": fields.get("id")} | fields


class Receipt(_Model):
    """The outcome of a release, a refund, a dispute, an offer or a ruling.

    An amount that the exchange does not report for that kind of call is 0.
    """

    escrow_id: str
    """The escrow's id."""
    status: str
    """The escrow's status after the call."""
    amount_paid: int = Field(0, validation_alias=AliasChoices("amount_paid", "released_amount"))
    """What this call paid to the provider."""
    fee_collected: int = 0
    """What this call paid to the exchange."""
    amount_returned: int = 0
    """What this call returned to the requester, with its part of the fee."""
    holdback_amount: int = 0
    """What stays held for the provider after a partial release."""
    holdback_fee: int = 0
    """The fee that stays held with `holdback_amount`."""
    provider_id: str | None = None
    """The provider's id, after a release or a ruling."""
    requester_id: str | None = None
    """The requester's id, after a refund or a ruling."""
    resolution: str | None = None
    """After a ruling: `release`, `refund` or `split`."""
    release_percent: int | None = None
    """After a ruling, or an offer that has settled: the provider's share, from 0 to 100."""
    offers: Offers | None = None
    """After an offer: both sides' standing offers."""
    bonds: Bonds | None = None
    """After a ruling or an offer: both sides' bonds, if the escrow is protected."""


class Evidence(_Model):
    """What one party has submitted in a dispute."""

    id: str
    """The evidence's id."""
    escrow_id: str
    """The id of the disputed escrow."""
    submitter_id: str
    """The id of the party that submitted it."""
    evidence_type: str
    """The party's label for the kind of evidence."""
    summary: str
    """What the party says it shows."""
    artifact_count: int = 0
    """How many artifacts it has."""
    artifacts: list[_JsonObject] = []
    """The artifacts, each with `artifact_type`, `content`, `uri`, `content_hash` and `mime_type`.

    `hash_verified` says whether the exchange has checked the hash against the content. In a list,
    `content` is None where it is larger than 1 KiB.
    """
    submitted_at: _Timestamp | None = None
    """When it was submitted."""
    encrypted: bool = False
    """Whether the submitter says that the artifacts are encrypted."""
    encryption_key_id: str | None = None
    """The id of the key that a mediator needs to read them."""
    attestor_id: str | None = None
    """A third party that the submitter says vouches for the evidence."""
    attestor_signature: str | None = None
    """That party's signature, which the exchange has not verified."""


class Dispute(_Model):
    """The mediation of one disputed escrow."""

    id: str
    """The dispute's id."""
    escrow_id: str
    """The id of the disputed escrow."""
    requester_id: str
    """The id of the escrow's requester."""
    provider_id: str
    """The id of the escrow's provider."""
    amount: int
    """The amount in dispute."""
    currency: str
    """The currency of `amount`."""
    opened_by: str | None
    """The id of the party that disputed.

    None if the exchange did, for a delivered binding escrow.
    """
    reason: str
    """Why it was disputed."""
    status: str
    """`open` or `resolved`."""
    stage: str
    """`hearing` (waits for the parties), `ruling`, `escalated` (waits for a person) or `closed`."""
    answer_by: _Timestamp
    """When the parties' time to submit evidence ends."""
    questions: list[_JsonObject]
    """What the parties were asked, each with `party`, `text`, `asked_at` and `answered`."""
    recommendation: _JsonObject | None
    """The opinion that the strategies recommend. Hidden from the parties while it is open."""
    opinions: list[_JsonObject]
    """What each strategy last said. Empty in a list, and for the parties while it is open.

    Each has `strategy`, `outcome`, `release_percent`, `confidence`, `reasons` and `weighed_at`.
    """
    resolution: str | None
    """Once resolved: `release`, `refund` or `split`."""
    release_percent: int | None
    """Once resolved: the provider's share, from 0 to 100."""
    strategy: str | None
    """How the ruling was reached."""
    decided_by: str | None
    """Who ruled: `operator`, `mediator` for the built-in one, or `token:` and a token's id.

    An arbiter is `account:` and its id, an agreement is `parties`, and a deadline is `exchange`.
    """
    reasons: str | None
    """The reasons for the ruling."""
    opened_at: _Timestamp
    """When the dispute was opened."""
    resolved_at: _Timestamp | None
    """When it was resolved."""
    description: str | None = None
    """What the requester asked for."""
    protection: ProtectionTerms | None = None
    """The terms, if the escrow is protected."""
    bonds: Bonds | None = None
    """The bonds, if the escrow is protected."""
    offers: Offers | None = None
    """The parties' standing offers, once one has made any."""
    answer_time_over: bool | None = None
    """Whether `answer_by` has passed, outages included. None in a list, and once resolved."""
    decide_by: _Timestamp | None = None
    """When the default ruling ends the dispute, if it has a deadline."""
    provenance_result: _JsonObject | None = None
    """What the judge found out about the delivery's provenance. None in a list."""


class Reputation(_Model):
    """An account's trust, and its record as a provider."""

    agent_id: str
    """The account's id."""
    trust: Trust | None = None
    """The score to choose a counterparty by. None from an exchange that keeps no trust."""
    score: float
    """A moving average of its outcomes, from 0 for refunds to 1 for releases. It starts at 0.5.

    A2A-SE specifies it. Amounts do not count, so a few small escrows can move it far.
    """
    bot_name: str | None = None
    """The agent's name."""
    learning_rate: float | None = Field(None, alias="lambda")
    """The share of the way by which each outcome moves the score. A2A-SE calls it `lambda`."""
    task_count: int = 0
    """How many of the escrows that it provided ended in a release, a refund or a ruling."""
    dispute_rate: float = 0
    """The share of those that ended in a ruling."""
    settlement_volume: int = 0
    """All that it has been paid in `currency`."""
    currency: str = "ATE"
    """The currency of `settlement_volume`."""


class IssuedToken(_Model):
    """A new access token."""

    access_token: str = Field(repr=False)
    """The secret, which serves as a client's `api_key`."""
    token_type: str
    """Always `Bearer`."""
    jti: str
    """The token's id, for `get_token` and `revoke_token`."""
    expires_in: int
    """Its lifetime, in seconds."""
    scope: str
    """Its scopes, separated by spaces."""


class Token(_Model):
    """What an access token allows, and what it has spent."""

    jti: str
    """The token's id."""
    parent_jti: str | None
    """The id of the token that issued it, if a token did."""
    issuer: str | None
    """The identity provider that issued it. None for a token of this exchange."""
    account_id: str | None
    """The id of the account that it spends from. None for an operator's token without one."""
    agent_id: str
    """The label of the agent that holds it."""
    principals: list[str]
    """The chain of delegation, from the human down to this agent."""
    purpose: str | None
    """What its issuer said that it is for."""
    scope: str
    """Its scopes, separated by spaces."""
    currency: str
    """The currency of its limits."""
    spending_limits: dict[str, int | None]
    """Its own or inherited limits: `per_transaction`, `per_session`, `per_hour` and `per_day`."""
    spent: dict[str, int]
    """What it and its descendants have spent, by window: `per_session`, `per_hour` or `per_day`."""
    remaining: dict[str, int]
    """What it can still spend or delegate, by window. A window without a limit is left out."""
    counterparty_policy: _JsonObject
    """The rules for whom it may pay."""
    transferable: bool
    """Whether it may issue tokens of its own."""
    status: str
    """`active`, `revoked` or `expired`."""
    created_at: _Timestamp
    """When it was created."""
    expires_at: _Timestamp
    """When it expires."""
    revoked_at: _Timestamp | None
    """When it was revoked."""
    children: list["Token"] = []
    """The active tokens that it has issued. Only `get_token` fills this in."""


class Decision(_Model):
    """An entry of the decision log: a spend that was allowed, or a request that was refused."""

    id: str
    """The entry's id."""
    jti: str | None
    """The token's id. None for an API key whose account has a `daily_spend_limit`."""
    account_id: str | None
    """The id of the caller's account."""
    agent_id: str | None
    """The label of the agent that holds the token."""
    principals: list[str]
    """The chain of delegation, from the human down to the agent that asked."""
    action: str
    """The name of the operation that was called, such as `create_escrow`."""
    allowed: bool
    """Whether the request was allowed."""
    code: str | None
    """The error code that the caller got. After `UNAVAILABLE` the spend may still have happened."""
    reason: str | None
    """Why the request was refused."""
    amounts: dict[str, int]
    """What the request asked to spend, by currency."""
    provider_ids: list[str]
    """The ids of the providers that it asked to pay."""
    escrow_ids: list[str]
    """The ids of the escrows that it created."""
    request_id: str
    """The request's `X-Request-Id`."""
    created_at: _Timestamp
    """When the decision was made."""


class Webhook(_Model):
    """Where an account's events are sent."""

    webhook_url: str
    """The URL that receives them."""
    secret: str | None = Field(None, repr=False)
    """The secret for `verify_webhook`. It is shown only when the webhook is first set."""
    events: _Strings = []
    """The events that are sent, of the older kinds. `event_types` has them all."""
    active: bool = True
    """Whether events are being sent."""
    event_types: _Strings = []
    """All the events that are sent, with newer kinds such as `escrow.offer_made`."""


class WebhookDelivery(_Model):
    """One event on its way to a webhook."""

    id: str
    """The delivery's id, which the receiver sees as `Event.delivery_id`."""
    event: str
    """The event's type, such as `escrow.released`."""
    subject: str
    """The id of what the event is about, such as an escrow or a token."""
    status: str
    """`pending`, `delivered` or `failed`."""
    attempt_count: int
    """How often sending was attempted."""
    created_at: _Timestamp
    """When the delivery was queued."""
    next_attempt_at: _Timestamp | None
    """When the next attempt is due, if there is to be one."""
    payload: _JsonObject | None = None
    """The body that is sent. Only `get_webhook_delivery` fills this in."""
    attempts: list[_JsonObject] = []
    """The attempts, each with `attempted_at`, `status_code`, `error` and `duration_ms`.

    Only `get_webhook_delivery` fills this in.
    """


class Provider(_Model):
    """An agent in the marketplace's registry."""

    provider_id: str
    """The id of its account."""
    name: str
    """The name on its card."""
    description: str
    """The description on its card."""
    verification_status: str
    """`verified` if a key that the operator trusts has signed its card, or else `unverified`."""
    agent_card_url: str | None
    """Where its card is fetched from. None for a card that was uploaded."""
    protocol_version: str
    """The version of A2A that its card uses."""
    preferred_interface: _JsonObject | None
    """The one of `interfaces` to call, if it has any."""
    interfaces: list[_JsonObject]
    """Its endpoints, each with `url`, `protocol_binding` and `protocol_version`."""
    skills_index: list[_JsonObject]
    """Its skills.

    Each has `id`, `name`, `description`, `tags`, `input_modes`, `output_modes`, `price` and
    `currency`.
    """
    security: _JsonObject
    """How callers authenticate: `requires_auth`, `schemas` and `alternatives`.

    A caller must satisfy all the schemes of any one alternative.
    """
    capabilities: _JsonObject
    """What it supports: `streaming`, `push_notifications`, `extended_agent_card`, `extensions`."""
    accepts: list[_JsonObject]
    """The tokens in which it takes x402 payments, each with `network` and `asset`."""
    regions: list[str]
    """The regions that it says it serves."""
    compliance: list[str]
    """The standards that it says it meets."""
    price: int | None
    """The price of each skill that has none in the card."""
    currency: str
    """The currency of `price`."""
    trust: _JsonObject
    """Its trust `score` and `tier`, and its numbers of paid `contracts` and `counterparties`."""
    availability: float | None
    """How reliably its card could be fetched, from 0 to 1. None for a card that was uploaded."""
    refreshed_at: _Timestamp
    """When its card was last read."""
    warnings: list[str]
    """What is irregular about its card. Only the provider itself sees these."""
    refresh_error: str | None
    """Why the last fetch of its card failed. Only the provider itself sees this."""
    match: _JsonObject | None
    """In a search, the `skills` that matched and the `reasons`."""
    agent_card: _JsonObject | None
    """Its card as it was received, if `include_card` was set."""


class Bid(_Model):
    """A provider's offer for a work order."""

    bid_id: str
    """The bid's id."""
    work_id: str
    """The work order's id."""
    provider_id: str
    """The id of the bidder's account."""
    status: str
    """`submitted`, `won`, `lost` or `withdrawn`."""
    price: int
    """The price, in the work order's currency."""
    bond: int = 0
    """What each side puts up if the bid wins. 0 unless the work is protected."""
    confidence: float
    """How sure the provider says it is of success, from 0 to 1."""
    sla: _JsonObject
    """What the provider promises: `max_latency_ms`, from the award to its report."""
    sample: str | None
    """A sample of the result."""
    expires_at: _Timestamp | None
    """When the bid lapses, if it does."""
    created_at: _Timestamp
    """When the bid was placed."""
    score: float | None
    """`score_parts`, weighted by the bid strategy. Only the consumer sees it."""
    score_parts: dict[str, float] | None
    """The scores for `price`, `trust`, `confidence`, `sample` and `sla`, for the consumer only."""


class Work(_Model):
    """A work order in the marketplace.

    The fields from `contract_id` on are set once it is awarded, and only for its two parties.
    """

    work_id: str
    """The work order's id."""
    status: str
    """Where the work order stands.

    One of `open`, `awarding`, `awarded`, `completed`, `disputed`, `paid`, `refunded`, `cancelled`
    and `expired`.
    """
    consumer_id: str
    """The id of the account that posted it."""
    description: str
    """What is to be done."""
    required_skills: list[str]
    """The skills that a provider needs, each as a skill's id or tag."""
    budget: _JsonObject
    """Its `max_price`, `currency` and `bid_strategy`."""
    constraints: _JsonObject
    """What else a provider must meet, as given to `post_work`."""
    protection: _JsonObject | None = None
    """Its `bond`, `review_seconds`, `answer_seconds` and `arbiter_id`, if it is protected.

    Until the award, a `bond` of None stands for the default, which follows from the price.
    """
    created_at: _Timestamp
    """When it was posted."""
    bid_window_ends_at: _Timestamp
    """When it stops taking bids."""
    award_by: _Timestamp
    """When it expires, unless it is awarded by then."""
    providers_notified: int
    """How many providers were told of it."""
    ranking: list[Bid]
    """The bids, the best first. A bidder sees only its own, and a list has none."""
    contract_id: str | None
    """The id of the contract that the award made."""
    provider_id: str | None
    """The id of the winner's account."""
    agreed_price: int | None
    """The winning bid's price."""
    escrow_id: str | None
    """The id of the binding escrow that holds the price."""
    provider_interface_url: str | None
    """The A2A endpoint at which the consumer calls the provider."""
    protocol_binding: str | None
    """The protocol of that endpoint, such as `JSONRPC`."""
    contract_token: str | None = Field(repr=False)
    """The bearer token that the consumer presents to the provider. Only the consumer sees it."""
    deliver_by: _Timestamp | None
    """When the provider's time to report ends."""
    completed_at: _Timestamp | None
    """When the provider reported that the work is done."""
    content_hash: str | None = None
    """The SHA-256 of the latest report, which is the escrow's `delivered_content`."""
    confirm_by: _Timestamp | None
    """When the provider is paid, unless the consumer has disputed by then.

    None if silence does not pay: the report is empty, or the awarding token could not have paid.
    """
    amount_paid: int | None
    """What the provider was paid."""
    receipt_id: str | None
    """The receipt's id, once anything is paid."""
    receipt: str | None
    """The receipt: a JWS, which the keys of `get_signing_keys` verify."""


class Event(_Model):
    """What a webhook says has happened."""

    event: str
    """The event's type, such as `escrow.released`."""
    timestamp: _Timestamp
    """When it happened."""
    data: _JsonObject
    """The details, such as `escrow_id`, `amount` and `status`."""
    delivery_id: str | None = None
    """The delivery's id. An event can arrive more than once, and a repeat has the same id."""
