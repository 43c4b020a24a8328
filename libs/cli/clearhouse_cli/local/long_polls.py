"""A relay that makes the local broker wait, as Kafka does, until a fetch has something to return.

noida-db answers an empty fetch at once, so every consumer, ours or a user's, would ask again in
a loop that fills a core. The relay holds such an answer until a record is produced to one of its
topics or the fetch's own time is up. All else passes through, with the relay's port advertised.

The formats are those of https://kafka.apache.org/protocol.
"""

import asyncio
import contextlib
import struct
import sys
from dataclasses import dataclass, field

import uvloop

_HOST = "127.0.0.1"
_PRODUCE, _FETCH = 0, 1
_NAMES_BROKERS = {3, 10, 60}  # Metadata, FindCoordinator, DescribeCluster
_FETCH_VERSIONS = range(4, 12)  # Later ones have another encoding, and pass through.


@dataclass(slots=True, eq=False)
class _Fetch:
    answer: asyncio.Future[bytes]
    produced: list[bytes] = field(default_factory=list)
    """The answers to produce requests since it was sent. Each names its topics."""
    news: asyncio.Event = field(default_factory=asyncio.Event)
    topics: list[bytes] | None = None

    def hear(self, produce_answer: bytes) -> None:
        if self.topics is None:
            self.produced.append(produce_answer)
        elif any(topic in produce_answer for topic in self.topics):
            self.news.set()


class _Connection:
    def __init__(
        self, relay: "Relay", client: asyncio.StreamWriter, broker: asyncio.StreamWriter
    ) -> None:
        self._relay = relay
        self._client = client
        self._broker = broker
        self._asked: dict[bytes, int | _Fetch] = {}

    async def pass_requests(self, client: asyncio.StreamReader) -> None:
        while True:
            frame = await _read_frame(client)
            api, version = struct.unpack_from(">hh", frame, 4)
            if api == _FETCH and version in _FETCH_VERSIONS:
                self._client.write(await self._fetch(frame, version))
            else:
                if api == _PRODUCE or api in _NAMES_BROKERS:
                    self._asked[frame[8:12]] = api
                self._broker.write(frame)

    async def pass_answers(self, broker: asyncio.StreamReader) -> None:
        while True:
            frame = await _read_frame(broker)
            asked = self._asked.pop(frame[4:8], None)
            if isinstance(asked, _Fetch):
                asked.answer.set_result(frame)
                continue
            if asked == _PRODUCE:
                for fetch in self._relay.fetches:
                    fetch.hear(frame)
            self._client.write(self._relay.readdress(frame) if asked in _NAMES_BROKERS else frame)

    async def _fetch(self, request: bytes, version: int) -> bytes:
        loop = asyncio.get_running_loop()
        (client_id_length,) = struct.unpack_from(">h", request, 12)
        _, max_wait_ms = struct.unpack_from(">ii", request, 14 + max(client_id_length, 0))
        deadline = loop.time() + max_wait_ms / 1000
        while True:
            fetch = self._asked[request[8:12]] = _Fetch(loop.create_future())
            self._relay.fetches.add(fetch)
            try:
                self._broker.write(request)
                answer = await fetch.answer
                fetch.topics = topics_if_empty(answer, version)
                if fetch.topics is None:
                    return answer
                for earlier in fetch.produced:
                    fetch.hear(earlier)
                async with asyncio.timeout_at(deadline):
                    await fetch.news.wait()
            except TimeoutError:
                return answer
            finally:
                self._relay.fetches.remove(fetch)


class Relay:
    def __init__(self, port: int, broker_port: int) -> None:
        self.fetches: set[_Fetch] = set()
        self._port = port
        self._broker_port = broker_port

    async def serve(self) -> None:
        async with await asyncio.start_server(self._connect, _HOST, self._port) as server:
            await server.serve_forever()

    def readdress(self, frame: bytes) -> bytes:
        old, new = (_HOST.encode() + port.to_bytes(4) for port in (self._broker_port, self._port))
        return frame.replace(old, new)

    async def _connect(self, requests: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        # Whatever ends one direction, a hang-up or a malformed frame, ends both.
        with contextlib.closing(client), contextlib.suppress(OSError, ExceptionGroup):
            answers, broker = await asyncio.open_connection(_HOST, self._broker_port)
            with contextlib.closing(broker):
                connection = _Connection(self, client, broker)
                async with asyncio.TaskGroup() as directions:
                    directions.create_task(connection.pass_requests(requests))
                    directions.create_task(connection.pass_answers(answers))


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


async def _read_frame(reader: asyncio.StreamReader) -> bytes:
    size = await reader.readexactly(4)
    return size + await reader.readexactly(int.from_bytes(size))


if __name__ == "__main__":
    uvloop.run(Relay(*map(int, sys.argv[1:])).serve())
