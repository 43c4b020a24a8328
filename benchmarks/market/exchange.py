"""The rules of escrow, ledger and trust, with their state in memory."""

import random
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from fractions import Fraction

from benchmarks.market.assumptions import Assumptions
from clearhouse_contracts import escrow_pb2, ledger_pb2
from clearhouse_contracts.ids import IdSource
from clearhouse_contracts.protection import is_bond
from clearhouse_contracts.topics import FINAL_EVENTS, EventType
from clearhouse_escrow import disputes, messages, orders, timeouts
from clearhouse_escrow.fee_schedule import Bounds, FeeSchedule
from clearhouse_escrow.model import OPEN, Caller, Change, Draft, Escrow
from clearhouse_escrow.unit_of_work import UnitOfWork
from clearhouse_ledger import rules as ledger
from clearhouse_ledger.orders import new_holds, postings_for
from clearhouse_reputation import trust

CURRENCY = "ATE"
_BOUNDS = Bounds(min_escrow=1, max_escrow=10_000, min_fee=1)
FULL_WEIGHT = round(_BOUNDS.max_escrow * trust.FULL_SHARE)
"""The payment that gives a counterparty its full weight in a trust score."""

_START = datetime(2030, 1, 1, tzinfo=UTC)
_FUNDS = 10**9
_FOR_THE_MEDIATOR = EventType.PENDING_MEDIATION, EventType.EVIDENCE_SUBMITTED


class Exchange:
    """The accounts, with their money and their trust. None of them ever runs out of money."""

    def __init__(self, assumptions: Assumptions) -> None:
        self.fee_schedule = FeeSchedule(
            fee_percent=Fraction(1, 4),
            default_ttl=timedelta(minutes=30),
            currencies={CURRENCY: _BOUNDS},
            dispute_deadline=disputes.PROTECTED_DEADLINE,
            forfeit_rates=assumptions.rates,
        )
        self.ids = IdSource(_START, random.Random(0))
        self.books = ledger.Books()
        self.trust = trust.TrustGraph()

    def open_account(self) -> str:
        account_id = self.ids.new()
        deposit = ledger.deposit(
            self.books, ledger.Kind.DEPOSIT, account_id, CURRENCY, _FUNDS, None
        )
        assert isinstance(deposit, ledger.Posting)
        self.books.post("", deposit)
        return account_id

    def gain_of(self, account_id: str) -> int:
        return self.books.available[account_id, CURRENCY] - _FUNDS

    def trust_of(self, account_id: str) -> float:
        return self.trust.record_of(account_id).score

    def execute(self, order: ledger_pb2.Order) -> None:
        postings = postings_for(self.books, order)
        assert not isinstance(postings, ledger.Shortfall)
        for posting in postings:
            self.books.post("", posting)
        self.books.posted.clear()


class Timeline:
    """The escrows of one job, on a clock of their own. The ledger answers each order at once."""

    def __init__(self, exchange: Exchange) -> None:
        self.exchange = exchange
        self.state = UnitOfWork((), exchange.fee_schedule, _START)
        self.on_dispute_event: Callable[[escrow_pb2.EscrowEvent], None] = lambda event: None

    def create(self, requester_id: str, draft: Draft) -> str:
        self.state.create(Caller(requester_id), [draft], self.exchange.ids, "")
        escrow = self.state.created.pop()
        self.state.escrows[escrow.id] = escrow
        self._carry_out()
        return escrow.id

    def apply(self, change: Change) -> None:
        self.state.apply(change)
        self._carry_out()

    def next_timeout(self, escrow: Escrow) -> datetime | None:
        expires = escrow.status in OPEN and escrow.deadlines is None
        return escrow.expires_at if expires else timeouts.due_at(escrow)

    def advance(self, escrow_id: str, to: datetime) -> None:
        """Moves the clock on, and runs the sweep."""
        self.state.now = max(to, self.state.now)
        self.state.time_out(escrow_id, timeouts.Uptime(self.state.now))
        self._carry_out()

    def _carry_out(self) -> None:
        state = self.state
        while state.orders:
            order = state.orders.pop(0)
            self.exchange.execute(message := orders.message_of(order))
            if (holds := new_holds(message)) and is_bond(holds[0].id):
                state.confirm_bond(order.escrows[0].id, is_held=True)
            else:
                state.confirm([each.id for each in order.escrows])
        events, state.events = state.events, []
        for pending in events:
            if pending.type in FINAL_EVENTS:
                self.exchange.trust.apply(messages.event(pending, state.now), FULL_WEIGHT)
            if pending.type in _FOR_THE_MEDIATOR:
                self.on_dispute_event(messages.event(pending, state.now))
