"""The real rules of escrow and ledger with nothing between them, for tests that need no model."""

import itertools
from datetime import timedelta

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts import protection, topics
from clearhouse_contracts.bus_pb2 import Caller
from clearhouse_contracts.ledger_pb2 import Deposit
from clearhouse_escrow import conditions, timeouts
from clearhouse_escrow.model import ForfeitRates
from tests.simulator.clients import command_for
from tests.simulator.model.money import Currency, Prices
from tests.simulator.services import EscrowService, LedgerService
from tests.simulator.trace import START

REQUESTER, PROVIDER, THIRD_PARTY = "requester-00", "provider-01", "third-02"
OPERATOR = ""
FUNDS = 10**13


class DirectExchange:
    def __init__(self, fee_per_10_000=25, min_fee=1, rates=None, dispute_deadline_s=None):
        rates, currencies = rates or ForfeitRates(), {"ATE": Currency(1, 10**12, min_fee)}
        shares = rates.winner_percent, rates.agreement_percent
        prices = Prices(fee_per_10_000, 1800, currencies, *shares, dispute_deadline_s)
        self.escrow, self.ledger = EscrowService(prices), LedgerService()
        self.now, self.outages = START, []
        self.is_ledger_up = True
        self._keys = map(str, itertools.count())
        for account in REQUESTER, PROVIDER:
            self._ask(self.ledger, Deposit(account_id=account, currency="ATE", amount=FUNDS))

    def __getitem__(self, escrow_id):
        return self.escrow.escrows[escrow_id]

    def create(self, amount=100, **terms):
        """`protection` is a dictionary, in which each term has its default. Returns the id."""
        if (given := terms.get("protection")) is not None:
            terms["protection"] = protection.terms_for(amount, **given)
        draft = pb.CreateEscrows.Draft(
            provider_id=PROVIDER, provider_status="active", currency="ATE", amount=amount, **terms
        )
        request = pb.CreateEscrows(caller=Caller(account_id=REQUESTER), drafts=[draft])
        result = self._ask(self.escrow, request)
        assert not result.refusal.code, result.refusal
        return pb.Receipts.FromString(result.value).escrows[0].id

    def attempt(self, account, kind, escrow_id, **fields):
        """Returns the code of the refusal, if there is one."""
        caller = Caller(account_id=account, mediates=account == OPERATOR)
        result = self._ask(self.escrow, kind(caller=caller, escrow_id=escrow_id, **fields))
        return (result and result.refusal.code) or None

    def do(self, account, kind, escrow_id, **fields):
        assert (code := self.attempt(account, kind, escrow_id, **fields)) is None, code

    def wait(self, seconds):
        """Lets the time pass, and sweeps whenever an escrow's own record says that it is due."""
        end = self.now + timedelta(seconds=seconds)
        while True:
            self._sweep()
            if self.now == end:
                return
            self.now = min(end, self.next_due_at() or end)

    def fail_for(self, seconds):
        """An outage, during which the sweep goes on."""
        began, self.now = self.now, self.now + timedelta(seconds=seconds)
        self._sweep(reachable_until=began)
        self.outages.append((began, self.now))

    def gain_of(self, account):
        funds = FUNDS if account in (REQUESTER, PROVIDER) else 0
        return self.ledger.books.available[account, "ATE"] - funds

    def next_due_at(self):
        times = [
            moment
            for each in self.escrow.escrows.values()
            if not each.resolved_at
            for moment in (each.expires_at, conditions.release_at(each), timeouts.due_at(each))
        ]
        return min((each for each in times if each and each > self.now), default=None)

    def _sweep(self, reachable_until=None):
        uptime, before = (reachable_until or self.now, self.outages), None
        while before != self.escrow.escrows:
            before = dict(self.escrow.escrows)
            self.escrow.sweep(list(before), self.now, uptime)
            self._pass_events()

    def _ask(self, service, request):
        command = command_for(request, next(self._keys), self.now)
        replies = service.take([command], self.now).replies + self._pass_events()
        return next((each.result for each in replies if each.command_id == command.id), None)

    def _pass_events(self):
        replies = []
        while self.is_ledger_up and (orders := self.ledger.missed(self.escrow)):
            emitted = self.ledger.take(orders, self.now).batch.emitted
            outcomes = [each for each in emitted if each.topic == topics.LEDGER_OUTCOMES.name]
            replies += self.escrow.take(outcomes, self.now).replies
        return replies
