"""A second replica of each service, and all that can be done to the exchange."""

import asyncio
import contextlib
import math
import signal
from functools import partial

import psutil
import psycopg
import redis

from clearhouse_cli.local import processes
from clearhouse_cli.local.processes import Child, free_ports
from tests.support.stack import CLEARHOUSE, environment
from tests.support.waiting import eventually_async


class Faults:
    def __init__(self, stack, rng):
        self.stack, self.rng = stack, rng
        (port,) = free_ports(1)
        self.urls = [stack.url, f"http://127.0.0.1:{port}"]
        self.twins = {}
        for name in stack.manifest["databases"]:
            settings = stack.settings_of(name) | ({"PORT": port} if name == "gateway" else {})
            log = stack.data_dir / "logs" / f"{name}-twin.log"
            self.twins[f"{name} twin"] = Child(
                name, [*CLEARHOUSE, "serve", name], log, environment(**settings)
            )

    @contextlib.contextmanager
    def twins_running(self):
        for twin in self.twins.values():
            twin.start()
        try:
            yield
        finally:
            processes.stop(list(self.twins.values()))

    async def supervise(self):
        def restarted():
            return [twin for twin in self.twins.values() if twin.restart_if_dead()]

        while True:
            await eventually_async(restarted, math.inf)

    def deck(self):
        """Every fault once, shuffled. Killing the broker or Redis also wipes it."""
        parts = [*self.stack.manifest["pids"], *self.twins]
        faults = {f"kill {part}": partial(self._kill, part) for part in parts}
        faults |= {f"freeze {part}": partial(self._freeze, part) for part in parts}
        faults["cut Kafka connections"] = partial(self._kill, "relay")
        faults["cut PostgreSQL connections"] = partial(asyncio.to_thread, self._cut_postgres)
        faults["cut Redis connections"] = partial(
            self._tell_redis, "CLIENT", "KILL", "TYPE", "normal"
        )
        faults["flush Redis"] = partial(self._tell_redis, "FLUSHALL")
        return self.rng.sample(list(faults.items()), len(faults))

    def _family(self, part):
        process = psutil.Process(
            self.twins[part].pid if part in self.twins else self.stack.pid(part)
        )
        return [process, *process.children()]

    async def _kill(self, part):
        _signal(self._family(part), signal.SIGKILL)

    async def _freeze(self, part):
        family = self._family(part)
        duration_s = self.rng.choice([0.5, 1, 2, 2, 9])  # 9 s outlasts every deadline.
        _signal(family, signal.SIGSTOP)
        try:
            await asyncio.sleep(duration_s)  # noqa: TID251  The pause is the fault itself.
        finally:
            _signal(family, signal.SIGCONT)

    def _cut_postgres(self):
        for service in self.stack.manifest["databases"]:
            with contextlib.suppress(psycopg.OperationalError):
                self.stack.sql(
                    service,
                    """
                    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
                    WHERE usename = current_user AND pid <> pg_backend_pid()
                    """,
                )

    async def _tell_redis(self, *command):
        await asyncio.to_thread(
            redis.from_url(self.stack.manifest["redis"]).execute_command, *command
        )


def _signal(family, number):
    for process in family:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(number)
