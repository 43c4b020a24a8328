"""How `make curve` turns its samples into marks, an estimate and a plot."""

from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest

from benchmarks import turns
from benchmarks.curve import marks, plot, report, sizing
from benchmarks.curve.counters import Counters
from benchmarks.curve.measuring import costs_between
from benchmarks.curve.samples import BASELINE, EARLIER, OURS, Costs, Run, Sample, Turn


def sample(number, system, clients, per_second, lasting_bytes=3000):
    costs = Costs({"escrow": 0.9, "kafka": 0.3}, {"escrow": 0.5}, 10_000, lasting_bytes, 500, 4000)
    p50_ms = 1000 * clients / per_second
    turn = Turn(system, clients)
    return Sample(number, turn, per_second, per_second, p50_ms, 2 * p50_ms, costs, 0.1, True)


def run_of(clients, rates):
    """`rates` has, for each round, ours and the earlier commit's."""
    return Run(
        "abc1234",
        [
            sample(number, system, each, per_second)
            for number, (ours, earlier) in enumerate(rates)
            for each in clients
            for system, per_second in {OURS: ours, EARLIER: earlier, BASELINE: 500}.items()
        ],
    )


def test_each_system_has_each_place_equally_often():
    orders = [turns.rotated("abc", number) for number in range(6)]
    assert all(sorted(place) == list("aabbcc") for place in zip(*orders, strict=True))


def test_marks_are_ratios_within_rounds_and_only_for_loads_that_ran():
    # The medians of the two rates are equal, though ours is twice as fast in two rounds of three.
    run = run_of([1, 8], [(100, 50), (200, 100), (50, 200)])
    assert dict(report.sections(run))["Targets"].splitlines()[2:] == [
        "| One idle lifecycle's time, against `abc1234` | 0.50 (0.50 to 4.00) | At most 0.7 | 0.5 "
        "| Met, and the aim too |",
        "| Throughput at 8 clients, against `abc1234` | 2.00 (0.25 to 2.00) | At least 1.5 | 2.5 "
        "| Met |",
        "| Lasting bytes for each lifecycle | 3,000 (3,000 to 3,000) | At most 3,500 | 2,000 "
        "| Met |",
    ]


@pytest.mark.parametrize(
    ("mark", "met", "missed"), [(0, 0.7, 0.71), (1, 1.5, 1.49), (3, 5, 4.99), (4, 3500, 3501)]
)
def test_a_mark_is_met_on_its_line_and_missed_beyond(mark, met, missed):
    verdict = marks.MARKS[mark].verdict
    assert (verdict(met), verdict(missed)) == ("Met", "**Missed**")


def test_lasting_bytes_weigh_each_turn_by_its_lifecycles():
    samples = [sample(1, OURS, 1, 10, 8192), sample(1, OURS, 8, 90, 2000), sample(1, EARLIER, 8, 9)]
    assert marks.lasting_bytes(Run("abc1234", samples)).median == pytest.approx(2619.2)


def test_a_backend_or_a_segment_that_has_gone_takes_nothing_from_the_costs():
    before = Counters(
        *(Counter(escrow=1, mediator=1), Counter({("escrow", 1): 50, ("escrow", 2): 1})),
        *(100, 1000, 10, Counter({Path("old"): 9000, Path("kept"): 100})),
    )
    after = Counters(
        *(Counter(escrow=3, mediator=1), Counter({("escrow", 2): 2, ("escrow", 3): 2})),
        *(600, 1300, 110, Counter({Path("kept"): 300, Path("new"): 200})),
    )
    expected = Costs({"escrow": 20, "mediator": 0}, {"escrow": 30}, 5, 3, 1, 4)
    assert costs_between(before, after, 100) == expected


def test_the_estimate_multiplies_one_lifecycles_costs():
    lines = sizing.tables(run_of([128], [(400, 300)])).splitlines()
    assert "| escrow | 90.0 | 150 | 50.0 |" in lines
    assert "| WAL | 1,000 | 86.4 |" in lines


@pytest.mark.parametrize("most", [0.03, 1, 4.9, 5, 5.1, 99, 733, 1000, 26_000])
def test_an_axis_ends_just_above_its_largest_value(most):
    ticks = plot.ticks(most)
    assert (ticks[0], ticks[-2] < most <= ticks[-1], len(ticks) <= 6) == (0, True, True)


@pytest.mark.parametrize("clients", [[8], [1, 8, 32, 128]])
def test_the_plot_has_a_point_for_each_load_of_each_system_in_each_panel(clients):
    svg = ElementTree.fromstring(plot.draw(run_of(clients, [(100, 50), (200, 100)])))
    assert len(svg.findall(".//{*}circle")) == 3 * 3 * len(clients)
