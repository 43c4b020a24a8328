"""Child processes that are restarted when they die, and never outlive their parent."""

import contextlib
import ctypes
import os
import random
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

_PR_SET_PDEATHSIG = 1
_STOP_TIMEOUT_S = 12
_MAX_LOG_BYTES = 20 * 2**20
_MAX_RESERVED = 100
_reservations: list[socket.socket] = []


@dataclass(slots=True)
class Child:
    name: str
    command: Sequence[str | Path]
    log: Path
    environment: Mapping[str, str] | None = None
    stop_signal: signal.Signals = signal.SIGTERM
    _process: subprocess.Popen[bytes] | None = None
    _started_at: float = 0

    @property
    def pid(self) -> int:
        assert self._process is not None
        return self._process.pid

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        mode = "wb" if self.log.exists() and self.log.stat().st_size > _MAX_LOG_BYTES else "ab"
        with self.log.open(mode) as log:
            self._process = subprocess.Popen(
                self.command,
                env=self.environment,
                cwd=self.log.parent,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                # Out of Ctrl-C's reach, so that they can be stopped in order.
                start_new_session=True,
                preexec_fn=ends_with_parent(self.stop_signal),
            )
        self._started_at = time.monotonic()

    def restart_if_dead(self) -> bool:
        """Restarts it at most once a second, so that one that cannot start does not spin."""
        if self.running or time.monotonic() - self._started_at < 1:
            return False
        self.start()
        return True

    def log_tail(self) -> str:
        return "\n".join(self.log.read_text(errors="replace").splitlines()[-10:])

    def ask_to_stop(self) -> None:
        if self._process:
            self._process.send_signal(self.stop_signal)
            self._process.send_signal(signal.SIGCONT)

    def wait_until_stopped(self) -> None:
        if self._process:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_STOP_TIMEOUT_S)
            self._process.kill()
            self._process.wait()


def stop(children: Sequence[Child]) -> None:
    for child in children:
        child.ask_to_stop()
    for child in children:
        child.wait_until_stopped()


def ends_with_parent(stop_signal: signal.Signals) -> Callable[[], object] | None:
    """Returns a `preexec_fn` by which Linux signals the child even if its parent is killed."""
    if sys.platform != "linux":
        return None
    return partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, int(stop_signal))


def executable(path: Path) -> Path:
    """Sets the file's execute bit, which some installers drop, and returns its path."""
    if not os.access(path, os.X_OK):
        path.chmod(path.stat().st_mode | 0o111)
    return path


def is_free(port: int, host: str = "127.0.0.1") -> bool:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError:
        return False
    return True


def is_open(port: int, host: str = "127.0.0.1") -> bool:
    """Whether a server takes connections there. Unlike `is_free`, it never holds the port."""
    try:
        socket.create_connection((host, port), timeout=2).close()
    except OSError:
        return False
    return True


def free_ports(count: int) -> list[int]:
    """Picks ports below the range of outgoing connections, so a child can restart on its port."""
    ports = random.SystemRandom().sample(range(20000, 32000), 1000)
    candidates = (port for port in ports if is_free(port) and _reserve(port))
    return [next(candidates) for _ in range(count)]


def _reserve(port: int) -> bool:
    """Keeps this function from giving the port out again, in this process or another.

    A port is free for seconds until its child listens. The reservation is the UDP port of the same
    number, which no child needs.
    """
    reservation = socket.socket(type=socket.SOCK_DGRAM)
    try:
        reservation.bind(("127.0.0.1", port))
    except OSError:
        reservation.close()
        return False
    _reservations.append(reservation)
    if len(_reservations) > _MAX_RESERVED:
        _reservations.pop(0).close()
    return True
