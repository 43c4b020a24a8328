"""A part of what `make test-surroundings` runs, small enough for every run."""

import os
import subprocess
import sys

from tests.support.surroundings import PGBOUNCER


def test_system_tests_pass_behind_pgbouncer_and_on_a_second_broker(pytestconfig, tmp_path):
    pooled = PGBOUNCER is not None or "CI" in os.environ
    options = ["--broker=tansu", *["--pgbouncer"] * pooled, f"--basetemp={tmp_path / 'run'}"]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "tests/system", "-m", "representative", *options],
        cwd=pytestconfig.rootpath,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout[-6000:] + run.stderr

    logs = {log.stem: log.read_text() for log in tmp_path.glob("run/exchange0/**/logs/*.log")}
    assert {"tansu", "kafka"} & set(logs) == {"tansu"}
    assert not pooled or "_ledger" in logs["pgbouncer"]
    # A service would try again after this error, so no answer need have shown it.
    assert "prepared statement" not in "".join(logs.values())
