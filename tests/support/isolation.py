"""Runs a program again, in network, mount and process namespaces of its own.

It can reach no real network from there. However it ends, the kernel then ends all its processes,
and removes its mounts, links and firewall rules.
"""

import os
import signal
import subprocess
import sys
from pathlib import Path

from clearhouse_cli.local.processes import ends_with_parent

_OUTER_NETWORK = "CLEARHOUSE_TEST_OUTER_NETWORK"
_UNSHARE = "unshare", "--net", "--mount", "--pid", "--mount-proc", "--fork", "--kill-child"
# The shell stays as process 1, which must reap orphans. `ip netns` keeps its names in /run.
_INIT = 'mount -t tmpfs run /run && "$@"; exit $?'


def is_available():
    """It takes root, and a container may refuse it even then."""
    return subprocess.run([*_UNSHARE, "true"], capture_output=True).returncode == 0


def is_inside():
    return os.environ.get(_OUTER_NETWORK, _network()) != _network()


def run_again(*more_arguments):
    """Returns the exit status of this program, run inside with further arguments."""
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    program = sys.executable, "-u", *sys.orig_argv[1:], *more_arguments
    return subprocess.call(
        [*_UNSHARE, "sh", "-c", _INIT, "init", *program],
        env=os.environ | {_OUTER_NETWORK: _network()},
        start_new_session=True,
        preexec_fn=ends_with_parent(signal.SIGKILL),
    )


def _network():
    return str(Path("/proc/self/ns/net").readlink())
