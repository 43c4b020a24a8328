"""The clients against what a cluster does and the embedded broker does not.

Two doors in front of that broker pose as two brokers, and refuse what Apache Kafka would.
"""

import asyncio
import contextlib
import io
import struct
import time
from functools import partial

import pytest
from aiokafka import errors
from aiokafka.protocol.admin import CreateTopicsRequest_v3, CreateTopicsResponse_v3
from aiokafka.protocol.fetch import FetchResponse_v11
from aiokafka.protocol.metadata import MetadataResponse_v5
from prometheus_client import REGISTRY

from clearhouse_cli.local import engines
from clearhouse_cli.local.processes import free_ports
from clearhouse_contracts.topics import Topic
from clearhouse_runtime.kafka.broker import Broker
from clearhouse_runtime.kafka.consumer import Consumer
from clearhouse_runtime.kafka.metadata import MetadataResponseV7
from clearhouse_runtime.kafka.producer import Producer, Record
from clearhouse_runtime.settings import KafkaSettings
from clearhouse_runtime.tasks import running
from tests.support.engines import alone, until
from tests.support.kafka_frames import framed, read_frame

TOPIC = Topic("clearhouse.test.v1", "test")
PRODUCE, FETCH, METADATA, CREATE_TOPICS = 0, 1, 3, 19


class Cluster:
    def __init__(self, broker_port):
        self.broker_port = broker_port
        self.ports = free_ports(2)
        self.registered = 3
        self.locked_settings = set()
        self.failed_disk = None
        self.frozen = None
        self.cut_off = None
        """A broker that has not heard of the failed disk."""
        self.throttle_ms = 0
        self.produced_at = []
        self.created = []
        self.largest_request_bytes = 0
        self.fetching = set()
        self.broker = Broker("test", KafkaSettings(kafka=[f"127.0.0.1:{e}" for e in self.ports]))

    @contextlib.asynccontextmanager
    async def serving(self):
        servers = [
            await asyncio.start_server(partial(self._serve, node), "127.0.0.1", port)
            for node, port in enumerate(self.ports)
        ]
        try:
            yield
        finally:
            for server in servers:
                server.close()

    async def _serve(self, node, requests, client):
        answers, broker = await asyncio.open_connection("127.0.0.1", self.broker_port)

        async def ask(request):
            broker.write(framed(request))
            return (await read_frame(answers))[4:]

        with (
            contextlib.closing(client),
            contextlib.closing(broker),
            contextlib.suppress(EOFError, OSError),
        ):
            while request := await read_frame(requests):
                client.write(framed(request[4:8] + await self._answer(node, request, ask)))

    async def _answer(self, node, request, ask):
        api, version, _, name_length = struct.unpack_from(">hhih", request)
        if node == self.frozen:
            await asyncio.Future()
        if api == CREATE_TOPICS:
            return await self._create(request[: 10 + name_length], request[10 + name_length :], ask)
        answer = await ask(request)
        if api == PRODUCE:
            self.largest_request_bytes = max(self.largest_request_bytes, len(request))
            self.produced_at.append(time.monotonic())
            answer = answer[:-4] + self.throttle_ms.to_bytes(4)
        if api == METADATA:
            kind = MetadataResponseV7 if version == 7 else MetadataResponse_v5
            return self._metadata(node, kind.decode(io.BytesIO(answer))).encode()
        if api == FETCH:
            self.fetching.add(node)
            if node == self.failed_disk:
                return without_disk(FetchResponse_v11.decode(io.BytesIO(answer))).encode()
        return answer

    async def _create(self, head, body, ask):
        request = CreateTopicsRequest_v3.decode(io.BytesIO(body))
        ((name, partitions, replication, _, configs),) = request.create_topic_requests
        if self.locked_settings & dict(configs).keys():
            refusal = errors.PolicyViolationError
        elif replication > self.registered:
            refusal = errors.InvalidReplicationFactorError
        else:
            self.created.append((replication, dict(configs)))
            request.create_topic_requests = [(name, partitions, 1, [], configs)]
            return await ask(head + request.encode())
        answer = CreateTopicsResponse_v3(0, [(name, refusal.errno, "Refused")])
        return answer.encode()

    def _metadata(self, node, answer):
        has_moved = self.failed_disk is not None and node != self.cut_off

        def led(number):
            leader = 1 - self.failed_disk if has_moved else number % 2
            epoch = [int(has_moved)] if answer.API_VERSION == 7 else []
            return 0, number, leader, *epoch, [0, 1], [0, 1], []

        answer.brokers = [(node, "127.0.0.1", port, None) for node, port in enumerate(self.ports)]
        answer.controller_id = 0
        answer.topics = [
            (*topic, [led(each[1]) for each in partitions]) for *topic, partitions in answer.topics
        ]
        return answer


