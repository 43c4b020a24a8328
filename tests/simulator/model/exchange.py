"""The exchange as one sequential program, which knows the manual and none of the rules.

The manual leaves the order of concurrent requests open, and when the money moves. So the model
is told whose turn it is: `run` for a request, `sweep` for a timer, `move_money` for the ledger
and `show` once that is known. It is never told an outcome or an amount.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.ledger_pb2 import Deposit
from tests.simulator.model import lifecycle, refusals
from tests.simulator.model.escrow import Escrow, State
from tests.simulator.model.lifecycle import Effect
from tests.simulator.model.money import Balances, Payout


class Receipt(NamedTuple):
    escrows: tuple[State, ...] = ()
    payout: Payout = Payout()
    new_balance: int = 0


@dataclass
class Transfer:
    """Money that is to move: the holds of new escrows, or the payout of one."""

    escrows: list[Escrow]
    effect: Effect
    is_done: bool = False
    fell_short: bool = False


@dataclass
class Answer:
    request: object
    outcome: Receipt | frozenset[str]
    transfers: list[Transfer] = field(default_factory=list)


class Model:
    def __init__(self, prices):
        self.prices = prices
        self.balances = Balances()
        self.escrows = {}
        """Those that can be read."""
        self.transfers = {}
        """Those that do not show yet, by the ids of their escrows."""
        self.answers = {}
        """By key."""
        self.events = []

    def run(self, key, request, new_ids, now):
        earlier = set(self.transfers)
        if isinstance(request, Deposit):
            outcome = self._deposit(request)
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
        return first.outcome if all(each.is_done for each in first.transfers) else None

    def sweep(self, escrow_id, now):
        escrow = self.escrows.get(escrow_id)
        if escrow and (escrow_id,) not in self.transfers:
            self._carry_out(escrow, lifecycle.lapse(escrow, now), now)

    def move_money(self, ids):
        transfer = self.transfers[ids]
        transfer.is_done = True
        if payout := transfer.effect.payout:
            self.balances.pay_out(transfer.escrows[0], payout)
        else:
            transfer.fell_short = not self.balances.hold(transfer.escrows)

    def show(self, ids, now):
        transfer = self.transfers.pop(ids)
        if transfer.fell_short:
            return
        for escrow in transfer.escrows:
            self.escrows[escrow.id] = escrow
            self._publish(escrow, transfer.effect)
        if not transfer.effect.payout:  # Their time or their upstream may have ended meanwhile.
            for escrow_id in ids:
                self.sweep(escrow_id, now)

    def _deposit(self, request):
        if (balance := self.balances.deposit(request)) is None:
            return frozenset({"REFERENCE_CONFLICT"})
        return Receipt(new_balance=balance)

    def _create(self, request, new_ids, now):
        if codes := refusals.of_creation(request, self.escrows, self.prices, now):
            return codes
        made, named = [], dict(self.escrows)
        for index, terms in enumerate(request.drafts):
            upstream = [named[name] for name in terms.depends_on]
            made.append(Escrow(next(new_ids, "unmade"), request, terms, upstream, self.prices, now))
            named[f"${index}"] = made[-1]
        self.transfers[tuple(each.id for each in made)] = Transfer(made, Effect(("created",)))
        return Receipt(tuple(each.state for each in made))

    def _command(self, request, now):
        escrow = self.escrows.get(request.escrow_id)
        if codes := refusals.of_command(request, escrow, now):
            return codes
        effect = lifecycle.obey(request, escrow)
        self._carry_out(escrow, effect, now)
        if {"delivered", "approved"} & set(effect.events):  # That may have been the last condition.
            self.sweep(escrow.id, now)
        transfer = self.transfers.get((escrow.id,))
        return Receipt((escrow.state,), transfer.effect.payout if transfer else Payout())

    def _carry_out(self, escrow, effect, now):
        if effect is None:
            return
        if effect.payout:
            self.transfers[escrow.id,] = Transfer([escrow], effect)
        else:
            self._publish(escrow, effect)
        if effect.payout and escrow.came_to_nothing:
            for other in self.escrows.values():
                if escrow in other.upstream:
                    self.sweep(other.id, now)

    def _publish(self, escrow, effect):
        escrow.shown = escrow.state
        self.events += [(escrow.id, f"escrow.{name}", effect.cause) for name in effect.events]
