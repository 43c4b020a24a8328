"""What the routes that settle or dispute an escrow take and give."""

import json
from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, BeforeValidator, Field, model_validator
from pydantic_core import PydanticCustomError

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.errors import Code
from clearhouse_contracts.fields import optional_dict
from clearhouse_contracts.topics import resolution_of
from clearhouse_gateway.api.escrows.freezes import Freeze
from clearhouse_gateway.api.escrows.protection import Bonds, Offers
from clearhouse_gateway.api.escrows.schemas import Status, holdback_of
from clearhouse_gateway.http.fields import (
    Amount,
    EscrowId,
    Hash,
    Id,
    Input,
    JsonObject,
    Label,
    Moment,
    NotBlank,
    Output,
    Prose,
    ProviderId,
    RequesterId,
    Whole,
)


class _AboutEscrow(Input):
    escrow_id: Id
    """The escrow's id."""


class Release(_AboutEscrow):
    """An escrow to pay out."""

    amount: Amount | None = None
    """What to pay. The rest goes back. All that is unpaid if left out."""
    content_hash: Hash | None = None
    """The SHA-256 of the delivery that you have read. If the latest delivery has a different hash,
    the release is refused."""


class _Paid(Output):
    escrow_id: EscrowId
    status: Status
    amount_paid: int
    """What the provider got."""
    fee_collected: int
    """What the exchange kept."""
    provider_id: ProviderId

    @classmethod
    def of(cls, receipts: pb.Receipts, **more: object) -> Self:
        (escrow,) = receipts.escrows
        return cls(
            escrow_id=escrow.id,
            status=escrow.status,
            amount_paid=receipts.payout.paid,
            fee_collected=receipts.payout.fee,
            amount_returned=receipts.payout.returned,
            provider_id=escrow.provider_id,
            **more,
        )


class Released(_Paid):
    """An escrow that has been paid out."""

    amount_returned: int
    """What went back to the requester."""


class PartialRelease(Input):
    """A share of an escrow to pay out."""

    release_percent: Annotated[int, Field(ge=1, le=99), Whole]
    """The share of what is still unpaid. The payment is rounded down."""
    efficacy_check_at: Moment | None = None
    """If given, the rest stays held until a day after this. Otherwise it goes back."""
    efficacy_criteria: Prose | None = None
    """What the rest is to be checked against."""
    content_hash: Hash | None = None
    """The SHA-256 of the delivery that you have read. If the latest delivery has a different hash,
    the release is refused."""


class PartlyReleased(Output):
    """An escrow of which a share has been paid out."""

    escrow_id: EscrowId
    status: Status
    released_amount: int
    """What the provider got by this request."""
    fee_collected: int
    """What the exchange kept for that."""
    holdback_amount: int
    """What is still held for the provider."""
    holdback_fee: int
    """What is still held of the fee."""
    amount_returned: int
    """What went back to the requester."""
    provider_id: ProviderId

    @classmethod
    def of(cls, receipts: pb.Receipts) -> Self:
        (escrow,) = receipts.escrows
        holdback_amount, holdback_fee = holdback_of(escrow)
        return cls(
            escrow_id=escrow.id,
            status=escrow.status,
            released_amount=receipts.payout.paid,
            fee_collected=receipts.payout.fee,
            holdback_amount=holdback_amount,
            holdback_fee=holdback_fee,
            amount_returned=receipts.payout.returned,
            provider_id=escrow.provider_id,
        )


class Refund(_AboutEscrow):
    """An escrow to return to its requester."""

    reason: Prose | None = None
    """Why it is refunded."""


class Refunded(Output):
    """An escrow that has been returned."""

    escrow_id: EscrowId
    status: Status
    amount_returned: int
    """What went back to the requester, with the fee."""
    requester_id: RequesterId

    @classmethod
    def of(cls, receipts: pb.Receipts) -> Self:
        (escrow,) = receipts.escrows
        return cls(
            escrow_id=escrow.id,
            status=escrow.status,
            amount_returned=receipts.payout.returned,
            requester_id=escrow.requester_id,
        )


class Dispute(_AboutEscrow):
    """An escrow to dispute."""

    reason: Annotated[Prose, NotBlank]
    """What is wrong."""


class Disputed(Output):
    """An escrow that is now in dispute."""

    escrow_id: EscrowId
    status: Status
    reason: str
    """What is wrong."""
    stake_amount: Literal[0] = 0
    """Always 0, since this exchange takes no stakes."""


class Frozen(Freeze):
    """A frozen escrow. If it was frozen already, this shows the earlier freeze."""

    escrow_id: EscrowId
    status: Status