def without_disk(answer):
    failed = errors.KafkaStorageError.errno, -1, -1, -1, [], -1, b""
    answer.topics = [
        (topic, [(each[0], *failed) for each in partitions]) for topic, partitions in answer.topics
    ]
    return answer


@pytest.fixture
def cluster(tmp_path):
    with alone(engines.kafka, tmp_path) as port:
        yield Cluster(port)


def create_topic(cluster, times=1):
    async def create():
        async with cluster.serving():
            await asyncio.gather(*(cluster.broker.ensure_topics([TOPIC]) for _ in range(times)))

    asyncio.run(create())
    return cluster.created[0]


@contextlib.asynccontextmanager
async def traffic(cluster):
    """Yields a producer, and the values that have arrived from partitions 0 and 1."""
    received = []

    async def share():
        return [0, 1]

    async def handle(records):
        received.extend(record.value for record in records)

    producer, consumer = Producer(cluster.broker, [TOPIC]), Consumer(cluster.broker, [TOPIC], share)
    async with cluster.serving(), running(producer.run(), consumer.run(handle)):
        await until(lambda: producer.connected and cluster.fetching == {0, 1})
        yield producer, received


@pytest.mark.parametrize(("registered", "in_sync"), [(3, "2"), (2, "1"), (1, "1")])
def test_a_topic_gets_a_replica_for_each_broker_even_one_that_is_down(cluster, registered, in_sync):
    cluster.registered = registered
    replication, configs = create_topic(cluster, times=3)
    assert (replication, configs["min.insync.replicas"]) == (registered, in_sync)
    assert (configs["cleanup.policy"], configs["compression.type"]) == ("delete", "producer")


def test_a_topic_is_created_where_its_settings_are_not_ours_to_choose(cluster):
    cluster.locked_settings = {"segment.ms"}
    assert create_topic(cluster) == (3, {"retention.ms": "3600000"})


def test_a_record_that_kafka_would_refuse_does_not_hold_up_the_others(cluster):
    largest_reply = b"r" * 1_010_000

    async def scenario():
        async with traffic(cluster) as (producer, received):
            for value in b"first", bytes(2**20), largest_reply, b"last":
                producer.post(TOPIC.name, 0, Record(value))
            await until(lambda: b"last" in received)
            return received

    assert asyncio.run(scenario()) == [b"first", largest_reply, b"last"]
    assert cluster.largest_request_bytes < 2**20


@pytest.mark.parametrize("cut_off", [None, 1])
def test_a_consumer_follows_a_partition_away_from_a_broker_whose_disk_failed(cluster, cut_off):
    cluster.cut_off = cut_off

    async def scenario():
        async with traffic(cluster) as (producer, received):
            cluster.failed_disk = 1
            producer.post(TOPIC.name, 1, Record(b"moved"))
            return await until(lambda: received)

    assert asyncio.run(scenario()) == [b"moved"]


def test_a_frozen_broker_holds_up_only_its_own_partitions(cluster):
    async def scenario():
        async with traffic(cluster) as (producer, received):
            cluster.frozen, outcomes = 1, []
            producer.post(TOPIC.name, 1, Record(b"held up", on_done=outcomes.append))
            for number in range(3):
                producer.post(TOPIC.name, 0, Record(b"%d" % number))
                await until(lambda number=number: len(received) > number)
            assert outcomes == []
            cluster.failed_disk = 1  # Its partitions get another leader.
            await until(lambda: b"held up" in received)
            return received

    assert asyncio.run(scenario()) == [b"0", b"1", b"2", b"held up"]


def test_a_throttled_producer_waits_as_asked_and_says_so(cluster, caplog):
    def throttled_s():
        return REGISTRY.get_sample_value("clearhouse_kafka_throttled_seconds_total")

    async def scenario():
        async with traffic(cluster) as (producer, _):
            cluster.throttle_ms = 500
            for _ in range(2):
                producer.post(TOPIC.name, 0, Record(b"slowly"))
                await producer.flush()

    before_s = throttled_s()
    asyncio.run(scenario())
    first, second = cluster.produced_at
    assert second - first >= 0.49
    assert throttled_s() - before_s == pytest.approx(1)
    assert caplog.messages.count("Kafka throttles this service; raise its quota") == 1
