"""Runs Apache Kafka from its jars, each node as both broker and controller."""

import base64
import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from clearhouse_cli.failure import Failure
from clearhouse_cli.local import native
from clearhouse_cli.local.data_dir import DataDir
from clearhouse_cli.local.processes import Child

_JAVA_OPTIONS = (
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:+ExitOnOutOfMemoryError",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=yyyy-MM-dd'T'HH:mm:ss.SSSZ",
)
_EVERY_NODE = {
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": 0,
    "offsets.topic.num.partitions": 4,
    # The log cleaner allocates this at startup. It compacts only the offsets, so little is enough.
    "log.cleaner.dedupe.buffer.size": 4 * 2**20,
}


def single_node(directory: DataDir, port: int, controller_port: int) -> Child:
    """Returns a cluster of one node on loopback, which keeps its log in the data directory."""
    properties = {
        "node.id": 1,
        "listeners": f"PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller_port}",
        "controller.quorum.voters": f"1@127.0.0.1:{controller_port}",
        "offsets.topic.replication.factor": 1,
        "transaction.state.log.replication.factor": 1,
        "transaction.state.log.min.isr": 1,
    }
    cluster_id = new_cluster_id(directory.secret("kafka_cluster", 15))
    home = directory.path / "apache-kafka"
    return node("kafka", home, cluster_id, properties, directory.log("kafka"))


def new_cluster_id(random_hex: str) -> str:
    """Makes an id from 15 random bytes. The zero byte keeps it from starting like an option."""
    return base64.urlsafe_b64encode(b"\0" + bytes.fromhex(random_hex)).decode().rstrip("=")


def node(
    name: str,
    home: Path,
    cluster_id: str,
    properties: Mapping[str, object],
    log: Path,
    prefix: Sequence[str | Path] = (),
) -> Child:
    """Writes a node's properties into `home`, formats its storage if that is new, and returns it.

    The log of records is in `home/data`. `prefix` is a command that the JVM runs under.
    """
    data, file = home / "data", home / "server.properties"
    home.mkdir(parents=True, exist_ok=True)
    write_properties(file, {**_EVERY_NODE, "log.dirs": data, **properties})
    if not (data / "meta.properties").exists():
        storage = java("kafka.tools.StorageTool", "format", "-t", cluster_id, "-c", file)
        done = subprocess.run(storage, capture_output=True, text=True, start_new_session=True)
        if done.returncode:
            cause = (done.stderr or done.stdout).strip().splitlines()[:3]
            raise Failure("\n".join([f"Apache Kafka could not set up {data}:", *cause]))
    return Child(name, [*prefix, *java("kafka.Kafka", file)], log)


def java(main_class: str, *arguments: str | Path) -> list[str | Path]:
    """Returns the command that runs one of Kafka's classes."""
    class_path = f"{native.kafka_libraries()}{os.sep}*"
    return [native.java(), *_JAVA_OPTIONS, "-cp", class_path, main_class, *arguments]


def write_properties(file: Path, properties: Mapping[str, object]) -> None:
    """Writes Java's format, in which all but printable ASCII must be escaped as UTF-16."""

    def escaped(character: str) -> str:
        if " " <= character <= "~" and character != "\\":
            return character
        return "\\u" + character.encode("utf-16-be").hex(" ", 2).replace(" ", "\\u")

    lines = (f"{name}={''.join(map(escaped, str(value)))}\n" for name, value in properties.items())
    file.write_text("".join(lines))
