"""Apache Kafka, PostgreSQL and Redis in containers, where a Docker engine runs.

Docker's libraries are slow to import, so only the functions that use them do.
"""

import contextlib
import os
from pathlib import Path

from clearhouse_cli.local.processes import free_ports


def docker_runs():
    if os.environ.get("CLEARHOUSE_TEST_ENGINES") == "wheels":
        return False
    if "DOCKER_HOST" not in os.environ and not Path("/var/run/docker.sock").exists():
        return False
    import docker

    try:
        return docker.from_env(timeout=5).ping()
    except (docker.errors.DockerException, OSError):
        return False


@contextlib.contextmanager
def engines():
    """Yields the options that point `clearhouse dev` at them: none without Docker."""
    if not docker_runs():
        yield []
        return
    kafka_port, postgres_port, redis_port = free_ports(3)
    kafka = _container("apache/kafka:3.9.1", 9092, kafka_port, "Kafka Server started").with_envs(
        KAFKA_NODE_ID="1",
        KAFKA_PROCESS_ROLES="broker,controller",
        KAFKA_LISTENERS="OUTSIDE://:9092,INSIDE://:9094,CONTROLLER://:9093",
        KAFKA_ADVERTISED_LISTENERS=f"OUTSIDE://127.0.0.1:{kafka_port},INSIDE://localhost:9094",
        KAFKA_LISTENER_SECURITY_PROTOCOL_MAP="OUTSIDE:PLAINTEXT,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT",
        KAFKA_INTER_BROKER_LISTENER_NAME="INSIDE",
        KAFKA_CONTROLLER_LISTENER_NAMES="CONTROLLER",
        KAFKA_CONTROLLER_QUORUM_VOTERS="1@localhost:9093",
        KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR="1",
        KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS="0",
    )
    # Its first, temporary server does not listen on TCP, so wait for the one that does.
    postgres = _container("postgres:17", 5432, postgres_port, r"(?s)IPv4.*ready to accept")
    postgres.with_env("POSTGRES_PASSWORD", "test").with_command("-c max_connections=200")
    with kafka, postgres, _container("redis:7", 6379, redis_port, "Ready to accept"):
        yield [
            f"--kafka=127.0.0.1:{kafka_port}",
            f"--postgres=postgresql://postgres:test@127.0.0.1:{postgres_port}/postgres",
            f"--redis=redis://127.0.0.1:{redis_port}",
        ]


def _container(image, port, host_port, ready_line):
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    container = DockerContainer(image).with_bind_ports(port, host_port)
    return container.waiting_for(LogMessageWaitStrategy(ready_line))
