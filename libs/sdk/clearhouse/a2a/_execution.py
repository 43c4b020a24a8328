"""Runs one turn of the wrapped executor, and holds its output back until that is delivered."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Awaitable

from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import EventQueue
from a2a.types import Task, TaskArtifactUpdateEvent, TaskState, TaskStatus, TaskStatusUpdateEvent

from clearhouse.a2a import _tasks, _transcript, _usage
from clearhouse.a2a._delivery import Deliverer, Withheld, try_refund_or_concede
from clearhouse.a2a._relay import Relay
from clearhouse.a2a._wire import SETTLEMENT_KEY, Json

_log = logging.getLogger("clearhouse.a2a")

_MAX_EARLY_DELIVERIES = 9  # An escrow takes ten, and the last is for the final result.
_FLUSH_DELAY_S = 0.25, 60
"""How long a stream's output is held: at first, and at most. It doubles with each flush."""


class Execution:
    """One turn of a task.

    The task store, streams and push notifications see only what `relay.send` publishes. For a paid
    task that is nothing of the executor's, until the exchange has recorded the result so far.
    """

    def __init__(self, relay: Relay, record: Json, deliverer: Deliverer | None) -> None:
        self.relay = relay
        self._record = record
        self._deliverer = deliverer
        self._started_at = time.monotonic() - record.get("secondsWorked", 0)
        self._limit: asyncio.Timeout | None = None
        self._finishing: asyncio.Task[None] | None = None
        self._has_completed = False
        self._held: list[_tasks.Update] = []
        self._publishing = asyncio.Lock()
        self._flusher: asyncio.Task[None] | None = None
        self._flush_delay_s: float = _FLUSH_DELAY_S[0]
        relay.on_update = self._forward

    @property
    def is_settled(self) -> bool:
        """Whether the escrow has a delivery or is refunded, so that its expiry costs no bond."""
        return self._deliveries > 0 or self._record.get("settlementStatus") == "refunded"

    def has_answered(self) -> bool:
        """Whether the executor has completed or asked, so that the task's record has gone out."""
        return self._has_completed or self.relay.task.status.state in _tasks.WAITING

    async def run(self, turn: Awaitable[None], limit_s: float | None) -> None:
        """Awaits the turn, and fails the task if it raises or runs out of time.

        `limit_s` is the time for all the task's turns together.
        """
        left_s = None if limit_s is None else limit_s - (time.monotonic() - self._started_at)
        limit = asyncio.timeout(left_s)
        try:
            async with limit as self._limit:
                try:
                    await turn
                finally:
                    self._limit = None
        except Exception:
            if limit.expired():
                await self.end(_tasks.FAILED, "The minutes that were paid for have run out.")
            else:
                # If a2a-sdk handled it, the requester would get an error and no task to settle by.
                _log.exception("The executor failed on task %s", self.relay.task.id)
                await self.end(_tasks.FAILED, "The agent has failed.")
        if self.relay.task.status.state in _tasks.WAITING:  # Artifacts may follow a question.
            await asyncio.shield(self._release_draft())
        if self._finishing:
            await asyncio.shield(self._finishing)

    def stop(self, refusal: Withheld) -> bool:
        """Interrupts the turn and fails the task, unless it is already ending.

        Returns whether the task has yet to end.
        """
        if not self._finishing:
            self._finishing = asyncio.create_task(self._fail(refusal))
            self._move_limit(asyncio.get_running_loop().time())
        return not self._finishing.done()

    async def end(self, state: TaskState, text: str) -> None:
        """Ends the task. If it is already ending, that outcome stands and is waited for."""
        await self.relay.enqueue_event(self.relay.status(state, text, {}))
        if self._finishing:
            await asyncio.shield(self._finishing)

    async def _forward(self, update: _tasks.Update) -> None:
        # Each step runs in a task of its own, so that canceling the executor stops no delivery.
        if self._finishing:
            return
        if isinstance(update, TaskStatusUpdateEvent) and update.status.state in _tasks.ENDED:
            self._move_limit(None)
            self._has_completed = update.status.state == _tasks.COMPLETED
            self._finishing = asyncio.create_task(self._finish(update))
            await asyncio.shield(self._finishing)
        elif isinstance(update, TaskStatusUpdateEvent) and update.status.state in _tasks.WAITING:
            await self._ask(update)
        elif self._deliverer is None:
            await self._publish(update)
        else:
            await self._hold(update)

    async def _hold(self, update: _tasks.Update) -> None:
        """Keeps an update back. Even a message about progress may hold a part of the result."""
        assert self._deliverer is not None
        self._held.append(_copy(update))
        if self.relay.task.status.state in _tasks.WAITING and not _has_artifacts([update]):
            await self._publish(self.relay.status(_tasks.WORKING, None, {}))
        if self._deliverer.takes_partial_results and not self._flusher:
            self._flusher = asyncio.create_task(self._flush_stream())

    async def _flush_stream(self) -> None:
        """Publishes a stream in ever larger pieces, since an escrow takes few deliveries."""
        while self._held and self._deliveries < _MAX_EARLY_DELIVERIES and not self._finishing:
            await asyncio.sleep(self._flush_delay_s)
            self._flush_delay_s = min(2 * self._flush_delay_s, _FLUSH_DELAY_S[1])
            await self._release_held()
        self._flusher = None

    async def _ask(self, question: TaskStatusUpdateEvent) -> None:
        """Publishes a request for input, after delivering any artifacts that came before it."""
        self._record["secondsWorked"] = round(time.monotonic() - self._started_at, 3)
        if "transcript" in self._record:
            said = _transcript.add(self._record["transcript"], "provider", question.status.message)
            self._record["transcript"] = said
        await asyncio.shield(self._release_draft())
        if not self._finishing:
            await self._publish(question)

    async def _release_draft(self) -> None:
        async with self._publishing:
            if not _has_artifacts(self._held):
                self._held.clear()  # Only progress, which the question outdates.
        await self._release_held()

    async def _release_held(self) -> None:
        """Delivers the artifacts so far and publishes what is held, or else fails the task."""
        async with self._publishing:
            if self._finishing or not (held := list(self._held)):
                return
            assert self._deliverer is not None
            try:
                if _has_artifacts(held) and self._deliveries < _MAX_EARLY_DELIVERIES:
                    # It has no bill, since that could never rise again.
                    await self._deliver(self._result(held, TaskStatus()), None)
                elif self._deliverer.takes_partial_results:
                    await self._deliverer.require_payable()
                else:
                    raise Withheld("The escrow takes no more drafts.", "NOT_DELIVERED")
            except Withheld as refusal:
                self.stop(refusal)
            else:
                await self._publish_held(len(held))

    async def _finish(self, final: TaskStatusUpdateEvent) -> None:
        """Tells the exchange first, so that the requester cannot settle before the delivery."""
        state = final.status.state
        try:
            async with self._final_publication():
                if self._deliverer and (
                    state == _tasks.COMPLETED or self._has_partial_result(state)
                ):
                    await self._deliver(self._result(self._held, final.status), self._bill)
                    self._record["settlementStatus"] = "review"
                    await self._publish_held(len(self._held))
                else:
                    if not (state == _tasks.CANCELED and self._deliveries):
                        await self._refund_if_binding(f"The task is {_tasks.name_of(state)}.")
                    await self._bill_draft()
                await self._publish(final)
        except Withheld as refusal:
            await self._fail(refusal)

    async def _fail(self, refusal: Withheld) -> None:
        """Fails the task. The escrow is refunded, unless the requester has had a draft for it."""
        async with self._final_publication():
            if not self._deliveries:
                await self._refund_if_binding(refusal.message)
            await self._bill_draft()
            error = {"code": refusal.code, "message": refusal.message, "retryable": False}
            self._record["error"] = error
            await self._publish(self.relay.status(_tasks.FAILED, refusal.message, {}))

    @contextlib.asynccontextmanager
    async def _final_publication(self) -> AsyncIterator[None]:
        """Waits for a flush that is under way, and calls off the next."""
        async with self._publishing:
            if self._flusher:
                self._flusher.cancel()
            yield

    def _has_partial_result(self, state: TaskState) -> bool:
        """Whether a canceled task has work to deliver. With a bond at stake, a part will not do."""
        assert self._deliverer is not None
        escrow = self._deliverer.escrow
        has_work = _has_artifacts(self._held) or (
            bool(self.relay.task.artifacts) and not self._deliveries
        )
        return state == _tasks.CANCELED and escrow.binding and not escrow.protection and has_work

    async def _deliver(self, result: str, bill: int | None) -> None:
        assert self._deliverer is not None
        await self._deliverer.deliver(result, self._record.get("transcript"), bill)
        self._record["deliveries"] = self._deliveries + 1

    async def _bill_draft(self) -> None:
        is_refunded = self._record.get("settlementStatus") == "refunded"
        if self._deliverer and self._deliveries and not is_refunded:
            await self._deliverer.bill_draft(self._bill)

    async def _refund_if_binding(self, reason: str) -> None:
        """Refunds a binding escrow. The requester refunds any other itself."""
        if not ((paid := self._deliverer) and paid.escrow.binding):
            return
        if await try_refund_or_concede(paid.exchange, paid.escrow.id, reason):
            self._record["settlementStatus"] = "refunded"

    async def _publish_held(self, count: int) -> None:
        released, self._held = self._held[:count], self._held[count:]
        for update in released:
            await self._publish(update)

    async def _publish(self, update: _tasks.Update) -> None:
        if isinstance(update, TaskStatusUpdateEvent):
            if update.status.state in _tasks.ENDED:
                self._record.pop("transcript", None)
            update.metadata[SETTLEMENT_KEY] = self._record
        await self.relay.send(update)

    def _result(self, held: list[_tasks.Update], status: TaskStatus) -> str:
        task = Task(artifacts=self.relay.task.artifacts)
        for update in held:
            _tasks.apply(task, update)
        task.status.CopyFrom(status)
        return _tasks.result_of(task)

    @property
    def _bill(self) -> int | None:
        return _usage.bill_for(self._record, self._deliverer.escrow) if self._deliverer else None

    @property
    def _deliveries(self) -> int:
        return int(self._record.get("deliveries", 0))

    def _move_limit(self, when: float | None) -> None:
        if self._limit and not self._limit.expired():
            self._limit.reschedule(when)


def _has_artifacts(updates: list[_tasks.Update]) -> bool:
    return any(isinstance(each, TaskArtifactUpdateEvent) for each in updates)


def _copy(update: _tasks.Update) -> _tasks.Update:
    """An executor may reuse its event while the update is held."""
    return type(update).FromString(update.SerializeToString())


async def cancel_executor(
    executor: AgentExecutor, context: RequestContext, queue: EventQueue
) -> None:
    """Asks an executor to cancel, and only logs a refusal.

    a2a-sdk stops the executor all the same, so the payment must be settled either way.
    """
    try:
        await executor.cancel(context, queue)
    except Exception as error:
        _log.warning("The executor did not cancel task %s: %a", context.task_id, error)
