"""Exchanges and the baseline, each on native engines of its own.

This checkout starts all the engines, so an earlier commit gets the same versions and settings.
"""

import asyncio
import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import psutil

from benchmarks import commits
from clearhouse_cli.failure import Failure
from clearhouse_cli.local import apache_kafka, databases, engines, processes, throwaway
from clearhouse_cli.local.data_dir import DataDir
from clearhouse_cli.local.processes import Child

_START_TIMEOUT_S = 120


@dataclass(frozen=True, slots=True)
class Stack:
    url: str
    processes: Mapping[str, psutil.Process]
    databases: Mapping[str, str]
    """Each service's database URL."""
    kafka_data: Path | None = None


@contextlib.contextmanager
def exchange(
    commit: str | None = None, variables: Mapping[str, str] | None = None
) -> Iterator[Stack]:
    """Runs `commit`, or else this checkout, with `variables` added to its environment."""
    with contextlib.ExitStack() as started:
        # The user's own tracing would slow the exchange, and send its spans elsewhere.
        environment = {k: v for k, v in os.environ.items() if not k.startswith("OTEL_")}
        environment |= variables or {}
        if commit:
            source = Path(started.enter_context(TemporaryDirectory(prefix="clearhouse-")))
            environment["PYTHONPATH"] = commits.packages_in(commit, source)
        directory = started.enter_context(_directory())
        broker, controller, redis_port = processes.free_ports(3)
        kafka = apache_kafka.single_node(directory, broker, controller)
        redis = engines.redis(directory, redis_port, installed=True)
        started.enter_context(_serving(kafka, lambda: processes.is_open(broker)))
        started.enter_context(_serving(redis, lambda: processes.is_open(redis_port)))
        postgres_url, postgres = started.enter_context(_postgres(directory))
        options = [
            f"--kafka=127.0.0.1:{broker}",
            f"--redis=redis://127.0.0.1:{redis_port}",
            f"--postgres={postgres_url}",
        ]
        with mock.patch.dict(os.environ, environment, clear=True):
            manifest = started.enter_context(throwaway.exchange(options=options))
        services = {name: psutil.Process(pid) for name, pid in manifest["pids"].items()}
        yield Stack(
            manifest["url"],
            services | _processes(postgres, kafka, redis),
            manifest["databases"],
            directory.path / "apache-kafka" / "data",
        )


@contextlib.contextmanager
def baseline() -> Iterator[Stack]:
    with (
        _directory() as directory,
        _postgres(directory) as (postgres_url, postgres),
        baseline_server(postgres_url) as (url, server),
    ):
        yield Stack(url, _processes(server, postgres), {server.name: postgres_url})


@contextlib.contextmanager
def baseline_server(database_url: str) -> Iterator[tuple[str, Child]]:
    (port,) = processes.free_ports(1)
    command = sys.executable, Path(__file__).with_name("baseline.py"), str(port), database_url
    with TemporaryDirectory() as folder:
        server = Child("baseline", command, Path(folder, "log"))
        with _serving(server, lambda: processes.is_open(port)):
            yield f"http://127.0.0.1:{port}", server


@contextlib.contextmanager
def _directory() -> Iterator[DataDir]:
    with TemporaryDirectory(prefix="clearhouse-") as folder, DataDir.claim(Path(folder)) as claimed:
        yield claimed


@contextlib.contextmanager
def _postgres(directory: DataDir) -> Iterator[tuple[str, Child]]:
    (port,) = processes.free_ports(1)
    server = engines.postgres(directory, port, installed=True)
    url = f"postgresql://postgres:{directory.secret('postgres')}@127.0.0.1:{port}/postgres"
    with _serving(server, lambda: asyncio.run(databases.is_up(url))):
        yield url, server


@contextlib.contextmanager
def _serving(server: Child, is_up: Callable[[], bool]) -> Iterator[None]:
    deadline = time.monotonic() + _START_TIMEOUT_S
    server.start()
    try:
        while not is_up():
            if not server.running or time.monotonic() > deadline:
                raise Failure(f"{server.name} could not start:\n{server.log_tail()}")
            time.sleep(0.1)
        yield
    finally:
        processes.stop([server])


def _processes(*children: Child) -> dict[str, psutil.Process]:
    return {child.name: psutil.Process(child.pid) for child in children}
