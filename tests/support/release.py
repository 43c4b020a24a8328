"""The last release, taken from this repository's history."""

import contextlib

from benchmarks import commits
from tests.support.programs import missing


def unpack(into, *folders):
    with _needs_history():
        commits.unpack(commits.RELEASED, into, *folders)


def packages_in(folder):
    """Unpacks its packages, and returns them as a PYTHONPATH."""
    with _needs_history():
        return commits.packages_in(commits.RELEASED, folder)


@contextlib.contextmanager
def _needs_history():
    try:
        yield
    except commits.MissingCommit as error:
        missing(str(error))
