"""Sends commands to the services that own the data, and waits for their replies."""

import asyncio
import logging
import random
import time
from typing import TypeVar

from google.protobuf.message import DecodeError, Message

from clearhouse_contracts import bus_pb2, topics
from clearhouse_contracts.errors import unavailable, value_of
from clearhouse_contracts.ids import slot_of
from clearhouse_runtime.commands.identity import Identity
from clearhouse_runtime.kafka.broker import Broker
from clearhouse_runtime.kafka.consumer import Consumer
from clearhouse_runtime.kafka.fetcher import Received
from clearhouse_runtime.kafka.producer import Producer, Record
from clearhouse_runtime.telemetry import traces

log = logging.getLogger(__name__)

DEADLINE_S = 8
"""How long a command may take to run. The official client gives up after 10 s."""
_RESEND_EVERY_S = 1.25
HEARTBEAT = bus_pb2.Heartbeat.DESCRIPTOR.full_name

M = TypeVar("M", bound=Message)


class CommandClient:
    """Reads one partition of the reply topic, and ignores the replies to other replicas."""

    def __init__(self, broker: Broker, producer: Producer) -> None:
        self._producer = producer
        self._partition = random.randrange(broker.streams)
        self.replies = Consumer(broker, [topics.REPLIES], self._assignment)
        self._waiting: dict[tuple[str, bytes], list[_PendingCommand]] = {}

    async def run(self) -> None:
        await self.replies.run(self._deliver)

    async def send(
        self, owner: str, message: Message, answer: type[M], *, identity: Identity, about: str
    ) -> M:
        """Sends the command repeatedly until its reply comes, and returns the answer.

        `about` is the id of the account or escrow whose stream the command belongs to. Raises the
        owner's refusal, or UNAVAILABLE after `DEADLINE_S`.
        """
        type, payload = message.DESCRIPTOR.full_name, message.SerializeToString()
        command = _envelope(type, payload, identity, about, self._producer.streams, self._partition)
        return answer.FromString(value_of(await self._request_reply(owner, command)))

    async def _assignment(self) -> list[int]:
        return [self._partition]

    async def _request_reply(self, owner: str, command: bus_pb2.Command) -> bus_pb2.Result:
        key = command.id, command.fingerprint
        waiting = self._waiting.setdefault(key, [])
        waiting.append(pending := _PendingCommand(self._producer, owner, command))
        try:
            pending.send()
            traces.step("command sent")
            result = await pending.reply
            traces.step("reply received")
        finally:
            pending.stop()
            waiting.remove(pending)
            if not waiting:
                del self._waiting[key]
        if result is None:
            raise unavailable(f"The {owner} service did not answer in time")
        return result

    async def _deliver(self, records: list[Received]) -> None:
        for record in records:
            try:
                reply = bus_pb2.Reply.FromString(record.value or b"")
            except DecodeError:
                log.warning("Skipped a record that is no reply")
                continue
            for pending in self._waiting.get((reply.command_id, reply.fingerprint), ()):
                if not pending.reply.done():
                    pending.reply.set_result(reply.result)


class _PendingCommand:
    """Sends one command again and again. At the deadline, its reply becomes None."""

    def __init__(self, producer: Producer, owner: str, command: bus_pb2.Command) -> None:
        self._loop = asyncio.get_running_loop()
        self.reply: asyncio.Future[bus_pb2.Result | None] = self._loop.create_future()
        self._producer = producer
        self._partition = topics.commands_for(owner).name, command.stream
        self._value = command.SerializeToString()
        self._deadline = time.monotonic() + DEADLINE_S
        self._is_buffered = False
        self._timer: asyncio.TimerHandle | None = None

    def send(self) -> None:
        left_s = self._deadline - time.monotonic()
        if left_s > 0 and not self._is_buffered:  # A second copy would only burden a slow broker.
            record = Record(self._value, on_done=self._on_done)
            self._is_buffered = self._producer.post(*self._partition, record)
        then = self.send if left_s > _RESEND_EVERY_S else self._give_up
        self._timer = self._loop.call_later(min(left_s, _RESEND_EVERY_S), then)

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _give_up(self) -> None:
        if not self.reply.done():
            self.reply.set_result(None)

    def _on_done(self, _: bool) -> None:
        self._is_buffered = False


def post(
    producer: Producer, owner: str, type: str, payload: bytes, *, identity: Identity, about: str
) -> None:
    """Sends a command once, for a sender that learns the outcome from events and repeats it."""
    command = _envelope(type, payload, identity, about, producer.streams, reply_partition=0)
    producer.post(
        topics.commands_for(owner).name, command.stream, Record(command.SerializeToString())
    )


def post_heartbeats(producer: Producer, owner: str) -> None:
    """Sends a heartbeat in each stream.

    It has no deadline, so a replica that knows no heartbeats drops it as an expired command.
    """
    payload = bus_pb2.Heartbeat(streams=producer.streams).SerializeToString()
    for stream in range(producer.streams):
        heartbeat = bus_pb2.Command(type=HEARTBEAT, stream=stream, slot=stream, payload=payload)
        producer.post(
            topics.commands_for(owner).name, stream, Record(heartbeat.SerializeToString())
        )


def _envelope(
    type: str, payload: bytes, identity: Identity, about: str, streams: int, reply_partition: int
) -> bus_pb2.Command:
    slot = slot_of(about)
    command = bus_pb2.Command(
        id=identity.id,
        fingerprint=identity.fingerprint,
        keep_seconds=identity.keep_s,
        stream=slot % streams,
        slot=slot,
        reply_partition=reply_partition,
        type=type,
        payload=payload,
        request_id=identity.request_id,
        trace=traces.current(),
        action=identity.action,
    )
    command.deadline.FromNanoseconds(time.time_ns() + DEADLINE_S * 10**9)
    return command
