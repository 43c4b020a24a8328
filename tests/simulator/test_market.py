"""The simulated market, in short runs. `make market` has the long ones."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from benchmarks.market import report, search, simulation
from benchmarks.market.assumptions import Assumptions
from benchmarks.market.experiment import Experiment
from benchmarks.market.strategies import HONEST, NAMED, Strategy
from clearhouse_escrow.model import ForfeitRates

FREE_AGREEMENTS = Assumptions(rates=ForfeitRates(agreement_percent=0))
TAKE_BACK = Strategy("requester", takes_back=True)


def test_no_named_cheat_pays_on_the_default_terms():
    market = Experiment(Assumptions(), list(NAMED), rounds=60, seeds=range(4))
    assert list(report.broken_promises(market)) == []
    endings = {each.ended_by for each in market.disputes}
    assert endings >= {"agreement", "no_answer", "mediator", "person"}


def test_taking_the_money_back_pays_on_a_plain_escrow():
    market = Experiment(Assumptions(kind="plain", unsure=100), [TAKE_BACK], 20, range(3))
    assert market.gain(TAKE_BACK).mean > 50
    assert list(report.broken_promises(market)) == [f"A requester gains by: {NAMED[TAKE_BACK]}"]


def test_disputes_that_need_a_person_are_reported():
    disputer = Strategy("requester", disputes=True, renames=True)
    market = Experiment(Assumptions(judge=95, unsure=100), [disputer], 20, range(2))
    assert any("need a person" in each for each in report.broken_promises(market))


def test_without_a_judge_the_deadline_ends_a_dispute_and_stalling_gains_nothing():
    stall = Strategy("requester", disputes=True, stalls=True)
    nobody_errs = Assumptions(judge=None, failure=0, misjudgement=0, absence=0)
    result = simulation.run(nobody_errs, [stall], rounds=10, seed=1)
    assert result.disputes == {("default_ruling", True): 10}
    assert -10 <= result.gain(stall) <= 10  # Rounding, and the fee on the half that was not paid.


def test_a_seed_decides_the_whole_market_and_a_harmless_trick_earns_the_same():
    first, again, other = (simulation.run(Assumptions(), [TAKE_BACK], 10, s) for s in (1, 1, 2))
    assert first == again != other
    assert first.earnings[TAKE_BACK] == first.earnings[HONEST["requester"]] > 0


def test_the_search_finds_that_bargaining_pays_if_agreements_are_free():
    found = search.climb(FREE_AGREEMENTS, 40, Strategy("requester", disputes=True))
    assert found.on_every_job.gives_up == 100
    assert (
        Experiment(FREE_AGREEMENTS, [found.on_every_job], 40, range(3))
        .gain(found.on_every_job)
        .is_positive
    )


def test_the_command_prints_each_strategy_and_draws_the_plot(tmp_path):
    arguments = "--only", "named", "--seeds", "2", "--rounds", "8", "--plot", tmp_path / "plot.svg"
    command = [sys.executable, "-m", "benchmarks.market", *arguments]
    printed = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert all(f"| {name} |" in printed.stdout for name in NAMED.values()), printed.stderr
    assert printed.returncode == ("FAILED" in printed.stdout)
    labels = {each.text for each in ElementTree.parse(tmp_path / "plot.svg").iter()}
    assert "Provider: deliver junk" in labels
