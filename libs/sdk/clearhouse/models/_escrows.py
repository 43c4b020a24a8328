"""Escrows, their terms and the outcomes of settling them."""

from collections.abc import Mapping, Sequence
from typing import Any, Required, TypedDict

from pydantic import AliasChoices, Field, model_validator

from clearhouse.models._base import Amount, JsonObject, Model, Strings, Timestamp


class NewProtection(TypedDict, total=False):
    """The terms of a new protected escrow. Each has a default, so `{}` is enough.

    In a protected escrow each side puts up a bond, a deposit that it loses if a dispute goes
    against it, and deadlines make sure that the escrow ends.
    """

    bond: int | None
    """What each side puts up, and can lose by cheating. Defaults to 75% of the amount."""
    review_seconds: int | None
    """How long the requester has to dispute a delivery. Defaults to a day.

    If the requester does nothing in this time, the provider is paid.
    """
    answer_seconds: int | None
    """How long a party has to answer the other's dispute. Defaults to a day.

    A party that does not answer in this time loses the dispute.
    """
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
    deliverables: Sequence[JsonObject] | None
    """Up to 50 things that the provider is to deliver.

    Each has a `description`, and optionally `artifact_hash` and `acceptance_criteria`.
    """
    required_attestation_level: str | None
    """The lowest `attestation_level` that the provenance of a delivery must state.

    The levels are `self_declared`, `signed` and `verifiable`, from lowest to highest.
    """
    conditions: JsonObject | None
    """What must hold for a release: `not_before`, `approvers` and `artifact_match`.

    `approvals_required` says how many of the approvers must approve. With `auto_release`, the
    escrow releases itself once all conditions hold.
    """
    binding: bool | None
    """If true, the requester cannot refund the escrow once the provider has accepted it.

    Only the provider or a ruling can then return the money. An escrow that expires with nothing
    delivered is still returned.
    """
    description: str | None
    """What is asked for, in up to 5,000 characters. Whoever may read the escrow can read it."""
    protection: NewProtection | bool | None
    """Makes the escrow binding, with bonds and deadlines that protect both sides.

    True takes the default terms.
    """
    provider_captures: bool | None
    """Lets the provider collect up to the amount by itself, once, with `capture`.

    It cannot be combined with `protection`. A token needs the scope `settlement:escrow:release`.
    """
    metadata: Mapping[str, str] | None
    """Up to 50 labels of your own, with keys of up to 40 characters and values of up to 500.

    Whoever may read the escrow can read them.
    """


class NewEscrow(EscrowTerms, total=False):
    """One escrow of a call to `create_escrows`."""

    provider_id: Required[str]
    """The id of the account to be paid."""
    amount: Required[int]
    """What the provider gets on release. The fee is held on top of it."""


class ProtectionTerms(Model):
    """The terms of a protected escrow."""

    bond: Amount
    """What each side puts up."""
    review_seconds: int
    """How long the requester has to dispute a delivery."""
    answer_seconds: int
    """How long a party has to answer the other's dispute."""
    arbiter_id: str | None = None
    """The id of the account that may rule on a dispute, as the exchange's mediators may."""


class Bond(Model):
    """One side's bond. Once the escrow has ended, the last three fields add up to the first."""

    amount: Amount
    """What the side has put up. 0 for a provider that has not accepted."""
    returned: Amount
    """What it got back."""
    to_other_party: Amount
    """What it forfeited to the other side."""
    to_judge: Amount
    """What it forfeited to the arbiter that ruled, or else to the exchange."""


class Bonds(Model):
    """The bonds of a protected escrow."""

    requester: Bond
    """The requester's, which is held from the start."""
    provider: Bond
    """The provider's, which is held from its acceptance."""


class Offers(Model):
    """Each side's standing offer in a dispute, as the provider's share in percent."""

    requester: int | None = None
    """The most that the requester offers to pay."""
    provider: int | None = None
    """The least that the provider offers to take."""


class Freeze(Model):
    """Who stopped an escrow, and why."""

    frozen_by: str
    """`operator`, `operator:` and a name, or `token:` and a token's id."""
    reason: str
    """Why it was frozen."""
    frozen_at: Timestamp
    """When it was frozen."""


class FrozenEscrow(Freeze):
    """An escrow that an operator has frozen. Only an operator's ruling can end it."""

    escrow_id: str
    """The escrow's id."""
    status: str
    """The escrow's status, which is `disputed`."""


