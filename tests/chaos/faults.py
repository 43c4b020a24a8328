"""A second replica of each service, and all that can be done to the parts of the stack.

A fault is an async context manager. Its block begins when the fault has ended: a kill at the
signal, and any other when it is lifted. It fails, before or after the block, unless it took effect.
"""

import asyncio
import contextlib
import math
from functools import partial

import psutil
import psycopg
import redis

from clearhouse_cli.local import processes
from clearhouse_cli.local.processes import Child, free_ports
from tests.chaos import signals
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

    async def supervise(self, engines=()):
        """Restarts the twins, and any `engines` that are not the stack's own."""

        def restarted():
            return [each for each in (*self.twins.values(), *engines) if each.restart_if_dead()]

        while True:
            await eventually_async(restarted, math.inf)

    def by_kind(self):
        """Killing the embedded broker or Redis also wipes it."""
        parts = [*self.stack.manifest["pids"], *self.twins]
        faults = {f"kill {part}": partial(self._kill, part) for part in parts}
        faults |= {f"freeze {part}": partial(self._freeze, part) for part in parts}
        if "kafka" in parts:
            faults["cut Kafka connections"] = partial(self._kill, "relay")
        faults["cut PostgreSQL connections"] = self._cut_postgres
        faults["cut Redis connections"] = partial(
            self._tell_redis, "CLIENT", "KILL", "TYPE", "normal"
        )
        faults["flush Redis"] = partial(self._tell_redis, "FLUSHALL")
        return faults

    async def _family(self, part):
        """Waits for a part that an earlier fault has killed."""

        def alive():
            with contextlib.suppress(psutil.NoSuchProcess, StopIteration):
                pid = self.twins[part].pid if part in self.twins else self.stack.pid(part)
                process = psutil.Process(pid)
                return process.status() != psutil.STATUS_ZOMBIE and [process, *process.children()]

        return await eventually_async(alive)

    @contextlib.asynccontextmanager
    async def _kill(self, part):
        async with signals.killed(await self._family(part)):
            yield

    @contextlib.asynccontextmanager
    async def _freeze(self, part):
        async with signals.frozen(await self._family(part)):
            await pause(self.rng)
        yield

    @contextlib.asynccontextmanager
    async def _cut_postgres(self):
        assert await asyncio.to_thread(self._terminate_sessions), "no connection was cut"
        yield

    def _terminate_sessions(self):
        terminated = []
        for service in self.stack.manifest["databases"]:
            with contextlib.suppress(psycopg.OperationalError):
                terminated += self.stack.sql(
                    service,
                    """
                    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
                    WHERE usename = current_user AND pid <> pg_backend_pid()
                    """,
                )
        return terminated

    @contextlib.asynccontextmanager
    async def _tell_redis(self, *command):
        client = redis.from_url(self.stack.manifest["redis"])
        assert await asyncio.to_thread(client.execute_command, *command), "it had no effect"
        yield


async def pause(rng):
    """Lets a fault last for a random time. The longest, 9 s, outlasts every deadline."""
    await asyncio.sleep(rng.choice([0.5, 1, 2, 2, 9]))  # noqa: TID251  It is the fault itself.
