"""A task with its escrow, settled by the task's state (A2A-SE, section 3.1)."""

import asyncio
import contextlib
import inspect
from collections.abc import Awaitable, Callable

from a2a.types import Message, Task

from clearhouse._client.clients import AsyncClient
from clearhouse._client.escrow_claims import seconds_left
from clearhouse._reference import EscrowReference
from clearhouse._shared.numbers import whole
from clearhouse.a2a import _results, _tasks, _usage, _wire
from clearhouse.a2a._job_escrow import JobEscrow
from clearhouse.a2a._task_client import TaskClient, as_message
from clearhouse.a2a._wire import SETTLEMENT_KEY, Json
from clearhouse.errors import ClearhouseError, Conflict, RateLimited, Unavailable, WrongState
from clearhouse.models import Escrow

_ReviewResult = bool | str | None
Review = Callable[["Job"], _ReviewResult | Awaitable[_ReviewResult]]
"""A function, plain or async, that judges a completed job. See `Requester.hire`."""

_UNPAID_TIMEOUT_S = 1800
_POLL_S = 0.5, 15


class TaskFailed(ClearhouseError):
    """The task has failed, was rejected or canceled, or has run out of time or has no result."""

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
        self._paid = JobEscrow(*paid) if paid else None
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
        return self._paid.escrow if self._paid else None

    @property
    def needs_input(self) -> bool:
        """Whether the provider waits for input. Then `text` is its question, for `reply`."""
        return self._task_client.is_waiting

    @property
    def text(self) -> str:
        """The result of a completed task as text, or else the provider's latest status message.

        On a protected escrow the result is what the exchange has recorded, since a judge sees that.
        """
        if self.task.status.state != _tasks.COMPLETED:
            return _tasks.text_of(self.task.status.message.parts)
        result, escrow = _tasks.result_of(self.task), self.escrow
        if escrow is None:  # With money at stake, a note on progress does not pass for a result.
            return result or _tasks.last_progress(self.task)
        recorded = escrow.delivered_content if escrow.protection else None
        return result if recorded is None or _results.is_same(result, recorded) else recorded

    @property
    def status(self) -> str:
        """Where the money is.

        While the escrow is held, this is `pending` (no task yet), `acknowledged` (the task is open)
        or `review` (the task has completed). After that it is the escrow's own status, such as
        `released`. Without an escrow it is `unpaid`.
        """
        if self.escrow is None:
            return "unpaid"
        if self.escrow.status != "held":
            return self.escrow.status
        if self.task.status.state == _tasks.COMPLETED:
            return "review"
        return "acknowledged" if self.task.id else "pending"

    @property
    def used(self) -> float | None:
        """The tokens, characters or minutes that the provider says it has used, if it says."""
        return _usage.quantity_in(self._settlement)

    @property
    def billed(self) -> int:
        """What `release` would pay, in atomic units: the provider's bill, or else the full amount.

        The provider bills when the task ends, and can later only lower its bill. The fee comes on
        top.
        """
        return (self.escrow.billed_amount or self.escrow.amount) if self.escrow else 0

    @property
    def paid(self) -> int:
        """What the provider has been paid, in atomic units."""
        if self.escrow is None:
            return 0
        # Another exchange may report an amount only for a partial release.
        return self.escrow.released_amount or (self.billed if self.status == "released" else 0)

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

        A binding escrow that the requester cannot refund is disputed. A protected one that has a
        delivery is reviewed and settled as in `hire`, since the exchange would otherwise pay it
        when the review period ends.

        Raises:
            ClearhouseError: The exchange has refused the refund.
        """
        had_result = self.task.status.state == _tasks.COMPLETED
        if await self._cancel_or_find_result() and self._is_protected and not had_result:
            await self._review_and_settle()

    async def release(self) -> None:
        """Pays `billed` for the result in `text`. Without an escrow this does nothing.

        If the provider has disputed a protected escrow, this concedes, which costs no bond. A task
        that waits for input after a draft, and has reported its use, is canceled first, so that the
        provider bills that use.

        Raises:
            Conflict: The delivery that the exchange has recorded differs from `text`. `code` is
                `DELIVERY_CHANGED`. `escrow.delivered_content` now has that delivery, and calling
                `release` again pays for it.
            WrongState: The escrow is settled, expired or disputed, or waits for a condition.
            ClearhouseError: The call to the exchange has failed in another way.
        """
        if self._paid:
            if self.needs_input and {"usage", "deliveries"} <= self._settlement.keys():
                await self._task_client.cancel()  # The provider bills when the task ends.
                await self._paid.refresh()
            has_result = self.task.status.state == _tasks.COMPLETED
            await self._paid.release(self.text if has_result else None)

    async def refund(self, reason: str | None = None) -> None:
        """Takes the money back. Without an escrow this does nothing.

        Args:
            reason: Why it is refunded. The provider can read it.

        Raises:
            NotAuthorized: The escrow is binding, and the provider has accepted it.
            WrongState: The escrow is settled, expired or disputed.
            ClearhouseError: The call to the exchange has failed in another way.
        """
        if self._paid:
            await self._paid.refund(reason)

    async def dispute(self, reason: str) -> None:
        """Freezes the escrow until it is settled or ruled on. Without an escrow this does nothing.

        If the provider has disputed a protected escrow first, this answers with the reason.

        Args:
            reason: What is wrong, for the provider and the mediator to read.

        Raises:
            WrongState: The escrow is settled, expired or already disputed.
            ClearhouseError: The call to the exchange has failed in another way.
        """
        if paid := self._paid:
            await (paid.contest(reason) if self._is_protected else paid.dispute(reason))

    async def _start(self, request: Message, skill: str | None) -> "Job":
        """Sends the task's first message, and waits and settles as `hire` does."""
        return await self._send(request, {SETTLEMENT_KEY: _wire.opening_metadata(skill)})

    async def _send(self, message: Message, extra: Json | None = None) -> "Job":
        metadata, headers = dict(extra or {}), {}
        if self._paid:
            escrow = self._paid.escrow
            metadata[SETTLEMENT_KEY] = metadata.get(SETTLEMENT_KEY, {}) | {
                "escrowId": escrow.id,
                "amount": escrow.amount,
                "feeAmount": escrow.fee_amount,
                "exchangeUrl": self._paid.exchange.url,
                "expiresAt": escrow.expires_at.isoformat().replace("+00:00", "Z"),
            }
            headers = EscrowReference(escrow.id).headers
        answer = self._task_client.send(message, metadata, headers, is_paid=self.escrow is not None)
        return await self._wait_for(answer)

    async def _follow(self) -> "Job":
        task_id = self.escrow.accepted_task_id if self.escrow else None
        return await self._wait_for(self._task_client.follow(task_id)) if task_id else self

    async def _wait_for(self, answer: Awaitable[None]) -> "Job":
        """Waits for the provider until the escrow expires, and then acts on the task's state."""
        escrow = self.escrow
        wait_s = seconds_left(escrow) if escrow and escrow.status == "held" else _UNPAID_TIMEOUT_S
        try:
            async with asyncio.timeout(wait_s) as limit:
                try:
                    await answer
                except Unavailable as error:
                    await self._recover(error)
        except TimeoutError:
            if not limit.expired():
                raise
            if not await self._cancel_or_find_result():
                raise self._failure("The task did not end in time.", "TASK_EXPIRED") from None
        return await self._handle_outcome()

    async def _recover(self, error: Unavailable) -> None:
        """Handles a lost connection: follows the task if it was opened, or else refunds.

        If the provider has accepted the escrow, the exchange knows the task's id.
        """
        if not self.task.id and self._paid:
            await self._paid.refresh()
            if task_id := self._paid.escrow.accepted_task_id:
                try:
                    await self._task_client.follow(task_id)
                    return
                except Unavailable as later:
                    error = later
        if await self._wait_for_delivery():
            return
        if self._is_protected or not self.task.id:
            await self._refund_or_dispute("The provider could not be reached.")
        raise self._failure(error.message, error.code, retryable=error.retryable) from error

    async def _cancel_or_find_result(self) -> bool:
        """Cancels the task and takes the money back, or returns True if there is a result."""
        await self._task_client.cancel()
        if await self._has_result():
            return True
        await self._refund_or_dispute("The task was canceled.")
        return False

    async def _wait_for_delivery(self) -> bool:
        """Watches an accepted protected escrow, where silence would pay for whatever arrives."""
        wait_s: float = _POLL_S[0]
        while not await self._has_result():
            escrow = self.escrow
            is_open = escrow and escrow.status in ("held", "disputed") and not escrow.delivered_at
            if not (escrow and is_open and escrow.protection and escrow.accepted_at):
                return False
            await asyncio.sleep(wait_s)
            wait_s = min(2 * wait_s, _POLL_S[1])
        return True

    async def _has_result(self) -> bool:
        """Whether the task has completed. A protected one has, once its delivery is recorded.

        Otherwise a provider could deliver, report a failure, and win the dispute that follows.
        """
        if self._paid and self._is_protected:
            await self._paid.refresh()
            escrow = self._paid.escrow
            if escrow.delivered_at and escrow.status not in ("refunded", "expired"):
                self.task.status.state = _tasks.COMPLETED
        elif self._paid and "usage" in self._settlement:
            with contextlib.suppress(
                Unavailable, RateLimited
            ):  # A release goes by the bill anyway.
                await self._paid.refresh()
        return self.task.status.state == _tasks.COMPLETED

    async def _handle_outcome(self) -> "Job":
        """Settles a completed task, and refunds and raises `TaskFailed` for a failed one."""
        settlement = self._settlement
        asked = whole(settlement.get("agreedPrice", settlement.get("proposedPrice"))) or 0
        agreed = self.escrow.amount if self.escrow else asked
        if self.needs_input and asked > agreed and not await self._cancel_or_find_result():
            message = f"The provider now asks {asked}, and {agreed} was agreed."
            raise self._failure(message, "PRICE_RAISED")
        error = _wire.get_object(settlement, "error")
        code, retryable = _wire.get_text(error, "code"), error.get("retryable") is True
        if not self.needs_input and await self._has_result():
            await self._review_and_settle()
        elif code or not self.needs_input:
            state = _tasks.name_of(self.task.status.state)
            reason = f"The task is {state}: {self.text}".removesuffix(": ")
            if not self.needs_input:
                await self._refund_or_dispute(reason)
            raise self._failure(reason, code or "TASK_FAILED", retryable=retryable)
        return self

    async def _review_and_settle(self) -> None:
        """Reviews again if a protected delivery is replaced. An escrow takes only ten."""
        while (paid := self._paid) and self._is_undecided:
            reviewed = self.text
            if self._review is None and _results.is_empty(reviewed):
                await paid.refund_or_dispute("The result is empty.")
                raise self._failure("The task has completed with an empty result.", "EMPTY_RESULT")
            verdict = await self._verdict()
            if verdict is None or not self._is_undecided:
                return
            if isinstance(verdict, str) or not verdict:
                await paid.reject(verdict or "")
                return
            try:
                await self.release()
                return
            except WrongState as error:
                if error.code not in ("CONDITIONS_NOT_MET", "DEPENDENCY_NOT_RELEASED"):
                    await paid.refresh()
                return
            except Conflict as error:
                if error.code != "DELIVERY_CHANGED":
                    raise
                if self.text == reviewed:
                    message = "The exchange has another delivery than the result. Nothing is paid."
                    raise self._failure(message, error.code) from None

    @property
    def _settlement(self) -> Json:
        return _wire.settlement_metadata(_wire.metadata_of(self.task))

    @property
    def _is_protected(self) -> bool:
        return bool(self.escrow and self.escrow.protection)

    @property
    def _is_undecided(self) -> bool:
        assert self._paid is not None
        return self._paid.escrow.status == "held" or self._paid.awaits_answer

    async def _verdict(self) -> _ReviewResult:
        try:
            answer = self._review(self) if self._review else True
            return await answer if inspect.isawaitable(answer) else answer
        except Exception as error:
            if self.escrow and (due := self.escrow.answer_by or self.escrow.review_by):
                error.add_note(f"Escrow {self.escrow.id} pays at {due}, unless you dispute it.")
            raise

    async def _refund_or_dispute(self, reason: str) -> None:
        if self._paid:
            await self._paid.refund_or_dispute(reason)

    def _failure(self, message: str, code: str, *, retryable: bool = False) -> TaskFailed:
        failure = TaskFailed(message, code)
        failure.job, failure.retryable = self, retryable
        return failure
