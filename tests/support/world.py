"""Escrow and ledger as they decide, with dictionaries for tables and a bus that cannot be trusted.

The batches, the triage of commands, the chains of events, the handlers and the rules are the
real ones.
"""

import uuid
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from fractions import Fraction

from clearhouse_contracts import bus_pb2, escrow_pb2, ledger_pb2, topics
from clearhouse_contracts.ids import STREAMS, stream_of
from clearhouse_escrow import handlers as escrow_handlers
from clearhouse_escrow.book import Book
from clearhouse_escrow.tariff import Bounds, Tariff
from clearhouse_ledger import handlers as ledger_handlers
from clearhouse_ledger.rules import Books
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.commands.store import Stored
from clearhouse_runtime.commands.triage import triage
from clearhouse_runtime.events.chain import Position, StreamId, Verdict

TARIFF = Tariff(Fraction(7, 2), timedelta(minutes=30), {"ATE": Bounds(1, 100, 1)})


class Owner:
    def __init__(self):
        self.positions = defaultdict(Position)
        self.stored = {}
        self.log = defaultdict(list)
        self.replies = defaultdict(list)

    def run(self, now, commands, events, decide):
        batch = Batch(now, self.positions)
        assert Verdict.FORK not in [batch.admit_event(event) for event in events]
        sorted_out = triage(commands, self.stored, now)
        for command in sorted_out.fresh.values():
            batch.admit_command(command)
        decide(batch)
        self.positions.update(batch.moved)
        for event in batch.emitted:
            self.log[StreamId(event.topic, event.stream)].append(event)
        for command_id, result in [*batch.results.items(), *batch.concluded.items()]:
            assert self.stored.get(command_id, Stored(b"", 0, None)).result is None
            self.stored[command_id] = Stored(b"", 0, result and result.SerializeToString())
            if result is not None:
                self.replies[command_id].append(result)
        for _, reply in sorted_out.replies:
            self.replies[reply.command_id].append(reply.result)

    def unread(self, topic, source):
        streams = [StreamId(topic.name, index) for index in range(STREAMS)]
        return [event for s in streams for event in source.log[s][self.positions[s].number :]]

    def written(self, topic):
        return [
            event for index in range(STREAMS) for event in self.log[StreamId(topic.name, index)]
        ]


class World:
    def __init__(self, rng, funds):
        self.rng = rng
        self.now = datetime(2030, 1, 1, tzinfo=UTC)
        self.escrow, self.ledger = Owner(), Owner()
        self.escrows, self.books = {}, Books()
        self.sent = {}
        self.accounts = [self.new_id() for _ in range(4)]
        for account in self.accounts:
            deposit = ledger_pb2.Deposit(account_id=account, currency="ATE", amount=funds)
            self.run_ledger([self.envelope(deposit, account)], [])

    def new_id(self):
        return str(uuid.UUID(int=self.rng.getrandbits(128)))

    def envelope(self, message, about):
        return bus_pb2.Command(
            id=self.new_id(),
            deadline=self.now + timedelta(seconds=8),
            stream=stream_of(about),
            type=message.DESCRIPTOR.full_name,
            payload=message.SerializeToString(),
        )

    def send(self, message, about):
        command = self.envelope(message, about)
        self.sent[command.id] = command, message

    def mangled(self, fresh, history):
        """Loses some, and repeats some from any time."""
        kept = [each for each in fresh if self.rng.random() < 0.85]
        for each in self.rng.sample(history, min(len(history), 2)):
            kept.insert(self.rng.randint(0, len(kept)), each)
        return kept

    def step(self):
        self.now += timedelta(seconds=self.rng.choice([0, 0, 0.1, 1, 3]))
        commands = [command for command, _ in self.sent.values()]
        match self.rng.choice(["escrow", "escrow", "ledger", "ledger", "sweep"]):
            case "escrow":
                outcomes = self._through_bus(topics.LEDGER_OUTCOMES, self.ledger, self.escrow)
                self.run_escrow(self.mangled(commands[-6:], commands), outcomes)
            case "ledger":
                self.run_ledger(
                    [], self._through_bus(topics.LEDGER_ORDERS, self.escrow, self.ledger)
                )
            case "sweep":
                self.run_escrow([], [], sweep=True)

    def settle(self):
        """Lets each consumer fetch what it has missed, until all is quiet."""
        while True:
            self.run_escrow([], self._outcomes())
            self.run_escrow([], [], sweep=True)
            if not (orders := self.ledger.unread(topics.LEDGER_ORDERS, self.escrow)):
                return
            self.run_ledger([], orders)

    def run_ledger(self, commands, events):
        self.ledger.run(self.now, commands, events, lambda b: ledger_handlers.apply(self.books, b))

    def run_escrow(self, commands, events, sweep=False):
        book = Book(self.escrows.values(), self.now)

        def decide(batch):
            batch.ids.new = lambda beside: self.new_id()[:-2] + beside[-2:]
            for escrow_id in list(self.escrows) if sweep else ():
                book.lapse(escrow_id)
            escrow_handlers.apply(TARIFF, book, batch)

        self.escrow.run(self.now, commands, events, decide)
        self.escrows = book.escrows | {escrow.id: escrow for escrow in book.created}

    def public_events(self):
        written = self.escrow.written(topics.ESCROW_EVENTS)
        return [escrow_pb2.EscrowEvent.FromString(event.payload) for event in written]

    def acknowledged(self):
        """Each command that was answered with success, and its receipts."""
        for command_id, (_, message) in self.sent.items():
            for result in self.escrow.replies[command_id][:1]:
                if not result.HasField("refusal"):
                    yield message, escrow_pb2.Receipts.FromString(result.value)

    def _outcomes(self):
        return self.escrow.unread(topics.LEDGER_OUTCOMES, self.ledger)

    def _through_bus(self, topic, source, reader):
        return self.mangled(reader.unread(topic, source), source.written(topic))
