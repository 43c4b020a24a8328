"""The exchange as one sequential program, which knows the manual and none of the rules.

The manual leaves the order of concurrent requests open, and when the money moves. So the model
is told whose turn it is: `run` for a request, `time_out` for the sweep, `move_money` for the
ledger, `show` once that is known, and `keep_time` when the escrow service begins a transaction. It
is told new ids, but never an outcome or an amount.
"""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from clearhouse_contracts import escrow_pb2 as pb
from tests.simulator.model import clocks, funding, lifecycle, refusals
from tests.simulator.model.escrow import Escrow, State
from tests.simulator.model.money import Balances, Payout
from tests.simulator.model.settlement import Effect
from tests.simulator.model.suspensions import Suspensions


class Receipt(NamedTuple):
    escrows: tuple[State, ...] = ()
    payout: Payout = Payout()
    available: int = 0
    """The requester's money just after an instant payment."""


@dataclass
class Transfer:
    """Money that is to move: new holds, an instant payment, a provider's bond, or a payout."""

    escrows: list[Escrow]
    effect: Effect
    ordered_at: datetime
    is_done: bool = False
    fell_short: bool = False
    receipt: Receipt | None = None
    """That of an acceptance or a payout. A suspension may change it until the money has moved."""


@dataclass
class Answer:
    request: object
    outcome: object
    """A receipt, a message of the ledger, or the codes of a refusal."""
    transfers: list[Transfer] = field(default_factory=list)


