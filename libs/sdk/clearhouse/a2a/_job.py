"""A task with its escrow, settled by the task's state (A2A-SE, section 3.1)."""

import asyncio
import inspect
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime

from a2a.types import Message, Task

from clearhouse._client.clients import AsyncClient
from clearhouse._reference import EscrowReference
from clearhouse._shared.numbers import whole
from clearhouse.a2a import _tasks, _wire
from clearhouse.a2a._task_client import TaskClient, as_message
from clearhouse.a2a._wire import SETTLEMENT_KEY, Json
from clearhouse.errors import ClearhouseError, NotAuthorized, Unavailable, WrongState
from clearhouse.models import Escrow, Receipt

_ReviewResult = bool | str | None
Review = Callable[["Job"], _ReviewResult | Awaitable[_ReviewResult]]
"""A function, plain or async, that judges a completed job. See `Requester.hire`."""

_MAX_REASON_LENGTH = 2000
_UNPAID_TIMEOUT_S = 1800


class TaskFailed(ClearhouseError):
    """The task has failed, was rejected or canceled, or has run out of time."""

    job: "Job"
    """The job, whose `status` says where the money is."""


class Job:
    """A task at a provider, with the escrow that pays for it.

    `Requester.hire` and `Requester.resume` return these. Do not create one yourself.
    """

    def __init__(
        self,
        task_client: TaskClient,
        paid: tuple[AsyncClient, Escrow] | None,
        review: Review | None,
    ) -> None:
        self._task_client = task_client
        self._exchange = paid[0] if paid else None
        self._escrow = paid[1] if paid else None
        self._review = review

    def __repr__(self) -> str:
        return f"<Job {_tasks.name_of(self.task.status.state)}, {self.status}>"

    @property
    def task(self) -> Task:
        """The A2A task, as it was last seen."""
        return self._task_client.task

    @property
    def escrow(self) -> Escrow | None:
        """The escrow that pays for the task, or None if the work is free."""
        return self._escrow

    @property
    def needs_input(self) -> bool:
        """Whether the provider waits for input. Then `text` is its question, for `reply`."""
        return self._task_client.is_waiting

    @property
    def text(self) -> str:
        """The result of a completed task as text, or else the provider's latest status message."""
        if self.task.status.state == _tasks.COMPLETED:
            return _tasks.result_of(self.task)
        return _tasks.text_of(self.task.status.message.parts)

    @property
    def status(self) -> str:
        """Where the money is.

        While the escrow is held, this is `pending` (no task yet), `acknowledged` (the task is open)
        or `review` (the task has completed). After that it is the escrow's own status, such as
        `released`. Without an escrow it is `unpaid`.
        """
        if self._escrow is None:
            return "unpaid"
        if self._escrow.status != "held":
            return self._escrow.status
        if self.task.status.state == _tasks.COMPLETED:
            return "review"
        return "acknowledged" if self.task.id else "pending"

    async def reply(self, message: str | Message) -> "Job":
        """Answers a task that needs input, under the same escrow, and settles as `hire` does.

        Args:
            message: The answer, as text or as an A2A message.

        Returns:
            This job, once its task has completed or needs input again.

        Raises:
            TaskFailed: The task has failed, was rejected or canceled, or has run out of time.
            ValueError: The task does not wait for input.
        """
        if not self.needs_input:
            raise ValueError(f"The task is {_tasks.name_of(self.task.status.state)}, not waiting.")
        return await self._send(as_message(message))

    async def cancel(self) -> None:
        """Cancels the task, and refunds the escrow unless the task has completed meanwhile.

        A binding escrow that the requester cannot refund is disputed.

        Raises:
            ClearhouseError: The exchange has refused the refund.
        """
        await self._task_client.cancel()
        if self.task.status.state != _tasks.COMPLETED:
            await self._refund_or_dispute("The task was canceled.")

    async def release(self) -> None:
        """Pays the provider. Without an escrow this does nothing.

        Raises:
            WrongState: The escrow is settled, expired or disputed, or waits for a condition.
            ClearhouseError: The call to the exchange has failed in another way.
        """
        await self._settle(lambda exchange, escrow_id: exchange.release(escrow_id))

    async def refund(self, reason: str | None = None) -> None:
        """Takes the money back. Without an escrow this does nothing.

        Args:
            reason: Why it is refunded. The provider can read it.

        Raises:
            NotAuthorized: The escrow is binding, and the provider has accepted it.
            WrongState: The escrow is settled, expired or disputed.
            ClearhouseError: The call to the exchange has failed in another way.
        """
        await self._settle(lambda exchange, escrow_id: exchange.refund(escrow_id, reason))

    async def dispute(self, reason: str) -> None:
        """Freezes the escrow until a mediator rules. Without an escrow this does nothing.

        Args:
            reason: What is wrong, for the provider and the mediator to read.

        Raises:
            WrongState: The escrow is settled, expired or already disputed.
            ClearhouseError: The call to the exchange has failed in another way.
        """
        await self._settle(lambda exchange, escrow_id: exchange.dispute(escrow_id, reason))

    async def _send(self, message: Message, extra: Json | None = None) -> "Job":
        metadata, headers = dict(extra or {}), {}
        if self._exchange and (escrow := self._escrow):
            metadata[SETTLEMENT_KEY] = metadata.get(SETTLEMENT_KEY, {}) | {
                "escrowId": escrow.id,
                "amount": escrow.amount,
                "feeAmount": escrow.fee_amount,
                "exchangeUrl": self._exchange.url,
                "expiresAt": escrow.expires_at.isoformat().replace("+00:00", "Z"),
            }
            headers = EscrowReference(escrow.id).headers
        return await self._wait_for(self._task_client.send(message, metadata, headers))

    async def _follow(self) -> "Job":
        task_id = self._escrow.accepted_task_id if self._escrow else None
        return await self._wait_for(self._task_client.follow(task_id)) if task_id else self

    async def _wait_for(self, answer: Awaitable[None]) -> "Job":
        """Waits for the provider until the escrow expires, and then acts on the task's state."""
        escrow = self._escrow
        left_s = (escrow.expires_at - datetime.now(UTC)).total_seconds() if escrow else None
        is_held = escrow and escrow.status == "held"
        try:
            async with asyncio.timeout(left_s if is_held else _UNPAID_TIMEOUT_S) as limit:
                await answer
        except TimeoutError:
            if not limit.expired():
                raise
            await self.cancel()
            raise self._failure("The task did not end in time.", "TASK_EXPIRED") from None
        except Unavailable as error:
            await self._recover(error)
        return await self._handle_outcome()

    async def _recover(self, error: Unavailable) -> None:
        """Handles a lost connection: follows the task if it was opened, or else refunds.

        If the provider has accepted the escrow, the exchange knows the task's id.
        """
        if not self.task.id and self._exchange and self._escrow:
            self._escrow = await self._exchange.get_escrow(self._escrow.id)
            if task_id := self._escrow.accepted_task_id:
                try:
                    return await self._task_client.follow(task_id)
                except Unavailable as later:
                    error = later
            else:
                await self._refund_or_dispute("The provider could not be reached.")
        raise self._failure(error.message, error.code, retryable=True) from error

    async def _handle_outcome(self) -> "Job":
        """Settles a completed task, and refunds and raises `TaskFailed` for a failed one."""
        state = self.task.status.state
        settlement = _wire.settlement_metadata(_wire.metadata_of(self.task))
        asked = whole(settlement.get("agreedPrice", settlement.get("proposedPrice"))) or 0
        if self.needs_input and self._escrow and asked > self._escrow.amount:
            await self.cancel()
            message = f"The provider now asks {asked}, and {self._escrow.amount} was agreed."
            raise self._failure(message, "PRICE_RAISED")
        error = _wire.get_object(settlement, "error")
        code, retryable = _wire.get_text(error, "code"), error.get("retryable") is True
        if self.status == "review":
            await self._review_and_settle()
        elif state != _tasks.COMPLETED and (code or not self.needs_input):
            reason = f"The task is {_tasks.name_of(state)}: {self.text}".removesuffix(": ")
            if not self.needs_input:
                await self._refund_or_dispute(reason)
            raise self._failure(reason, code or "TASK_FAILED", retryable=retryable)
        return self

    async def _review_and_settle(self) -> None:
        answer = self._review(self) if self._review else True
        result = await answer if inspect.isawaitable(answer) else answer
        if result is None or self.status != "review":
            return
        if isinstance(result, str) or not result:
            await self.dispute(result or "The result did not pass the requester's review.")
            return
        try:
            await self.release()
        except WrongState as error:
            if error.code not in ("CONDITIONS_NOT_MET", "DEPENDENCY_NOT_RELEASED"):
                await self._refresh_escrow()

    async def _refund_or_dispute(self, reason: str) -> None:
        """Refunds a held escrow, or disputes it if it is binding and cannot be refunded."""
        reason = reason.replace("\0", "")[:_MAX_REASON_LENGTH]
        if self._escrow is None or self._escrow.status != "held":
            return
        try:
            try:
                await self.refund(reason)
            except NotAuthorized as error:
                if not (self._escrow.binding and error.code == "NOT_AUTHORIZED"):
                    raise
                await self.dispute(reason)
        except WrongState:
            await self._refresh_escrow()
        except ClearhouseError as error:
            if not error.retryable:  # In an outage the escrow stays held until it expires.
                raise

    async def _settle(self, call: Callable[[AsyncClient, str], Awaitable[Receipt]]) -> None:
        if self._exchange and self._escrow:
            receipt = await call(self._exchange, self._escrow.id)
            self._escrow = self._escrow.model_copy(update={"status": receipt.status})

    async def _refresh_escrow(self) -> None:
        if self._exchange and self._escrow:
            self._escrow = await self._exchange.get_escrow(self._escrow.id)

    def _failure(self, message: str, code: str, *, retryable: bool = False) -> TaskFailed:
        failure = TaskFailed(message, code)
        failure.job, failure.retryable = self, retryable
        return failure
