"""The worker with real batches, triage and hash chains, and dictionaries for its tables."""

import contextlib
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from google.protobuf.wrappers_pb2 import StringValue

from clearhouse_contracts import bus_pb2, topics
from clearhouse_contracts.errors import Code, Refusal, unavailable
from clearhouse_contracts.ids import MAX_STREAMS, SLOTS, STREAMS
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.commands import store
from clearhouse_runtime.commands.client import post_heartbeats
from clearhouse_runtime.events.chain import Position, StreamId
from clearhouse_runtime.events.records import to_record
from clearhouse_runtime.kafka.consumer import MAX_RECORDS
from clearhouse_runtime.kafka.fetcher import Received
from clearhouse_runtime.processing.batch_size import AdaptiveBatchSize
from clearhouse_runtime.processing.worker import Worker
from clearhouse_runtime.tasks import running
from tests.support.waiting import eventually_async

pytestmark = pytest.mark.anyio

NOW = datetime(2030, 1, 1, tzinfo=UTC)
TOPIC = topics.ESCROW_EVENTS
STREAM = StreamId(TOPIC.name, 0)


class MemoryTransactions:
    """Stands in for `Transactions`. A batch that raises leaves nothing behind."""

    def __init__(self):
        self.now = NOW
        self.positions, self.commands = defaultdict(Position), {}
        self.dead_letters, self.stopped, self.replies = [], {}, []
        self.locked = []
        """For each batch, whether it took locks."""
        self.streams = []
        """For each batch, the streams that it held."""
        self.down = False
        self.conflicts = 0
        """How many batches without locks will find that another replica has written."""

    def open(self, slots, and_earlier):
        return self._batch(slots, locked=True)

    def attempt(self, slots, and_earlier):
        return self._batch(slots, locked=False)

    @contextlib.asynccontextmanager
    async def _batch(self, slots, locked):
        streams = {slot % STREAMS for slot in slots}
        self.locked.append(locked)
        self.streams.append(set(streams))
        if self.down:
            raise unavailable("A database is not answering")
        held = [StreamId(TOPIC.name, stream) for stream in streams]
        batch = Batch(self.now, {each: self.positions[each] for each in held})
        yield None, batch
        if not locked and self.conflicts:
            self.conflicts -= 1
            raise RuntimeError("another batch wrote in these streams")
        self.positions |= batch.moved
        for sent in [each.envelope for each in batch.commands if each.id in batch.results]:
            result = batch.results[sent.id]
            self.commands[sent.id] = store.StoredCommand(
                sent.fingerprint, sent.reply_partition, result and result.SerializeToString()
            )
        self.reply(store.replies(batch, []))
        for action in batch.after_commit:
            action()

    async def find_commands(self, db, command_ids):
        return {key: self.commands[key] for key in command_ids if key in self.commands}

    async def dead_letter(self, content, error):
        self.dead_letters.append((content, error))

    async def stop_stream(self, stream, reason):
        self.stopped.setdefault(stream, reason)

    def reply(self, replies):
        self.replies += replies


class Service:
    """Echoes each command's text in capitals. A text that is in `faults` makes its batch raise."""

    def __init__(self, lock_free=False, streams_of=None):
        self.tables = MemoryTransactions()
        self.worker = Worker(
            self.tables, self.handle, {TOPIC.name: self}, lock_free, streams_of, self.note_heartbeat
        )
        self.faults, self.blocked = {}, set()
        self.batches, self.committed, self.gaps = [], [], []
        self.heartbeats = []
        """Of each call, the streams and what had been committed before it."""

    async def note_heartbeat(self, streams):
        if self.tables.down:
            raise unavailable("A database is not answering")
        self.heartbeats.append((set(streams), list(self.committed)))

    async def handle(self, db, batch):
        texts = [each.value for each in batch.read(TOPIC, StringValue)]
        ready = [each for each in batch.commands if each.message.value not in self.blocked]
        self.batches.append(texts + [each.message.value for each in batch.commands])
        for each in ready:
            batch.decide(each, lambda text=each.message.value: self.rule(text))
            texts.append(each.message.value)
        for text in self.faults.keys() & texts:
            raise self.faults[text]
        batch.after_commit.append(lambda: self.committed.extend(texts))

    def rule(self, text):
        if text == "refuse":
            raise Refusal(Code.NOT_AUTHORIZED, "No.")
        return None if text == "ask the ledger" else StringValue(value=text.upper())

    def report_gap(self, stream):
        self.gaps.append(stream)

    async def take(self, *items):
        await self.worker.take([as_record(item) for item in items])

    @property
    def answers(self):
        """Of each reply, the command's id and the answer or the code of the refusal."""
        return [
            (
                reply.command_id,
                reply.result.refusal.code or StringValue.FromString(reply.result.value).value,
            )
            for _, reply in self.tables.replies
        ]


