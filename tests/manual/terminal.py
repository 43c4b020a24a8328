"""A bash on a pseudo-terminal, so that programs print and stop as they do for a reader."""

import contextlib
import fcntl
import os
import pty
import re
import signal
import subprocess
import tempfile
import termios
from pathlib import Path

import psutil

_ESCAPE = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")
_END = re.compile(r"\0(\d+)\0")
# Bash outlives a Ctrl-C, and remembers that any command of a block has failed.
_SETUP = "set -o pipefail; trap : INT; trap 'failed=$?' ERR"


class Terminal:
    def __init__(self, folder, variables, profile):
        self._screen, device = pty.openpty()
        os.set_blocking(self._screen, False)
        self._printed = b""
        self._scripts = tempfile.TemporaryDirectory()
        self._bash = subprocess.Popen(
            ["bash", "--norc", "-s"],
            cwd=folder,
            env=variables,
            stdin=subprocess.PIPE,
            stdout=device,
            stderr=device,
            text=True,
            start_new_session=True,
            preexec_fn=_attach,
        )
        os.close(device)
        self.is_busy = False
        self._type(f"{_SETUP}; . '{profile}'")

    def start(self, script):
        assert not self.is_busy, "A server still runs in this terminal."
        path = Path(self._scripts.name, "block")
        path.write_text(script)
        self.is_busy, self._printed = True, b""
        self._type(f"failed=0; . '{path}' </dev/tty; printf '\\0%d\\0' $failed")

    def poll(self):
        """Returns None while the block runs, then 0 or the status of a command that failed."""
        assert self._bash.poll() is None, f"The shell has ended:\n{self.text()}"
        if ended := _END.search(self._read()):
            self.is_busy = False
            return int(ended[1])
        return None

    def text(self):
        """Returns what is on the screen since the block began, or since `clear`."""
        lines = _ESCAPE.sub("", _END.sub("", self._read())).split("\n")
        return "\n".join(line.rstrip("\r").rpartition("\r")[2] for line in lines)

    def clear(self):
        self._printed = b""

    def interrupt(self):
        os.write(self._screen, b"\x03")

    def close(self):
        """Hangs up, as closing the window does, and waits for all that ran in it."""
        started = []
        with contextlib.suppress(psutil.NoSuchProcess):
            started = psutil.Process(self._bash.pid).children(recursive=True)
        os.close(self._screen)
        self._bash.communicate()
        for survivor in psutil.wait_procs(started, timeout=30)[1]:
            survivor.kill()
        self._scripts.cleanup()

    def _type(self, line):
        print(line, file=self._bash.stdin, flush=True)

    def _read(self):
        with contextlib.suppress(OSError):  # There is nothing more for now.
            while more := os.read(self._screen, 2**16):
                self._printed += more
        return self._printed.decode(errors="replace")


def _attach():
    """Makes the terminal the shell's own. A test run in the background has its signals ignored."""
    fcntl.ioctl(1, termios.TIOCSCTTY, 0)
    for number in signal.SIGINT, signal.SIGHUP:
        signal.signal(number, signal.SIG_DFL)
