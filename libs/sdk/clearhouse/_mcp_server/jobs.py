"""Follows jobs and settles them. The exchange knows their money, and providers their tasks."""

import asyncio
import contextlib
import re
from collections.abc import Awaitable, Callable

from clearhouse._mcp_server import providers, purchases
from clearhouse._mcp_server.callers import Caller
from clearhouse._mcp_server.guard import Guard
from clearhouse._mcp_server.job_state import (
    PROVIDER_LABEL,
    State,
    TrackedJob,
    is_job,
    may_be_sending,
)
from clearhouse._mcp_server.purchases import Purchases
from clearhouse._mcp_server.refusals import Refusal
from clearhouse.a2a import _results
from clearhouse.a2a._job import Job
from clearhouse.a2a._job_escrow import JobEscrow
from clearhouse.a2a._task_client import TaskClient
from clearhouse.errors import ClearhouseError, NotAuthorized, NotFound
from clearhouse.models import Escrow

_JOB_ID = re.compile(r"job-[0-9a-f]+")
_POLL_S = 0.5, 8
_RESUME_S = 30


def leave_held(job: Job) -> None:
    """The review of every job. The model judges the result, in a call of its own."""


class Jobs:
    """The jobs of all callers. Each caller reaches only its own."""

    def __init__(self, guard: Guard) -> None:
        self.guard = guard
        self._purchases = Purchases[TrackedJob]()

    async def aclose(self) -> None:
        await self._purchases.aclose()

    def known(self, caller: Caller, job_id: str) -> TrackedJob | None:
        return self._purchases.get(caller.id, job_id)

    def keep(self, caller: Caller, job_id: str, tracked: TrackedJob) -> TrackedJob:
        return self._purchases.keep(caller.id, job_id, tracked)

    def track(self, caller: Caller, job_id: str, escrow: Escrow) -> TrackedJob:
        """Returns the job that this escrow pays, in place of an earlier try that has ended."""
        known = self.known(caller, job_id)
        if known and known.escrow_id == escrow.id:
            return known
        return self.keep(caller, job_id, TrackedJob(escrow_id=escrow.id))

    def run(
        self, caller: Caller, tracked: TrackedJob, work: Callable[[], Awaitable[Job | None]]
    ) -> None:
        async def refusing_empty_result() -> None:
            job = await work()
            if job and job.status == "review" and _results.is_empty(job.text):
                await job._refund_or_dispute("The result is empty.")
                raise Refusal("EMPTY_RESULT", "The provider's result was empty.")

        self._purchases.run(caller.id, tracked, refusing_empty_result)

    async def follow(self, caller: Caller, name: str, wait_s: float) -> State:
        """Waits until the job needs the model, or the time is up."""
        return await self._follow(caller, await self._find(caller, name), wait_s)

    async def wait(self, caller: Caller, job_id: str, tracked: TrackedJob, wait_s: float) -> State:
        await tracked.wait(wait_s)
        return await self._read(caller, job_id, tracked)

    async def resume(self, caller: Caller, job_id: str, tracked: TrackedJob) -> Job | None:
        """Follows a task that another process has sent, or whose connection was lost."""
        wait_s: float = _POLL_S[0]
        while (escrow := (await self._read(caller, job_id, tracked)).escrow) is not None:
            known_id = tracked.task_client.task.id if tracked.task_client else None
            if escrow.status != "held" or escrow.delivered_at:
                break
            if task_id := known_id or escrow.accepted_task_id:
                job = await self._job(caller, tracked, escrow)
                return await job._wait_for(job._task_client.follow(task_id))
            if not may_be_sending(escrow):
                break
            await asyncio.sleep(wait_s)
            wait_s = min(2 * wait_s, _POLL_S[1])
        return None

    async def reply(self, caller: Caller, name: str, message: str, wait_s: float) -> State:
        """Answers only the question that the model has seen, so that a retry answers no other."""
        state = await self._find(caller, name)
        tracked, was_running = state.tracked, state.tracked.is_running
        state = await self._follow(caller, state, wait_s if was_running else _RESUME_S)
        asked, seen = tracked.question, tracked.shown_question
        if was_running or (asked is not None and seen not in (None, asked)):
            return state
        if asked is None or (state.escrow and state.escrow.status != "held"):
            raise Refusal("NOT_WAITING", "The provider is not waiting for an answer.")
        job = await self._job(caller, tracked, state.escrow)
        self.run(caller, tracked, lambda: job.reply(message))
        return await self.wait(caller, state.job_id, tracked, wait_s)

    async def release(self, caller: Caller, name: str) -> State:
        state = await self._find(caller, name)
        if state.escrow is None or state.escrow.status == "released":
            return state
        paid, seen = JobEscrow(caller.exchange, state.escrow), state.tracked.shown
        if state.escrow.status in purchases.OPEN:
            _require_read(state)
        if state.escrow.status == "disputed":
            await caller.exchange.offer(state.escrow.id, 100)
        else:
            await paid.release(seen)
        return await self._end(caller, state)

    async def dispute(self, caller: Caller, name: str, reason: str, percent: int | None) -> State:
        state = await self._find(caller, name)
        if state.escrow is None:
            raise Refusal("NOTHING_HELD", "No money is held for this job.")
        if state.escrow.status not in purchases.OPEN:
            raise Refusal("ESCROW_ALREADY_RESOLVED", f"The money is {state.escrow.status}.")
        if percent:
            _require_read(state)
        paid = JobEscrow(caller.exchange, state.escrow)
        await paid.reject(reason)
        if percent is not None and paid.escrow.status == "disputed":
            await caller.exchange.offer(state.escrow.id, percent)
        return await self._end(caller, state)

    async def cancel(self, caller: Caller, name: str) -> State:
        state = await self._find(caller, name)
        tracked = state.tracked
        if state.escrow and state.escrow.status != "held":
            return state
        if state.result is not None:
            raise Refusal("JOB_HAS_RESULT", "The provider has already done the work.")
        await tracked.stop()
        escrow = (await self._read(caller, state.job_id, tracked)).escrow
        try:
            job = await self._job(caller, tracked, escrow)
        except ClearhouseError:  # The provider is gone. The exchange may still refund.
            assert escrow is not None
            await JobEscrow(caller.exchange, escrow).refund_or_dispute("The task was canceled.")
        else:
            job.task.id = job.task.id or (escrow and escrow.accepted_task_id) or ""
            await job.cancel()
        tracked.failure = None
        return await self._read(caller, state.job_id, tracked)

    async def _follow(self, caller: Caller, state: State, wait_s: float) -> State:
        tracked, escrow = state.tracked, state.escrow
        is_due = escrow and escrow.status in purchases.OPEN and state.result is None
        if is_due and tracked.question is None:
            self.run(caller, tracked, lambda: self.resume(caller, state.job_id, tracked))
        if not tracked.is_running:
            return state
        return await self.wait(caller, state.job_id, tracked, wait_s)

    async def _end(self, caller: Caller, state: State) -> State:
        state = await self._read(caller, state.job_id, state.tracked)
        if state.escrow and state.escrow.status not in purchases.OPEN:
            await state.tracked.stop()
        return state

    async def _job(self, caller: Caller, tracked: TrackedJob, escrow: Escrow | None) -> Job:
        if tracked.task_client is None:
            assert escrow is not None
            assert escrow.metadata is not None
            card = await providers.card_of(caller, self.guard, escrow.metadata[PROVIDER_LABEL])
            tracked.task_client = TaskClient(self.guard.http, card)
        return Job(tracked.task_client, (caller.exchange, escrow) if escrow else None, leave_held)

    async def _find(self, caller: Caller, name: str) -> State:
        """Finds a job by its id or its escrow's. The account's other escrows are out of reach."""
        job_id = name.strip().lower()
        if escrow_id := purchases.as_id(job_id):
            with contextlib.suppress(NotFound, NotAuthorized):
                job_id = (await caller.exchange.get_escrow(escrow_id)).task_id or ""
        tracked = self.known(caller, job_id)
        state = await self._read(caller, job_id, tracked) if tracked else None
        has_ended = state is None or (state.escrow and state.escrow.status not in purchases.OPEN)
        if has_ended and _JOB_ID.fullmatch(job_id):  # Another process may have hired it anew.
            latest = await caller.latest_escrow(job_id)
            if latest and is_job(latest):
                tracked = self.track(caller, job_id, latest)
                is_known = state and state.tracked is tracked
                state = state if is_known else await self._read(caller, job_id, tracked)
        if state is None or escrow_id not in (None, state.tracked.escrow_id):
            raise Refusal("JOB_NOT_FOUND", "There is no job with this id.")
        return state

    async def _read(self, caller: Caller, job_id: str, tracked: TrackedJob) -> State:
        if tracked.escrow_id is None and (tracked.task_client is None or not tracked.is_running):
            # The exchange may have held the money without its answer arriving.
            held = await caller.new_escrow(job_id, tracked.previous_id)
            if held:
                tracked.escrow_id = held.id
        escrow = await caller.exchange.get_escrow(tracked.escrow_id) if tracked.escrow_id else None
        return State(job_id, tracked, escrow)


def _require_read(state: State) -> None:
    """Refuses to pay unless the model has read the provider's current result."""
    if state.result is None:
        raise Refusal("NO_RESULT", "The provider has not delivered a result.")
    if state.tracked.shown is None:
        raise Refusal("RESULT_NOT_READ", "You have not read the result yet.")
    if not _results.is_same(state.tracked.shown, state.result):
        raise Refusal("DELIVERY_CHANGED", "The provider has replaced the result that you read.")
