"""Runs on this machine what a file would run in containers."""

import contextlib
import subprocess
from typing import NamedTuple

from clearhouse_cli.local import processes
from clearhouse_cli.local.processes import Child
from tests.support.programs import program
from tests.support.stack import Door
from tests.support.waiting import eventually


class Container(NamedTuple):
    command: list
    environment: dict
    is_ready: object = None

    def run(self, folder, *arguments):
        """With the container's environment, but `arguments` if any are given."""
        command = [program(self.command[0]), *(arguments or self.command[1:])]
        return subprocess.run(
            command, env=self.environment, cwd=folder, capture_output=True, text=True, timeout=120
        )

    def output(self, folder, *arguments):
        done = self.run(folder, *arguments)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout


@contextlib.contextmanager
def launched(folder, jobs, services):
    """None of them may write a file, since their root is read-only."""
    home = folder / "home"
    home.mkdir()
    for each in *jobs.values(), *services.values():
        each.environment.update(HOME=str(home), TMPDIR=str(home))
    for job in jobs.values():
        job.output(home)
    children = {
        name: Child(name, [program(command[0]), *command[1:]], folder / f"{name}.log", environment)
        for name, (command, environment, _) in services.items()
    }
    try:
        for child in children.values():
            child.start()
        for name, child in children.items():
            eventually(lambda c=child, n=name: not c.running or services[n].is_ready(), 120)
            assert child.running, child.log_tail()
        yield
    finally:
        processes.stop(list(children.values()))
    assert not list(home.iterdir())


def settle_an_escrow(gateway):
    """Under a token with a limit, so that Redis has its part."""
    port, key = (gateway.environment[f"A2A_EXCHANGE_{n}"] for n in ("PORT", "OPERATOR_API_KEY"))
    door = Door(f"http://127.0.0.1:{port}", key)
    alice, bob = door.register(funds=50), door.register()
    before, _ = bob.money()
    helper = alice.delegate(per_day=15)
    helper.release(helper.hold(bob, 10)).expect()
    helper.create(bob, 10).refused("SPENDING_LIMIT_EXCEEDED")
    assert bob.money() == (before + 10, 0)
    eventually(lambda: door.anyone.get(f"/reputation/{bob.id}/history").expect()["history"])
    return door
