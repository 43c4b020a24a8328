"""A plugin that orders the files of a parallel run, so that all workers are busy until its end.

Left alone, xdist starts with the files that have the most tests. It then ends with the slowest
files, which have few, and one worker runs them while the others have nothing to do.
"""

from collections import defaultdict

import pytest

from tests.support.quick import is_quick


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if not hasattr(config, "workerinput"):
        return
    files = defaultdict(list)
    for item in items:
        files[item.path].append(item)
    items[:] = [item for tests in sorted(files.values(), key=_place) for item in tests]


def _place(tests):
    """Files with servers of their own go first, while no shared exchange idles beside them.

    The number of tests mixes files that compute with files that wait. It also puts the fuzzer of
    test_schema.py after the tests whose data it reads and might spoil. Quick files fill the end.
    """
    if all(map(is_quick, tests)):
        return 2, 0
    return int(any(map(_uses_shared_exchange, tests))), -len(tests)


def _uses_shared_exchange(item):
    definitions = item._fixtureinfo.name2fixturedefs.get("exchange")
    return bool(definitions) and definitions[-1].scope == "session"
