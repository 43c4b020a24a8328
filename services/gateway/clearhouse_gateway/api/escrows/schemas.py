"""An escrow on the wire: as it is asked for, and as it is shown."""

import json
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from clearhouse_contracts import billing, hashes
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import as_dict, moment, optional, optional_dict
from clearhouse_gateway.api.escrows.freezes import Freeze
from clearhouse_gateway.api.escrows.metadata import Metadata
from clearhouse_gateway.api.escrows.protection import Bonds, NewProtection, Offers, Protection
from clearhouse_gateway.http.fields import (
    Amount,
    AnyCase,
    CurrencyCode,
    EscrowId,
    ForAccount,
    Hash,
    Id,
    InCurrency,
    Input,
    Label,
    Moment,
    NotBlank,
    Output,
    Prose,
    ProviderId,
    RequesterId,
    Whole,
    unique,
)
from clearhouse_gateway.http.paging import HistoryPage, Paging
from clearhouse_gateway.http.period import Period

MAX_BATCH = 200
MAX_LIFETIME_S = 90 * 24 * 3600
_DRAFT_FIELDS = set(pb.CreateEscrows.Draft.DESCRIPTOR.fields_by_name)

Status = Annotated[
    Literal["held", "partially_released", "disputed", "released", "refunded", "expired"],
    Field(description="The escrow's status."),
]


def _from_json(value: Any) -> Any:
    return json.loads(value) if isinstance(value, str) else value


class Deliverable(Input):
    """Something that the provider is to deliver."""

    description: Annotated[Prose, NotBlank]
    """What it is."""
    artifact_hash: Label | None = None
    """The SHA-256 that its content should have."""
    acceptance_criteria: Annotated[str, Field(max_length=20_000)] | None = None
    """What makes it acceptable, in words or as a JSON Schema."""


