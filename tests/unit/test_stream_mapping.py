"""Which stream an id, a command and an event belong to, before and after a widening."""

import random
from collections import defaultdict
from datetime import UTC, datetime

import pytest
from google.protobuf.wrappers_pb2 import StringValue
from hypothesis import given
from hypothesis import strategies as st

from clearhouse_contracts import bus_pb2, ids, protection
from clearhouse_contracts.topics import ESCROW_EVENTS, LEDGER_ORDERS
from clearhouse_ledger import rules
from clearhouse_runtime.batch import Batch, StreamNotHeld
from clearhouse_runtime.events.chain import EventOrder, Position, StreamId
from clearhouse_runtime.processing.slots import slots_of, slots_reached_by
from clearhouse_runtime.streams import Streams

NOW = datetime(2030, 1, 1, tzinfo=UTC)
COUNTS = st.integers(1, ids.MAX_STREAMS) | st.just(ids.STREAMS)
HISTORIES = st.sets(COUNTS, min_size=1, max_size=4).map(sorted)
ACCOUNTS = st.integers().map(lambda seed: ids.IdSource(NOW, random.Random(seed)).new())


def emitted_in(batch, topic, account_id, subject):
    batch.emit(topic, "noted", StringValue(), key=account_id, subject=subject)
    return batch.emitted[-1].stream


@given(COUNTS, ACCOUNTS)
def test_an_id_keeps_its_time_order_slot_and_number_of_streams(count, account_id):
    source = ids.IdSource(NOW, streams=count)
    made = [source.new(account_id) for _ in range(20)]
    assert made == sorted(set(made))
    for each in *made, protection.bond_id(made[0], "provider"):
        assert (ids.parse(each), ids.moment_of(each), each[19] in "89ab") == (each, NOW, True)
        assert (ids.slot_of(each), ids.streams_at_birth(each)) == (ids.slot_of(account_id), count)
        assert ids.home_stream(each) == ids.stream_of(account_id, count)


@given(HISTORIES, ACCOUNTS)
def test_an_escrows_events_stay_while_its_orders_follow_the_account(history, account_id):
    streams, born_in = Streams(None, keeps_uptime=False), {}
    for age, count in enumerate(history, 1):
        streams.counts = tuple(history[:age])
        held = streams.of([ids.slot_of(account_id)], and_earlier=True)
        positions = {
            StreamId(topic.name, stream): Position()
            for topic in (ESCROW_EVENTS, LEDGER_ORDERS)
            for stream in held
        }
        batch, current = Batch(NOW, positions, streams.counts), ids.stream_of(account_id, count)
        born_in[batch.ids.new(account_id)] = current
        for escrow_id, home in born_in.items():
            assert emitted_in(batch, ESCROW_EVENTS, account_id, escrow_id) == home
            assert emitted_in(batch, LEDGER_ORDERS, account_id, escrow_id) == current


def test_a_batch_cannot_emit_in_a_stream_that_it_does_not_hold():
    account_id = "00000000-0000-7000-8000-000000000009"
    batch = Batch(NOW, {StreamId(ESCROW_EVENTS.name, 9): Position()}, (8, 16))
    with pytest.raises(StreamNotHeld):
        emitted_in(batch, ESCROW_EVENTS, account_id, ids.IdSource(NOW).new(account_id))


def test_an_event_of_a_stream_that_the_consumer_lacks_is_a_gap():
    batch = Batch(NOW, defaultdict(Position))
    assert batch.admit_event(bus_pb2.Event(stream=8, number=1)) is EventOrder.GAP
    assert not batch.events


@given(COUNTS, COUNTS, ACCOUNTS)
def test_an_item_holds_its_accounts_stream_whatever_its_sender_knew(sent_with, count, account_id):
    streams, slot = Streams(None, keeps_uptime=False), ids.slot_of(account_id)
    streams.counts = (count,)
    for item in (
        bus_pb2.Command(stream=slot % sent_with, slot=slot),
        bus_pb2.Command(stream=slot % 8),  # As the first release sends it.
        bus_pb2.VoidCommand(stream=slot % 8),
        bus_pb2.Event(stream=slot % sent_with, key=account_id),
    ):
        assert slot % count in streams.of(slots_of(item))


@given(COUNTS, st.data())
def test_heartbeats_reach_only_the_slots_whose_commands_go_their_way(count, data):
    lost, payload = data.draw(st.integers(0, count - 1)), bus_pb2.Heartbeat(streams=count)
    heartbeats = [
        bus_pb2.Command(stream=stream, payload=payload.SerializeToString())
        for stream in range(count)
        if stream != lost
    ]
    assert slots_reached_by(heartbeats) == {slot for slot in ids.SLOTS if slot % count != lost}


def test_all_streams_together_cannot_issue_more_than_64_bits_hold():
    books, issued = rules.Books(streams=ids.MAX_STREAMS), 0
    for slot in ids.SLOTS:
        most = rules.MAX_ISSUED if slot < 8 else rules.MAX_ISSUED_LATER
        books.post("", rules.deposit(books, rules.Kind.DEPOSIT, f"{slot:02x}", "ATE", most, None))
        with pytest.raises(Exception, match="cannot issue"):
            rules.deposit(books, rules.Kind.DEPOSIT, f"{slot:02x}", "ATE", 1, None)
        issued += most
    assert issued < 2**63
