"""A plugin that selects the tests that need no server, and holds them to that in every run.

A test is quick if it is in one of `FOLDERS`, and has neither the fixture `exchange` nor the mark
`server`. It may start Python but no other program, and that Python may start nothing.
"""

import os
import sys
from pathlib import Path

import pytest

FOLDERS = "unit", "simulator", "sdk"

_TESTS = Path(__file__).parents[1]
_guarding = False


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the tests that need no server")


def pytest_configure(config):
    config.addinivalue_line("markers", "server: needs a server, though not the fixture `exchange`")
    sys.addaudithook(_refuse_programs)


def pytest_ignore_collect(collection_path, config):
    """The other folders are not even imported, which would take longer than most quick tests."""
    is_slow_folder = collection_path.parent == _TESTS and collection_path.name not in FOLDERS
    return (config.getoption("quick") and is_slow_folder) or None


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if not is_quick(item)])
        items[:] = filter(is_quick, items)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    global _guarding
    if not is_quick(item):
        return (yield)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(_TESTS / "support/quick_path"), prepend=os.pathsep)
        _guarding = True
        try:
            return (yield)
        finally:
            _guarding = False


def is_quick(item):
    return (
        any(item.path.is_relative_to(_TESTS / folder) for folder in FOLDERS)
        and "exchange" not in item.fixturenames
        and not item.get_closest_marker("server")
    )


def _refuse_programs(event, arguments):
    if _guarding and event == "subprocess.Popen" and str(arguments[0]) != sys.executable:
        raise PermissionError(f"A quick test started {arguments[0]}. Mark it with `server`.")