def command(text, **fields):
    """Its id is its text, unless another is given."""
    usual = {
        "id": text,
        "type": StringValue.DESCRIPTOR.full_name,
        "payload": StringValue(value=text).SerializeToString(),
        "deadline": NOW + timedelta(seconds=8),
    }
    return bus_pb2.Command(**usual | fields)


def history(*texts, stream=0):
    """The events of one stream, from its first on."""
    batch = Batch(NOW, defaultdict(Position))
    for text in texts:
        batch.emit(TOPIC, "noted", StringValue(value=text), key=f"{stream:02x}", subject="subject")
    return batch.emitted


def as_record(item):
    if isinstance(item, bus_pb2.Event):
        record = to_record(item, TOPIC.owner)
        return Received(item.topic, item.stream, record.key, record.value, record.headers)
    if isinstance(item, bus_pb2.Command):
        return Received("commands", item.stream, None, item.SerializeToString(), ())
    return item


def heartbeats():
    """One for each stream, as a gateway posts them."""
    posted = []
    post_heartbeats(
        SimpleNamespace(post=lambda *sent: posted.append(sent), streams=STREAMS), "escrow"
    )
    return [Received(topic, stream, None, record.value, ()) for topic, stream, record in posted]


def numbered(count):
    return [command(f"c{number}") for number in range(count)]


@pytest.fixture(params=[False, True], ids=["under lock", "lock-free"])
def service(request):
    return Service(lock_free=request.param)


async def test_what_arrives_together_is_one_batch(service):
    await service.take(command("a"), *history("e", stream=5), command("refuse", stream=3))
    assert service.batches == [["e", "a", "refuse"]]
    assert service.answers == [("a", "A"), ("refuse", "NOT_AUTHORIZED")]


async def test_a_batch_has_a_limit_of_items(service):
    commands = numbered(2 * MAX_RECORDS + 1)
    await service.take(*commands)
    assert list(map(len, service.batches)) == [MAX_RECORDS, MAX_RECORDS, 1]
    assert service.committed == [each.id for each in commands]


async def test_a_batch_has_a_limit_of_bytes_which_only_a_single_item_may_pass(service):
    sizes = [100_000, 100_000, 100_000, 300_000, 10]
    await service.take(*(command("x" * size, id=str(n)) for n, size in enumerate(sizes)))
    found = [list(map(len, batch)) for batch in service.batches]
    assert found == [[100_000, 100_000], [100_000], [300_000], [10]]


async def test_a_failed_batch_is_halved_until_the_fault_stands_alone():
    service = Service()
    service.faults["c5"] = KeyError("bug")
    await service.take(*numbered(8))
    halves = ["".join(text[1] for text in batch) for batch in service.batches]
    assert halves == ["01234567", "0123", "4567", "45", "4", "5", "67"]


@pytest.mark.parametrize("error", [KeyError("bug"), Refusal(Code.NOT_FOUND, "Outside a rule.")])
async def test_a_command_that_fails_is_a_dead_letter_and_the_others_run_once(service, error):
    service.faults["bad"] = error
    await service.take(command("a"), command("bad"), command("b"))
    assert service.committed == ["a", "b"]
    assert service.answers == [("a", "A"), ("bad", "UNAVAILABLE"), ("b", "B")]
    assert service.tables.dead_letters == [(command("bad").SerializeToString(), error)]


async def test_a_dead_letter_can_run_once_its_cause_is_gone(service):
    service.faults["a"] = KeyError("bug")
    await service.take(command("a"))
    service.faults.clear()
    await service.take(bus_pb2.Command.FromString(service.tables.dead_letters[0][0]))
    assert service.answers == [("a", "UNAVAILABLE"), ("a", "A")]


