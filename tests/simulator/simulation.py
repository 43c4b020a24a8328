"""One run: callers, escrow and ledger take turns in an order that only the seed decides."""

import random
from contextlib import contextmanager
from datetime import timedelta

from clearhouse_contracts import topics
from clearhouse_runtime.events.chain import EventOrder
from tests.simulator.bus import Bus
from tests.simulator.clients import Clients
from tests.simulator.funding_workload import FundingWorkload
from tests.simulator.model.exchange import Model
from tests.simulator.oracle import Mismatch, Oracle
from tests.simulator.services import EscrowService, LedgerService
from tests.simulator.trace import Trace
from tests.simulator.workload import ACCOUNTS, Workload

STEPS = 700
_MAX_QUIESCE_ROUNDS = 100
_RECEIVERS = {topics.LEDGER_ORDERS.name: "ledger", topics.LEDGER_OUTCOMES.name: "escrow"}


class Simulation:
    def __init__(self, seed):
        self._rng = random.Random(seed)
        self.trace = Trace()
        self._bus = Bus(self._rng, self.trace.tally)
        self._clients = Clients(self._rng, self._bus)
        self.requests = self._clients.requests
        self._workload = Workload(self._rng)
        self._model = Model(self._workload.prices)
        self._funding = FundingWorkload(self._rng, self._model)
        self.escrow, self.ledger = EscrowService(self._workload.prices), LedgerService()
        self._oracle = Oracle(self._model, self.requests, self.trace)
        self._reachable_until, self._outages = self.trace.now, []
        self._suspension_rate, self._reinstated_at = self._rng.choice([0, 0.5, 2]), {}

    def run(self):
        """Raises Mismatch at the first step where the services and the model part."""
        for deposit in self._funding.opening_deposits():
            self.ask(deposit)
        for step in range(STEPS):
            if step == STEPS // 2:
                self._workload.change_settings()
            self._step()
        self._bus.heal()
        self.quiesce()
        if self._model.suspensions.accounts:  # However long a suspension lasts, nothing runs out.
            self._wait_out()
        for account in sorted(self._model.suspensions.accounts):
            self._reinstate(account)
        for _ in range(2):  # The first wait may end in a dispute, which has a deadline of its own.
            self._wait_out()
        self.trace.tally += self._model.reached + self._model.funding.reached
        return self

    def ask(self, request, reuses_key=False):
        self.trace.note("ask", self._clients.ask(request, self.trace.now, reuses_key), request)

    def quiesce(self):
        """On a sound bus, every request gets its answer and all money arrives."""
        for _ in range(_MAX_QUIESCE_ROUNDS):
            self._clients.resend(self.trace.now)
            for service in self.escrow, self.ledger:
                self._poll(service)
                self._catch_up(service)
            self._reachable_until, before = self.trace.now, dict(self.escrow.escrows)
            self._sweep(list(before))
            self._clients.listen(self.trace.now)
            is_busy = self._clients.unanswered or self._model.transfers
            if not is_busy and self.escrow.escrows == before:
                return
        stuck = [key for key, _ in self._clients.unanswered] + list(self._model.transfers)
        raise Mismatch(f"these never come to an end: {stuck}")

    def _wait_out(self):
        self.trace.wait(100 * 86400)  # Beyond the longest lifetime, and any daily limit.
        for _ in range(3):
            self.ask(self._funding.withdrawal())
        self.quiesce()

    def _step(self):
        rng, trace = self._rng, self.trace
        trace.wait(rng.choices([0, 0.1, 1, 30], [140, 40, 19, 1])[0])
        if rng.random() < 0.7:  # Else the last heartbeat is a little older.
            self._reachable_until = trace.now
        service = rng.choice([self.escrow, self.ledger])
        actions = {"ask": 30, "repeat": 2, "resend": 5, "poll": 50, "catch up": 5, "sweep": 7}
        actions |= {"fund": 8, "restart": 1, "outage": 0.5, "standing": self._suspension_rate}
        match rng.choices(list(actions), list(actions.values()))[0]:
            case "ask":
                request = self._workload.request(list(self._model.escrows.values()), trace.now)
                self.ask(request, reuses_key=rng.random() < 0.04)
            case "fund":
                self.ask(self._funding.request(), reuses_key=rng.random() < 0.04)
            case "standing":
                self._change_standing()
            case "repeat":
                trace.note("ask", self._clients.repeat(trace.now), "again")
            case "resend":
                self._clients.listen(trace.now)
                self._clients.resend(trace.now)
            case "poll":
                self._poll(service)
            case "catch up":
                self._catch_up(service)
            case "sweep":
                ids = list(self.escrow.escrows)
                self._sweep(rng.sample(ids, rng.choice([len(ids), len(ids) // 2])))
            case "restart":
                service.waiting.clear()
                trace.note(service.name, "restarts", count="restart")
            case "outage":
                self._outage(rng.choice([3, 10, 40]))

    def _change_standing(self):
        self.trace.wait(0.1)
        account, suspended = self._rng.choice(ACCOUNTS), sorted(self._model.suspensions.accounts)
        if account in suspended:
            self._reinstate(account)
        elif suspended and self._rng.random() < 0.7:
            self._reinstate(self._rng.choice(suspended))
        else:
            self._suspend(account)

    def _suspend(self, account):
        """The escrow service may hear of it a little later than the account was shut out."""
        since = self.trace.now - timedelta(seconds=self._rng.choice([0, 0, 0.1, 2]))
        since = max(since, self._reinstated_at.get(account, since))
        self.trace.note(account, "is suspended since", since, count="suspension")
        self.escrow.suspend(account, since)
        self._model.suspensions.suspend(account, since)

    def _reinstate(self, account):
        self.trace.note(account, "is reinstated")
        self._reinstated_at[account] = self.trace.now
        self.escrow.reinstate(account, self.trace.now)
        self._model.suspensions.reinstate(account, self.trace.now)

    def _outage(self, seconds):
        """No caller and no heartbeat gets through, but the sweep goes on."""
        self.trace.note("an outage begins", count="outage")
        self.trace.wait(seconds)
        self._sweep(list(self.escrow.escrows))
        self._outages.append((self._reachable_until, self.trace.now))
        self._reachable_until = self.trace.now

    def _poll(self, service):
        verdicts = self._take(service, self._bus.poll(service.name, self.trace.now))
        if EventOrder.GAP in verdicts:
            self.trace.note(service.name, "sees a gap", count="gap")
            if self._rng.random() < 0.7:  # Else the owner is slow to answer.
                self._catch_up(service)

    def _catch_up(self, service):
        owner = self.ledger if service is self.escrow else self.escrow
        if missed := service.missed(owner):
            self.trace.note(service.name, "fetches events:", len(missed))
            self._take(service, missed)

    def _take(self, service, work):
        if not work and not service.waiting:
            return []
        with _never_failing(service):
            transaction = service.take(work, self.trace.now)
        if service is self.escrow:
            self._oracle.check_escrow(transaction, self.escrow.escrows)
        else:
            self._oracle.check_ledger(transaction, self.ledger.books)
        self._send(transaction)
        return transaction.verdicts

    def _sweep(self, escrow_ids):
        self.trace.note("sweep")
        uptime = self._reachable_until, self._outages
        with _never_failing(self.escrow):
            transaction = self.escrow.sweep(escrow_ids, self.trace.now, uptime)
        self._oracle.check_escrow(transaction, self.escrow.escrows, escrow_ids, uptime)
        self._send(transaction)

    def _send(self, transaction):
        for event in transaction.batch.emitted:
            if receiver := _RECEIVERS.get(event.topic):
                self._bus.send(receiver, event, self.trace.now)
        for reply in transaction.replies:
            self._bus.send("gateway", reply, self.trace.now)


@contextmanager
def _never_failing(service):
    """In production this would stop a stream, or set a command aside."""
    try:
        yield
    except Exception as error:
        raise Mismatch(f"{service.name} fails with {error!r}") from error
