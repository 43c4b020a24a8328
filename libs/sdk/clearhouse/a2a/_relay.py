"""The event queue that a wrapped executor writes to, when its wrapper has opened the task."""

from collections.abc import Awaitable, Callable, Iterator, Mapping
from typing import Any

from a2a.helpers import new_artifact
from a2a.server.agent_execution import RequestContext
from a2a.server.events import Event, EventQueue
from a2a.types import (
    Message,
    Role,
    Task,
    TaskArtifactUpdateEvent,
    TaskState,
    TaskStatus,
    TaskStatusUpdateEvent,
)

from clearhouse.a2a import _tasks


class Relay(EventQueue):
    """Turns each event of an executor into updates of one task, and passes them to `on_update`.

    So an executor may answer with a message or open a task of its own, as it would unwrapped.
    """

    def __init__(self, context: RequestContext, queue: EventQueue, is_open: bool = False) -> None:
        self.task = Task(id=context.task_id, context_id=context.context_id)
        self.on_update: Callable[[_tasks.Update], Awaitable[None]] = self.send
        self._queue = queue
        self._is_open = is_open or context.current_task is not None
        if context.current_task is not None:
            self.task.CopyFrom(context.current_task)
        elif context.message is not None:
            self.task.status.state = _tasks.SUBMITTED
            self.task.history.append(context.message)
        self._initial_status = TaskStatus()
        self._initial_status.CopyFrom(self.task.status)

    @property
    def has_ended(self) -> bool:
        return self.task.status.state in _tasks.ENDED

    async def enqueue_event(self, event: Event) -> None:
        for update in self._updates(event):
            if not self.has_ended:
                await self.on_update(update)

    async def send(self, update: _tasks.Update) -> None:
        """Publishes an update, after opening the task if that has not been done."""
        if not self._is_open:
            opening = Task()
            opening.CopyFrom(self.task)
            opening.metadata.MergeFrom(update.metadata)
            await self._queue.enqueue_event(opening)
            self._is_open = True
        _tasks.apply(self.task, update)
        await self._queue.enqueue_event(update)

    def status(
        self, state: TaskState, text: str | None, metadata: Mapping[str, Any]
    ) -> TaskStatusUpdateEvent:
        """Builds a status update.

        The metadata is on both the task and the message, since clients look at either.
        """
        message = text and _tasks.new_message(Role.ROLE_AGENT, text, metadata, self.task)
        update = _tasks.status_update(self.task, state, message or None)
        update.metadata.update(metadata)
        return update

    def _updates(self, event: Event) -> Iterator[_tasks.Update]:
        ids: dict[str, Any] = {"task_id": self.task.id, "context_id": self.task.context_id}
        if isinstance(event, Message):
            artifact = new_artifact(list(event.parts), "answer")
            yield TaskArtifactUpdateEvent(artifact=artifact, last_chunk=True, **ids)
            yield _tasks.status_update(self.task, _tasks.COMPLETED, event)
        elif isinstance(event, Task):
            for artifact in event.artifacts:
                if artifact not in self.task.artifacts:
                    yield TaskArtifactUpdateEvent(artifact=artifact, **ids)
            if event.status != self._initial_status and event.status.state != _tasks.SUBMITTED:
                yield TaskStatusUpdateEvent(status=event.status, metadata=event.metadata, **ids)
        else:
            yield event
