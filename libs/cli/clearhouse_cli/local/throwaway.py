"""An exchange that lasts as long as a `with` block."""

import contextlib
import os
import signal
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from clearhouse_cli import manifest
from clearhouse_cli.failure import Failure
from clearhouse_cli.local import processes
from clearhouse_cli.local.processes import Child


@contextlib.contextmanager
def exchange(
    settings: Mapping[str, str] | None = None, options: Sequence[str] = ()
) -> Iterator[dict[str, Any]]:
    """Starts an exchange, and yields the content of its `dev.json` and its `data_dir`.

    `settings` are named without the prefix. The user's own settings do not reach it.
    `options` go to `clearhouse dev`.
    """
    environment = {k: v for k, v in os.environ.items() if not k.upper().startswith("A2A_EXCHANGE_")}
    environment |= {f"A2A_EXCHANGE_{name}": value for name, value in (settings or {}).items()}
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    with tempfile.TemporaryDirectory(prefix="clearhouse-") as folder:
        command = [
            sys.executable,
            "-m",
            "clearhouse_cli",
            "dev",
            "--port=0",
            f"--data-dir={folder}",
            *options,
        ]
        stack = Child("dev", command, Path(folder, "dev.log"), environment)
        stack.start()
        try:
            # `dev` has its own timeout, after which it exits.
            while not manifest.path_in(Path(folder)).exists():
                if not stack.running:
                    raise Failure(stack.log_tail())
                time.sleep(0.1)
            yield manifest.read(Path(folder)) | {"data_dir": folder}
        finally:
            processes.stop([stack])
            signal.signal(signal.SIGTERM, before)
