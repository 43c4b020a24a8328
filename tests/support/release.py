"""The last release, taken from this repository's history."""

import os
import subprocess

from tests.support.programs import ROOT, missing, program

RELEASED = "549fe40"


def unpack(into, *folders):
    command = program("git"), "archive", RELEASED, *folders
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        missing(f"this copy lacks the commit {RELEASED}")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=into, check=True)


def packages_in(folder):
    """Unpacks its packages, and returns them as a PYTHONPATH."""
    unpack(folder, "libs", "services")
    return os.pathsep.join(map(str, folder.glob("*/*")))
