"""A requester's A2A client for one task."""

import asyncio
import contextlib
import inspect
import uuid
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import httpx
from a2a.client import ClientCallContext
from a2a.extensions.common import HTTP_EXTENSION_HEADER
from a2a.types import (
    AgentCard,
    Message,
    Role,
    SendMessageRequest,
    StreamResponse,
    Task,
    TaskArtifactUpdateEvent,
)
from a2a.utils.errors import A2AError, TaskNotFoundError

from clearhouse.a2a import _tasks
from clearhouse.a2a._connection import Connection
from clearhouse.a2a._redirects import RedirectRefused
from clearhouse.a2a._wire import EXTENSION_URI
from clearhouse.errors import Unavailable

EventListener = Callable[[StreamResponse], object]
"""A function, plain or async, that is called with each event of a task."""

_POLL_S = 0.05, 2.0
_MAX_FAILED_POLLS = 7
_LINGER_S = 5
"""How long a stream may be silent once the task has ended or asked. Some servers never close it."""


@dataclass
class _Turn:
    """What has come in answer to one message."""

    has_answered: bool = False
    is_over: bool = False
    """Whether the provider has ended its answer, rather than broken it off or fallen silent."""
    last_message: Message | None = None
    """The agent's latest message, unless the task has gone on since."""


class _StreamIdle(Exception):
    pass


class TaskClient:
    """Sends the messages of one task to a provider, and keeps the task's latest state.

    The caller sets the timeouts, since a provider may work silently for a long time.
    """

    def __init__(
        self,
        http: httpx.AsyncClient,
        card: AgentCard,
        extensions: Sequence[str] = (EXTENSION_URI,),
        on_event: EventListener | None = None,
    ) -> None:
        self.task = Task()
        self._on_event = on_event
        self._extensions = list(extensions)
        self._connection = Connection(http, card)

    @property
    def is_waiting(self) -> bool:
        return self.task.status.state in _tasks.WAITING

    @property
    def has_ended(self) -> bool:
        return self.task.status.state in _tasks.ENDED

    async def send(
        self,
        message: Message,
        metadata: Mapping[str, Any],
        headers: Mapping[str, str] = {},
        *,
        is_paid: bool = False,
    ) -> None:
        """Sends a message, and returns when the task has ended or waits for input.

        Raises `Unavailable` if the task's state cannot be learnt. A request that the provider
        refuses outright counts as a failed task. Within a task, a message may be a mere note on
        progress. So it completes work that `is_paid` only if the provider ends its answer with it,
        and the task has not ended otherwise.
        """
        request = SendMessageRequest(message=message)
        request.message.metadata.update(metadata)
        request.message.extensions.extend(set(self._extensions) - set(message.extensions))
        if self.task.id:
            request.message.task_id, request.message.context_id = self.task.id, self.task.context_id
        responses, turn = self._connection.send_message(request, self._context(headers)), _Turn()
        try:
            async with contextlib.aclosing(responses):
                await self._read(responses, turn)
            turn.is_over = True
        except _StreamIdle:
            await self._fetch_late_result()
        except A2AError as error:
            if not (self.task.id or turn.last_message):
                self._fail_before_task(error)
                return
            if not turn.has_answered:
                await self._require_received(message, error)
        if turn.last_message and not (self.has_ended or self.is_waiting):
            is_doubtful = is_paid and self.task.id
            if not is_doubtful or (turn.is_over and not await self._has_ended_by_itself()):
                self.task.status.state = _tasks.COMPLETED
                self.task.status.message.CopyFrom(turn.last_message)
        await self.follow()
        if turn.last_message and not _tasks.result_of(self.task):
            self.task.status.message.CopyFrom(turn.last_message)

    async def follow(self, task_id: str | None = None) -> None:
        """Polls until the task ends or waits, after an early answer or a broken stream."""
        self.task.id = task_id or self.task.id
        wait_s, failures = 0.0, 0
        while not (self.is_waiting or self.has_ended):
            if not self.task.id:
                self._fail("The provider's answer was empty.")
                return
            await asyncio.sleep(wait_s)
            wait_s = min(max(2 * wait_s, _POLL_S[0]), _POLL_S[1])
            try:
                await self._refresh()
                failures = 0
            except A2AError as error:
                is_final = isinstance(error.__cause__, RedirectRefused)
                if is_final or (failures := failures + 1) >= _MAX_FAILED_POLLS:
                    raise _unreachable(error) from error

    async def cancel(self) -> None:
        """Cancels the task. It counts as canceled even if the provider cannot or will not do so."""
        if self.task.id and not self.has_ended:
            with contextlib.suppress(A2AError):
                try:
                    context = self._short_timeout_context
                    self.task = await self._connection.cancel_task(self.task.id, context)
                except A2AError:
                    await self._refresh()
        if not self.has_ended:
            self.task.status.state = _tasks.CANCELED

    async def _read(self, responses: AsyncIterator[StreamResponse], turn: _Turn) -> None:
        """Raises `_StreamIdle` if the stream stays open when nothing more is due."""
        has_asked, limit_s = False, None
        while response := await _next(responses, limit_s):
            # The stream of a reply may begin with the task as it was, still waiting.
            is_news = turn.has_answered or not (response.HasField("task") and self.is_waiting)
            turn.has_answered = True
            await self._apply_response(response)
            if response.HasField("message"):
                if not (self.has_ended or has_asked):
                    self.task.status.state = _tasks.WORKING
                if response.message.role != Role.ROLE_USER:
                    turn.last_message = response.message
            else:
                has_asked = is_news and self.task.status.state == _tasks.INPUT_REQUIRED
                if not (self.has_ended or has_asked):
                    turn.last_message = None
            limit_s = _LINGER_S if self.has_ended or has_asked or turn.last_message else None

    async def _has_ended_by_itself(self) -> bool:
        with contextlib.suppress(A2AError):
            task = await self._connection.get_task(self.task.id, self._short_timeout_context)
            self.task = task if task.status.state in _tasks.ENDED else self.task
        return self.has_ended

    async def _fetch_late_result(self) -> None:
        """Asks once for a result that may have come after the task was called completed."""
        if self.task.status.state == _tasks.COMPLETED and not _tasks.result_of(self.task):
            with contextlib.suppress(A2AError):
                task = await self._connection.get_task(self.task.id, self._short_timeout_context)
                if task.status.state == _tasks.COMPLETED and _tasks.result_of(task):
                    self.task = task

    async def _apply_response(self, response: StreamResponse) -> None:
        if response.HasField("task"):
            streamed, self.task = self.task.artifacts, response.task
            if self.has_ended and not self.task.artifacts:  # Some servers do not repeat them.
                self.task.artifacts.extend(streamed)
        elif not response.HasField("message"):
            has_status = response.HasField("status_update")
            update = response.status_update if has_status else response.artifact_update
            self.task.id, self.task.context_id = update.task_id, update.context_id
            status = self.task.status
            if has_status and status.state == _tasks.WORKING and status.message.parts:
                self.task.history.append(status.message)  # The provider's own copy has it too.
            if not (has_status or response.artifact_update.artifact.artifact_id):
                _name_artifact(response.artifact_update, self.task)
            _tasks.apply(self.task, update)
        if self._on_event and inspect.isawaitable(result := self._on_event(response)):
            await result

    async def _refresh(self) -> None:
        try:
            self.task = await self._connection.get_task(self.task.id, self._short_timeout_context)
        except TaskNotFoundError:
            self._fail("The provider no longer knows the task.")

    async def _require_received(self, message: Message, error: A2AError) -> None:
        """Raises `Unavailable` if the provider has not received the message.

        Otherwise the task's state from before the message would be taken for the answer to it.
        """
        try:
            await self._refresh()
        except A2AError:
            raise _unreachable(error) from error
        has_arrived = any(each.message_id == message.message_id for each in self.task.history)
        if self.is_waiting and not has_arrived:
            raise _unreachable(error) from error

    def _fail_before_task(self, error: A2AError) -> None:
        """Handles an error that came before the provider had opened a task."""
        if isinstance(error.__cause__, httpx.HTTPError):
            raise _unreachable(error) from error
        self._fail(f"The provider has answered with an error: {error}")

    def _fail(self, text: str) -> None:
        self.task.status.state = _tasks.FAILED
        self.task.status.message.CopyFrom(_tasks.new_message(Role.ROLE_AGENT, text))

    def _context(self, headers: Mapping[str, str]) -> ClientCallContext:
        activated = {HTTP_EXTENSION_HEADER: ",".join(self._extensions)} if self._extensions else {}
        return ClientCallContext(service_parameters={**activated, **headers})

    @property
    def _short_timeout_context(self) -> ClientCallContext:
        return self._context({}).model_copy(update={"timeout": 10})


