"""What is known of a job: its escrow at the exchange, and its task as this process has seen it."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from clearhouse._mcp_server.purchases import Purchase
from clearhouse.a2a import _results, _tasks
from clearhouse.a2a._task_client import TaskClient
from clearhouse.models import Escrow

PROVIDER_LABEL = "mcp_provider"
"""The key in an escrow's metadata that says where its job runs."""

_SENT_WITHIN = timedelta(seconds=60)


def may_be_sending(escrow: Escrow) -> bool:
    """Whether another process may still be sending the task that the escrow is held for."""
    return escrow.created_at is not None and datetime.now(UTC) - escrow.created_at < _SENT_WITHIN


def is_job(escrow: Escrow) -> bool:
    return PROVIDER_LABEL in (escrow.metadata or {})


@dataclass(kw_only=True)
class TrackedJob(Purchase):
    """A job, as far as this process has followed it."""

    escrow_id: str | None = None
    task_client: TaskClient | None = None
    previous_id: str | None = None
    """The escrow of an earlier try, which has the same job id."""
    shown: str | None = None
    """The result that the model has been given. A release pays for this, and for no other."""
    shown_question: str | None = None
    refusals: int = 0
    """How often the exchange is known to have refused to hold its price."""

    def measure_bytes(self) -> int:
        return self.task_client.task.ByteSize() if self.task_client else 0

    @property
    def question(self) -> str | None:
        client = self.task_client
        if client and client.is_waiting and not self.is_running:
            return _tasks.text_of(client.task.status.message.parts)
        return None

    @property
    def awaits_free_reply(self) -> bool:
        return self.escrow_id is None and not self.failure and self.question is not None

    def result(self, escrow: Escrow | None) -> str | None:
        """Returns the task's result, or what the exchange has recorded if that is another."""
        own = None
        if self.task_client and (task := self.task_client.task).status.state == _tasks.COMPLETED:
            own = _tasks.result_of(task) or ("" if escrow else _tasks.last_progress(task))
        recorded = escrow.delivered_content if escrow else None
        return own if recorded is None or (own and _results.is_same(own, recorded)) else recorded

    def is_interrupted(self, escrow: Escrow) -> bool:
        """Whether nobody knows of a task for this escrow, and nobody is still sending one."""
        has_task = escrow.accepted_at or (self.task_client and self.task_client.task.id)
        is_unsent = not has_task and self.result(escrow) is None and not self.is_running
        return escrow.status == "held" and is_unsent and not may_be_sending(escrow)


@dataclass(frozen=True, slots=True)
class State:
    """A job at one moment. It has no escrow if it is free, or before the money is held."""

    job_id: str
    tracked: TrackedJob
    escrow: Escrow | None

    @property
    def result(self) -> str | None:
        return self.tracked.result(self.escrow)
