"""Earlier commits, taken from this repository's history."""

import os
import subprocess
from pathlib import Path

RELEASED = "549fe40"
_ROOT = Path(__file__).parents[1]


class MissingCommit(Exception):
    pass


def unpack(commit: str, into: Path, *folders: str) -> None:
    command = "git", "archive", "--end-of-options", commit, *folders
    try:
        archive = subprocess.run(command, cwd=_ROOT, capture_output=True)
    except FileNotFoundError:
        raise MissingCommit(f"Reading the commit {commit} needs git.") from None
    if archive.returncode:
        cause = archive.stderr.decode(errors="replace").strip()
        raise MissingCommit(f"This copy lacks the commit {commit} ({cause}).")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=into, check=True)


def packages_in(commit: str, folder: Path) -> str:
    """Unpacks the commit's packages, and returns them as a PYTHONPATH."""
    unpack(commit, folder, "libs", "services")
    return os.pathsep.join(map(str, folder.glob("*/*")))
