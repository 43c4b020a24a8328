"""The mediator's rules for one case, with a judge whose errors the job's luck decides."""

import asyncio
from datetime import datetime, timedelta
from typing import NamedTuple

from benchmarks.market.assumptions import WAIT_FOR_A_PERSON, Assumptions
from benchmarks.market.jobs import Job
from clearhouse import mediation
from clearhouse._shared import hearing
from clearhouse_contracts import escrow_pb2
from clearhouse_contracts.protection import ANSWER_S
from clearhouse_escrow import messages
from clearhouse_escrow.model import Escrow, Ruling
from clearhouse_escrow.unit_of_work import UnitOfWork
from clearhouse_mediator import rules
from clearhouse_mediator.strategies.facts import by_hash
from clearhouse_mediator.strategies.opinion import Opinion
from clearhouse_mediator.strategies.settings import MODEL, StrategySettings

PERSON = "person"
_WINDOW = timedelta(seconds=ANSWER_S)
_THRESHOLD: float = StrategySettings.model_fields["mediation_threshold"].default


class Decision(NamedTuple):
    ruling: Ruling
    without_compensation: bool = False


class Mediation:
    """The mediator under `auto`, and the person to whom it escalates."""

    def __init__(self, assumptions: Assumptions, job: Job) -> None:
        self.case: rules.Case | None = None
        self._has_judge = assumptions.judge is not None
        self._job = job
        self._person_comes_at: datetime | None = None

    def take(self, event: escrow_pb2.EscrowEvent) -> None:
        case = self.case
        self.case = (
            rules.apply_event(case, event, _WINDOW) if case else rules.open_case(event, _WINDOW)
        )

    def next_review(self, now: datetime) -> datetime | None:
        times = (self.case and self.case.answer_by, self._person_comes_at)
        return min((each for each in times if each and each > now), default=None)

    def review(self, escrow: Escrow, state: UnitOfWork, is_good: bool) -> Decision | None:
        """The ruling that is due now, if one is."""
        case, now = self.case, state.now
        assert case is not None
        percent = 100 * (is_good != self._job.judge_errs)
        if self._person_comes_at and now >= self._person_comes_at:
            return Decision(Ruling(percent, PERSON))
        awaited = hearing.awaited_parties(
            (
                (case.party_of(each.submitter_id), each.submitted_at)
                for each in state.submissions
                if each.kind == "evidence"
            ),
            delivered_at=escrow.progress.delivered_at,
            questioned=(),
            time_over=now >= case.answer_by,
        )
        if awaited and not escrow.deliverables:
            return None  # No strategy has anything to say yet.
        facts, opinions = _facts(case, escrow, now), []
        if escrow.deliverables:
            opinions = [Opinion("hash", asyncio.run(by_hash(facts)))]
        elif self._has_judge:
            confidence = 0.5 if self._job.judge_is_unsure else 1
            verdict = mediation.Verdict(release_percent=percent, confidence=confidence, reasons="")
            opinions = [Opinion(MODEL, verdict)]
        stage, answer = rules.next_step(
            case,
            opinions,
            facts=facts,
            awaited=awaited,
            auto=True,
            may_pay=rules.terms_allow_payment(messages.detail(escrow), now),
            threshold=_THRESHOLD,
        )
        if stage is rules.Stage.ESCALATED and self._has_judge and not self._person_comes_at:
            self._person_comes_at = now + WAIT_FOR_A_PERSON
        if isinstance(answer, mediation.Verdict):
            ruling = Ruling(answer.release_percent, "mediator")
            return Decision(ruling, rules.is_without_compensation(opinions[-1].strategy, answer))
        return None


def _facts(case: rules.Case, escrow: Escrow, now: datetime) -> mediation.Case:
    return mediation.Case(
        reason=case.reason,
        opened_by=case.party_of(case.opened_by) if case.opened_by else None,
        deliverables=tuple(
            mediation.Deliverable(**each._asdict()) for each in escrow.deliverables or ()
        ),
        binding=escrow.safeguards.binding,
        accepted=escrow.progress.accepted_at is not None,
        deadline_passed=now >= escrow.expires_at,
        delivery=mediation.Delivery(content="work") if escrow.progress.delivered_at else None,
        protection=case.terms.protection,
    )
