"""Brokers that restart, die or freeze under load. With `-s`, each prints what the clients saw."""

import asyncio
import os
import signal

from clearhouse_cli.local import processes
from tests.native.exchange import Load
from tests.support.waiting import eventually


def busiest(cluster):
    partitions = eventually(lambda: asyncio.run(cluster.partitions()))
    leaders = [each["leader"] for each in partitions]
    return max(cluster.nodes, key=leaders.count)


def test_a_rolling_restart_fails_no_request(exchange, cluster):
    with Load(exchange).running() as load:
        for number, node in cluster.nodes.items():
            node.ask_to_stop()
            eventually(lambda node=node: not node.running, 120)
            load.wait_for_payments()
            cluster.start(number)
            cluster.wait_until_in_sync()
        cluster.tool("LeaderElectionCommand", "--election-type=preferred", "--all-topic-partitions")
    assert load.statuses[503] == 0
    exchange.assert_audit_is_clean()


def test_payments_resume_while_a_leader_is_dead(exchange, cluster):
    number = busiest(cluster)
    with Load(exchange).running() as load:
        os.kill(cluster.nodes[number].pid, signal.SIGKILL)
        try:
            load.wait_for_payments()
        finally:
            processes.stop([cluster.nodes[number]])
            cluster.start(number)
        cluster.wait_until_in_sync()
    exchange.assert_audit_is_clean()


def test_payments_resume_and_a_service_starts_while_a_leader_is_frozen(exchange, cluster):
    pid = cluster.nodes[busiest(cluster)].pid
    with Load(exchange).running() as load:
        os.kill(pid, signal.SIGSTOP)
        try:
            load.wait_for_payments()
            processes.stop([exchange.children["reputation"]])
            exchange.children["reputation"].start()
            exchange.start("SCRAM")
        finally:
            os.kill(pid, signal.SIGCONT)
        cluster.wait_until_in_sync()
    exchange.assert_audit_is_clean()
