"""Runs the strategies on the cases that are due, and sends the resulting rulings and questions."""

import asyncio
import logging
from datetime import UTC, datetime, timedelta
from typing import Any

from google.protobuf.message import Message

from clearhouse._shared import hearing
from clearhouse.mediation import Question, Verdict
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.topics import DISPUTES, resolution_of
from clearhouse_mediator import answer_time, case_file, rules, store
from clearhouse_mediator.case_file import MEDIATOR, CaseFile
from clearhouse_mediator.rules import Case
from clearhouse_mediator.settings import MediatorSettings
from clearhouse_mediator.strategies.opinion import Opinion
from clearhouse_mediator.strategies.pipeline import StrategyPipeline
from clearhouse_runtime.commands import client as commands
from clearhouse_runtime.commands.identity import Identity
from clearhouse_runtime.service import Runtime
from clearhouse_runtime.tasks import Wakeup, repeat

log = logging.getLogger(__name__)

_MAX_CONCURRENT = 8
_CHECK_INTERVAL_S = 1
_RETRY = timedelta(seconds=2)
_RECOUNT = timedelta(seconds=0.5)
_LEASE_MARGIN_S = 20


class Reviewer:
    """Reviews the cases that are due, a few at a time.

    A ruling is stored before it is sent, and is sent again until its event closes the case. The
    escrow service carries it out once, and not at all if a party has submitted more since.
    """

    def __init__(
        self, runtime: Runtime, pipeline: StrategyPipeline, settings: MediatorSettings
    ) -> None:
        self.wakeup = Wakeup()
        self._runtime = runtime
        self._pipeline = pipeline
        self._settings = settings
        self._reviews: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        try:
            await repeat(self._start_due, _CHECK_INTERVAL_S, self.wakeup)
        finally:
            for review in self._reviews:
                review.cancel()

    async def _start_due(self) -> None:
        lease = timedelta(seconds=self._pipeline.max_duration_s + _LEASE_MARGIN_S)
        for claim in await store.claim(
            self._runtime.database, _MAX_CONCURRENT - len(self._reviews), lease
        ):
            self._reviews.add(review := asyncio.create_task(self._review(claim)))
            review.add_done_callback(self._finish)

    def _finish(self, review: asyncio.Task[None]) -> None:
        self._reviews.remove(review)
        self.wakeup.wake()
        if not review.cancelled() and (error := review.exception()):
            log.error("A review failed, and will run again", exc_info=error)

    async def _review(self, claim: store.Claim) -> None:
        case = claim.case
        try:
            if await self._skip_if_frozen_or_paused(case):
                return
            pending = claim.pending or await self._assess(case, claim.assessed_state)
            if pending is None:
                return
            self._send(case, pending)
        except Refusal as refusal:
            log.warning("A review must wait", extra={"case": case.id, "cause": refusal.message})
        await store.postpone(self._runtime.database, case, datetime.now(UTC) + _RETRY)

    async def _skip_if_frozen_or_paused(self, case: Case) -> bool:
        """Leaves a frozen or paused escrow alone until its next event, such as its resumption.

        It asks the escrow service, since a replica of an earlier release stores neither in a case.
        """
        escrow = await case_file.read_outline(self._runtime.reader, case.escrow_id)
        if escrow.HasField("freeze"):
            await store.escalate(self._runtime.database, case)
        elif escrow.HasField("paused_at"):
            await store.postpone(self._runtime.database, case, None)
        return escrow.HasField("freeze") or escrow.HasField("paused_at")

    async def _assess(self, case: Case, assessed_state: str | None) -> store.PendingCommand | None:
        now, settings = datetime.now(UTC), self._settings
        case = await answer_time.refresh(self._runtime, case, now)
        if case.answer_by <= now and not case.is_time_over:
            # The escrow service cannot yet tell whether there was an outage.
            await store.postpone(self._runtime.database, case, now + _RECOUNT)
            return None
        file = await case_file.gather(self._runtime.reader, case, now)
        state, recheck_at = _state_of(case, file), _next_recheck(case, file, now)
        if state == assessed_state:
            await store.postpone(self._runtime.database, case, recheck_at)
            return None
        # The file may be ahead of the case, by an event that gives a party new time. That event
        # starts a review of its own.
        await self._runtime.catch_ups[DISPUTES.name].catch_up()
        if await store.is_stale(self._runtime.database, case):
            return None
        opinions = await self._pipeline.assess(file.facts, hearing_over=not file.awaited)
        stage, answer = rules.next_step(
            case,
            opinions,
            facts=file.facts,
            awaited=file.awaited,
            auto=settings.mediation == "auto",
            may_pay=file.may_pay,
            threshold=settings.mediation_threshold,
        )
        pending = None
        if answer is not None:
            command = _command(file, opinions[-1].strategy, answer)
            pending = store.PendingCommand(
                command.DESCRIPTOR.full_name, command.SerializeToString()
            )
        review_at = now + _RETRY if pending else recheck_at
        entries = [_entry(each, now) for each in opinions]
        review = store.Review(state, stage, entries, pending, review_at)
        return pending if await store.record(self._runtime.database, case, review) else None

    def _send(self, case: Case, pending: store.PendingCommand) -> None:
        identity = Identity.keyed(
            case.id, str(case.revision), body=pending.payload, request_id=case.id
        )
        commands.post(
            self._runtime.producer, "escrow", *pending, identity=identity, about=case.escrow_id
        )


def _state_of(case: Case, file: CaseFile) -> str:
    """Names all that can change the outcome. The strategies run once for each state."""
    is_late = hearing.owes_delivery(file.facts) and file.facts.deadline_passed
    return f"{case.revision} {sorted(file.awaited)} may_pay={file.may_pay} late={is_late}"


def _next_recheck(case: Case, file: CaseFile, now: datetime) -> datetime | None:
    moments = [case.answer_by] * bool(file.awaited) + file.recheck_times
    return min((each for each in moments if each > now), default=None)


def _command(file: CaseFile, strategy: str, answer: Verdict | Question) -> Message:
    escrow_id = file.facts.escrow_id
    if isinstance(answer, Question):
        return pb.RequestEvidence(
            caller=MEDIATOR, escrow_id=escrow_id, party=answer.party, question=answer.text
        )
    return pb.ResolveEscrow(
        caller=MEDIATOR,
        escrow_id=escrow_id,
        release_percent=answer.release_percent,
        strategy=strategy,
        decided_by="mediator",
        reasons=answer.reasons,
        submissions_seen=file.submissions,
        without_compensation=rules.is_without_compensation(strategy, answer),
    )


def _entry(opinion: Opinion, now: datetime) -> dict[str, Any]:
    entry: dict[str, Any] = {"strategy": opinion.strategy, "weighed_at": now.isoformat()}
    match opinion.answer:
        case Verdict(release_percent=percent, confidence=confidence, reasons=reasons):
            verdict = {"release_percent": percent, "confidence": confidence, "reasons": reasons}
            return entry | {"outcome": resolution_of(percent)} | verdict
        case Question(text=text):
            return entry | {"outcome": "question", "reasons": text}
    return entry | {"outcome": "failure" if opinion.failure else "pass", "reasons": opinion.failure}
