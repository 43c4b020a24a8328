"""The rules that pay nothing out: acceptance, deliveries, approvals and evidence."""

from dataclasses import replace
from datetime import datetime, timedelta

from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_contracts.topics import EventType
from clearhouse_contracts.uptime import SHORTEST_OUTAGE
from clearhouse_escrow import checks
from clearhouse_escrow.model import (
    NO_BONDS,
    Acceptance,
    Bonds,
    BondSpend,
    Caller,
    Change,
    Deadlines,
    Delivery,
    Escrow,
    EventDetails,
    Status,
    Submission,
)

MAX_DELIVERIES = 10
MAX_EVIDENCE = 25
"""For each party, so that neither can use up the other's."""

_ATTESTATION_LEVELS = None, "self_declared", "signed", "verifiable"


def accept(
    escrow: Escrow,
    caller: Caller,
    task_id: str | None,
    now: datetime,
    spend: BondSpend | None = None,
) -> Change:
    """The provider accepts. With a bond, that takes effect once the ledger has held the bond."""
    checks.require_provider(escrow, caller, "accept")
    checks.require_open(escrow, now)
    task_id, progress = task_id or escrow.labels.task_id, escrow.progress
    if progress.accepted_at is None and escrow.bond:
        return Change(escrow._replace(bonds=Bonds(Acceptance(task_id, now), spend=spend)))
    if progress.accepted_at is None:
        return Change(_accepted(escrow, task_id, now), [EventType.ACCEPTED])
    if task_id != progress.accepted_task_id:
        message = "The escrow has been accepted for another task, and pays for only one."
        raise Refusal(Code.ESCROW_TAKEN, message, {"task_id": progress.accepted_task_id})
    return Change(escrow)


def confirm_bond(escrow: Escrow, is_held: bool, now: datetime) -> Change:
    """Completes the acceptance if the ledger has held the provider's bond, or else drops it."""
    accepting = escrow.bonds.accepting
    assert accepting is not None, f"the ledger was asked for no bond of escrow {escrow.id}"
    if not is_held:
        return Change(escrow._replace(bonds=NO_BONDS))
    escrow = escrow._replace(bonds=replace(escrow.bonds, accepting=None))
    accepted = _accepted(escrow, accepting.task_id, now)
    if (waited := now - accepting.asked_at) <= SHORTEST_OUTAGE:
        return Change(accepted, [EventType.ACCEPTED])
    # The provider could not deliver meanwhile, and would otherwise forfeit for the ledger's delay.
    extended = accepted._replace(expires_at=escrow.expires_at + waited)
    return Change(extended, [EventType.ACCEPTED, EventType.DEADLINE_CHANGED])


def deliver(escrow: Escrow, caller: Caller, submission: Submission, delivery: Delivery) -> Change:
    """A later delivery replaces the earlier one, and voids its approvals if the content differs."""
    checks.require_provider(escrow, caller, "deliver")
    now, events = submission.submitted_at, [EventType.DELIVERED]
    _require_deliverable(escrow, delivery, now)
    if not escrow.progress.accepted_at:
        escrow = _accepted(escrow, escrow.labels.task_id, now)
        events.insert(0, EventType.ACCEPTED)
    progress = escrow.progress
    is_same = progress.content_hash in (None, delivery.content_hash)
    delivered = replace(
        progress,
        delivered_at=now,
        content_hash=delivery.content_hash,
        delivery_is_blank=delivery.is_blank,
        deliveries=progress.deliveries + 1,
        approvals=progress.approvals if is_same else (),
    )
    escrow = escrow._replace(progress=delivered, deadlines=_deadlines_after_delivery(escrow, now))
    return Change(escrow, events, submission=submission)


def approve(
    escrow: Escrow, caller: Caller, now: datetime, content_hash: str | None = None
) -> Change:
    if caller.account_id is None or not checks.is_approver(escrow, caller):
        raise Refusal(Code.NOT_AUTHORIZED, "Only an approver that the escrow names can approve.")
    checks.require_delivery(escrow, content_hash)
    if caller.account_id in escrow.progress.approvals:
        return Change(escrow)
    # Else a requester could dispute first, and the default ruling would find a condition unmet.
    if not (escrow.status is Status.DISPUTED and escrow.is_committed and escrow.deadlines):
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


def _accepted(escrow: Escrow, task_id: str | None, now: datetime) -> Escrow:
    progress = replace(escrow.progress, accepted_at=now, accepted_task_id=task_id)
    deadlines = Deadlines(since=now) if escrow.protection else None
    return escrow._replace(progress=progress, deadlines=deadlines)


def _require_deliverable(escrow: Escrow, delivery: Delivery, now: datetime) -> None:
    progress = escrow.progress
    # Else a requester could dispute at once, and win because nothing was delivered in time.
    is_late = escrow.clock(now) >= escrow.expires_at
    in_time = not is_late or escrow.protection is not None
    may_catch_up = escrow.is_committed and not progress.delivered_at and in_time
    if not (escrow.status is Status.DISPUTED and may_catch_up):
        checks.require_open(escrow, now)
    if progress.delivered_at and (progress.deliveries >= MAX_DELIVERIES or escrow.paid_out.paid):
        problem = f"an escrow takes at most {MAX_DELIVERIES} deliveries, and no new one once paid"
        raise invalid_field("content", problem)
    if progress.delivered_at and is_late:
        raise invalid_field("content", "the time to deliver has ended, so the last delivery stands")
    if escrow.protection and delivery.is_blank:
        raise invalid_field("content", "must not be blank on a protected escrow")
    needed = escrow.safeguards.attestation_level
    if _ATTESTATION_LEVELS.index(delivery.attestation_level) < _ATTESTATION_LEVELS.index(needed):
        raise invalid_field("provenance.attestation_level", f"must be at least {needed}")
    if escrow.bond and not progress.accepted_at:
        message = "Accept the escrow first, which holds the provider's bond."
        raise Refusal(Code.INVALID_REQUEST, message, {"needs_acceptance": True})


def _deadlines_after_delivery(escrow: Escrow, now: datetime) -> Deadlines | None:
    """Each delivery starts the review anew. In a dispute it is the provider's answer."""
    terms, times, now = escrow.protection, escrow.deadlines, escrow.clock(now)
    if terms is None or times is None or escrow.frozen:
        return times
    if escrow.status is not Status.DISPUTED:
        return Deadlines(since=now, review_by=now + timedelta(seconds=terms.review_s))
    if escrow.disputed_by == escrow.requester_id:
        return replace(times, delivered_in_dispute=True)
    # The requester is the one to answer, and only now has something to answer about.
    answer_by = now + timedelta(seconds=terms.answer_s)
    decide_by = max(times.decide_by or now, answer_by)
    return replace(times, answer_by=answer_by, answer_over=False, decide_by=decide_by)
