"""Programs that are not in the venv, and servers started from them."""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from clearhouse_cli.local import processes
from tests.support.waiting import eventually

ROOT = Path(__file__).parents[2]
_PLACES = [
    Path(sys.executable).parent,
    ROOT / ".tools/bin",
    *sorted(Path("/usr/lib/postgresql").glob("*/bin")),
    os.environ["PATH"],
]


def find(name):
    return shutil.which(name, path=os.pathsep.join(map(str, _PLACES)))


def program(name):
    if not (found := find(name)):
        missing(f"{name} is not installed")
    return found


def missing(reason):
    """Skips the test, but fails it in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def output_of(name, *arguments, **options):
    command = [program(name), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **{"cwd": ROOT} | options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@contextlib.contextmanager
def serving(child, is_up, within_s=90):
    child.start()
    try:
        eventually(lambda: not child.running or is_up(), within_s)
        assert child.running, child.log_tail()
        yield child
    finally:
        processes.stop([child])
