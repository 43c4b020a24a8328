"""Three brokers of Apache Kafka and three servers of PostgreSQL, each on a host of its own."""

import asyncio
import json
import sys
from collections import Counter
from typing import NamedTuple

from clearhouse_cli.local.data_dir import DataDir
from clearhouse_cli.local.processes import Child
from tests.support import isolation
from tests.support.disk import Disk
from tests.support.kafka_cluster import Cluster, require_native_engines
from tests.support.network import Host, Network
from tests.support.patroni import PatroniCluster
from tests.support.programs import find, output_of
from tests.support.waiting import eventually, eventually_async

BROKER_SETTINGS = {
    # The partitions of a dead or silent broker wait this long for new leaders. The default is 9 s.
    "broker.session.timeout.ms": 4000,
    "broker.heartbeat.interval.ms": 500,
    # Writes wait up to 1.5 times this long for a follower that only the controller can reach.
    "replica.lag.time.max.ms": 6000,
    # A broker that has come back should lead again before it is the next victim.
    "leader.imbalance.check.interval.seconds": 5,
}
POLL_INTERVAL_S = 0.3
"""More frequent questions would slow the engines down."""
_HEALTHY_WITHIN_S = 180
_PROGRAMS = "unshare", "nsenter", "setpriv", "ip", "nft", "patroni", "etcd"


def require():
    """Exits with one sentence unless this machine can run them."""
    if missing := [name for name in _PROGRAMS if not find(name)]:
        sys.exit(f"The native engines need {', '.join(missing)}: see docs/reference/chaos.md.")
    if int(output_of("patroni", "--version").split()[-1].partition(".")[0]) < 4:
        sys.exit("The native engines need Patroni 4 or later: docs/reference/engines.md says why.")
    if not isolation.is_available():
        sys.exit("The native engines need root, with the right to make namespaces.")
    require_native_engines(otherwise=sys.exit)


class Broker(NamedTuple):
    id: int
    host: Host
    disk: Disk
    child: Child


class NativeEngines:
    """Nothing here stops them: they end with the namespaces of `isolation`."""

    def __init__(self, folder):
        assert isolation.is_inside()
        self.network = Network()
        hosts = [self.network.add_host(f"kafka-{number}") for number in (1, 2, 3)]
        logs = folder / "logs"
        logs.mkdir(parents=True)
        disks = [Disk(logs / host.name) for host in hosts]
        addresses, prefixes = [host.address for host in hosts], [host.prefix for host in hosts]
        self._kafka = Cluster(logs, addresses, prefixes, properties=BROKER_SETTINGS)
        self.brokers = [
            Broker(number, host, disk, child)
            for (number, child), host, disk in zip(
                self._kafka.nodes.items(), hosts, disks, strict=True
            )
        ]
        self.postgres = PatroniCluster(self.network, DataDir(folder))
        self.children = [*self._kafka.nodes.values(), *self.postgres.children]

    def start(self):
        """Returns the options that put `clearhouse dev` on them. It starts Redis itself."""
        for child in self.postgres.children:
            child.start()
        self._kafka.start(*self._kafka.nodes)
        eventually(self.postgres.is_healthy, _HEALTHY_WITHIN_S, POLL_INTERVAL_S)
        kafka, postgres = self._kafka.addresses(), self.postgres.url
        return ["--engines=native", f"--kafka={kafka}", f"--postgres={postgres}"]

    async def until_healthy(self):
        async def is_healthy():
            return await asyncio.to_thread(self.postgres.is_healthy) and await self._is_in_sync()

        await eventually_async(is_healthy, _HEALTHY_WITHIN_S, POLL_INTERVAL_S)

    def controller(self):
        """The active controller, by the votes that the nodes have stored."""
        votes = Counter(map(_leader_of_quorum, self.brokers))
        return next((each for each in self.brokers if votes[each.id] >= 2), None)

    async def leaders(self, asked):
        """The ids of the brokers that lead a partition, as far as the broker `asked` knows."""
        return {each["leader"] for each in await self._kafka.partitions(asked.id)}

    async def _is_in_sync(self):
        """Each broker answers, and knows of three replicas in sync for every partition."""
        for broker in self.brokers:
            if {len(each["isr"]) for each in await self._kafka.partitions(broker.id)} != {3}:
                return False
        leaders = set(map(_leader_of_quorum, self.brokers))
        return len(leaders) == 1 and self.controller() is not None


def _leader_of_quorum(broker):
    state = broker.disk.path / "data/__cluster_metadata-0/quorum-state"
    return json.loads(state.read_text())["leaderId"]