class NewConditions(Input):
    """Conditions that must be met before the escrow can be released.

    An unknown field is refused, so that a misspelt condition is never ignored.
    """

    model_config = ConfigDict(extra="forbid")

    not_before: Moment | None = None
    """The earliest time of a release. UTC if it has no zone."""
    approvers: Annotated[list[Id], Field(max_length=20), AfterValidator(unique)] | None = None
    """The ids of the accounts that may approve."""
    approvals_required: Annotated[int, Field(ge=1, le=20), Whole] | None = None
    """How many must approve. All of the approvers if left out."""
    artifact_match: bool | Hash | None = None
    """The hash that the delivery must have, or true for the `artifact_hash` of the deliverables."""
    auto_release: bool | None = None
    """Whether the escrow releases itself once all conditions hold."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if (self.approvals_required or 0) > len(self.approvers or ()):
            raise ValueError("approvals_required is more than the number of approvers")
        if self.auto_release and not (self.not_before or self.approvers or self.artifact_match):
            raise ValueError("auto_release needs a condition to wait for")
        return self

    def as_message(self) -> pb.Conditions:
        return pb.Conditions(
            not_before=self.not_before,
            approvers=self.approvers,
            approvals_required=self.approvals_required or len(self.approvers or ()),
            artifact_hash=self.artifact_match if isinstance(self.artifact_match, str) else None,
            auto_release=bool(self.auto_release),
        )


class NewEscrow(InCurrency):
    """Money to hold for a provider."""

    provider_id: Id
    """The id of the account to pay."""
    amount: Amount
    """What the provider gets. The fee is held on top of it."""
    task_id: Label | None = None
    """The A2A task that it pays for."""
    task_type: Label | None = None
    """A word for the kind of task, such as a skill's id."""
    ttl_minutes: Annotated[int, Field(ge=1, le=MAX_LIFETIME_S // 60), Whole] | None = None
    """How long until it expires. The exchange's default if no lifetime is given."""
    ttl_seconds: Annotated[int, Field(ge=1, le=MAX_LIFETIME_S), Whole] | None = None
    """How long until it expires, in seconds. Use this or `ttl_minutes`."""
    group_id: Label | None = None
    """A label for escrows that belong together."""
    depends_on: Annotated[list[Id], Field(max_length=100), AfterValidator(unique)] | None = None
    """The ids of escrows of the same requester that must be released first. In a batch, `$0` stands
    for its first escrow, `$1` for the second, and so on."""
    deliverables: Annotated[list[Deliverable], Field(max_length=50)] | None = None
    """What the provider is to deliver."""
    required_attestation_level: (
        Annotated[Literal["self_declared", "signed", "verifiable"], AnyCase] | None
    ) = None
    """The least `attestation_level` that a delivery must claim."""
    conditions: NewConditions | None = None
    """What must hold for any release."""
    binding: bool | None = None
    """If true, the requester cannot refund the escrow once the provider has accepted it. The
    provider or a ruling can still return the money."""
    description: Prose | None = None
    """What is asked for. Both parties and any mediator can read it."""
    protection: NewProtection | None = None
    """Makes the escrow protected: binding, with bonds and deadlines for both sides. `{}` gives the
    default terms."""
    metadata: Metadata | None = None
    """Up to 50 keys and values of your own. Both parties and any mediator can read them."""
    provider_captures: bool | None = None
    """If true, the provider may capture (collect) up to the amount without a release, once."""

    @model_validator(mode="after")
    def _no_capture_with_protection(self) -> Self:
        if self.protection and self.provider_captures:
            raise ValueError("provider_captures would skip the review of a protected escrow")
        return self

    @model_validator(mode="after")
    def _protection_is_binding(self) -> Self:
        if self.protection and self.binding is False:
            raise ValueError("a protected escrow is always binding: leave binding out")
        return self

    @model_validator(mode="after")
    def _one_lifetime(self) -> Self:
        if self.ttl_minutes and self.ttl_seconds not in (None, self.ttl_minutes * 60):
            raise ValueError("ttl_minutes and ttl_seconds disagree: give one of them")
        return self

    @model_validator(mode="after")
    def _one_promised_hash(self) -> Self:
        if not (self.conditions and self.conditions.artifact_match):
            return self
        given = [each.artifact_hash for each in self.deliverables or () if each.artifact_hash]
        if isinstance(self.conditions.artifact_match, str):
            given.append(self.conditions.artifact_match)
        promised = set(map(hashes.parse, given))
        if len(promised) != 1 or None in promised:
            raise ValueError(
                "artifact_match and any artifact_hash must name one and the same SHA-256"
            )
        self.conditions.artifact_match = promised.pop()
        return self

    def as_draft(self, group_id: str | None = None) -> pb.CreateEscrows.Draft:
        """A field that the draft has under the same name is passed on as it is."""
        converted: dict[str, Any] = {
            "ttl_seconds": self.ttl_minutes * 60 if self.ttl_minutes else self.ttl_seconds,
            "group_id": group_id or self.group_id,
            "conditions": self.conditions.as_message() if self.conditions else None,
            "protection": self.protection.as_message(self.amount) if self.protection else None,
        }
        return pb.CreateEscrows.Draft(**self.model_dump(include=_DRAFT_FIELDS) | converted)


class NewBatch(Input):
    """Escrows to create together, all or none."""

    group_id: Label | None = None
    """The group of all these escrows. Generated if left out."""
    escrows: Annotated[list[NewEscrow], Field(min_length=1, max_length=MAX_BATCH)]
    """The escrows."""


class EscrowsQuery(Paging, ForAccount, Period):
    task_id: Label | None = None
    """Only escrows for this task."""
    group_id: Label | None = None
    """Only escrows of this group."""
    status: Annotated[Status, AnyCase] | None = None
    """Only escrows with this status."""
    token: Annotated[Label, NotBlank] | None = None
    """Only escrows that were made under the token with this jti, or under its descendants."""


class Terms(Output):
    """The main terms of an escrow."""

    escrow_id: EscrowId
    requester_id: RequesterId
    provider_id: ProviderId
    amount: int
    """What the provider gets on a full release."""
    currency: CurrencyCode
    fee_amount: int
    """The exchange's fee, which is held on top of the amount."""
    effective_fee_percent: float
    """The fee as a percentage of the amount."""
    total_held: int
    """The amount, the fee and the requester's bond, as held at the start."""
    status: Status
    expires_at: datetime
    """When it expires, unless it is settled or disputed before."""
    group_id: str | None
    """The group that it belongs to."""
    depends_on: list[str]
    """The ids of the escrows that must be released first."""
    protection: Protection | None
    """Its terms, if it is protected."""

    @classmethod
    def of(cls, escrow: pb.Escrow) -> Self:
        return cls(
            escrow_id=escrow.id,
            requester_id=escrow.requester_id,
            provider_id=escrow.provider_id,
            amount=escrow.amount,
            currency=escrow.currency,
            fee_amount=escrow.fee_amount,
            effective_fee_percent=fee_percent_of(escrow),
            total_held=escrow.amount + escrow.fee_amount + escrow.protection.bond,
            status=escrow.status,
            expires_at=moment(escrow.expires_at),
            group_id=optional(escrow, "group_id"),
            depends_on=escrow.depends_on[:],
            protection=optional_dict(escrow, "protection"),
        )


class Batch(Output):
    """Escrows that were created together."""

    group_id: str
    """The group that they share."""
    escrows: list[Terms]
    """The escrows, in the order of the request."""


class Expected(Output):
    """Something that the provider is to deliver."""

    description: str
    """What it is."""
    artifact_hash: str | None
    """The SHA-256 that its content should have."""
    acceptance_criteria: str | None
    """What makes it acceptable."""


class Conditions(Output):
    """What must hold for any release."""

    not_before: datetime | None
    """The earliest time of a release."""
    approvers: list[str]
    """The ids of the accounts that may approve."""
    approvals_required: int
    """How many must approve."""
    artifact_match: str | None = Field(validation_alias="artifact_hash")
    """The SHA-256 that the delivery must have."""
    auto_release: bool
    """Whether the escrow releases itself once all conditions hold."""


class Ruled(Output):
    """The ruling that ended a dispute."""

    release_percent: int
    """The share that it gave the provider."""
    decided_by: str
    """Who ruled: `operator`, `operator:<name>`, `mediator`, `token:<jti>`, an arbiter's
    `account:<id>`, `parties` by agreement, or `exchange` at a deadline."""
    reasons: str | None
    """The reasons that were given."""
    provenance_result: Annotated[dict[str, Any] | None, BeforeValidator(_from_json)]
    """What the mediator found out about the delivery's provenance, as it gave it."""
    no_fault: bool
    """True for a ruling on a frozen escrow that penalized nobody: neither side lost its bond,
    reputation or trust."""


class Escrow(Terms):
    """An escrow with all its details."""

    id: str
    """The same as `escrow_id`."""
    task_id: str | None
    """The A2A task that it pays for."""
    task_type: str | None
    """The requester's word for the kind of task."""
    deliverables: list[Expected] | None
    """What the provider is to deliver. In a list it is null if larger than 4 KiB."""
    binding: bool
    """If true, the requester cannot refund the escrow once the provider has accepted it. The
    provider or a ruling can still return the money."""
    required_attestation_level: str | None
    """The least `attestation_level` that a delivery must claim."""
    conditions: Conditions | None
    """What must hold for any release."""
    approvals: list[str]
    """The ids of the accounts that have approved."""
    accepted_at: datetime | None
    """When the provider accepted it."""
    accepted_task_id: str | None
    """The task that the provider accepted it for."""
    delivered_at: datetime | None
    """When the latest delivery was recorded."""
    content_hash: str | None
    """The SHA-256 of the latest delivery, in hex."""
    delivered_content: str | None
    """The latest delivery. Null in a list."""
    provenance: dict[str, Any] | None
    """Where the provider says that the delivery came from. Null in a list."""
    released_amount: int
    """What has been paid to the provider so far."""
    holdback_amount: int
    """What a partial release has left held."""
    efficacy_check_at: datetime | None
    """When the holdback is to be checked. It expires a day later."""
    efficacy_criteria: str | None
    """What the holdback is to be checked against."""
    submissions: int
    """How many deliveries and pieces of evidence were handed in."""
    ruling: Ruled | None
    """The ruling, if one ended it."""
    disputed_by: str | None
    """The account that disputed it. Null if it was not disputed, or if the exchange or an operator
    opened the dispute."""
    dispute_reason: str | None
    """Why it was disputed."""
    refund_reason: str | None
    """Why it was refunded."""
    resolution_strategy: str | None
    """How the ruling was reached."""
    created_at: datetime
    """When it was created."""
    resolved_at: datetime | None
    """When it ended."""
    description: str | None
    """What was asked for."""
    metadata: dict[str, str]
    """The requester's own keys and values."""
    billed_amount: int | None
    """What the provider has billed, if a delivery named an amount. It then takes the place of
    `amount` in any release or ruling."""
    provider_captures: bool
    """True if the provider may capture (collect) up to the amount without a release."""
    instant: bool
    """True for an instant payment, which was created and released at once."""
    bonds: Bonds | None
    """Both sides' bonds, if it is protected."""
    offers: Offers | None
    """The standing offers in its dispute, once a party has made one."""
    review_by: datetime | None
    """When a protected escrow is released, unless the requester has disputed the delivery."""
    answer_by: datetime | None
    """When the other side loses the dispute of a protected escrow, unless it has answered."""
    decide_by: datetime | None
    """When the default ruling ends its dispute, unless something else has."""
    delivery_is_blank: bool
    """True if the latest delivery is empty. The exchange never pays for such a delivery
    automatically."""
    manual_payment_only: bool
    """True if the token that created it had no right to release. Such an escrow is never paid
    automatically, but only by the requester's release or a person's ruling."""
    freeze: Freeze | None
    """Set if an operator has frozen it. Only an operator's ruling ends it then."""
    paused_at: datetime | None
    """Set while a party is suspended: the time since which its deadlines are paused. Nothing is
    paid automatically meanwhile."""
    token: str | None
    """The jti of the token that made it. Null if a key did. Only operators and the requester's key
    see it, and no compliance bundle has it."""


class Escrows(HistoryPage):
    """A page of escrows."""

    escrows: list[Escrow]
    """The escrows, newest first."""
    total: int
    """How many match the query. Archived escrows are counted too, unless the query filters by task,
    group or time."""


def detail(escrow: pb.Escrow, token: str | None = None) -> Escrow:
    fields = as_dict(escrow)
    if escrow.deliverables_omitted:
        fields["deliverables"] = None
    delivery = json.loads(escrow.delivery or "{}")
    return Escrow(
        **fields | dict(Terms.of(escrow)),
        delivered_content=delivery.get("content"),
        provenance=delivery.get("provenance"),
        released_amount=escrow.paid_out.paid,
        holdback_amount=holdback_of(escrow)[0],
        billed_amount=billing.billed_amount(escrow),
        token=token,
    )


def fee_percent_of(escrow: pb.Escrow) -> float:
    return round(100 * escrow.fee_amount / escrow.amount, 4)


def holdback_of(escrow: pb.Escrow) -> tuple[int, int]:
    """The amount and the fee that a partial release has left held."""
    if escrow.HasField("resolved_at") or not escrow.paid_out.paid:
        return 0, 0
    fee = escrow.bill.fee if escrow.HasField("bill") else escrow.fee_amount
    return billing.unpaid(escrow), fee - escrow.paid_out.fee
