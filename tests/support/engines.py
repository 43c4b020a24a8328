"""One embedded engine by itself, without an exchange around it."""

import asyncio
import contextlib

from clearhouse_cli.local import processes
from clearhouse_cli.local.data_dir import DataDir
from tests.support.waiting import eventually


@contextlib.contextmanager
def alone(engine, path):
    """Yields its port. `engine` is a function of `clearhouse_cli.local.engines`."""
    (port,) = processes.free_ports(1)
    with DataDir.claim(path) as directory:
        child = engine(directory, port)
        child.start()
        try:
            eventually(lambda: processes.is_open(port))
            yield port
        finally:
            processes.stop([child])


async def until(check, timeout_s=30):
    """`eventually`, while the event loop goes on."""
    return await asyncio.to_thread(eventually, check, timeout_s)
