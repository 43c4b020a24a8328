"""The guard that keeps servers out of `make test-quick`."""

import pytest

from clearhouse_cli.local import engines
from tests.support.engines import alone
from tests.support.stack import running


def test_a_quick_test_cannot_start_an_engine(tmp_path):
    with pytest.raises(PermissionError, match="A quick test"), alone(engines.redis, tmp_path):
        pass


def test_a_quick_test_cannot_start_an_exchange_through_another_process(tmp_path):
    with pytest.raises(AssertionError, match="A quick test"), running(tmp_path, own_engines=True):
        pass
