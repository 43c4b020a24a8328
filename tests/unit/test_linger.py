"""The pause between a follower's batches."""

import pytest

from clearhouse_runtime.kafka.linger import Linger


def pauses(linger, gaps_s):
    now_s = 0.0
    for gap_s in gaps_s:
        now_s += linger.remaining_s(now_s) + gap_s
        linger.begin(now_s, now_s)
        yield linger.remaining_s(now_s)


def test_the_pause_grows_to_its_limit_while_events_keep_coming():
    found = list(pauses(Linger(0.5), [0.001] * 12))
    assert found[:3] == pytest.approx([0.03, 0.045, 0.0675])
    assert found[-4:] == pytest.approx([0.5] * 4)


def test_it_starts_anew_after_a_quiet_time():
    *_, before, after = pauses(Linger(0.5), [0] * 12 + [0.6])
    assert (before, after) == pytest.approx((0.5, 0.03))
