"""Asks the brokers which topics exist and who leads their partitions."""

import asyncio
import random
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from aiokafka.protocol import metadata as wire
from aiokafka.protocol.api import Request
from aiokafka.protocol.types import Array, Boolean, Int16, Int32, Schema, String

from clearhouse_runtime.kafka.connection import Connection, Connector
from clearhouse_runtime.kafka.failures import KafkaFailure
from clearhouse_runtime.kafka.wire import Partition
from clearhouse_runtime.urls import Address

_ASKED_AT_ONCE = 3
_WAIT_FOR_OTHERS_S = 0.1


class PartitionInfo(NamedTuple):
    epoch: int
    """It grows with each change of leader."""
    leader: int | None
    replicas: int


class ClusterInfo(NamedTuple):
    brokers: dict[int, Address]
    partitions: dict[Partition, PartitionInfo]
    """Those of the topics that this user may see."""

    def replicas_of(self, topic: str) -> list[int]:
        """Returns the number of replicas of each partition, and none if the topic is missing."""
        return [each.replicas for (name, _), each in self.partitions.items() if name == topic]


class MetadataClient:
    """Asks several brokers at once, and believes the newest answer about each partition.

    One broker would not do: a frozen one takes seconds to fail, and one that is cut off from its
    peers goes on naming itself as the leader. These connections carry nothing else, so no request
    waits behind a fetch or a quota.
    """

    def __init__(self, connector: Connector, bootstrap: Sequence[Address]) -> None:
        self._connector = connector
        self._bootstrap = random.sample(bootstrap, len(bootstrap))
        self._candidates = list(self._bootstrap)
        """The addresses to ask, those that have not failed first."""
        self._last_to_answer = self._bootstrap[0]
        self._connections: dict[Address, Connection] = {}
        self._asking: dict[Address, asyncio.Task[ClusterInfo | KafkaFailure]] = {}

    async def ask(self, topics: Collection[str] | None) -> ClusterInfo:
        """Describes these topics, or all. Raises `KafkaFailure` if no address answers."""
        untried, waiting, failures = list(self._candidates), set[asyncio.Task[Any]](), []
        while untried or waiting:
            while untried and len(waiting) < _ASKED_AT_ONCE:
                waiting.add(self._task_for(untried.pop(0), topics))
            done, waiting = await asyncio.wait(waiting, return_when=asyncio.FIRST_COMPLETED)
            if any(isinstance(task.result(), ClusterInfo) for task in done):
                if waiting:
                    done |= (await asyncio.wait(waiting, timeout=_WAIT_FOR_OTHERS_S))[0]
                return self._learn(task.result() for task in done)
            failures += [task.result() for task in done]
        raise failures[0]

    async def ask_one(self, request: object) -> Any:
        """Sends a request that any broker can answer, to one that has answered `ask`."""
        connection = Connection(self._connector, self._last_to_answer)
        try:
            return await connection.send(request)
        finally:
            connection.close()

    def close(self) -> None:
        for task in self._asking.values():
            task.cancel()
        for connection in self._connections.values():
            connection.close()

    def _task_for(self, address: Address, topics: Collection[str] | None) -> asyncio.Task[Any]:
        """Returns the request that is under way to this address, or starts one."""
        if address not in self._asking or self._asking[address].done():
            self._asking[address] = asyncio.create_task(self._ask_broker(address, topics))
        return self._asking[address]

    async def _ask_broker(
        self, address: Address, topics: Collection[str] | None
    ) -> ClusterInfo | KafkaFailure:
        connection = self._connections.setdefault(address, Connection(self._connector, address))
        try:
            found = _parse(await connection.send(_Request(None if topics is None else [*topics])))
        except KafkaFailure as failure:
            self._candidates.sort(key=lambda each: each == address)
            return failure
        if not found.brokers:
            return KafkaFailure(f"the broker at {address.text()} is still starting")
        self._last_to_answer = address
        return found

    def _learn(self, outcomes: Iterable[ClusterInfo | KafkaFailure]) -> ClusterInfo:
        merged = ClusterInfo({}, {})
        for answer in (each for each in outcomes if isinstance(each, ClusterInfo)):
            merged.brokers.update(answer.brokers)
            for partition, found in answer.partitions.items():
                if found.epoch >= merged.partitions.get(partition, found).epoch:
                    merged.partitions[partition] = found
        # A bootstrap address may be a balancer, so the brokers' own addresses come first.
        live = merged.brokers.values()
        known = [each for each in self._candidates if each in live]
        self._candidates = list(dict.fromkeys([*known, *live, *self._bootstrap]))
        for address in self._connections.keys() - self._candidates[:_ASKED_AT_ONCE]:
            self._asking.pop(address).cancel()
            self._connections.pop(address).close()
        return merged


def _parse(answer: Any) -> ClusterInfo:
    partitions = {}
    for _, topic, _, found in answer.topics:
        for _, number, leader, *rest in found:
            epoch, replicas = rest[:2] if answer.API_VERSION >= 7 else (0, rest[0])
            partitions[topic, number] = PartitionInfo(
                epoch, None if leader == -1 else leader, len(replicas)
            )
    return ClusterInfo({node: Address(*at) for node, *at, _ in answer.brokers}, partitions)


# Version 7 is the first to give a leader's epoch, and aiokafka ends at 5.
class MetadataResponseV7(wire.MetadataResponse_v5):  # type: ignore[misc]
    API_VERSION = 7
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", wire.MetadataResponse_v5.SCHEMA.fields[1]),
        ("cluster_id", String("utf-8")),
        ("controller_id", Int32),
        (
            "topics",
            Array(
                ("error_code", Int16),
                ("topic", String("utf-8")),
                ("is_internal", Boolean),
                (
                    "partitions",
                    Array(
                        ("error_code", Int16),
                        ("partition", Int32),
                        ("leader", Int32),
                        ("leader_epoch", Int32),
                        ("replicas", Array(Int32)),
                        ("isr", Array(Int32)),
                        ("offline_replicas", Array(Int32)),
                    ),
                ),
            ),
        ),
    )


class _RequestV7(wire.MetadataRequest_v5):  # type: ignore[misc]
    API_VERSION = 7
    RESPONSE_TYPE = MetadataResponseV7


class _Request(Request[wire.MetadataRequest_v4 | wire.MetadataRequest_v5 | _RequestV7]):  # type: ignore[misc]
    """It never lets the broker create a topic, which would get the broker's own defaults."""

    API_KEY = wire.MetadataRequest.API_KEY

    def __init__(self, topics: list[str] | None) -> None:
        self._topics = topics

    def build(self, struct: Any) -> Any:
        return struct(topics=self._topics, allow_auto_topic_creation=False)
