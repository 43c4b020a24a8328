import pytest

from tests.support.stack import running


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    """One of its own for each module, to break."""
    slow_retry = {
        "WEBHOOK_RETRY_SECONDS": "3",
        "WEBHOOK_MAX_RETRIES": "100",
        "WEBHOOK_TIMEOUT": "2",
    }
    with running(tmp_path_factory.mktemp("faults"), own_engines=True, **slow_retry) as stack:
        yield stack
