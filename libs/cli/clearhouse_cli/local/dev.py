"""`clearhouse dev`: starts the engines and the services, keeps them running, and stops them."""

import asyncio
import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence

import httpx
import typer

from clearhouse_cli import terminal
from clearhouse_cli.failure import Failure
from clearhouse_cli.local import apache_kafka, databases, engines, plan, processes
from clearhouse_cli.local.data_dir import DataDir
from clearhouse_cli.local.plan import Options as Options
from clearhouse_cli.local.plan import Plan
from clearhouse_cli.local.processes import Child
from clearhouse_cli.private_files import write_json_privately
from clearhouse_cli.server_errors import explain_errors
from clearhouse_runtime.environment import PREFIX, read_environment

_READY_TIMEOUT_S = 90


class _Interrupted(Exception):
    pass


def run(options: Options) -> None:
    stopping = threading.Event()
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, lambda *_: stopping.set())
    with DataDir.claim(options.data_dir) as directory:
        with explain_errors():
            stack = _Stack(directory, plan.make(options, directory, read_environment()), stopping)
        try:
            with contextlib.suppress(_Interrupted):
                stack.start()
                stack.announce()
                stack.supervise()
        finally:
            stack.stop()


class _Stack:
    def __init__(self, directory: DataDir, chosen: Plan, stopping: threading.Event) -> None:
        self._directory = directory
        self._plan = chosen
        self._stopping = stopping
        self._engines: list[Child] = []
        self._services: list[Child] = []

    def start(self) -> None:
        for name in self._plan.unused:
            terminal.warn(f"{name} has no effect on clearhouse dev.")
        ports = self._plan.engine_ports
        self._engines = list(self._engines_to_start())
        for engine in self._engines:
            engine.start()
        server_url = self._plan.postgres_url
        with explain_errors():
            if "postgres" in ports:
                self._wait_for(
                    lambda: "" if asyncio.run(databases.is_up(server_url)) else "postgres"
                )
            asyncio.run(databases.provision(server_url, self._plan.database_urls()))
        if "kafka" in ports:  # A service that started sooner would log that it cannot reach it.
            listening = ports["kafka"], self._plan.broker_port
            self._wait_for(lambda: "" if all(map(processes.is_open, listening)) else "kafka")
        for name in self._plan.settings:
            self._services.append(self._service(name))
            self._services[-1].start()
        with httpx.Client(trust_env=False, verify=False, timeout=5) as client:
            self._wait_for(lambda: self._first_problem(client))

    def announce(self) -> None:
        write_json_privately(self._directory.path / "services.json", self._plan.settings)
        self._write_manifest()
        url = self._plan.url
        typer.secho(f"Clearhouse is ready at {url}", fg="green", bold=True)
        typer.echo(f"  Console        {url}/console, with the operator key")
        typer.echo(f"  API reference  {url}/docs")
        typer.echo(f"  Operator key   operator_key in {self._directory.manifest}")
        typer.echo(f"  Logs           {self._directory.path / 'logs'}")
        typer.echo(f"  Try it         clearhouse demo --url {url}")

    def supervise(self) -> None:
        while not self._stopping.is_set():
            time.sleep(0.1)
            for child in (*self._engines, *self._services):
                if child.restart_if_dead():
                    self._write_manifest()
                    terminal.warn(f"Restarted {child.name}; see {child.log}")

    def stop(self) -> None:
        """Stops the gateway first, so that the other services can finish its requests."""
        gateway = [child for child in self._services if child.name == "gateway"]
        for children in gateway, self._services, self._engines:
            processes.stop(children)

    def _engines_to_start(self) -> Iterator[Child]:
        directory, ports, native = self._directory, self._plan.engine_ports, self._plan.native
        if "kafka" in ports and native:
            yield apache_kafka.single_node(directory, self._plan.broker_port, ports["kafka"])
        elif "kafka" in ports:
            yield engines.kafka(directory, ports["kafka"])
            yield engines.relay(directory, self._plan.broker_port, ports["kafka"])
        if "redis" in ports:
            yield engines.redis(directory, ports["redis"], installed=native)
        if "postgres" in ports:
            yield engines.postgres(directory, ports["postgres"], installed=native)

    def _service(self, name: str) -> Child:
        environment = {k: v for k, v in os.environ.items() if not k.upper().startswith(PREFIX)}
        environment |= {PREFIX + key: value for key, value in self._plan.settings[name].items()}
        command: Sequence[str] = [sys.executable, "-m", "clearhouse_cli", "serve", name]
        return Child(name, command, self._directory.log(name), environment)

    def _wait_for(self, problem: Callable[[], str]) -> None:
        deadline = time.monotonic() + _READY_TIMEOUT_S
        while found := problem():
            if self._stopping.is_set():
                raise _Interrupted
            for child in (*self._engines, *self._services):
                if not child.running:
                    raise Failure(f"{child.name} could not start:\n{child.log_tail()}")
            if time.monotonic() > deadline:
                raise Failure(f"Gave up waiting for {found}. See {self._directory.path / 'logs'}.")
            time.sleep(0.1)

    def _first_problem(self, client: httpx.Client) -> str:
        for name in self._plan.settings:
            url = self._plan.url if name == "gateway" else self._plan.internal_url(name)
            try:
                answer = client.get(f"{url}/ready")
            except httpx.TransportError:
                return name
            if answer.is_error:
                return f"{name}: {answer.text}"
        return ""

    def _write_manifest(self) -> None:
        gateway = self._plan.settings["gateway"]
        manifest = {
            "url": self._plan.url,
            "operator_key": gateway["OPERATOR_API_KEY"],
            "kafka": gateway["KAFKA"],
            "redis": gateway["REDIS_URL"],
            "databases": self._plan.database_urls(),
            "metrics": {
                name: f"{self._plan.internal_url(name)}/metrics" for name in self._plan.settings
            },
            "pids": {
                child.name: child.pid
                for child in (*self._services, *self._engines)
                if child.name != "relay"
            },
        }
        write_json_privately(self._directory.manifest, manifest)
