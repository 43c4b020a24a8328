"""Translates between the bus's messages and the model."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from operator import attrgetter
from typing import Any

from google.protobuf.timestamp_pb2 import Timestamp

from clearhouse_contracts import bus_pb2
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import as_dict, moment, optional, stamp
from clearhouse_escrow.model import (
    NO_OFFERS,
    NO_PROGRESS,
    NO_SAFEGUARDS,
    Caller,
    Deliverable,
    Draft,
    Escrow,
    EventDetails,
    Forfeit,
    Forfeits,
    Freeze,
    Labels,
    Payout,
    Progress,
    Protection,
    Safeguards,
    Submission,
)
from clearhouse_escrow.unit_of_work import PendingEvent

_NO_DETAILS = EventDetails()
_SAFEGUARD_FIELDS = {
    *("binding", "required_attestation_level", "conditions", "protection"),
    *("manual_payment_only", "provider_captures"),
}

_LABEL_DEFAULTS = Labels()
_LABEL_TIMESTAMPS = [
    field.name
    for field in pb.CreateEscrows.Draft.DESCRIPTOR.fields
    if field.name in Labels._fields and field.message_type is Timestamp.DESCRIPTOR
]
_PATHS = {name: name for name in Escrow._fields} | {
    name: f"labels.{name}" for name in Labels._fields
}
_IN_OUTLINE = {
    *("id", "requester_id", "provider_id", "currency", "amount", "status", "group_id"),
    *("created_at", "expires_at", "resolved_at"),
}
_COPIED_BY_NAME = [
    (field.name, attrgetter(_PATHS[field.name]))
    for field in pb.Escrow.DESCRIPTOR.fields
    if field.name in _PATHS and field.name not in _IN_OUTLINE
    if not field.is_repeated and field.message_type in (None, Timestamp.DESCRIPTOR)
]
"""The scalars and timestamps that the model and the message share, and `_outline` does not set."""


def caller_of(caller: bus_pb2.Caller) -> Caller:
    return Caller(
        caller.account_id or None,
        caller.mediates,
        caller.confined_to or None,
        caller.only_buys,
        caller.only_own,
    )


def drafts_of(command: pb.CreateEscrows) -> list[Draft]:
    holders, reservation = tuple(command.spend.holders), command.spend.reservation
    return [_draft_of(draft, holders, reservation) for draft in command.drafts]


def receipts(
    escrows: Sequence[Escrow], payout: Payout | None = None, submission: Submission | None = None
) -> pb.Receipts:
    first = escrows[0]
    message = pb.Receipts(
        escrows=map(_outline, escrows),
        payout=payout and payout_of(payout),
        reservation=(first.concessions[-1] if first.concessions else first).reservation,
    )
    if submission and submission.kind == "evidence":
        s = submission
        message.evidence.CopyFrom(
            pb.Evidence(id=s.id, submitter_id=s.submitter_id, submitted_at=s.submitted_at)
        )
    return message


def receipt_of_freeze(escrow: Escrow) -> pb.Receipts:
    """A receipt with the freeze that is in force, which may be from an earlier command."""
    assert escrow.frozen is not None
    message = receipts([escrow])
    message.escrows[0].freeze.CopyFrom(_freeze(escrow.frozen))
    return message


def summary(escrow: Escrow) -> pb.Escrow:
    """The whole escrow except its deliverables, as events carry it."""
    message = _outline(escrow)
    message.deliverables_omitted = True
    for name, get in _COPIED_BY_NAME:
        if (value := get(escrow)) is not None:
            setattr(message, name, value)
    if escrow.metadata:
        message.metadata.update(escrow.metadata)
    if escrow.safeguards is not NO_SAFEGUARDS:
        message.MergeFrom(_safeguards(escrow.safeguards))
    if holdback := escrow.progress.holdback:
        message.MergeFrom(
            pb.Escrow(efficacy_check_at=holdback.check_at, efficacy_criteria=holdback.criteria)
        )
    if r := escrow.progress.ruling:
        ruling = pb.Ruling(
            release_percent=r.release_percent,
            decided_by=r.decided_by,
            reasons=r.reasons,
            provenance_result=r.provenance_result,
            no_fault=r.no_fault,
        )
        message.MergeFrom(pb.Escrow(ruling=ruling, resolution_strategy=r.strategy))
    if escrow.frozen:
        message.freeze.CopyFrom(_freeze(escrow.frozen))
    return message


def detail(escrow: Escrow) -> pb.Escrow:
    """The summary, what counts against limits, and the deliverables if they were loaded."""
    message = summary(escrow)
    message.holders.extend(escrow.holders)
    message.conceded = escrow.conceded
    if escrow.deliverables is not None:
        message.deliverables_omitted = False
        for each in escrow.deliverables:
            message.deliverables.add(**each._asdict())
    return message


def bonds(escrow: Escrow, forfeits: Forfeits | None) -> pb.Bonds:
    """Both bonds as they are after these forfeits, or as they are held if there are none yet."""

    def bond(amount: int, lost: Forfeit | None) -> pb.Bond:
        if lost is None:
            return pb.Bond(amount=amount)
        return pb.Bond(amount=amount, returned=amount - sum(lost), **lost._asdict())

    return pb.Bonds(
        requester=bond(escrow.bond, forfeits.requester if forfeits else None),
        provider=bond(escrow.bond * escrow.is_committed, forfeits.provider if forfeits else None),
    )


def event(pending: PendingEvent, now: datetime) -> pb.EscrowEvent:
    message = pb.EscrowEvent(
        type=pending.type, occurred_at=stamp(now), escrow=summary(pending.escrow)
    )
    if settlement := pending.settlement:
        message.cause = settlement.cause
        message.payout.CopyFrom(payout_of(settlement.payout))
    if pending.details != _NO_DETAILS:
        message.MergeFrom(pb.EscrowEvent(**pending.details._asdict()))
    return message


def _draft_of(draft: pb.CreateEscrows.Draft, holders: tuple[str, ...], reservation: str) -> Draft:
    # Only the fields that are set, which are few: asking for each of the others costs more.
    given = {field.name: value for field, value in draft.ListFields()}
    get = given.get
    return Draft(
        provider_id=get("provider_id", ""),
        provider_status=get("provider_status"),
        currency=get("currency", ""),
        amount=get("amount", 0),
        ttl=timedelta(0, given["ttl_seconds"]) if "ttl_seconds" in given else None,
        labels=_labels_of(given),
        depends_on=tuple(get("depends_on", ())),
        holders=holders,
        reservation=reservation,
        safeguards=NO_SAFEGUARDS if _SAFEGUARD_FIELDS.isdisjoint(given) else _safeguards_of(draft),
        protection=_protection_of(draft.protection) if "protection" in given else None,
        deliverables=tuple(map(_deliverable_of, get("deliverables", ()))),
        metadata=dict(draft.metadata) if "metadata" in given else None,
        instant=get("instant", False),
        accepted_task_id=get("accepted_task_id"),
    )


def _labels_of(given: Mapping[str, Any]) -> Labels:
    if _LABEL_TIMESTAMPS:
        given = {**given, **{n: moment(given[n]) for n in _LABEL_TIMESTAMPS if n in given}}
    return Labels._make(map(given.get, Labels._fields, _LABEL_DEFAULTS))


def _deliverable_of(message: pb.Deliverable) -> Deliverable:
    return Deliverable(**as_dict(message))


def _outline(escrow: Escrow) -> pb.Escrow:
    """Leaves out free text, so that the answer to the largest batch fits one Kafka record."""
    outline = pb.Escrow(
        id=escrow.id,
        requester_id=escrow.requester_id,
        provider_id=escrow.provider_id,
        currency=escrow.currency,
        amount=escrow.amount,
        fee_amount=escrow.fee,
        status=escrow.status,
        created_at=stamp(escrow.created_at),
        expires_at=stamp(escrow.expires_at),
        group_id=escrow.labels.group_id,
        paid_out=payout_of(escrow.paid_out),
    )
    if escrow.resolved_at:
        outline.resolved_at.CopyFrom(stamp(escrow.resolved_at))
    elif escrow.pauses.since:
        outline.paused_at.CopyFrom(stamp(escrow.pauses.since))
    if escrow.depends_on:
        outline.depends_on.extend(escrow.depends_on)
    if escrow.progress is not NO_PROGRESS:
        outline.MergeFrom(_progress(escrow.progress))
    if bill := escrow.bill:
        outline.bill.amount, outline.bill.fee = bill.amount, bill.fee
    if terms := escrow.protection:
        outline.protection.CopyFrom(_protection(terms))
        outline.bonds.CopyFrom(bonds(escrow, escrow.bonds.forfeits))
    if times := escrow.deadlines:
        outline.MergeFrom(
            pb.Escrow(
                review_by=times.review_by,
                answer_by=times.answer_by,
                answer_time_over=times.answer_over,
                decide_by=times.decide_by,
            )
        )
    if (offers := escrow.offers) is not NO_OFFERS:
        outline.offers.CopyFrom(pb.Offers(requester=offers.requester, provider=offers.provider))
    return outline


def _freeze(freeze: Freeze) -> pb.Freeze:
    return pb.Freeze(frozen_by=freeze.by, reason=freeze.reason, frozen_at=freeze.at)


def _progress(progress: Progress) -> pb.Escrow:
    return pb.Escrow(
        accepted_at=progress.accepted_at,
        accepted_task_id=progress.accepted_task_id,
        delivered_at=progress.delivered_at,
        content_hash=progress.content_hash,
        approvals=progress.approvals,
        submissions=progress.submissions,
        delivery_is_blank=progress.delivery_is_blank,
        ruling=pb.Ruling(release_percent=r.release_percent) if (r := progress.ruling) else None,
    )


def _safeguards_of(draft: pb.CreateEscrows.Draft) -> Safeguards:
    level, given = optional(draft, "required_attestation_level"), draft.conditions
    conditions = as_dict(given)
    conditions["approvers"] = tuple(given.approvers)
    binding = draft.binding or draft.HasField("protection")
    return Safeguards(
        binding,
        level,
        **conditions,
        manual_payment_only=draft.manual_payment_only,
        provider_captures=draft.provider_captures,
    )


def _protection_of(terms: pb.Protection) -> Protection:
    arbiter_id = optional(terms, "arbiter_id")
    return Protection(terms.bond, terms.review_seconds, terms.answer_seconds, arbiter_id)


def _protection(terms: Protection) -> pb.Protection:
    return pb.Protection(
        bond=terms.bond,
        review_seconds=terms.review_s,
        answer_seconds=terms.answer_s,
        arbiter_id=terms.arbiter_id,
    )


def _safeguards(safeguards: Safeguards) -> pb.Escrow:
    fields = pb.Conditions.DESCRIPTOR.fields_by_name
    conditions = {name: value for name in fields if (value := getattr(safeguards, name))}
    return pb.Escrow(
        binding=safeguards.binding,
        required_attestation_level=safeguards.attestation_level,
        conditions=conditions or None,
        manual_payment_only=safeguards.manual_payment_only,
        provider_captures=safeguards.provider_captures,
    )


@lru_cache(maxsize=256)
def payout_of(payout: Payout) -> pb.Payout:
    return pb.Payout(paid=payout.paid, fee=payout.fee, returned=payout.returned)
