"""A relay that makes the local broker wait, as Kafka does, until a fetch has something to return.

noida-db answers an empty fetch at once, so every consumer, ours or a user's, would ask again in
a loop that fills a core. The relay holds such an answer until a record is produced to one of its
topics or the fetch's own time is up. All else passes through, with the relay's port advertised.

The formats are those of https://kafka.apache.org/protocol.
"""

import asyncio
import struct
import sys
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import cast

import uvloop

_HOST = "127.0.0.1"
_PRODUCE, _FETCH = 0, 1
_NAMES_BROKERS = {3, 10, 60}  # Metadata, FindCoordinator, DescribeCluster
_FETCH_VERSIONS = range(4, 12)  # Later ones have another encoding, and pass through.


class _Socket(asyncio.Protocol):
    """Splits incoming bytes into frames. Callbacks cost half of what streams and tasks would."""

    def __init__(self, take: Callable[[bytes], None], end: Callable[[], None]) -> None:
        self.transport: asyncio.Transport | None = None
        self._take = take
        self._end = end
        self._buffer = bytearray()

    def write(self, frame: bytes) -> None:
        if self.transport and not self.transport.is_closing():
            self.transport.write(frame)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def connection_lost(self, error: Exception | None) -> None:
        self._end()

    def data_received(self, data: bytes) -> None:
        buffer = self._buffer
        buffer += data
        while len(buffer) >= (size := 4 + int.from_bytes(buffer[:4])):
            frame = bytes(buffer[:size])
            del buffer[:size]
            self._take(frame)


@dataclass(slots=True)
class _Fetch:
    request: bytes
    version: int
    deadline: float
    produced: list[bytes] = field(default_factory=list)
    """The answers to produce requests since it was sent. Each names its topics."""
    topics: list[bytes] = field(default_factory=list)
    hold_timer: asyncio.TimerHandle | None = None


class _Connection:
    """A client's connection and ours to the broker. A hang-up or a malformed frame closes both."""

    def __init__(self, relay: "Relay") -> None:
        self.client = _Socket(self._on_request, self._end)
        self._broker = _Socket(self._on_answer, self._end)
        self._relay = relay
        self._loop = asyncio.get_running_loop()
        self._requests: deque[bytes] = deque()
        self._asked: dict[bytes, int] = {}
        self._fetch: _Fetch | None = None
        self._connecting = self._loop.create_task(self._connect())

    def on_produced(self, produce_answer: bytes) -> None:
        """Repeats a held fetch if a record was just produced to one of its topics."""
        fetch = self._fetch
        if fetch and not fetch.hold_timer:
            fetch.produced.append(produce_answer)
        elif fetch and fetch.hold_timer and any(topic in produce_answer for topic in fetch.topics):
            fetch.hold_timer.cancel()
            fetch.hold_timer = None
            self._broker.write(fetch.request)

    async def _connect(self) -> None:
        try:
            await self._loop.create_connection(lambda: self._broker, _HOST, self._relay.broker_port)
            self._forward_requests()
        except (OSError, struct.error):
            self._end()

    def _on_request(self, frame: bytes) -> None:
        self._requests.append(frame)
        self._forward_requests()

    def _forward_requests(self) -> None:
        """Forwards requests up to the next fetch. Later ones wait, to keep answers in order."""
        while self._requests and self._broker.transport and not self._fetch:
            frame = self._requests.popleft()
            api, version = struct.unpack_from(">hh", frame, 4)
            if api == _FETCH and version in _FETCH_VERSIONS:
                (client_id_length,) = struct.unpack_from(">h", frame, 12)
                _, wait_ms = struct.unpack_from(">ii", frame, 14 + max(client_id_length, 0))
                self._fetch = _Fetch(frame, version, self._loop.time() + wait_ms / 1000)
                self._relay.fetching.add(self)
            elif api == _PRODUCE or api in _NAMES_BROKERS:
                self._asked[frame[8:12]] = api
            self._broker.write(frame)

    def _on_answer(self, frame: bytes) -> None:
        if self._fetch and frame[4:8] == self._fetch.request[8:12]:
            self._on_fetched(self._fetch, frame)
            return
        api = self._asked.pop(frame[4:8], None)
        if api == _PRODUCE:
            for connection in self._relay.fetching:
                connection.on_produced(frame)
        self.client.write(self._relay.readdress(frame) if api in _NAMES_BROKERS else frame)

    def _on_fetched(self, fetch: _Fetch, answer: bytes) -> None:
        topics = topics_if_empty(answer, fetch.version)
        if topics is None:
            self._end_fetch(answer)
            return
        earlier, fetch.produced, fetch.topics = fetch.produced, [], topics
        fetch.hold_timer = self._loop.call_at(fetch.deadline, self._end_fetch, answer)
        self.on_produced(b"".join(earlier))

    def _end_fetch(self, answer: bytes) -> None:
        self._fetch = None
        self._relay.fetching.discard(self)
        self.client.write(answer)
        self._forward_requests()

    def _end(self) -> None:
        self._connecting.cancel()
        self._relay.fetching.discard(self)
        for side in self.client, self._broker:
            if side.transport:
                side.transport.close()


class Relay:
    def __init__(self, port: int, broker_port: int) -> None:
        self.fetching: set[_Connection] = set()
        self.broker_port = broker_port
        self._port = port

    async def serve(self) -> None:
        loop = asyncio.get_running_loop()
        server = await loop.create_server(lambda: _Connection(self).client, _HOST, self._port)
        await server.serve_forever()

    def readdress(self, frame: bytes) -> bytes:
        """Replaces the broker's address in an answer with the relay's."""
        old, new = (_HOST.encode() + port.to_bytes(4) for port in (self.broker_port, self._port))
        return frame.replace(old, new)


def topics_if_empty(answer: bytes, version: int) -> list[bytes] | None:
    """The topics of a fetch's answer, if it has neither a record nor an error."""
    at = 18 if version >= 7 else 12
    (topic_count,) = struct.unpack_from(">i", answer, at)
    at += 4
    topics = []
    for _ in range(topic_count):
        name_end = at + 2 + int.from_bytes(answer[at : at + 2])
        topics.append(answer[at:name_end])
        at = name_end + 4
        for _ in range(int.from_bytes(answer[name_end:at])):
            (error,) = struct.unpack_from(">h", answer, at + 4)
            at += 30 if version >= 5 else 22
            (aborted,) = struct.unpack_from(">i", answer, at)
            at += 4 + 16 * max(aborted, 0) + (4 if version >= 11 else 0)
            (record_bytes,) = struct.unpack_from(">i", answer, at)
            at += 4
            if error or record_bytes > 0:
                return None
    return topics or None


if __name__ == "__main__":
    uvloop.run(Relay(*map(int, sys.argv[1:])).serve())
