"""Translates between the bus's messages and the model."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from clearhouse_contracts import bus_pb2, ledger_pb2, spending_pb2
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import as_dict, optional
from clearhouse_escrow.book import Fact, Order
from clearhouse_escrow.model import (
    NO_PROGRESS,
    NO_SAFEGUARDS,
    Caller,
    Deliverable,
    Draft,
    Escrow,
    Payout,
    Progress,
    Safeguards,
    Status,
    Submission,
)


def caller_of(caller: bus_pb2.Caller) -> Caller:
    return Caller(
        caller.account_id or None, caller.mediates, caller.confined_to or None, caller.only_buys
    )


def draft_of(draft: pb.CreateEscrows.Draft, spend: spending_pb2.Spend) -> Draft:
    return Draft(
        provider_id=draft.provider_id,
        provider_status=draft.provider_status or None,
        currency=draft.currency,
        amount=draft.amount,
        ttl=timedelta(seconds=draft.ttl_seconds) if draft.HasField("ttl_seconds") else None,
        task_id=optional(draft, "task_id"),
        task_type=optional(draft, "task_type"),
        group_id=optional(draft, "group_id"),
        depends_on=tuple(draft.depends_on),
        holders=tuple(spend.holders),
        reservation=spend.reservation,
        safeguards=_safeguards_of(draft),
        deliverables=tuple(
            Deliverable(
                each.description,
                optional(each, "artifact_hash"),
                optional(each, "acceptance_criteria"),
            )
            for each in draft.deliverables
        ),
    )


def receipts(
    escrows: Sequence[Escrow], payout: Payout | None = None, submission: Submission | None = None
) -> pb.Receipts:
    message = pb.Receipts(
        escrows=map(_outline, escrows),
        payout=payout and _payout(payout),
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
    texts = pb.Escrow(
        task_id=escrow.task_id,
        task_type=escrow.task_type,
        disputed_by=escrow.disputed_by,
        dispute_reason=escrow.dispute_reason,
        refund_reason=escrow.refund_reason,
        deliverables_omitted=True,
    )
    texts.MergeFrom(_outline(escrow))
    if escrow.safeguards is not NO_SAFEGUARDS:
        texts.MergeFrom(_safeguards(escrow.safeguards))
    if holdback := escrow.progress.holdback:
        texts.MergeFrom(
            pb.Escrow(efficacy_check_at=holdback.check_at, efficacy_criteria=holdback.criteria)
        )
    if r := escrow.progress.ruling:
        ruling = pb.Ruling(
            release_percent=r.release_percent, decided_by=r.decided_by, reasons=r.reasons
        )
        texts.MergeFrom(pb.Escrow(ruling=ruling, resolution_strategy=r.strategy))
    return texts


def detail(escrow: Escrow) -> pb.Escrow:
    message = summary(escrow)
    if escrow.deliverables is not None:
        message.deliverables_omitted = False
        for each in escrow.deliverables:
            message.deliverables.add(**each._asdict())
    return message


def event(fact: Fact, now: datetime) -> pb.EscrowEvent:
    return pb.EscrowEvent(
        type=fact.type,
        occurred_at=now,
        escrow=summary(fact.escrow),
        cause=fact.settlement.cause if fact.settlement else "",
        payout=_payout(fact.settlement.payout) if fact.settlement else None,
        **fact.note._asdict(),
    )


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
        created_at=escrow.created_at,
        expires_at=escrow.expires_at,
        resolved_at=escrow.resolved_at,
        group_id=escrow.group_id,
        depends_on=escrow.depends_on,
        paid_out=_payout(escrow.paid_out),
    )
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
    if not (draft.binding or level or draft.HasField("conditions")):
        return NO_SAFEGUARDS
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


def _payout(payout: Payout) -> pb.Payout:
    return pb.Payout(paid=payout.paid, fee=payout.fee, returned=payout.returned)
