"""The commands and events of one transaction, and the results and events that they produce.

A batch does no I/O. The runtime stores what it collects in the same transaction as the service's
own writes, and sends it once that has committed.
"""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from google.protobuf.message import Message

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.fields import message_class
from clearhouse_contracts.ids import STREAMS, IdSource, stream_of, streams_at_birth
from clearhouse_contracts.topics import Topic
from clearhouse_runtime.events.chain import EventOrder, Position, StreamId, classify, position_after
from clearhouse_runtime.writes import Writes

M = TypeVar("M", bound=Message)


class StreamNotHeld(Exception):
    """An event belongs to a stream that its slot has left, and that the batch does not hold."""


@dataclass(frozen=True, slots=True)
class Command:
    """A command's envelope, and the message decoded from its payload."""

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
    """What a service's handler receives: it reads `commands` and `events`, and records outcomes."""

    def __init__(
        self,
        now: datetime,
        positions: Mapping[StreamId, Position],
        stream_counts: Sequence[int] = (STREAMS,),
    ) -> None:
        """`stream_counts` has each number of streams that the service has had, in order."""
        self.now = now
        self.stream_count = stream_counts[-1]
        self._is_widened = len(stream_counts) > 1
        self.ids = IdSource(now, streams=self.stream_count)
        self.commands: list[Command] = []
        self.events: list[bus_pb2.Event] = []

        self.moved: dict[StreamId, Position] = {}
        self.emitted: list[bus_pb2.Event] = []
        self.results: dict[str, bus_pb2.Result | None] = {}
        self.concluded: dict[str, bus_pb2.Result] = {}
        self.writes = Writes()
        self.after_commit: list[Callable[[], None]] = []
        self.may_assume = False
        """Whether to skip a read whose result is likely, and add it to `writes.require` instead."""
        self.generation = 0
        """Tells whether a cache is still valid. If two batches with the same generation commit in
        a stream, no other replica has written in that stream between them."""
        self.version = 0
        """The `xmin` of the rows that the batch wrote, once it has committed."""
        self.trace = ""
        """The trace of the command or event being handled, which emitted events inherit."""
        self._positions = positions

    def held_streams(self) -> set[int]:
        return {each.stream for each in self._positions}

    def admit_command(self, envelope: bus_pb2.Command) -> None:
        message = message_class(envelope.type).FromString(envelope.payload)
        self.commands.append(Command(envelope, message))

    def admit_event(self, event: bus_pb2.Event) -> EventOrder:
        """Adds the event if it is the next of its stream, and returns where it stands there."""
        if event.stream >= self.stream_count:
            return EventOrder.GAP  # Its owner was widened first. `CatchUp` follows it.
        stream = StreamId(event.topic, event.stream)
        order = classify(event, self._position(stream))
        if order is EventOrder.NEXT:
            self.events.append(event)
            self.moved[stream] = position_after(event)
        return order

    def read(self, topic: Topic, kind: type[M], types: Container[str] = ()) -> Iterator[M]:
        """Yields the events of a topic, or only those of some types, in each stream's order."""
        name = topic.name
        for each in self.events:
            if each.topic == name and (not types or each.type in types):
                self.trace = each.trace
                yield kind.FromString(each.payload)

    def emit(
        self,
        topic: Topic,
        type: str,
        message: Message,
        *,
        key: str,
        subject: str,
        in_stream: int | None = None,
    ) -> None:
        """Appends an event to the stream of `key`, which must be one of this batch's streams.

        On a pinned topic, that is the stream which `key` had when `subject` was made.
        """
        if in_stream is None:
            is_pinned = self._is_widened and topic.pinned
            in_stream = stream_of(
                key, streams_at_birth(subject) if is_pinned else self.stream_count
            )
        stream = StreamId(topic.name, in_stream)
        try:
            last = self._position(stream)
        except KeyError:
            raise StreamNotHeld(stream) from None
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
        """Runs `rule`, and records what it returns, or the refusal that it raises, as the result.

        If it returns None, the command has run, and a later batch gives its result through
        `conclude`. A command that is never decided comes again in a later batch, until its
        deadline.
        """
        self.trace = command.envelope.trace
        try:
            answer = rule()
            self.results[command.id] = None if answer is None else result_of(answer)
        except Refusal as refusal:
            self.results[command.id] = refusal.as_result()

    def conclude(self, command_id: str, answer: Message | Refusal) -> None:
        """Gives the result of a command that an earlier batch ran and left without one."""
        result = answer.as_result() if isinstance(answer, Refusal) else result_of(answer)
        self.concluded[command_id] = result

    def _position(self, stream: StreamId) -> Position:
        return self.moved.get(stream) or self._positions[stream]


def result_of(answer: Message) -> bus_pb2.Result:
    return bus_pb2.Result(value=answer.SerializeToString())