def _resolution(value: Any) -> str:
    if not isinstance(value, str) or value.strip().lower() not in ("release", "refund", "split"):
        raise PydanticCustomError(Code.INVALID_RESOLUTION.name, "must be release, refund or split")
    return value.strip().lower()


class Verdict(Input):
    """A mediator's decision."""

    resolution: (
        Annotated[Literal["release", "refund", "split"], BeforeValidator(_resolution)] | None
    ) = None
    """Who gets the money. Needed unless `release_percent` is given."""
    release_percent: Annotated[int, Field(ge=0, le=100), Whole] | None = None
    """For a split: the provider's share. The rest goes back."""
    strategy: Label | None = None
    """How the verdict was reached, for the record."""
    reasons: Prose | None = Field(None, validation_alias=AliasChoices("reasons", "reason"))
    """The reasons for the ruling, which both parties can read. The name `reason` works too."""
    mediator_context: JsonObject | None = None
    """Stored as JSON in place of `reasons`, if those are left out."""
    submissions: Annotated[int, Field(ge=0, le=1000), Whole] | None = None
    """The escrow's count of `submissions` when you read it. If a party has submitted more since,
    the ruling is refused."""
    provenance_result: JsonObject | None = None
    """What the mediator found out about the delivery's provenance. It is kept as given."""
    penalize: bool | None = None
    """For a frozen escrow: whether the side that loses forfeits its bond and loses trust. If left
    out, it does only if a party had disputed the escrow."""

    @model_validator(mode="after")
    def _one_share(self) -> Self:
        usual = {"release": 100, "refund": 0}.get(self.resolution or "")
        if self.release_percent is None and self.resolution is None:
            raise ValueError("resolution is required")
        if self.release_percent is None:
            self.release_percent = usual
        # A partial "refund" could name either side's share, so only a release may be partial.
        refund_pays = self.resolution == "refund" and self.release_percent
        release_does_not = self.resolution == "release" and not self.release_percent
        if self.release_percent is None or refund_pays or release_does_not:
            problem = "a split needs release_percent, and that must not contradict the resolution"
            raise PydanticCustomError(Code.INVALID_RESOLUTION.name, problem)
        return self

    def as_command(self) -> pb.ResolveEscrow:
        context, findings = self.mediator_context, self.provenance_result
        return pb.ResolveEscrow(
            release_percent=self.release_percent,
            reasons=self.reasons or (json.dumps(context) if context else None),
            submissions_seen=self.submissions,
            strategy=self.strategy,
            penalize=self.penalize,
            provenance_result=None if findings is None else json.dumps(findings),
        )

    def answer(self, receipts: pb.Receipts) -> "Resolved":
        percent = self.release_percent or 0
        return Resolved.of(
            receipts,
            resolution="release" if self.resolution == "release" else resolution_of(percent),
            release_percent=percent,
            requester_id=receipts.escrows[0].requester_id,
            bonds=optional_dict(receipts.escrows[0], "bonds"),
        )


class Ruling(Verdict, _AboutEscrow):
    """A mediator's decision on a disputed escrow."""


class Resolved(_Paid):
    """An escrow after a ruling."""

    resolution: Literal["release", "refund", "split"]
    """Who got the money."""
    release_percent: int
    """The provider's share."""
    amount_returned: int
    """What went back to the requester."""
    requester_id: RequesterId
    bonds: Bonds | None = None
    """What became of the bonds, if it is protected."""


class NewOffer(Input):
    """A party's offer to end a dispute."""

    release_percent: Annotated[int, Field(ge=0, le=100), Whole]
    """The provider's share. A requester concedes with 100, and a provider with 0."""


class Offered(Output):
    """An escrow after an offer. It is still `disputed` unless the offer has settled it."""

    escrow_id: EscrowId
    status: Status
    offers: Offers
    """Both sides' standing offers."""
    release_percent: int | None
    """The share that the provider got, if the offer has settled it."""
    amount_paid: int
    """What the provider got."""
    fee_collected: int
    """What the exchange kept as its fee."""
    amount_returned: int
    """What went back to the requester."""
    bonds: Bonds | None
    """Both sides' bonds, if it is protected."""

    @classmethod
    def of(cls, receipts: pb.Receipts) -> Self:
        (escrow,) = receipts.escrows
        return cls(
            escrow_id=escrow.id,
            status=escrow.status,
            offers=optional_dict(escrow, "offers"),
            release_percent=escrow.ruling.release_percent if escrow.HasField("ruling") else None,
            amount_paid=receipts.payout.paid,
            fee_collected=receipts.payout.fee,
            amount_returned=receipts.payout.returned,
            bonds=optional_dict(escrow, "bonds"),
        )
