"""Escrow and ledger as they decide, with dictionaries for tables.

The batches, the triage of commands, the chains of events, the handlers and the rules are the
real ones.
"""

import itertools
from collections import defaultdict
from datetime import timedelta
from fractions import Fraction
from typing import NamedTuple

from clearhouse_contracts import bus_pb2, topics
from clearhouse_escrow import handlers as escrow_handlers
from clearhouse_escrow.fee_schedule import Bounds, FeeSchedule
from clearhouse_escrow.model import ForfeitRates
from clearhouse_escrow.pauses import Suspension
from clearhouse_escrow.timeouts import Uptime
from clearhouse_escrow.unit_of_work import UnitOfWork
from clearhouse_ledger import handlers as ledger_handlers
from clearhouse_ledger.rules import Books
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.commands.store import StoredCommand, reply_to
from clearhouse_runtime.commands.triage import triage
from clearhouse_runtime.events.chain import EventOrder, Position, StreamId


class Transaction(NamedTuple):
    """One transaction of a service."""

    batch: Batch
    verdicts: list[EventOrder]
    replies: list[bus_pb2.Reply]


class CountedIds:
    """The same in every run. They keep a UUID's version, which marks bonds, and its last byte."""

    def __init__(self):
        self._numbers = itertools.count(1)

    def new(self, beside):
        return f"e{next(self._numbers):_<13}7-{(beside or '00')[-2:]}"


class Service:
    def __init__(self):
        self.log = defaultdict(list)
        self.waiting = []
        """Commands that wait in memory, and are lost in a restart."""
        self._positions = defaultdict(Position)
        self._stored = {}
        self._ids = CountedIds()

    def take(self, work, now):
        commands = [each for each in work if isinstance(each, bus_pb2.Command)]
        batch = self._open(now)
        verdicts = [batch.admit_event(each) for each in work if isinstance(each, bus_pb2.Event)]
        triaged = triage(self.waiting + commands, self._stored, now)
        for command in triaged.fresh.values():
            batch.admit_command(command)
        self._apply(batch)
        undecided = [each for each in triaged.fresh.values() if each.id not in batch.results]
        self.waiting = undecided + triaged.waiting
        replies = triaged.replies + self._commit(batch)
        return Transaction(batch, verdicts, [each.reply for each in replies])

    def missed(self, owner):
        """What asking the owner for its latest events would bring."""
        return [
            event
            for stream, events in owner.log.items()
            if stream.topic == self.consumes.name
            for event in events[self._positions[stream].number :]
        ]

    def _open(self, now):
        batch = Batch(now, self._positions)
        batch.ids = self._ids
        return batch

    def _commit(self, batch):
        self._positions.update(batch.moved)
        for event in batch.emitted:
            self.log[StreamId(event.topic, event.stream)].append(event)
        for command in [each.envelope for each in batch.commands if each.id in batch.results]:
            self._stored[command.id] = StoredCommand(
                command.fingerprint, command.reply_partition, None
            )
        replies = []
        for key, result in [*batch.results.items(), *batch.concluded.items()]:
            if result is not None:
                first = self._stored[key]
                assert first.result is None, f"{key} is answered for the second time"
                self._stored[key] = first._replace(result=result.SerializeToString())
                replies.append(
                    reply_to(bus_pb2.Command(id=key, fingerprint=first.fingerprint), result)
                )
        return replies


class LedgerService(Service):
    name, consumes = "ledger", topics.LEDGER_ORDERS

    def __init__(self):
        super().__init__()
        self.books = Books()

    def _apply(self, batch):
        ledger_handlers.apply(self.books, batch)


class EscrowService(Service):
    name, consumes = "escrow", topics.LEDGER_OUTCOMES

    def __init__(self, prices):
        super().__init__()
        self.escrows = {}
        self._prices = prices
        self._suspensions = defaultdict(list)

    def suspend(self, account_id, since):
        self._suspensions[account_id].append(Suspension(since))

    def reinstate(self, account_id, now):
        periods = self._suspensions[account_id]
        periods[-1] = periods[-1]._replace(ended_at=now)

    @property
    def _fee_schedule(self):
        prices = self._prices
        return FeeSchedule(
            Fraction(prices.fee_per_10_000, 100),
            timedelta(seconds=prices.default_ttl_s),
            {name: Bounds(**each._asdict()) for name, each in prices.currencies.items()},
            prices.dispute_deadline_s and timedelta(seconds=prices.dispute_deadline_s),
            ForfeitRates(prices.winner_percent, prices.agreement_percent),
        )

    def sweep(self, escrow_ids, now, uptime):
        batch, uow = self._open(now), self._load(now)
        for escrow_id in escrow_ids:
            uow.time_out(escrow_id, Uptime(*uptime))
        escrow_handlers.emit_pending(uow, batch)
        self._save(uow)
        return Transaction(batch, [], [each.reply for each in self._commit(batch)])

    def _apply(self, batch):
        uow = self._load(batch.now)
        escrow_handlers.apply(uow, batch)
        self._save(uow)

    def _load(self, now):
        uow = UnitOfWork(self.escrows.values(), self._fee_schedule, now)
        uow.follow(self._suspensions)
        return uow

    def _save(self, uow):
        self.escrows |= {escrow.id: escrow for escrow in uow.created} | uow.changed
        for escrow_id in uow.dropped:
            del self.escrows[escrow_id]
