"""Builds and reads A2A tasks, messages and updates."""

import base64
import json
import uuid
from collections.abc import Iterable, Mapping
from typing import Any

from a2a.types import (
    Message,
    Part,
    Role,
    Task,
    TaskArtifactUpdateEvent,
    TaskState,
    TaskStatus,
    TaskStatusUpdateEvent,
)
from google.protobuf.json_format import MessageToDict

SUBMITTED, WORKING = TaskState.TASK_STATE_SUBMITTED, TaskState.TASK_STATE_WORKING
COMPLETED, FAILED = TaskState.TASK_STATE_COMPLETED, TaskState.TASK_STATE_FAILED
REJECTED, CANCELED = TaskState.TASK_STATE_REJECTED, TaskState.TASK_STATE_CANCELED
INPUT_REQUIRED = TaskState.TASK_STATE_INPUT_REQUIRED
WAITING = {INPUT_REQUIRED, TaskState.TASK_STATE_AUTH_REQUIRED}
ENDED = {COMPLETED, FAILED, REJECTED, CANCELED}

Update = TaskStatusUpdateEvent | TaskArtifactUpdateEvent


def name_of(state: TaskState) -> str:
    """Returns a state's name in lower case, such as `input-required`."""
    return TaskState.Name(state).removeprefix("TASK_STATE_").lower().replace("_", "-")


def new_message(
    role: Role, text: str, metadata: Mapping[str, Any] | None = None, task: Task | None = None
) -> Message:
    return Message(
        message_id=str(uuid.uuid4()),
        role=role,
        parts=[Part(text=text)],
        metadata=metadata,
        task_id=task.id if task else None,
        context_id=task.context_id if task else None,
    )


def status_update(task: Task, state: TaskState, message: Message | None) -> TaskStatusUpdateEvent:
    status = TaskStatus(state=state, message=message)
    status.timestamp.GetCurrentTime()
    return TaskStatusUpdateEvent(task_id=task.id, context_id=task.context_id, status=status)


def apply(task: Task, update: Update) -> None:
    """Changes the task in place, as the update says."""
    if isinstance(update, TaskStatusUpdateEvent):
        task.status.CopyFrom(update.status)
        task.metadata.MergeFrom(update.metadata)
        return
    for artifact in task.artifacts:
        if artifact.artifact_id == update.artifact.artifact_id:
            if update.append:
                artifact.parts.extend(update.artifact.parts)
            else:
                artifact.CopyFrom(update.artifact)
            return
    task.artifacts.append(update.artifact)


def result_of(task: Task) -> str:
    """Returns a task's artifacts as text, or its last message if it has none."""
    artifacts = "\n".join(text_of(artifact.parts) for artifact in task.artifacts)
    return artifacts or text_of(task.status.message.parts)


def last_progress(task: Task) -> str:
    """Returns the history's last message, if it is the agent's. Some agents answer only there."""
    last = task.history[-1] if task.history else Message()
    return text_of(last.parts) if last.role == Role.ROLE_AGENT else ""


def text_of(parts: Iterable[Part]) -> str:
    """Joins parts as text, with nothing between them since a stream's chunks are parts."""
    return "".join(map(_as_text, parts))


def _as_text(part: Part) -> str:
    if part.HasField("data"):
        return json.dumps(MessageToDict(part.data), sort_keys=True, ensure_ascii=False)
    return part.text or part.url or base64.b64encode(part.raw).decode()
