"""The course of a case: what its events mean, and what follows from the strategies' opinions."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

from pydantic import TypeAdapter

from clearhouse import mediation
from clearhouse._shared import hearing
from clearhouse.mediation import Party, Verdict
from clearhouse_contracts import billing, escrow_pb2, hashes
from clearhouse_contracts.fields import as_dict, moment, optional
from clearhouse_contracts.ids import IdSource
from clearhouse_contracts.topics import EventType, resolution_of
from clearhouse_mediator.strategies.opinion import RULES, Opinion

MAX_QUESTIONS = 2
"""How many questions a case may have before strategies stop asking and a person takes over."""
_KEPT_QUESTIONS = 20

CHANGE_ONLY_TERMS = frozenset({EventType.OFFER_MADE, EventType.DEADLINE_CHANGED})
"""These never send a case back to the strategies, or a party could repeat them until it wins."""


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


@dataclass(frozen=True, slots=True)
class Bond:
    amount: int
    returned: int
    to_other_party: int
    to_judge: int


@dataclass(frozen=True, slots=True)
class Freeze:
    frozen_by: str
    reason: str
    frozen_at: datetime


@dataclass(frozen=True, slots=True)
class Terms:
    """What a case shows of its escrow, as of the latest event. The fields have the same names."""

    description: str | None = None
    protection: mediation.Protection | None = None
    bonds: dict[Party, Bond] | None = None
    offers: mediation.Offers | None = None
    answer_by: datetime | None = None
    decide_by: datetime | None = None
    provenance_result: str | None = None
    """The ruling's, as JSON."""
    freeze: Freeze | None = None
    paused_at: datetime | None = None
    metadata: dict[str, str] | None = None
    billed_amount: int | None = None


_TERMS = TypeAdapter(Terms)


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
    """When the hearing ends. That is never before the escrow's own `answer_by`."""
    counted_until: datetime | None = None
    """Outages before this moment are included in `answer_by`. None stands for `opened_at`."""
    terms: Terms = Terms()
    arbiter_id: str | None = None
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

    @property
    def is_time_over(self) -> bool:
        """Whether `answer_by` has passed, with all outages added to it."""
        return self.counted_until is not None and self.answer_by <= self.counted_until


class Step(NamedTuple):
    stage: Stage
    action: Verdict | mediation.Question | None = None


def open_case(event: escrow_pb2.EscrowEvent, window: timedelta) -> Case:
    escrow, at = event.escrow, moment(event.occurred_at)
    case = Case(
        # From the event's time, so that cases sort as they were filed, however late they come.
        id=IdSource(at).new(escrow.id),
        escrow_id=escrow.id,
        requester_id=escrow.requester_id,
        provider_id=escrow.provider_id,
        currency=escrow.currency,
        amount=billing.unpaid(escrow),
        opened_by=optional(escrow, "disputed_by"),
        reason=escrow.dispute_reason,
        opened_at=at,
        answer_by=optional(escrow, "answer_by") or at + _window_of(escrow, window),
    )
    return replace(_with_terms(case, escrow), stage=_first_stage(escrow))


def apply_event(case: Case, event: escrow_pb2.EscrowEvent, window: timedelta) -> Case:
    """Applies an event to its case. Most events send an open case back to be assessed again."""
    case = _with_terms(case, event.escrow)
    if event.type in CHANGE_ONLY_TERMS:
        return case
    case = replace(case, stage=_first_stage(event.escrow), revision=case.revision + 1)
    at, party = moment(event.occurred_at), case.party_of(event.account_id)
    match event.type:
        case EventType.EVIDENCE_REQUESTED:
            questions = (*case.questions, Question(party, event.question, at))[-_KEPT_QUESTIONS:]
            return _reopened(replace(case, questions=questions), event, window)
        case EventType.DELIVERED:
            # Else a provider could dispute, let the window pass, and only then deliver.
            return _reopened(case, event, window)
        case EventType.EVIDENCE_SUBMITTED:
            answered = (replace(q, answered=q.answered or q.party == party) for q in case.questions)
            return replace(case, questions=tuple(answered))
        case EventType.RESOLVED:
            return _closed(case, event.escrow)
    return case


def terms_of(escrow: escrow_pb2.Escrow) -> Terms:
    derived = {
        "provenance_result": optional(escrow.ruling, "provenance_result"),
        "metadata": dict(escrow.metadata) or None,
        "billed_amount": billing.billed_amount(escrow),
    }
    return _TERMS.validate_python(as_dict(escrow) | derived)


