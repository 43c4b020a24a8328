"""Backs up and restores the PostgreSQL of a data directory, with the secrets that open it."""

import contextlib
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from clearhouse_cli import manifest
from clearhouse_cli.failure import Failure
from clearhouse_cli.local import engines
from clearhouse_cli.local.data_dir import SECRETS, DataDir
from clearhouse_runtime.postgres.url import parse

_PARTS = engines.POSTGRES_DATA, SECRETS
_REPLACED = "before-restore"
# PostgreSQL ends an archive recovery on a new timeline, by which the gateway notices the restore.
# The backup holds all the log that it needs, so the archive is empty.
_RECOVERY_SETTINGS = "restore_command = 'exit 1'\nhot_standby = off\n"


def take(data_dir: Path, folder: Path) -> None:
    """Copies the whole server while it runs, so that all databases are from one moment."""
    running, directory = manifest.read(data_dir), DataDir(data_dir.expanduser())
    if "postgres" not in running["pids"]:
        raise Failure("This exchange uses the server of --postgres. Back up that server instead.")
    if folder.exists():
        raise Failure(f"{folder} exists. Give a new folder, so that no backup is overwritten.")
    server = replace(parse(running["databases"]["ledger"]), user="postgres", password="")
    program = engines.postgres_program("pg_basebackup", directory)
    with _explaining(f"Cannot write {folder}"):
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as drafts:
            draft = Path(drafts, "backup")
            draft.mkdir(mode=0o700)
            options = "--no-password", "--checkpoint=fast", f"--dbname={server.text()}"
            done = subprocess.run(
                [program, *options, f"--pgdata={draft / engines.POSTGRES_DATA}"],
                capture_output=True,
                text=True,
                env={"LC_ALL": "C", "PGPASSWORD": directory.secret("postgres")},
            )
            if done.returncode:
                raise Failure(f"PostgreSQL could not make the backup:\n{done.stderr.strip()}")
            shutil.copy2(directory.path / SECRETS, draft)
            draft.rename(folder)


def restore(folder: Path, data_dir: Path) -> Path | None:
    """Replaces the directory's data with a backup.

    Returns the folder that keeps the old data until the next restore, or None if there was none.
    """
    label = folder / engines.POSTGRES_DATA / "backup_label"
    if not (label.exists() and (folder / SECRETS).exists()):
        raise Failure(f"{folder} is not a backup that `clearhouse dev backup` has made.")
    with (
        DataDir.claim(data_dir) as directory,
        _explaining(f"Cannot restore {folder}"),
        tempfile.TemporaryDirectory(dir=directory.path) as draft,
    ):
        _copy_for_recovery(folder, Path(draft))
        replaced = _set_aside(directory.path)
        for part in _PARTS:
            Path(draft, part).rename(directory.path / part)
        return replaced


def _copy_for_recovery(folder: Path, draft: Path) -> None:
    shutil.copyfile(folder / SECRETS, draft / SECRETS)
    (draft / SECRETS).chmod(0o600)
    data = draft / engines.POSTGRES_DATA
    shutil.copytree(folder / engines.POSTGRES_DATA, data)
    data.chmod(0o700)
    (data / "recovery.signal").touch()
    with (data / "postgresql.auto.conf").open("a") as settings:
        settings.write(_RECOVERY_SETTINGS)
    engines.give_to_postgres(data)


def _set_aside(data_dir: Path) -> Path | None:
    if not (data_dir / engines.POSTGRES_DATA).exists():
        return None
    replaced = data_dir / _REPLACED
    shutil.rmtree(replaced, ignore_errors=True)
    replaced.mkdir(mode=0o700)
    for part in _PARTS:
        with contextlib.suppress(FileNotFoundError):
            (data_dir / part).rename(replaced / part)
    return replaced


@contextlib.contextmanager
def _explaining(failure: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Failure(f"{failure}: {error.strerror or error}.") from None