def as_message(given: str | Message) -> Message:
    """Builds a user's message from text, or copies one and fills in a missing id and role."""
    if isinstance(given, str):
        return _tasks.new_message(Role.ROLE_USER, given)
    if not isinstance(given, Message):
        raise TypeError(f"A message is text or an a2a Message, not {type(given).__name__}.")
    message = _tasks.new_message(Role.ROLE_USER, "")
    message.ClearField("parts")
    message.MergeFrom(given)
    return message


def new_http_client() -> httpx.AsyncClient:
    """Builds an HTTP client without a read timeout, since a stream may be silent for long."""
    return httpx.AsyncClient(timeout=httpx.Timeout(10, read=None))


def _name_artifact(update: TaskArtifactUpdateEvent, task: Task) -> None:
    """Gives an artifact that lacks an id that of the last if it appends, and else a new one."""
    is_next_chunk = update.append and task.artifacts
    update.artifact.artifact_id = (
        task.artifacts[-1].artifact_id if is_next_chunk else str(uuid.uuid4())
    )


async def _next(
    responses: AsyncIterator[StreamResponse], limit_s: float | None
) -> StreamResponse | None:
    """Returns the next response, or None at the end. Raises `_StreamIdle` after the limit."""
    try:
        async with asyncio.timeout(limit_s):
            return await anext(responses, None)
    except TimeoutError:
        raise _StreamIdle from None


def _unreachable(error: A2AError) -> Unavailable:
    if isinstance(error.__cause__, RedirectRefused):
        refused = Unavailable(f"The provider at {error.__cause__}", "REDIRECT_REFUSED")
        refused.retryable = False
        return refused
    return Unavailable(f"The provider cannot be reached: {error}", "AGENT_UNAVAILABLE")
