"""Our encoding of Produce and Fetch, against aiokafka's in every version."""

import random

import pytest
from aiokafka.protocol import fetch, produce

from clearhouse_runtime.kafka import wire
from clearhouse_runtime.kafka.leaders import by_topic

SEEDS = range(20)


def some_partitions(rng):
    names = rng.sample(["a", "clearhouse.escrow.events", "ünï"], rng.randint(1, 3))
    partitions = [(name, n) for name in names for n in rng.sample(range(256), rng.randint(1, 9))]
    return rng.sample(partitions, len(partitions))


@pytest.mark.parametrize("version", wire.Produce.VERSIONS)
def test_a_produce_request_and_its_answer(version):
    for rng in map(random.Random, SEEDS):
        batches = {each: rng.randbytes(rng.randint(1, 99)) for each in some_partitions(rng)}
        ours = wire.Produce(batches, 3000)
        topics = by_topic({each: (batch,) for each, batch in batches.items()})
        theirs = produce.ProduceRequest(None, -1, 3000, topics).prepare({0: (0, version)})
        assert ours.encode(version) == theirs.encode()

        codes = {each: (rng.choice([0, 0, 6, -1]),) for each in batches}
        offsets = (2**40, -1, 7)[: 2 + (version >= 5)]
        answer = theirs.RESPONSE_TYPE(by_topic({k: v + offsets for k, v in codes.items()}), 250)
        assert ours.decode(version, answer.encode()) == (by_topic(codes), 250)


@pytest.mark.parametrize("version", wire.Fetch.VERSIONS)
def test_a_fetch_request_and_its_answer(version):
    for rng in map(random.Random, SEEDS):
        offsets = {each: rng.getrandbits(50) for each in some_partitions(rng)}
        ours = wire.Fetch(offsets, 1000, 2**22, 2**20)
        topics = by_topic({each: (offset, 2**20) for each, offset in offsets.items()})
        theirs = fetch.FetchRequest(1000, 1, 2**22, 0, topics).prepare({1: (0, version)})
        assert ours.encode(version) == theirs.encode()

        sent, expected = {}, {}
        for each in offsets:
            code, data = rng.choice([0, 0, 1]), rng.choice([None, b"", rng.randbytes(70)])
            aborted = rng.choice([None, [], [(1, 2), (3, 4)]])
            marks = (9, 8, 7)[: 2 + (version >= 5)]
            sent[each] = code, *marks, aborted, *[-1] * (version >= 11), data
            if code or data:
                expected[each] = code, data or b""
        answer = theirs.RESPONSE_TYPE(250, *(0, 0) * (version >= 7), by_topic(sent))
        topics, throttle_ms = ours.decode(version, answer.encode())
        found = {(name, n): tuple(rest) for name, parts in topics for n, *rest in parts}
        assert (found, throttle_ms) == (expected, 250)