def count_downtime(case: Case, downtime: escrow_pb2.Downtime) -> Case:
    """Adds the outages and pauses since `counted_until` to the time to answer."""
    answer_by = case.answer_by + timedelta(seconds=downtime.seconds)
    counted_until = max(moment(downtime.until), case.counted_until or case.opened_at)
    return replace(case, answer_by=answer_by, counted_until=counted_until)


def shown_answer_by(case: Case, now: datetime) -> datetime:
    """Returns the deadline to show to the parties.

    While the escrow's own `answer_by` is still ahead, it is that one: a party that has not answered
    by then loses, even if a question has extended the hearing.
    """
    binding = case.terms.answer_by
    return binding if binding and (case.resolved_at or now) < binding else case.answer_by


def terms_allow_payment(escrow: escrow_pb2.Escrow, now: datetime) -> bool:
    """Whether the escrow's terms allow a payment that nobody has asked for.

    The deliverables' hashes count too: a delivery that matches none is paid only by a person.
    """
    conditions = escrow.conditions
    promised = {hashes.parse(each.artifact_hash) for each in escrow.deliverables} - {None}
    promised = {conditions.artifact_hash} if conditions.artifact_hash else promised
    is_checkable = bool(conditions.artifact_hash or escrow.content_hash)
    return (
        not (escrow.manual_payment_only or escrow.delivery_is_blank)
        and len(escrow.approvals) >= conditions.approvals_required
        and now >= (optional(conditions, "not_before") or now)
        and not (promised and is_checkable and escrow.content_hash not in promised)
    )


def next_step(
    case: Case,
    opinions: Sequence[Opinion],
    *,
    facts: mediation.Case,
    awaited: Collection[Party],
    auto: bool,
    may_pay: bool,
    threshold: float,
) -> Step:
    """Decides what follows from the opinions: a ruling, a question, waiting or escalation.

    Only a confident verdict under `auto` moves money, and a strategy's failure never does.
    `awaited` are the parties that still have time to answer. Without any, the hearing is over.
    """
    answer = opinions[-1].answer if opinions and not opinions[-1].failure else None
    if isinstance(answer, Verdict) and answer.confidence >= threshold:
        percent, by_facts = answer.release_percent, opinions[-1].strategy in RULES
        if not auto or hearing.needs_person(facts, percent, may_pay=may_pay, by_facts=by_facts):
            return Step(Stage.ESCALATED)
        if hearing.must_wait(facts, percent, awaited, by_facts=by_facts):
            return Step(Stage.HEARING)
        return Step(Stage.RULING, answer)
    if awaited:
        return Step(Stage.HEARING)
    may_ask = len(case.questions) < MAX_QUESTIONS and not hearing.has_arbiter(facts)
    if isinstance(answer, mediation.Question) and may_ask:
        return Step(Stage.HEARING, answer)
    return Step(Stage.ESCALATED)


def is_without_compensation(strategy: str, verdict: Verdict) -> bool:
    """Whether the requester gets no part of the bond that the provider forfeits.

    A rule cannot tell bad work from a hash or a schema that no work could meet. The provider could
    have checked before it delivered, so it forfeits. But setting such terms must win no bond.
    """
    return strategy in RULES and verdict.release_percent == 0


def _first_stage(escrow: escrow_pb2.Escrow) -> Stage:
    """No strategy looks at a frozen escrow: it waits for an operator."""
    return Stage.ESCALATED if escrow.HasField("freeze") else Stage.HEARING


def _with_terms(case: Case, escrow: escrow_pb2.Escrow) -> Case:
    terms = terms_of(escrow)
    return replace(
        case,
        terms=terms,
        # A delivery during the dispute may bill less.
        amount=billing.unpaid(escrow) if escrow.status == "disputed" else case.amount,
        arbiter_id=optional(escrow.protection, "arbiter_id"),
        answer_by=max(case.answer_by, terms.answer_by or case.answer_by),
    )


def _window_of(escrow: escrow_pb2.Escrow, default: timedelta) -> timedelta:
    return timedelta(seconds=escrow.protection.answer_seconds) or default


def _reopened(case: Case, event: escrow_pb2.EscrowEvent, window: timedelta) -> Case:
    at = moment(event.occurred_at)
    answer_by = max(case.answer_by, at + _window_of(event.escrow, window))
    return replace(case, answer_by=answer_by, counted_until=at)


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
