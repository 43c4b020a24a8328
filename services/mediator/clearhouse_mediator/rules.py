"""The course of a case: what its events mean, and what follows from the strategies' opinions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

from clearhouse import mediation
from clearhouse.mediation import Party, Verdict
from clearhouse_contracts import escrow_pb2, hashes
from clearhouse_contracts.fields import moment, optional
from clearhouse_contracts.ids import IdSource
from clearhouse_contracts.topics import EventType, resolution_of
from clearhouse_mediator.strategies.opinion import Opinion

MAX_QUESTIONS = 2
"""How many questions a case may have before strategies stop asking and a person takes over."""
_KEPT_QUESTIONS = 20


class Stage(StrEnum):
    HEARING = "hearing"
    RULING = "ruling"
    ESCALATED = "escalated"
    CLOSED = "closed"


@dataclass(frozen=True, slots=True)
class Question:
    party: Party
    text: str
    asked_at: datetime
    answered: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Case:
    id: str
    escrow_id: str
    requester_id: str
    provider_id: str
    currency: str
    amount: int
    opened_by: str | None
    reason: str
    opened_at: datetime
    answer_by: datetime
    status: str = "open"
    stage: Stage = Stage.HEARING
    revision: int = 0
    questions: tuple[Question, ...] = ()
    resolution: str | None = None
    release_percent: int | None = None
    strategy: str | None = None
    decided_by: str | None = None
    reasons: str | None = None
    resolved_at: datetime | None = None

    def party_of(self, account_id: str) -> Party:
        return "requester" if account_id == self.requester_id else "provider"


class Step(NamedTuple):
    stage: Stage
    action: Verdict | mediation.Question | None = None


def open_case(event: escrow_pb2.EscrowEvent, window: timedelta) -> Case:
    escrow, at = event.escrow, moment(event.occurred_at)
    return Case(
        # From the event's time, so that cases sort as they were filed, however late they come.
        id=IdSource(at).new(escrow.id),
        escrow_id=escrow.id,
        requester_id=escrow.requester_id,
        provider_id=escrow.provider_id,
        currency=escrow.currency,
        amount=escrow.amount - escrow.paid_out.paid,
        opened_by=optional(escrow, "disputed_by"),
        reason=escrow.dispute_reason,
        opened_at=at,
        answer_by=at + window,
    )


def apply_event(case: Case, event: escrow_pb2.EscrowEvent, window: timedelta) -> Case:
    """Applies an event to its case. Any event sends an open case back to be assessed again."""
    at, case = (
        moment(event.occurred_at),
        replace(case, stage=Stage.HEARING, revision=case.revision + 1),
    )
    party = case.party_of(event.account_id)
    match event.type:
        case EventType.EVIDENCE_REQUESTED:
            questions = (*case.questions, Question(party, event.question, at))[-_KEPT_QUESTIONS:]
            return replace(case, questions=questions, answer_by=max(case.answer_by, at + window))
        case EventType.EVIDENCE_SUBMITTED:
            answered = (replace(q, answered=q.answered or q.party == party) for q in case.questions)
            return replace(case, questions=tuple(answered))
        case EventType.RESOLVED:
            return _closed(case, event.escrow)
    return case


def is_hearing_over(case: Case, gave_evidence: set[Party], now: datetime) -> bool:
    """The time to answer ends early once both have given evidence and no question is open."""
    return now >= case.answer_by or (
        len(gave_evidence) == 2 and all(q.answered for q in case.questions)
    )


def conditions_hold(escrow: escrow_pb2.Escrow, now: datetime) -> bool:
    """Whether the escrow's conditions allow a payment.

    The deliverables' hashes count too: a delivery that matches none is paid only by a person.
    """
    conditions = escrow.conditions
    promised = {hashes.parse(each.artifact_hash) for each in escrow.deliverables} - {None}
    promised = {conditions.artifact_hash} if conditions.artifact_hash else promised
    is_checkable = bool(conditions.artifact_hash or escrow.content_hash)
    return (
        len(escrow.approvals) >= conditions.approvals_required
        and now >= (optional(conditions, "not_before") or now)
        and not (promised and is_checkable and escrow.content_hash not in promised)
    )


def next_step(
    case: Case,
    opinions: Sequence[Opinion],
    *,
    hearing_over: bool,
    auto: bool,
    may_pay: bool,
    threshold: float,
) -> Step:
    """Only a confident verdict under `auto` moves money. A failure has no answer, so never does."""
    answer = opinions[-1].answer if opinions and not opinions[-1].failure else None
    if isinstance(answer, Verdict) and answer.confidence >= threshold:
        allowed = auto and (may_pay or not answer.release_percent)
        return Step(Stage.RULING, answer) if allowed else Step(Stage.ESCALATED)
    if not hearing_over:
        return Step(Stage.HEARING)
    if isinstance(answer, mediation.Question) and len(case.questions) < MAX_QUESTIONS:
        return Step(Stage.HEARING, answer)
    return Step(Stage.ESCALATED)


def _closed(case: Case, escrow: escrow_pb2.Escrow) -> Case:
    ruling = escrow.ruling
    return replace(
        case,
        status="resolved",
        stage=Stage.CLOSED,
        resolution=resolution_of(ruling.release_percent),
        release_percent=ruling.release_percent,
        strategy=optional(escrow, "resolution_strategy"),
        decided_by=ruling.decided_by,
        reasons=optional(ruling, "reasons"),
        resolved_at=moment(escrow.resolved_at),
    )
