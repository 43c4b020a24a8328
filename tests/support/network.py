"""Hosts in network namespaces on one bridge, and partitions between them.

It changes the caller's own network and mounts, so use it only under `isolation`.
"""

import contextlib
import json
from typing import NamedTuple

import psutil

from tests.support.programs import output_of, program

SUBNET = "10.77.0.0/24"
OWN_ADDRESS = "10.77.0.1"
"""The caller's address on the bridge, and so that of every process outside a host."""

# The bridge drops them, so that no sender is told. ARP still passes, for the same reason.
_PARTITION = """
table bridge partition {{
    counter dropped {{}}
    chain between {{
        ip saddr {one} ip daddr {{ {others} }} counter name dropped drop
        ip saddr {{ {others} }} ip daddr {one} counter name dropped drop
    }}
    chain entering {{ type filter hook prerouting priority 0; jump between; }}
    chain leaving {{ type filter hook postrouting priority 0; jump between; }}
}}
"""


class Host(NamedTuple):
    name: str
    address: str

    @property
    def prefix(self):
        """Runs a command on this host."""
        return [program("nsenter"), f"--net=/run/netns/{self.name}"]

    def processes(self):
        found = []
        for pid in output_of("ip", "netns", "pids", self.name).split():
            with contextlib.suppress(psutil.NoSuchProcess):
                found.append(psutil.Process(int(pid)))
        return found


class Network:
    def __init__(self):
        self.hosts = []
        _ip(
            "link set lo up",
            "link add name lan type bridge",
            f"address add {OWN_ADDRESS}/24 dev lan",
            # Otherwise the bridge changes its hardware address as ports join.
            "link set lan address 02:00:00:00:00:01 up",
        )

    def add_host(self, name):
        host = Host(name, f"10.77.0.{len(self.hosts) + 2}")
        _ip(
            f"netns add {name}",
            f"link add name {name} type veth peer name eth0 netns {name}",
            f"link set {name} master lan up",
        )
        _ip(
            "link set lo up", f"address add {host.address}/24 dev eth0", "link set eth0 up", on=name
        )
        self.hosts.append(host)
        return host

    @contextlib.contextmanager
    def partitioned(self, address, others):
        """Silently drops all packets between `address` and the `others`, in both directions."""
        rules = _PARTITION.format(one=address, others=", ".join(others))
        output_of("nft", "--file", "-", input=rules)
        try:
            yield
        finally:
            output_of("nft", "delete table bridge partition")

    def dropped_packets(self):
        """By the present partition."""
        listed = json.loads(output_of("nft", "--json", "list counter bridge partition dropped"))
        return listed["nftables"][-1]["counter"]["packets"]


def _ip(*commands, on=None):
    output_of("ip", *(["-netns", on] if on else []), "-batch", "-", input="\n".join(commands))