@pytest.mark.parametrize(
    "bad",
    [
        Received("commands", 0, None, b"\xff", ()),
        Received(TOPIC.name, 0, None, b"an event without headers", ()),
        command("x", stream=STREAMS),
        command("x", type="no.Such", reply_partition=MAX_STREAMS),
    ],
    ids=["no protobuf", "no headers", "no such stream", "no such type or reply partition"],
)
async def test_a_malformed_record_is_a_dead_letter_without_a_reply(service, bad):
    await service.take(bad, command("a"))
    assert [content for content, _ in service.tables.dead_letters] == [as_record(bad).value]
    assert service.answers == [("a", "A")]


async def test_an_outage_blames_no_item_and_the_resent_ones_run(service):
    items = [*history("e"), command("a")]
    service.tables.down = True
    await service.take(*items)
    assert len(service.tables.locked) == 1
    assert (service.tables.dead_letters, service.tables.stopped, service.answers) == ([], {}, [])
    service.tables.down = False
    await service.take(*items)
    assert service.committed == ["e", "a"]


async def test_an_outage_reaches_a_caller_that_fetched_the_events_itself(service):
    service.tables.down = True
    with pytest.raises(Refusal, match="not answering"):
        await service.worker.process(history("e"))


async def test_batches_shrink_after_an_outage_and_grow_again(service):
    service.tables.down = True
    await service.take(*numbered(32))
    service.tables.down = False
    await service.take(*numbered(40))
    assert list(map(len, service.batches)) == [8, 12, 18, 2]


def test_the_batch_size_stays_between_one_and_its_maximum():
    batch_size, sizes = AdaptiveBatchSize(5), []
    for fails in [True, True, False, False, False, False, False]:
        with contextlib.suppress(TimeoutError), batch_size.attempt(batch_size.size):
            if fails:
                raise TimeoutError
        sizes.append(batch_size.size)
    assert sizes == [1, 1, 2, 3, 4, 5, 5]


@pytest.mark.parametrize(("text", "answer"), [("a", "A"), ("refuse", "NOT_AUTHORIZED")])
async def test_a_repeated_command_gets_its_first_answer_where_it_asks(service, text, answer):
    await service.take(command(text, reply_partition=1))
    await service.take(command(text, reply_partition=2))
    assert service.batches == [[text]]
    assert service.answers == [(text, answer)] * 2
    assert [each.partition for each in service.tables.replies] == [1, 2]


async def test_the_same_id_with_another_body_is_a_conflict(service):
    await service.take(command("a", fingerprint=b"1"))
    await service.take(command("b", id="a", fingerprint=b"2"))
    assert service.committed == ["a"]
    assert service.answers == [("a", "A"), ("a", "IDEMPOTENCY_CONFLICT")]
    assert service.tables.replies[1].reply.fingerprint == b"2"


async def test_copies_in_one_batch_run_once_and_each_is_answered(service):
    async with running(service.worker.retry_postponed()):
        await service.take(
            command("a"), command("a", reply_partition=1), command("b", id="a", fingerprint=b"2")
        )
        await eventually_async(lambda: len(service.answers) == 3)
    assert service.committed == ["a"]
    assert service.answers == [("a", "A"), ("a", "A"), ("a", "IDEMPOTENCY_CONFLICT")]


async def test_a_command_that_awaits_another_service_does_not_run_again(service):
    await service.take(command("ask the ledger"))
    await service.take(command("ask the ledger"))
    assert (service.batches, service.answers) == ([["ask the ledger"]], [])


async def test_a_command_past_its_deadline_never_runs(service):
    await service.take(command("late", deadline=NOW - timedelta(microseconds=1)), command("a"))
    assert (service.batches, service.answers) == ([["a"]], [("a", "A")])


async def test_an_undecided_command_comes_again_without_holding_up_others(service):
    service.blocked.add("a")
    async with running(service.worker.retry_postponed()):
        await service.take(command("a"), command("b"))
        await eventually_async(lambda: service.batches.count(["a"]) >= 2)
        assert service.answers == [("b", "B")]
        service.blocked.clear()
        await eventually_async(lambda: ("a", "A") in service.answers)
    assert service.committed == ["b", "a"]


async def test_a_postponed_command_is_dropped_at_its_deadline(service):
    service.blocked = {"a", "b"}
    await service.take(command("a"), command("b", deadline=NOW + timedelta(seconds=10)))
    service.blocked.clear()
    service.tables.now += timedelta(seconds=9)
    async with running(service.worker.retry_postponed()):
        await eventually_async(lambda: service.answers)
    assert service.committed == ["b"]


