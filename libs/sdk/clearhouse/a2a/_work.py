"""One turn of the wrapped executor, and what the exchange is told when the task ends."""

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
from clearhouse.a2a._wire import KEY, Json
from clearhouse.errors import ClearhouseError
from clearhouse.models import Escrow

_log = logging.getLogger("clearhouse.a2a")

_MAX_DELIVERY_BYTES = 5 * 2**20


class Work:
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
        self._began = time.monotonic() - record.get("secondsWorked", 0)
        self._ending: asyncio.Task[None] | None = None
        relay.on_update = self._pass_on

    async def run(self, execution: Awaitable[None], limit_s: float | None) -> None:
        """`limit_s` is for all turns together."""
        left_s = None if limit_s is None else limit_s - (time.monotonic() - self._began)
        try:
            async with asyncio.timeout(left_s) as self._limit:
                await execution
        except Exception:
            if self._limit.expired():
                await self.end(_tasks.FAILED, "The minutes that were paid for have run out.")
            else:
                # Left to the framework, the requester would get an error and no task to settle by.
                _log.exception("The executor failed on task %s", self.relay.task.id)
                await self.end(_tasks.FAILED, "The agent has failed.")

    async def end(self, state: TaskState, text: str) -> None:
        """An ending that is already under way stands, and is waited for."""
        await self.relay.enqueue_event(self.relay.status(state, text, {}))
        if self._ending:
            await asyncio.shield(self._ending)

    async def _pass_on(self, update: _tasks.Update) -> None:
        if self._ending:
            return
        if isinstance(update, TaskStatusUpdateEvent):
            if update.status.state in _tasks.WAITING:
                self._record["secondsWorked"] = round(time.monotonic() - self._began, 3)
            elif update.status.state in _tasks.ENDED:
                self._stop_clock()
                # Apart from the executor, or canceling that would stop the delivery too.
                self._ending = asyncio.create_task(self._close(update))
                await asyncio.shield(self._ending)
                return
            update.metadata[KEY] = self._record
        await self.relay.send(update)

    async def _close(self, ending: TaskStatusUpdateEvent) -> None:
        # First, so that the requester cannot settle before the delivery is on record.
        await self._tell_exchange(ending.status.state, ending)
        ending.metadata[KEY] = self._record
        await self.relay.send(ending)

    def _stop_clock(self) -> None:
        limit: asyncio.Timeout | None = getattr(self, "_limit", None)
        if limit and limit.when() is not None and not limit.expired():
            limit.reschedule(None)

    async def _tell_exchange(self, state: TaskState, ending: TaskStatusUpdateEvent) -> None:
        if self._paid is None:
            return
        exchange, escrow = self._paid
        task = Task(artifacts=self.relay.task.artifacts, status=ending.status)
        # Else a requester could read a stream, cancel it just before its end, and not pay.
        was_cut_short = escrow.binding and state == _tasks.CANCELED and task.artifacts
        try:
            if state == _tasks.COMPLETED or was_cut_short:
                self._record["settlementStatus"] = "review"
                usual = escrow.required_attestation_level and {"attestation_level": "self_declared"}
                content = _storable(_tasks.result_of(task))
                await exchange.deliver(
                    escrow.id, content, provenance=self._provenance or usual or None
                )
            elif escrow.binding:  # Any other is the requester's to refund, as it expects.
                await exchange.refund(escrow.id, f"The task is {_tasks.name_of(state)}.")
                self._record["settlementStatus"] = "refunded"
        except ClearhouseError as error:
            _log.warning("Escrow %s has no record of how its task ended: %a", escrow.id, str(error))


async def stop(executor: AgentExecutor, context: RequestContext, queue: EventQueue) -> None:
    """An executor may refuse. a2a-sdk stops it all the same, so the money must follow."""
    try:
        await executor.cancel(context, queue)
    except Exception as error:
        _log.warning("The executor did not cancel task %s: %a", context.task_id, error)


def _storable(content: str) -> str:
    encoded = content.replace("\0", "\ufffd").encode()
    if len(encoded) <= _MAX_DELIVERY_BYTES:
        return encoded.decode()
    digest = hashlib.sha256(content.encode()).hexdigest()
    return f"The result went to the requester alone: {len(encoded)} bytes, sha256:{digest}"
