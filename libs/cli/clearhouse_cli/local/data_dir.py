"""The directory in which the local stack keeps its data, its secrets and its logs."""

import contextlib
import fcntl
import json
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from clearhouse_cli import manifest
from clearhouse_cli.failure import Failure
from clearhouse_cli.private_files import write_json_privately

SECRETS = "secrets.json"


class DataDir:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest = manifest.path_in(path)
        self._secrets_file = path / SECRETS
        self._secrets: dict[str, str] = {}
        if self._secrets_file.exists():
            try:
                self._secrets = json.loads(self._secrets_file.read_bytes())
            except ValueError as error:
                raise Failure(f"{self._secrets_file} is damaged: {error}") from None

    @classmethod
    @contextlib.contextmanager
    def claim(cls, given: Path) -> Iterator[Self]:
        """Locks the directory for one stack. `dev.json` exists only while that stack is ready."""
        path = given.expanduser().resolve()
        try:
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
            (path / "logs").mkdir(mode=0o700, exist_ok=True)
            lock = (path / "lock").open("w")
        except OSError as error:
            raise Failure(f"Cannot keep data in {path}: {error.strerror}.") from None
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Failure(
                    f"Another clearhouse dev is using {path}. Stop it, or give another --data-dir."
                ) from None
            directory = cls(path)
            directory.manifest.unlink(missing_ok=True)
            try:
                yield directory
            finally:
                directory.manifest.unlink(missing_ok=True)

    def secret(self, name: str, length_bytes: int = 24) -> str:
        """Returns the secret of this name, which is generated and stored at its first use."""
        if name not in self._secrets:
            self._secrets[name] = secrets.token_hex(length_bytes)
            write_json_privately(self._secrets_file, self._secrets)
        return self._secrets[name]

    def log(self, name: str) -> Path:
        return self.path / "logs" / f"{name}.log"