async def test_at_most_2000_commands_are_postponed(service):
    commands = numbered(2100)
    service.blocked = {each.id for each in commands}
    await service.take(*commands)
    service.blocked.clear()
    async with running(service.worker.retry_postponed()):
        await eventually_async(lambda: len(service.committed) >= 2000)
    assert service.committed == [each.id for each in commands[:2000]]


async def test_a_repeated_event_is_applied_once(service):
    first, second, third = history("1", "2", "3")
    await service.take(first, first, second)
    await service.take(first, second, third)
    assert (service.committed, service.gaps, service.tables.stopped) == (["1", "2", "3"], [], {})


async def test_an_event_after_a_gap_waits_for_the_missing_one(service):
    first, second, third = history("1", "2", "3", stream=4)
    await service.take(first, third)
    assert (service.committed, service.gaps) == (["1"], [4])
    await service.worker.process([second, third])
    assert (service.committed, service.tables.stopped) == (["1", "2", "3"], {})


@pytest.mark.parametrize("number", [1, 2], ids=["the same number", "the next number"])
async def test_an_event_of_another_history_stops_its_stream_alone(service, number):
    await service.take(*history("ours"))
    await service.take(history("theirs", "more")[number - 1], *history("beside", stream=1))
    assert service.committed == ["ours", "beside"]
    reason = f"event {number} does not follow from the events applied before it"
    assert service.tables.stopped == {STREAM: reason}


async def test_an_event_that_fails_stops_its_stream_until_it_can_be_applied(service):
    events = history("1", "bad", "3", "4", "5")
    service.faults["bad"] = KeyError("bug")
    await service.take(*events[:3], command("a"))
    assert service.committed == ["1", "a"]
    assert service.tables.stopped == {STREAM: "event 2 cannot be applied: KeyError('bug')"}
    assert (service.tables.dead_letters, service.gaps) == ([], [])

    service.faults.clear()
    await service.worker.process(events[1:3])
    await service.take(events[4])
    assert (service.committed, service.gaps) == (["1", "a", "bad", "3"], [0])


async def test_a_lock_free_batch_takes_locks_only_after_a_conflict():
    service = Service(lock_free=True)
    await service.take(command("a"))
    service.tables.conflicts = 1
    await service.take(command("b"))
    assert service.tables.locked == [False, False, True]
    assert (service.answers, service.tables.dead_letters) == ([("a", "A"), ("b", "B")], [])


async def test_only_a_batch_under_lock_decides_that_an_event_is_out_of_order():
    """Without locks, the positions may come from a stale cache."""
    service = Service(lock_free=True)
    await service.take(history("1", "2")[1])
    assert (service.tables.locked, service.gaps) == ([False, True], [0])


async def test_a_batch_holds_every_stream_that_its_items_need():
    service = Service(streams_of=lambda item: (item.stream, 7))
    await service.take(command("a", stream=2))
    assert service.tables.streams == [{2, 7}]


async def test_heartbeats_are_recorded_once_and_take_no_batch(service):
    await service.take(*heartbeats(), *heartbeats())
    assert service.heartbeats == [(set(SLOTS), [])]
    assert (service.tables.locked, service.tables.dead_letters, service.answers) == ([], [], [])


async def test_a_heartbeat_counts_only_after_the_commands_that_came_with_it(service):
    await service.take(command("a"), heartbeats()[3], command("b"))
    await service.take(command("c"))
    assert service.heartbeats == [(set(SLOTS[3::STREAMS]), ["a", "b"])]


async def test_a_heartbeat_does_not_count_if_the_commands_before_it_could_not_run(service):
    service.faults["a"] = unavailable("A database is not answering")
    await service.take(command("a"), *heartbeats())
    assert service.heartbeats == []


async def test_a_heartbeat_that_cannot_be_recorded_is_dropped(service):
    service.tables.down = True
    await service.take(*heartbeats())
    service.tables.down = False
    await service.take(heartbeats()[1])
    assert service.heartbeats == [(set(SLOTS[1::STREAMS]), [])]
    assert not service.tables.dead_letters


async def test_a_replica_that_knows_no_heartbeats_drops_one_as_an_expired_command(service):
    await service.worker.process([bus_pb2.Command.FromString(heartbeats()[0].value)])
    assert (service.batches, service.tables.dead_letters, service.answers) == ([], [], [])
