"""The rules that move no money: acceptance, deliveries, approvals and evidence."""

from dataclasses import replace
from datetime import datetime

from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_contracts.topics import EventType
from clearhouse_escrow import checks
from clearhouse_escrow.model import Caller, Change, Escrow, EventDetails, Status, Submission

MAX_DELIVERIES = 10
MAX_EVIDENCE = 25
"""For each party, so that neither can use up the other's."""

_ATTESTATION_LEVELS = None, "self_declared", "signed", "verifiable"


def accept(escrow: Escrow, caller: Caller, task_id: str | None, now: datetime) -> Change:
    checks.require_provider(escrow, caller, "accept")
    checks.require_open(escrow, now)
    task_id, progress = task_id or escrow.metadata.task_id, escrow.progress
    if progress.accepted_at is None:
        accepted = replace(progress, accepted_at=now, accepted_task_id=task_id)
        return Change(escrow._replace(progress=accepted), [EventType.ACCEPTED])
    if task_id != progress.accepted_task_id:
        message = "The escrow has been accepted for another task, and pays for only one."
        raise Refusal(Code.ESCROW_TAKEN, message, {"task_id": progress.accepted_task_id})
    return Change(escrow)


def deliver(
    escrow: Escrow, caller: Caller, delivery: Submission, content_hash: str, level: str | None
) -> Change:
    """A later delivery replaces the earlier one, and voids its approvals if the content differs."""
    checks.require_provider(escrow, caller, "deliver")
    now, progress = delivery.submitted_at, escrow.progress
    # Else a requester could dispute at once, and win because nothing was delivered in time.
    may_catch_up = escrow.is_protected and not progress.delivered_at and now < escrow.expires_at
    if not (escrow.status is Status.DISPUTED and may_catch_up):
        checks.require_open(escrow, now)
    if progress.delivered_at and (progress.deliveries >= MAX_DELIVERIES or escrow.paid_out.paid):
        problem = f"an escrow takes at most {MAX_DELIVERIES} deliveries, and no new one once paid"
        raise invalid_field("content", problem)
    if _ATTESTATION_LEVELS.index(level) < _ATTESTATION_LEVELS.index(
        needed := escrow.safeguards.attestation_level
    ):
        raise invalid_field("provenance.attestation_level", f"must be at least {needed}")
    delivered = replace(
        progress,
        accepted_at=progress.accepted_at or now,
        accepted_task_id=progress.accepted_task_id
        if progress.accepted_at
        else escrow.metadata.task_id,
        delivered_at=now,
        content_hash=content_hash,
        deliveries=progress.deliveries + 1,
        approvals=progress.approvals if progress.content_hash in (None, content_hash) else (),
    )
    events = (
        [EventType.DELIVERED] if progress.accepted_at else [EventType.ACCEPTED, EventType.DELIVERED]
    )
    return Change(escrow._replace(progress=delivered), events, submission=delivery)


def approve(escrow: Escrow, caller: Caller, now: datetime) -> Change:
    if caller.account_id is None or not checks.is_approver(escrow, caller):
        raise Refusal(Code.NOT_AUTHORIZED, "Only an approver that the escrow names can approve.")
    if caller.account_id in escrow.progress.approvals:
        return Change(escrow)
    checks.require_open(escrow, now)
    progress = replace(escrow.progress, approvals=(*escrow.progress.approvals, caller.account_id))
    return Change(
        escrow._replace(progress=progress), [EventType.APPROVED], EventDetails(caller.account_id)
    )


def submit_evidence(escrow: Escrow, caller: Caller, evidence: Submission) -> Change:
    checks.require_party(escrow, caller, "give evidence")
    checks.require_disputed(escrow)
    counts, side = list(escrow.progress.evidence), caller.account_id == escrow.provider_id
    if counts[side] >= MAX_EVIDENCE:
        raise invalid_field("body", f"a party gives at most {MAX_EVIDENCE} pieces of evidence")
    counts[side] += 1
    progress = replace(escrow.progress, evidence=(counts[0], counts[1]))
    details = EventDetails(evidence.submitter_id, evidence_id=evidence.id)
    return Change(
        escrow._replace(progress=progress), [EventType.EVIDENCE_SUBMITTED], details, evidence
    )


def request_evidence(escrow: Escrow, caller: Caller, party: str, question: str) -> Change:
    checks.require_mediator(escrow, caller, "ask for evidence")
    checks.require_disputed(escrow)
    account_id = escrow.requester_id if party == "requester" else escrow.provider_id
    return Change(
        escrow, [EventType.EVIDENCE_REQUESTED], EventDetails(account_id, question=question)
    )
