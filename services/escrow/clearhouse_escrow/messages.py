"""Translates between the bus's messages and the model."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache

from clearhouse_contracts import bus_pb2, ledger_pb2
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import as_dict, optional, stamp
from clearhouse_escrow.book import Fact, Order
from clearhouse_escrow.model import (
    NO_PROGRESS,
    NO_SAFEGUARDS,
    Caller,
    Deliverable,
    Draft,
    Escrow,
    Note,
    Payout,
    Progress,
    Safeguards,
    Status,
    Submission,
)

_NO_NOTE = Note()
_GUARDING = frozenset({"binding", "required_attestation_level", "conditions"})


def caller_of(caller: bus_pb2.Caller) -> Caller:
    return Caller(
        caller.account_id or None, caller.mediates, caller.confined_to or None, caller.only_buys
    )


def drafts_of(command: pb.CreateEscrows) -> list[Draft]:
    holders, reservation = tuple(command.spend.holders), command.spend.reservation
    return [_draft_of(draft, holders, reservation) for draft in command.drafts]


def receipts(
    escrows: Sequence[Escrow], payout: Payout | None = None, submission: Submission | None = None
) -> pb.Receipts:
    message = pb.Receipts(
        escrows=map(_outline, escrows),
        payout=payout and payout_of(payout),
        reservation=escrows[0].reservation,
    )
    if submission and submission.kind == "evidence":
        s = submission
        message.evidence.CopyFrom(
            pb.Evidence(id=s.id, submitter_id=s.submitter_id, submitted_at=s.submitted_at)
        )
    return message


def summary(escrow: Escrow) -> pb.Escrow:
    """All but the bulky content."""
    message = _outline(escrow)
    message.deliverables_omitted = True
    for name in "task_id", "task_type", "disputed_by", "dispute_reason", "refund_reason":
        if (text := getattr(escrow, name)) is not None:
            setattr(message, name, text)
    if escrow.safeguards is not NO_SAFEGUARDS:
        message.MergeFrom(_safeguards(escrow.safeguards))
    if holdback := escrow.progress.holdback:
        message.MergeFrom(
            pb.Escrow(efficacy_check_at=holdback.check_at, efficacy_criteria=holdback.criteria)
        )
    if r := escrow.progress.ruling:
        ruling = pb.Ruling(
            release_percent=r.release_percent, decided_by=r.decided_by, reasons=r.reasons
        )
        message.MergeFrom(pb.Escrow(ruling=ruling, resolution_strategy=r.strategy))
    return message


def detail(escrow: Escrow) -> pb.Escrow:
    message = summary(escrow)
    if escrow.deliverables is not None:
        message.deliverables_omitted = False
        for each in escrow.deliverables:
            message.deliverables.add(**each._asdict())
    return message


def event(fact: Fact, now: datetime) -> pb.EscrowEvent:
    message = pb.EscrowEvent(type=fact.type, occurred_at=stamp(now), escrow=summary(fact.escrow))
    if settlement := fact.settlement:
        message.cause = settlement.cause
        message.payout.CopyFrom(payout_of(settlement.payout))
    if fact.note != _NO_NOTE:
        message.MergeFrom(pb.EscrowEvent(**fact.note._asdict()))
    return message


def order(order: Order) -> ledger_pb2.Order:
    first = order.escrows[0]
    message = ledger_pb2.Order(account_id=first.requester_id, ticket=order.ticket)
    if first.status is Status.FUNDING:
        for escrow in order.escrows:
            message.place.holds.add(hold_id=escrow.id, currency=escrow.currency, amount=escrow.held)
    else:
        assert first.settling is not None
        message.settle.hold_id, message.settle.payee_id = first.id, first.provider_id
        message.settle.paid, message.settle.fee, message.settle.returned = first.settling.payout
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
        task_id=get("task_id"),
        task_type=get("task_type"),
        group_id=get("group_id"),
        depends_on=tuple(get("depends_on", ())),
        holders=holders,
        reservation=reservation,
        safeguards=NO_SAFEGUARDS if _GUARDING.isdisjoint(given) else _safeguards_of(draft),
        deliverables=tuple(map(_deliverable_of, get("deliverables", ()))),
    )


def _deliverable_of(message: pb.Deliverable) -> Deliverable:
    return Deliverable(**as_dict(message))


def _outline(escrow: Escrow) -> pb.Escrow:
    """Without free text, so that the answer to the largest batch fits one Kafka record."""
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
        group_id=escrow.group_id,
        paid_out=payout_of(escrow.paid_out),
    )
    if escrow.resolved_at:
        outline.resolved_at.CopyFrom(stamp(escrow.resolved_at))
    if escrow.depends_on:
        outline.depends_on.extend(escrow.depends_on)
    if escrow.progress is not NO_PROGRESS:
        outline.MergeFrom(_progress(escrow.progress))
    return outline


def _progress(progress: Progress) -> pb.Escrow:
    return pb.Escrow(
        accepted_at=progress.accepted_at,
        accepted_task_id=progress.accepted_task_id,
        delivered_at=progress.delivered_at,
        content_hash=progress.content_hash,
        approvals=progress.approvals,
        submissions=progress.submissions,
    )


def _safeguards_of(draft: pb.CreateEscrows.Draft) -> Safeguards:
    level, given = optional(draft, "required_attestation_level"), draft.conditions
    conditions = as_dict(given)
    conditions["approvers"] = tuple(given.approvers)
    return Safeguards(draft.binding, level, **conditions)


def _safeguards(safeguards: Safeguards) -> pb.Escrow:
    fields = pb.Conditions.DESCRIPTOR.fields_by_name
    conditions = {name: value for name in fields if (value := getattr(safeguards, name))}
    return pb.Escrow(
        binding=safeguards.binding,
        required_attestation_level=safeguards.attestation_level,
        conditions=conditions or None,
    )


@lru_cache(maxsize=256)
def payout_of(payout: Payout) -> pb.Payout:
    return pb.Payout(paid=payout.paid, fee=payout.fee, returned=payout.returned)
