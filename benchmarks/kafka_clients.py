"""The services' own producer and consumer against aiokafka's public ones, on Apache Kafka.

Both carry a command to one topic and its reply to another, as a request does.
"""

import argparse
import asyncio
import contextlib
import itertools
import statistics
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import uvloop
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from clearhouse_cli.local import apache_kafka, processes
from clearhouse_cli.local.data_dir import DataDir
from clearhouse_contracts.ids import STREAMS
from clearhouse_contracts.topics import Topic
from clearhouse_runtime.kafka.broker import Broker
from clearhouse_runtime.kafka.consumer import Consumer
from clearhouse_runtime.kafka.fetcher import Received
from clearhouse_runtime.kafka.producer import Producer, Record
from clearhouse_runtime.settings import KafkaSettings
from clearhouse_runtime.tasks import running

COMMANDS, REPLIES = Topic("bench.commands", "bench"), Topic("bench.replies", "bench")
_RECORD_BYTES = 400
_RESEND_AFTER_S = 1

Send = Callable[[int, bytes], object]
"""Sends a value to a partition."""
Take = Callable[[bytes], object]
Client = Callable[[str, Topic, Topic, Take], contextlib.AbstractAsyncContextManager[Send]]


class Result(NamedTuple):
    per_second: float
    cpu_us: float
    """The processor time of both clients, for one round trip."""


@contextlib.asynccontextmanager
async def ours(address: str, written: Topic, read: Topic, take: Take) -> AsyncIterator[Send]:
    async def all_partitions() -> Sequence[int]:
        return range(STREAMS)

    async def handle(records: list[Received]) -> None:
        for record in records:
            take(record.value or b"")

    broker = Broker("bench", KafkaSettings(kafka=[address]))
    producer, consumer = Producer(broker, [written]), Consumer(broker, [read], all_partitions)
    async with running(producer.run(), consumer.run(handle)):
        yield lambda partition, value: producer.post(written.name, partition, Record(value))


@contextlib.asynccontextmanager
async def aiokafkas(address: str, written: Topic, read: Topic, take: Take) -> AsyncIterator[Send]:
    producer = AIOKafkaProducer(bootstrap_servers=address, acks="all", linger_ms=0)
    consumer = AIOKafkaConsumer(bootstrap_servers=address, fetch_max_wait_ms=1000)
    outbox: asyncio.Queue[tuple[int, bytes]] = asyncio.Queue()

    async def produce() -> None:
        while True:
            partition, value = await outbox.get()
            await producer.send(written.name, value, b"", partition)

    async def consume() -> None:
        consumer.assign([TopicPartition(read.name, each) for each in range(STREAMS)])
        while True:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                for record in records:
                    take(record.value)

    async with producer, consumer, running(produce(), consume()):
        yield lambda partition, value: outbox.put_nowait((partition, value))


async def measure(client: Client, address: str, callers: int, duration_s: float) -> Result:
    waiting: dict[bytes, asyncio.Future[None]] = {}
    numbers = itertools.count()

    def on_reply(value: bytes) -> None:
        if (reply := waiting.pop(value, None)) and not reply.done():
            reply.set_result(None)

    async def call_until(end: float) -> int:
        answered = 0
        while time.monotonic() < end:
            value = (number := next(numbers)).to_bytes(_RECORD_BYTES)
            waiting[value] = reply = asyncio.get_running_loop().create_future()
            send(number % STREAMS, value)
            with contextlib.suppress(TimeoutError):  # A consumer misses what came before it.
                async with asyncio.timeout(_RESEND_AFTER_S):
                    await reply
                    answered += 1
        return answered

    async def load(seconds: float) -> int:
        end = time.monotonic() + seconds
        return sum(await asyncio.gather(*(call_until(end) for _ in range(callers))))

    answer: Send
    async with (
        client(address, COMMANDS, REPLIES, on_reply) as send,
        client(address, REPLIES, COMMANDS, lambda value: answer(0, value)) as answer,
    ):
        await load(2 * _RESEND_AFTER_S)
        cpu_before_s = time.process_time()
        count = await load(duration_s)
        return Result(count / duration_s, (time.process_time() - cpu_before_s) / count * 1e6)


async def compare(address: str, rounds: int, duration_s: float, warm_up_s: float) -> None:
    await Broker("bench", KafkaSettings(kafka=[address])).ensure_topics([COMMANDS, REPLIES])
    for client in ours, aiokafkas:
        await measure(client, address, 8, warm_up_s / 2)
    print("callers  round trips/s: ours, aiokafka's  processor us: ours, aiokafka's  their ratio")
    for callers in 1, 8, 128:
        pairs = [
            [await measure(client, address, callers, duration_s) for client in (ours, aiokafkas)]
            for _ in range(rounds)
        ]
        own, other = (
            Result(*map(statistics.median, zip(*results, strict=True)))
            for results in zip(*pairs, strict=True)
        )
        ratios = [theirs.cpu_us / mine.cpu_us for mine, theirs in pairs]
        print(
            f"{callers:7} {own.per_second:20.0f} {other.per_second:11.0f}"
            f" {own.cpu_us:19.0f} {other.cpu_us:11.0f}"
            f"  {statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        )


@contextlib.contextmanager
def broker() -> Iterator[str]:
    with (
        tempfile.TemporaryDirectory(prefix="clearhouse-") as folder,
        DataDir.claim(Path(folder)) as directory,
    ):
        port, controller_port = processes.free_ports(2)
        node = apache_kafka.single_node(directory, port, controller_port)
        node.start()
        try:
            while not processes.is_open(port):
                if not node.running:
                    raise SystemExit(node.log_tail())
                time.sleep(0.1)
            yield f"127.0.0.1:{port}"
        finally:
            processes.stop([node])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--warm-up", type=float, default=60, help="seconds, for the broker's JVM")
    given = parser.parse_args()
    with broker() as address:
        uvloop.run(compare(address, given.rounds, given.seconds, given.warm_up))


if __name__ == "__main__":
    main()
