"""One transaction's worth of commands and events, and all that a service says in answer.

A batch does no I/O. The runtime stores what it collects in the transaction of the service's own
writes, and sends it once that has committed.
"""

from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import TypeVar

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.message import Message

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.ids import IdSource, stream_of
from clearhouse_contracts.topics import Topic
from clearhouse_runtime.events.chain import Position, StreamId, Verdict, judge, position_after
from clearhouse_runtime.writes import Writes

M = TypeVar("M", bound=Message)


@dataclass(frozen=True, slots=True)
class Command:
    envelope: bus_pb2.Command
    message: Message

    @property
    def id(self) -> str:
        return self.envelope.id

    def expect(self, kind: type[M]) -> M:
        if not isinstance(self.message, kind):
            raise TypeError(f"this service does not take {self.envelope.type}")
        return self.message


class Batch:
    def __init__(self, now: datetime, positions: Mapping[StreamId, Position]) -> None:
        self.now = now
        self.ids = IdSource(now)
        self.commands: list[Command] = []
        self.events: list[bus_pb2.Event] = []

        self.moved: dict[StreamId, Position] = {}
        self.emitted: list[bus_pb2.Event] = []
        self.results: dict[str, bus_pb2.Result | None] = {}
        self.concluded: dict[str, bus_pb2.Result] = {}
        self.writes = Writes()
        self.after_commit: list[Callable[[], None]] = []
        self.trace = ""
        """Of the command or event that was last taken in hand. What is emitted carries it on."""
        self._positions = positions

    def admit_command(self, envelope: bus_pb2.Command) -> None:
        message = _message_class(envelope.type).FromString(envelope.payload)
        self.commands.append(Command(envelope, message))

    def admit_event(self, event: bus_pb2.Event) -> Verdict:
        """Takes the event only if it is the next of its stream."""
        stream = StreamId(event.topic, event.stream)
        verdict = judge(event, self._position(stream))
        if verdict is Verdict.NEXT:
            self.events.append(event)
            self.moved[stream] = position_after(event)
        return verdict

    def read(self, topic: Topic, kind: type[M], types: Container[str] = ()) -> Iterator[M]:
        """The events of a topic, or only those of some types, in order within each stream."""
        name = topic.name
        for each in self.events:
            if each.topic == name and (not types or each.type in types):
                self.trace = each.trace
                yield kind.FromString(each.payload)

    def emit(self, topic: Topic, type: str, message: Message, *, key: str, subject: str) -> None:
        """Appends an event to the stream of `key`, which this batch must hold."""
        stream = StreamId(topic.name, stream_of(key))
        last = self._position(stream)
        event = bus_pb2.Event(
            topic=topic.name,
            stream=stream.stream,
            number=last.number + 1,
            type=type,
            subject=subject,
            key=key,
            payload=message.SerializeToString(),
            previous_hash=last.hash,
            trace=self.trace,
        )
        self.emitted.append(event)
        self.moved[stream] = position_after(event)

    def decide(self, command: Command, rule: Callable[[], Message | None]) -> None:
        """Records what `rule` returns or refuses. None leaves the answer to `conclude`.

        A command that is never decided comes again in a later batch, until its deadline.
        """
        self.trace = command.envelope.trace
        try:
            answer = rule()
            self.results[command.id] = None if answer is None else result_of(answer)
        except Refusal as refusal:
            self.results[command.id] = refusal.as_result()

    def conclude(self, command_id: str, answer: Message | Refusal) -> None:
        """Answers a command of an earlier batch."""
        result = answer.as_result() if isinstance(answer, Refusal) else result_of(answer)
        self.concluded[command_id] = result

    def _position(self, stream: StreamId) -> Position:
        return self.moved.get(stream) or self._positions[stream]


def result_of(answer: Message) -> bus_pb2.Result:
    return bus_pb2.Result(value=answer.SerializeToString())


@cache
def _message_class(name: str) -> type[Message]:
    return message_factory.GetMessageClass(descriptor_pool.Default().FindMessageTypeByName(name))
