"""Runs one turn of the wrapped executor, and tells the exchange when the task ends."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Awaitable, Mapping
from typing import Any

from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import EventQueue
from a2a.types import Task, TaskState, TaskStatusUpdateEvent

from clearhouse._client.clients import AsyncClient
from clearhouse.a2a import _tasks
from clearhouse.a2a._relay import Relay
from clearhouse.a2a._wire import SETTLEMENT_KEY, Json
from clearhouse.errors import ClearhouseError
from clearhouse.models import Escrow

_log = logging.getLogger("clearhouse.a2a")

_MAX_DELIVERY_BYTES = 5 * 2**20


class Execution:
    """One turn of a task. It delivers or refunds before it publishes the task's final status."""

    def __init__(
        self,
        relay: Relay,
        record: Json,
        paid: tuple[AsyncClient, Escrow] | None,
        provenance: Mapping[str, Any] | None,
    ) -> None:
        self.relay = relay
        self._record = record
        self._paid = paid
        self._provenance = provenance
        self._started_at = time.monotonic() - record.get("secondsWorked", 0)
        self._finishing: asyncio.Task[None] | None = None
        relay.on_update = self._forward

    async def run(self, turn: Awaitable[None], limit_s: float | None) -> None:
        """Awaits the turn, and fails the task if it raises or runs out of time.

        `limit_s` is the time for all the task's turns together.
        """
        left_s = None if limit_s is None else limit_s - (time.monotonic() - self._started_at)
        try:
            async with asyncio.timeout(left_s) as self._limit:
                await turn
        except Exception:
            if self._limit.expired():
                await self.end(_tasks.FAILED, "The minutes that were paid for have run out.")
            else:
                # If a2a-sdk handled it, the requester would get an error and no task to settle by.
                _log.exception("The executor failed on task %s", self.relay.task.id)
                await self.end(_tasks.FAILED, "The agent has failed.")

    async def end(self, state: TaskState, text: str) -> None:
        """Ends the task. If it is already ending, that outcome stands and is waited for."""
        await self.relay.enqueue_event(self.relay.status(state, text, {}))
        if self._finishing:
            await asyncio.shield(self._finishing)

    async def _forward(self, update: _tasks.Update) -> None:
        if self._finishing:
            return
        if isinstance(update, TaskStatusUpdateEvent):
            if update.status.state in _tasks.WAITING:
                self._record["secondsWorked"] = round(time.monotonic() - self._started_at, 3)
            elif update.status.state in _tasks.ENDED:
                self._cancel_timeout()
                # In its own task, so that canceling the executor does not stop the delivery.
                self._finishing = asyncio.create_task(self._finish(update))
                await asyncio.shield(self._finishing)
                return
            update.metadata[SETTLEMENT_KEY] = self._record
        await self.relay.send(update)

    async def _finish(self, final_update: TaskStatusUpdateEvent) -> None:
        # The exchange is told first, so that the requester cannot settle before the delivery.
        await self._report_outcome(final_update.status.state, final_update)
        final_update.metadata[SETTLEMENT_KEY] = self._record
        await self.relay.send(final_update)

    def _cancel_timeout(self) -> None:
        limit: asyncio.Timeout | None = getattr(self, "_limit", None)
        if limit and limit.when() is not None and not limit.expired():
            limit.reschedule(None)

    async def _report_outcome(self, state: TaskState, final_update: TaskStatusUpdateEvent) -> None:
        """Delivers the result to the exchange, or refunds a binding escrow that has none."""
        if self._paid is None:
            return
        exchange, escrow = self._paid
        task = Task(artifacts=self.relay.task.artifacts, status=final_update.status)
        # Else a requester could read a stream, cancel it just before its end, and not pay.
        was_cut_short = escrow.binding and state == _tasks.CANCELED and task.artifacts
        try:
            if state == _tasks.COMPLETED or was_cut_short:
                self._record["settlementStatus"] = "review"
                default = escrow.required_attestation_level and {
                    "attestation_level": "self_declared"
                }
                content = _storable(_tasks.result_of(task))
                await exchange.deliver(
                    escrow.id, content, provenance=self._provenance or default or None
                )
            elif escrow.binding:  # The requester refunds any other escrow itself.
                await exchange.refund(escrow.id, f"The task is {_tasks.name_of(state)}.")
                self._record["settlementStatus"] = "refunded"
        except ClearhouseError as error:
            _log.warning("Escrow %s has no record of how its task ended: %a", escrow.id, str(error))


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


def _storable(content: str) -> str:
    """Returns the content as the exchange can store it: without NUL, or its hash if too large."""
    encoded = content.replace("\0", "\ufffd").encode()
    if len(encoded) <= _MAX_DELIVERY_BYTES:
        return encoded.decode()
    digest = hashlib.sha256(content.encode()).hexdigest()
    return f"The result went to the requester alone: {len(encoded)} bytes, sha256:{digest}"
