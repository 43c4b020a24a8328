"""Three nodes of Apache Kafka, each both broker and controller."""

import contextlib
import os
import secrets
import signal
from concurrent.futures import ThreadPoolExecutor

from aiokafka.conn import create_conn
from aiokafka.errors import KafkaError
from aiokafka.protocol.metadata import MetadataRequest

from clearhouse_cli.failure import Failure
from clearhouse_cli.local import apache_kafka, native, processes
from tests.support.programs import missing, output_of
from tests.support.waiting import eventually

LOOPBACK = "127.0.0.1"
# A short-lived JVM starts sooner and uses less processor time without the optimizing compiler.
SHORT_LIVED = {"JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1"}
_START_S = 240


def require_native_engines(otherwise=missing):
    """Calls `otherwise` with one sentence if an engine is not installed."""
    try:
        native.java(), native.kafka_libraries(), native.newest_postgres(), native.redis_server()
    except Failure as failure:
        otherwise(str(failure))


class Cluster:
    """Its nodes have the ids 1, 2 and 3, and `nodes` has the `Child` of each.

    The listener INTERNAL is plain, and serves the nodes themselves and the test's set-up.
    `listeners` names further ones, with their protocols. `prefixes` has a command for each node to
    run under. A node's records are in `folder/kafka-<id>/data`.
    """

    def __init__(
        self, folder, hosts=(LOOPBACK,) * 3, prefixes=((),) * 3, listeners=(), properties=()
    ):
        require_native_engines()
        self.folder = folder
        self.hosts = dict(enumerate(hosts, 1))
        protocols = {"INTERNAL": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **dict(listeners)}
        self.ports = {
            name: dict(zip(self.hosts, processes.free_ports(3), strict=True)) for name in protocols
        }
        voters = (f"{each}@{self.address(each, 'CONTROLLER')}" for each in self.hosts)
        shared = {
            "controller.quorum.voters": ",".join(voters),
            "inter.broker.listener.name": "INTERNAL",
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
        } | dict(properties)
        cluster_id = apache_kafka.new_cluster_id(secrets.token_hex(15))

        def make(number, prefix):
            own = ",".join(f"{name}://{self.address(number, name)}" for name in protocols)
            chosen = shared | {"node.id": number, "listeners": own}
            name = f"kafka-{number}"
            log = folder / f"{name}.log"
            child = apache_kafka.node(name, folder / name, cluster_id, chosen, log, prefix)
            child.environment = os.environ | SHORT_LIVED
            return child

        with ThreadPoolExecutor() as pool:
            self.nodes = dict(zip(self.hosts, pool.map(make, self.hosts, prefixes), strict=True))

    def address(self, number, listener="INTERNAL"):
        return f"{self.hosts[number]}:{self.ports[listener][number]}"

    def addresses(self, listener="INTERNAL"):
        return ",".join(self.address(each, listener) for each in self.hosts)

    @contextlib.contextmanager
    def running(self):
        try:
            self.start(*self.nodes)
            yield self
        finally:
            for node in self.nodes.values():
                if node.running:  # The last nodes cannot stop in order: they lack a quorum.
                    os.kill(node.pid, signal.SIGKILL)
            processes.stop(list(self.nodes.values()))

    def start(self, *numbers):
        """Returns once each of these nodes serves clients."""
        for number in numbers:
            self.nodes[number].start()
        for number in numbers:
            self._wait_until_open(number)

    def _wait_until_open(self, number):
        node, port = self.nodes[number], self.ports["INTERNAL"][number]
        eventually(
            lambda: not node.running or processes.is_open(port, self.hosts[number]), _START_S
        )
        assert node.running, node.log_tail()

    async def partitions(self, *asked):
        """Describes every partition, as the first of these nodes that answers knows it.

        Each has its `leader`, `replicas` and `isr`. The list is empty if no node answers.
        """
        for number in asked or self.nodes:
            address = self.hosts[number], self.ports["INTERNAL"][number]
            with contextlib.suppress(KafkaError, OSError):
                connection = await create_conn(*address, request_timeout_ms=2000)
                with contextlib.closing(connection):
                    topics = (await connection.send(MetadataRequest(None))).to_object()["topics"]
                return [each for topic in topics for each in topic["partitions"]]
        return []

    def tool(self, name, *arguments):
        """Runs a class of org.apache.kafka.tools on the listener INTERNAL, which takes seconds."""
        java, *command = apache_kafka.java(f"org.apache.kafka.tools.{name}")
        servers = "--bootstrap-server", self.addresses()
        return output_of(str(java), *command, *servers, *arguments, env=os.environ | SHORT_LIVED)