class Model:
    def __init__(self, prices):
        self.prices = prices
        self.balances = Balances()
        self.funding = funding.Funding(self.balances)
        self.suspensions = Suspensions()
        self.escrows = {}
        """Those that can be read."""
        self.transfers = {}
        """Those that do not show yet, by the ids of their escrows."""
        self.answers = {}
        """By key."""
        self.events = []
        self.reached = Counter()
        """How often each rule with a `note` has applied."""

    def run(self, key, request, new_ids, now):
        earlier = set(self.transfers)
        if isinstance(request, funding.REQUESTS):
            outcome = self.funding.run(request, next(new_ids, "unmade"), now)
        elif isinstance(request, pb.CreateEscrows):
            outcome = self._create(request, new_ids, now)
        else:
            outcome = self._command(request, now)
        started = [each for ids, each in self.transfers.items() if ids not in earlier]
        self.answers[key] = Answer(request, outcome, started)

    def answer(self, key, request):
        """A receipt, or the codes of a refusal. None while no answer may be given."""
        if (first := self.answers.get(key)) is None:
            return None
        if first.request != request:
            return frozenset({"IDEMPOTENCY_CONFLICT"})
        if any(each.fell_short for each in first.transfers):
            return frozenset({"INSUFFICIENT_BALANCE"})
        if first.transfers and first.transfers[0].effect.bond_for is not None:
            return first.transfers[0].receipt
        if not all(each.is_done for each in first.transfers):
            return None
        return (first.transfers and first.transfers[0].receipt) or first.outcome

    def keep_time(self, escrow_ids=None):
        """The escrows follow the suspensions and reinstatements since the last transaction."""
        for escrow in map(self.escrows.get, escrow_ids or self.escrows):
            if escrow and (effect := self.suspensions.keep_time(escrow)):
                self._announce(escrow, effect)

    def time_out(self, escrow_id, now, uptime):
        """One deadline has its turn. `uptime` says until when it was up, and lists the outages."""
        self._lapse(escrow_id, now)
        escrow = self.escrows.get(escrow_id)
        if escrow and escrow.rest and (escrow_id,) not in self.transfers:
            self._carry_out(escrow, clocks.tick(escrow, now, *uptime), now)
            self._lapse(escrow_id, now)

    def move_money(self, ids):
        transfer = self.transfers[ids]
        transfer.is_done = True
        if payout := transfer.effect.payout:
            self.balances.pay_out(transfer.escrows[0], payout)
        elif transfer.effect.bond_for is not None:
            transfer.fell_short = not self.balances.hold_providers_bond(transfer.escrows[0])
            self.reached[f"a bond is {'lacking' if transfer.fell_short else 'held'}"] += 1
        else:
            transfer.fell_short = not self.balances.hold(transfer.escrows)
            if transfer.escrows[0].terms.instant:
                self._pay_at_once(transfer)

    def show(self, ids, now):
        transfer = self.transfers.pop(ids)
        for escrow in [] if transfer.fell_short else transfer.escrows:
            self.escrows[escrow.id], effect = escrow, transfer.effect
            if escrow.terms.instant:
                self._announce(escrow, Effect(("created",)))
            elif effect.events == ("created",) and escrow.state.accepted:
                effect = Effect(("created", "accepted"), note="it is accepted from the start")
            elif effect.bond_for is not None:
                effect = lifecycle.accept(escrow, effect.bond_for, transfer.ordered_at, now)
                transfer.receipt = Receipt((escrow.state,))
            elif effect.payout:
                transfer.receipt = Receipt((escrow.state,), effect.payout)
            self._publish(escrow, effect)
        if not transfer.effect.payout:  # Their time or their upstream may have ended meanwhile.
            for escrow_id in ids:
                self.keep_time([escrow_id])
                self._lapse(escrow_id, now)

    def _create(self, request, new_ids, now):
        suspended = self.suspensions.accounts
        if codes := refusals.of_creation(request, self.escrows, suspended, self.prices, now):
            return codes
        made, named = [], dict(self.escrows)
        for index, terms in enumerate(request.drafts):
            upstream = [named[name] for name in terms.depends_on]
            made.append(Escrow(next(new_ids, "unmade"), request, terms, upstream, self.prices, now))
            named[f"${index}"] = made[-1]
        self.transfers[tuple(each.id for each in made)] = Transfer(made, Effect(("created",)), now)
        return Receipt(tuple(each.state for each in made))

    def _pay_at_once(self, transfer):
        (escrow,) = transfer.escrows
        if transfer.fell_short:
            self.reached["an instant payment falls short"] += 1
            return
        self.reached["promotional credit is paid at once"] += bool(
            self.balances.held[escrow.id].promotional
        )
        transfer.effect = lifecycle.pay_at_once(escrow)
        self.balances.pay_out(escrow, transfer.effect.payout)
        left = self.balances.available[escrow.requester, escrow.terms.currency]
        transfer.receipt = Receipt((escrow.state,), available=left.total)

    def _command(self, request, now):
        escrow = self.escrows.get(request.escrow_id)
        if codes := refusals.of_command(request, escrow, self.suspensions.accounts, now):
            return codes
        effect = lifecycle.obey(request, escrow, now)
        self._carry_out(escrow, effect, now)
        if {"delivered", "approved"} & set(effect.events):  # That may have been the last condition.
            self._lapse(escrow.id, now)
        transfer = self.transfers.get((escrow.id,))
        return Receipt((escrow.state,), transfer.effect.payout if transfer else Payout())

    def _lapse(self, escrow_id, now):
        escrow = self.escrows.get(escrow_id)
        if escrow and (escrow_id,) not in self.transfers:
            self._carry_out(escrow, lifecycle.lapse(escrow, now), now)

    def _carry_out(self, escrow, effect, now):
        if effect is None:
            return
        self.events += [(escrow.id, f"escrow.{name}", "") for name in effect.events_at_once]
        if effect.payout or effect.bond_for is not None:
            self.transfers[escrow.id,] = Transfer([escrow], effect, now)
        else:
            self._publish(escrow, effect)
        if effect.payout and escrow.came_to_nothing:
            for other in self.escrows.values():
                if escrow in other.upstream:
                    self._lapse(other.id, now)

    def _publish(self, escrow, effect):
        escrow.shown = escrow.state
        self._announce(escrow, effect)

    def _announce(self, escrow, effect):
        if effect.note:
            self.reached[effect.note] += 1
        if effect.payout and escrow.price < escrow.state.amount:
            self.reached[f"under a bill: {escrow.state.status} by {effect.cause}"] += 1
        self.events += [(escrow.id, f"escrow.{name}", effect.cause) for name in effect.events]
