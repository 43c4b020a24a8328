"""A part of what `make test-surroundings` and `make test-native` run, small enough for each run."""

import os
import subprocess
import sys

import pytest

from tests.support.kafka_cluster import SHORT_LIVED, require_native_engines
from tests.support.surroundings import PGBOUNCER

pytestmark = pytest.mark.timeout(900)


@pytest.fixture
def logs_of_system_tests(pytestconfig, tmp_path):
    """Runs the representative system tests with some options, and returns their stack's logs."""

    def run(*options):
        chosen = "tests/system", "-m", "representative", f"--basetemp={tmp_path / 'run'}"
        done = subprocess.run(
            [sys.executable, "-m", "pytest", *chosen, *options],
            cwd=pytestconfig.rootpath,
            env=os.environ | SHORT_LIVED,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout[-6000:] + done.stderr
        return {log.stem: log.read_text() for log in tmp_path.glob("run/exchange0/**/logs/*.log")}

    return run


def test_system_tests_pass_behind_pgbouncer_and_on_a_second_broker(logs_of_system_tests):
    pooled = PGBOUNCER is not None or "CI" in os.environ
    logs = logs_of_system_tests("--broker=tansu", *["--pgbouncer"] * pooled)
    assert {"tansu", "kafka"} & set(logs) == {"tansu"}
    assert not pooled or "_ledger" in logs["pgbouncer"]
    # A service would try again after this error, so no answer need have shown it.
    assert "prepared statement" not in "".join(logs.values())


def test_system_tests_pass_on_apache_kafka(logs_of_system_tests):
    require_native_engines()
    logs = logs_of_system_tests("--engines=native")
    assert "Kafka version: 4." in logs["kafka"]
