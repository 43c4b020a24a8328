"""The shortest runs of `make curve` and `make trace`. They assert nothing about speed."""

import json
import subprocess
import sys

from benchmarks.commits import RELEASED
from tests.support.programs import ROOT, output_of

SHORT = "--seconds=0.5", "--warm-up=0.1"


def test_the_curve_compares_three_systems(tmp_path):
    files = f"--json={tmp_path}/curve.json", f"--plot={tmp_path}/curve.svg"
    loads = "--clients=8", "--rounds=1", "--no-batches"
    printed = output_of("python", "-m", "benchmarks.curve", *SHORT, *loads, *files)
    assert f"| Throughput at 8 clients, against `{RELEASED}` |" in printed
    samples = json.loads((tmp_path / "curve.json").read_text())["samples"]
    costs = {sample["turn"]["system"]: sample["costs"] for sample in samples}
    assert {system: each["kafka_bytes"] > 0 for system, each in costs.items()} == {
        "clearhouse": True,
        "earlier": True,
        "baseline": False,
    }
    assert all(each["wal_bytes"] > 0 for each in costs.values())
    assert (tmp_path / "curve.svg").read_text().startswith("<svg")


def test_the_trace_names_the_steps():
    printed = output_of("python", "-m", "benchmarks.trace", *SHORT, "--seconds=3", "--accounts=2")
    for step in "| gateway | Read the body and the key |", "| ledger | Write and commit |":
        assert step in printed


def test_a_commit_that_is_not_there_is_a_sentence():
    command = sys.executable, "-m", "benchmarks.curve", "--against=no-such-commit"
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("This copy lacks the commit no-such-commit")
