"""Waiting for topics that a broker has accepted, and does not show yet."""

import pytest

from clearhouse_contracts.ids import STREAMS
from clearhouse_contracts.topics import REPLIES
from clearhouse_runtime.kafka import leaders
from clearhouse_runtime.kafka.failures import KafkaFailure
from clearhouse_runtime.kafka.metadata import ClusterInfo, PartitionInfo

pytestmark = pytest.mark.anyio


class SlowBroker:
    """Shows the topic once it has been asked to create it so many times."""

    streams = STREAMS

    def __init__(self, rounds):
        self.rounds_left = rounds

    async def ensure_topics(self, topics):
        self.rounds_left -= 1

    def metadata_client(self):
        return self

    async def ask(self, topics):
        shown = range(0 if self.rounds_left else STREAMS)
        return ClusterInfo({}, {(REPLIES.name, each): PartitionInfo(0, None, 1) for each in shown})

    def close(self):
        pass


async def test_a_slow_broker_is_waited_for_but_not_for_ever(monkeypatch):
    monkeypatch.setattr(leaders, "_NEW_TOPIC_TIMEOUT_S", -1)
    async with leaders.Leaders.connect(slow := SlowBroker(3), [REPLIES]):
        assert slow.rounds_left == 0
    with pytest.raises(KafkaFailure, match="is gone, or hidden"):
        async with leaders.Leaders.connect(SlowBroker(100), [REPLIES]):
            pass
