"""What a provider reads from a message, and from the task so far."""

from dataclasses import dataclass
from typing import Self

from a2a.server.agent_execution import RequestContext
from a2a.types import Message, Role, SendMessageRequest
from google.protobuf.struct_pb2 import Struct

from clearhouse._reference import EscrowReference
from clearhouse.a2a import _tasks
from clearhouse.a2a._wire import Json, get_text, settlement_metadata, to_dict


@dataclass(frozen=True, slots=True)
class IncomingRequest:
    """A requester's message, with what the provider has recorded on its task."""

    context: RequestContext
    metadata: Json
    """The metadata that the requester has sent, which is not to be trusted."""
    record: Json
    """The `a2a-se` metadata that the provider itself has put on the task."""
    messages: list[Message]
    """All that the requester has sent for this task, the newest last."""

    @classmethod
    def of(cls, context: RequestContext) -> Self:
        task, message = context.current_task, context.message
        assert message is not None
        history = task.history if task else []
        # The first message is the requester's, whatever role it claims.
        earlier = [*history[:1], *(each for each in history[1:] if each.role != Role.ROLE_AGENT)]
        outer = Struct()
        outer.update(context.metadata)
        return cls(
            context,
            to_dict(outer, message.metadata),
            settlement_metadata(to_dict(task.metadata)) if task else {},
            [*earlier, message],
        )

    @property
    def settlement(self) -> Json:
        """The `a2a-se` part of the requester's metadata."""
        return settlement_metadata(self.metadata)

    @property
    def has_started(self) -> bool:
        """Whether the wrapped executor has seen this task."""
        return bool(self.context.current_task) and not self.record.get("awaitingPayment")

    def recorded_or_sent(self, *names: str) -> str | None:
        """Reads a field. What the provider has recorded wins over what a later message says."""
        return get_text(self.record, *names) or get_text(self.settlement, *names)

    @property
    def escrow_id(self) -> str | None:
        """The escrow's id, from the metadata or else from an `EscrowReference`."""
        if named := self.recorded_or_sent("escrowId", "escrow_id"):
            return named
        parts = self.messages[-1].parts
        objects = [p.data.struct_value for p in parts if p.data.HasField("struct_value")]
        found = EscrowReference.find(
            headers=self.context.call_context.state.get("headers"),
            arguments=to_dict(*objects),
            text=self.context.get_user_input(),
        )
        return found.escrow_id if found else None

    @property
    def characters(self) -> int:
        """The length of the input so far, without the messages that only negotiated or paid."""
        sizes = [len(_tasks.text_of(each.parts)) for each in self.messages]
        if not self.has_started:
            return sizes[0]
        # The provider keeps its own count, since the history omits a message that repeats an id.
        return int(self.record.get("characters", sum(sizes[:-1]))) + sizes[-1]

    def for_executor(self) -> RequestContext:
        """Returns the context for the wrapped executor.

        On its first turn it gets the task's first message, since that is the one that was priced.
        """
        context = self.context
        if self.has_started or context.current_task is None:
            return context
        return with_message(context, self.messages[0])


def with_message(context: RequestContext, message: Message) -> RequestContext:
    """Returns a context in which `message` has just arrived.

    If it was the task's first message, the task looks new too.
    """
    task, request = (
        context.current_task,
        SendMessageRequest(message=message, configuration=context.configuration),
    )
    request.metadata.update(context.metadata)
    is_first = not task or not task.history or task.history[0].message_id == message.message_id
    return RequestContext(
        context.call_context,
        request,
        context.task_id,
        context.context_id,
        task=None if is_first else task,
        related_tasks=context.related_tasks,
    )
