"""The time that a batch takes from the cache, in place of asking its database."""

import types
from datetime import UTC, datetime, timedelta

import pytest

from clearhouse_runtime.events import positions
from clearhouse_runtime.events.chain import Position, StreamId

START = datetime(2030, 1, 1, tzinfo=UTC)
STREAM = StreamId("topic", 0)


@pytest.fixture
def time_after(monkeypatch):
    """Each batch is the database's time and ours, in ms. The next begins right after the last."""
    clock = types.SimpleNamespace(ms=0)
    monkeypatch.setattr(positions, "time", types.SimpleNamespace(monotonic=lambda: clock.ms / 1000))

    def run(*batches):
        cache = positions.PositionCache()
        state = positions.StreamState(START, {STREAM: Position(1, b"")}, {STREAM: 1})
        for database_ms, clock.ms in batches:
            cache.put(state, {}, 1, START + timedelta(milliseconds=database_ms))
        return (cache.take([0]).now - START) / timedelta(milliseconds=1)

    return run


def test_a_slow_commit_does_not_set_the_time_back(time_after):
    """A webhook that was set during that commit would miss the events of the next batch."""
    assert time_after((0, 1), (100, 400)) == 399


def test_an_old_reading_gives_way_to_a_database_with_another_clock(time_after):
    assert time_after((5000, 0), (20_000, 20_000)) == 20_000
