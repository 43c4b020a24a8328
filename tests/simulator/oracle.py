"""Gives the model each transaction of a real service, and compares all that came of it."""

from collections import Counter

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts import ledger_pb2, topics
from clearhouse_contracts.fields import moment
from clearhouse_escrow import messages
from clearhouse_runtime.events.chain import EventOrder
from tests.simulator import views

_COVER = {"deposit": 1, "deposit_reversal": -1, "withdrawal": -1, "withdrawal_return": 1}
"""How each kind of posting changes what may yet be withdrawn."""


class Mismatch(Exception):
    """The real services did something that the model does not allow."""


class Oracle:
    def __init__(self, model, requests, trace):
        self._model, self._requests, self._trace = model, requests, trace
        self._ordered = set()
        """The transfers that the ledger was told of, and has yet to make."""
        self._read = {}
        """Each real escrow when it was last read, and what that showed."""
        self._results = {}
        self._cover, self._postings_seen = Counter(), 0
        """By currency, how far the real deposits exceed the withdrawals."""

    def check_ledger(self, transaction, books):
        for order in transaction.batch.read(topics.LEDGER_ORDERS, ledger_pb2.Order):
            ids = views.escrows_of(order)
            _require(ids in self._ordered, f"the ledger takes an order for {ids} twice")
            self._ordered.remove(ids)
            self._model.move_money(ids)
            self._trace.note("ledger takes the order for", *ids)
        self._run_commands(transaction.batch, self._ledgers_new_ids(transaction.batch))
        self._check_withdrawals_are_covered(books)
        self._compare_balances(books)
        self._compare_replies(transaction)
        self._compare_ledger_events(transaction.batch)

    def check_escrow(self, transaction, escrows, swept=(), uptime=None):
        batch = transaction.batch
        orders = _emitted(batch, topics.LEDGER_ORDERS, ledger_pb2.Order)
        self._model.keep_time()
        for outcome in batch.read(topics.LEDGER_OUTCOMES, ledger_pb2.Outcome):
            self._model.show(views.escrows_with(outcome.hold_ids), batch.now)
        self._run_commands(batch, {each.ticket: views.escrows_of(each) for each in orders})
        for escrow_id in swept:
            self._model.time_out(escrow_id, batch.now, uptime)
        self._compare_replies(transaction)
        self._compare_orders(orders)
        self._compare_events(_emitted(batch, topics.ESCROW_EVENTS, pb.EscrowEvent))
        self._compare_escrows(escrows)

    def _ledgers_new_ids(self, batch):
        new_ids = {}
        for command in batch.commands:
            request = self._requests[command.id, command.envelope.fingerprint]
            answer = views.answer_of(request, batch.results[command.id])
            new_ids[command.id] = views.new_ids_in(answer)
        return new_ids

    def _check_withdrawals_are_covered(self, books):
        """From the real journal alone, so it holds even if the model shares a fault."""
        for _, posting in books.posted[self._postings_seen :]:
            self._cover[posting.currency] += _COVER.get(posting.kind, 0) * posting.amount
            _require(self._cover[posting.currency] >= 0, "withdrawals exceed real deposits")
        self._postings_seen = len(books.posted)

    def _run_commands(self, batch, new_ids):
        for command in [each for each in batch.commands if each.id in batch.results]:
            _require(command.id not in self._model.answers, f"{command.id} runs twice")
            in_time = batch.now <= moment(command.envelope.deadline)
            _require(in_time, f"{command.id} runs after its deadline")
            ids = iter(new_ids.get(command.id, ()))
            request = self._requests[command.id, command.envelope.fingerprint]
            self._model.run(command.id, request, ids, batch.now)
            self._trace.note("run", command.id, count="command")

    def _compare_replies(self, transaction):
        _require(EventOrder.FORK not in transaction.verdicts, "a stream has forked")
        for reply in transaction.replies:
            key, label = reply.command_id, (reply.command_id, reply.fingerprint)
            request = self._requests[label]
            if label in self._results:
                _require(reply.result == self._results[label], f"{key} gets another answer")
                self._trace.note("answer", key, "as before", count="answer repeated")
                continue
            self._results[label] = reply.result
            real, expected = (
                views.answer_of(request, reply.result),
                self._model.answer(key, request),
            )
            outcome = real if isinstance(real, str) else type(request).__name__
            self._trace.note("answer", key, real, count=f"answer {outcome}")
            _require(expected is not None, f"{key} is answered before it has taken effect")
            if not (isinstance(expected, frozenset) and outcome in expected):
                _require_same("answer", {key: real}, {key: expected})

    def _compare_orders(self, orders):
        self._ordered.update(map(views.escrows_of, orders))
        due = {ids for ids, each in self._model.transfers.items() if not each.is_done}
        _require_same("order", dict.fromkeys(self._ordered, "sent"), dict.fromkeys(due, "sent"))

    def _compare_events(self, events):
        real = [(each.escrow.id, each.type, views.cause_of(each)) for each in events]
        for escrow_id, kind, cause in real:
            self._trace.note("event", escrow_id, kind, cause, count=f"{kind} {cause}".strip())
        expected, self._model.events = self._model.events, []
        _require_same("events", _by_subject(real), _by_subject(expected))

    def _compare_ledger_events(self, batch):
        real = [
            (
                each.deposit_id or each.withdrawal_id,
                each.type,
                each.account_id,
                each.currency,
                each.amount,
            )
            for each in _emitted(batch, topics.LEDGER_EVENTS, ledger_pb2.LedgerEvent)
        ]
        for subject, kind, *_ in real:
            self._trace.note("event", subject, kind, count=kind)
        expected, self._model.funding.events = self._model.funding.events, []
        _require_same("events", _by_subject(real), _by_subject(expected))

    def _compare_escrows(self, escrows):
        real = {}
        for escrow in escrows.values():
            if escrow.id not in self._read or self._read[escrow.id][0] is not escrow:
                self._read[escrow.id] = escrow, views.state_of(messages.summary(escrow))
            if escrow.status != "funding":
                real[escrow.id] = self._read[escrow.id][1]
        _require_same("state", real, {id: each.shown for id, each in self._model.escrows.items()})

    def _compare_balances(self, books):
        expected, (available, outside) = self._model.balances, views.balances_of(books)
        held = views.holds_of(books)
        _require_same("balance", _filled(available), _filled(expected.available))
        _require_same("hold", held, expected.held)
        _require_same("deposits", _filled(outside), _filled(expected.outside))
        purses = *available.values(), *held.values(), *outside.values()
        _require(not sum(each.real for each in purses), "real money is not conserved")
        _require(
            not sum(each.promotional for each in purses), "promotional credit is not conserved"
        )


def _filled(purses):
    return {key: each for key, each in purses.items() if each.real or each.promotional}


def _emitted(batch, topic, kind):
    return [kind.FromString(each.payload) for each in batch.emitted if each.topic == topic.name]


def _by_subject(events):
    stories = {}
    for subject, *event in events:
        stories.setdefault(subject, []).append(event)
    return stories


def _require(holds, problem):
    if not holds:
        raise Mismatch(problem)


def _require_same(what, real, expected):
    if real != expected:
        key = min(each for each in {*real, *expected} if _at(real, each) != _at(expected, each))
        found, due = _at(real, key), _at(expected, key)
        raise Mismatch(f"{what} of {key}: the services have {found}, and the model has {due}")


def _at(values, key):
    value = values.get(key) or None
    return sorted(value) if isinstance(value, frozenset) else value