class Escrow(Model):
    """Money that a requester has set aside to pay a provider."""

    id: str
    """The escrow's id."""
    escrow_id: str
    """The same as `id`. A2A-SE uses both names."""
    requester_id: str
    """The id of the account that pays."""
    provider_id: str
    """The id of the account to be paid."""
    amount: Amount
    """What the provider gets on a full release."""
    fee_amount: Amount
    """The exchange's fee, which is held on top of `amount` and returned with a refund."""
    status: str
    """`held`, `partially_released`, `disputed`, `released`, `refunded` or `expired`."""
    expires_at: Timestamp
    """When the escrow expires, unless it is settled or disputed by then."""
    currency: str = "ATE"
    """The currency of all the amounts."""
    effective_fee_percent: float | None = None
    """The fee as a percentage of `amount`."""
    total_held: Amount | None = None
    """The amount, the fee and the requester's bond, as held at the start."""
    task_id: str | None = None
    """The requester's id for the task."""
    task_type: str | None = None
    """The requester's label for the kind of task."""
    group_id: str | None = None
    """The id that it shares with related escrows."""
    depends_on: Strings = Field(default=[])
    """The ids of the escrows that must be released first."""
    deliverables: list[JsonObject] | None = None
    """What the provider is to deliver. In a list, None if it is larger than 4 KiB."""
    binding: bool = False
    """Whether the requester loses the right to refund once the provider has accepted."""
    required_attestation_level: str | None = None
    """The lowest `attestation_level` that the provenance of a delivery must state.

    The levels are `self_declared`, `signed` and `verifiable`, from lowest to highest.
    """
    conditions: JsonObject | None = None
    """What must hold for a release, as described in `EscrowTerms.conditions`."""
    approvals: Strings = Field(default=[])
    """The ids of the approvers that have approved."""
    accepted_at: Timestamp | None = None
    """When the provider accepted the escrow."""
    accepted_task_id: str | None = None
    """The task for which the provider accepted it."""
    delivered_at: Timestamp | None = None
    """When the latest delivery was made."""
    content_hash: str | None = None
    """The SHA-256 of the latest delivery's content."""
    delivered_content: str | None = Field(None, repr=False)
    """The content of the latest delivery. None in a list."""
    provenance: JsonObject | None = None
    """What the provider says of where that content comes from. None in a list."""
    released_amount: Amount | None = 0
    """What has been paid to the provider so far."""
    holdback_amount: Amount | None = 0
    """What is still held for the provider after a partial release."""
    efficacy_check_at: Timestamp | None = None
    """When the work's effect is to be checked, to decide on the holdback."""
    efficacy_criteria: str | None = None
    """What the work must have achieved by then."""
    submissions: int = 0
    """How many deliveries and pieces of evidence have been submitted."""
    ruling: JsonObject | None = None
    """The ruling, with `release_percent`, `decided_by`, `reasons` and `provenance_result`.

    `no_fault` is true if it ended a freeze, and cost neither side its bond or its trust.
    """
    disputed_by: str | None = None
    """The id of the party that disputed. None if nobody did, or the exchange or an operator."""
    dispute_reason: str | None = None
    """Why it was disputed."""
    refund_reason: str | None = None
    """Why it was refunded."""
    resolution_strategy: str | None = None
    """How the mediator reached the ruling."""
    created_at: Timestamp | None = None
    """When the escrow was created."""
    resolved_at: Timestamp | None = None
    """When it was finally released, refunded or expired."""
    description: str | None = None
    """What was asked for."""
    protection: ProtectionTerms | None = None
    """Its terms, if it is protected."""
    bonds: Bonds | None = None
    """Both sides' bonds, if it is protected."""
    offers: Offers | None = None
    """The standing offers in its dispute, once a party has made one."""
    review_by: Timestamp | None = None
    """When a protected escrow is released, unless the requester has disputed the delivery."""
    answer_by: Timestamp | None = None
    """When the other side loses the dispute of a protected escrow, unless it has answered."""
    decide_by: Timestamp | None = None
    """When the exchange applies its default ruling, if the dispute is still open then."""
    delivery_is_blank: bool = False
    """Whether the latest delivery is empty. The exchange then never pays automatically."""
    manual_payment_only: bool = False
    """Whether it was created by a token that could not release it.

    The exchange then never pays automatically. Payment needs a release, or a person's ruling.
    """
    freeze: Freeze | None = None
    """Set if an operator has frozen it. Only an operator's ruling ends it then."""
    paused_at: Timestamp | None = None
    """Set while a party is suspended. Its deadlines and automatic payments are paused."""
    token: str | None = None
    """The id of the token that created it. Only operators and the requester's key see this."""
    billed_amount: Amount | None = None
    """What the provider has billed with its delivery. A release then pays only this."""
    provider_captures: bool = False
    """Whether the provider may collect up to `amount` by itself."""
    instant: bool = False
    """Whether it records an instant payment, which was released as it was made."""
    metadata: JsonObject | None = None
    """The requester's own labels."""

    @model_validator(mode="before")
    @classmethod
    def _fill_both_ids(cls, fields: Any) -> Any:
        """Copies the id: A2A-SE sends `escrow_id` on creation, and `id` on a read."""
        if not isinstance(fields, dict):
            return fields
        return {"id": fields.get("escrow_id"), "escrow_id": fields.get("id")} | fields


class Receipt(Model):
    """The outcome of a release, a capture, a refund, a dispute, an offer or a ruling.

    An amount that the exchange does not report for that kind of call is 0.
    """

    escrow_id: str
    """The escrow's id."""
    status: str
    """The escrow's status after the call."""
    amount_paid: Amount = Field(0, validation_alias=AliasChoices("amount_paid", "released_amount"))
    """What this call paid to the provider."""
    fee_collected: Amount = 0
    """What this call paid to the exchange."""
    amount_returned: Amount = 0
    """What this call returned to the requester, with its part of the fee."""
    holdback_amount: Amount = 0
    """What stays held for the provider after a partial release."""
    holdback_fee: Amount = 0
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


class InstantPayment(Model):
    """A payment that was made in one step."""

    transaction_id: str
    """The payment's id."""
    requester_id: str
    """The id of the account that has paid."""
    provider_id: str
    """The id of the account that was paid."""
    amount: Amount
    """What the provider got."""
    fee_amount: Amount
    """What the exchange got, on top of `amount`."""
    escrow_id: str | None = None
    """The id of the released escrow that records it, for `get_escrow`."""
    currency: str = "ATE"
    """The currency of all the amounts."""
    effective_fee_percent: float | None = None
    """The fee as a percentage of `amount`."""
    new_balance: Amount | None = None
    """What the requester has available after the payment."""
    task_id: str | None = None
    """The requester's id for the task."""
    settled_at: Timestamp | None = None
    """When it was paid."""
