"""The trust score: what an account's counterparties have seen of it, weighted by money.

These rules do no I/O, and the order of events does not matter. docs/guides/trust.md explains them.
An account loses trust only by its own act, by a judge's ruling, or as far as the other side has
paid it. So a rival cannot lower a score for free, with any number of accounts.

    graph = TrustGraph()
    graph.apply(event, full_amount=100)
    graph.record_of(account_id).score
"""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

from clearhouse_contracts import billing, escrow_pb2
from clearhouse_contracts.fields import moment, optional
from clearhouse_contracts.protection import Ending
from clearhouse_contracts.scores import INITIAL_TRUST, tier_of
from clearhouse_contracts.topics import FINAL_EVENTS, Cause

FULL_SHARE = 0.01
"""The share of a currency's largest escrow that gives a counterparty its full weight."""
PROMPT_REFUND = timedelta(hours=1)
"""A provider that gives undelivered work back this soon after accepting it loses nothing."""

_INITIAL_WEIGHT = 3
_MAX_PURCHASES = 10
"""In full weights for each provider, so that one large trade cannot hide many lost disputes."""

Pair = tuple[str, str]
"""An account and its counterparty."""


class TradeTotals(NamedTuple):
    """An account's totals with one counterparty, scaled so that 1 gives that party full weight."""

    earned: float = 0
    """What the counterparty has paid it."""
    late: float = 0
    """The part of `earned` that was for work which took longer than promised."""
    failed: float = 0
    """What it accepted and did not earn, because it missed a deadline or lost a ruling."""
    conceded: float = 0
    """What it accepted and gave back by its own choice, apart from prompt refunds."""
    spent: float = 0
    """What it has paid the counterparty. Money in a circle counts for nothing."""
    lost: float = 0
    """The part of `spent` that it paid because it lost a dispute."""

    def plus(self, other: "TradeTotals") -> "TradeTotals":
        return TradeTotals(*(a + b for a, b in zip(self, other, strict=True)))

    @property
    def weight(self) -> float:
        """How much the counterparty's opinion counts, from 0 to 1."""
        return min(max(self.earned - self.spent, 0) + self._shortfall, 1)

    @property
    def opinion(self) -> float:
        """How well the account has served the counterparty, from 0 to 1."""
        if not self.earned:
            return 0
        total = self.earned + self._shortfall
        return (self.earned - self.late / 4) / total * (1 - self.failed / total / 2)

    @property
    def _shortfall(self) -> float:
        # Asking for a concession is free, so it counts only from a counterparty that has paid.
        return self.failed + min(self.conceded, self.earned) / 2


class TrustRecord(NamedTuple):
    """An account's sums over all its counterparties, from which its score and its tier follow."""

    weight: float = 0
    merit: float = 0
    """The sum of each counterparty's weight times its opinion."""
    purchases: float = 0
    lost_purchases: float = 0
    contracts: int = 0
    """The escrows that have paid it."""
    counterparties: int = 0
    """The accounts that have paid it."""

    @property
    def score(self) -> float:
        # Buying never raises a score, or trust could be bought. It only dilutes lost disputes.
        penalty = self.lost_purchases**2 / self.purchases if self.purchases > 0 else 0
        merit = INITIAL_TRUST * _INITIAL_WEIGHT + self.merit
        return round(merit / (_INITIAL_WEIGHT + self.weight + penalty), 3)

    @property
    def tier(self) -> str:
        return tier_of(self.score, self.contracts)

    def after(self, before: TradeTotals, change: TradeTotals) -> "TrustRecord":
        """The record once `change` is added to its totals with one counterparty."""
        now = before.plus(change)
        return TrustRecord(
            self.weight + now.weight - before.weight,
            self.merit + now.weight * now.opinion - before.weight * before.opinion,
            self.purchases + min(now.spent, _MAX_PURCHASES) - min(before.spent, _MAX_PURCHASES),
            self.lost_purchases + min(now.lost, 1) - min(before.lost, 1),
            self.contracts + bool(change.earned),
            self.counterparties + bool(now.earned and not before.earned),
        )


@dataclass(slots=True)
class TrustGraph:
    """The records of some accounts, and their totals with each other. What is missing is zero."""

    records: dict[str, TrustRecord] = field(default_factory=dict)
    totals: dict[Pair, TradeTotals] = field(default_factory=dict)

    def record_of(self, account_id: str) -> TrustRecord:
        return self.records.get(account_id, TrustRecord())

    def apply(self, event: escrow_pb2.EscrowEvent, full_amount: float) -> None:
        """Counts an event of any type. Each event must be given only once."""
        for pair, change in changes_of(event, full_amount):
            self.add(pair, change)

    def add(self, pair: Pair, change: TradeTotals) -> None:
        before = self.totals.get(pair, TradeTotals())
        self.records[pair[0]] = self.record_of(pair[0]).after(before, change)
        self.totals[pair] = before.plus(change)


def changes_of(event: escrow_pb2.EscrowEvent, full_amount: float) -> list[tuple[Pair, TradeTotals]]:
    """What an event adds to each party's totals with the other. Only an escrow's end adds any.

    `full_amount` is the amount that gives a counterparty its full weight.
    """
    if event.type not in FINAL_EVENTS:
        return []
    escrow = event.escrow
    sides = (
        ((escrow.provider_id, escrow.requester_id), _of_provider(event)),
        ((escrow.requester_id, escrow.provider_id), _of_requester(event)),
    )
    return [
        (pair, TradeTotals(*(each / full_amount for each in amounts)))
        for pair, amounts in sides
        if any(amounts)
    ]


def _of_provider(event: escrow_pb2.EscrowEvent) -> TradeTotals:
    escrow, ending = event.escrow, _ending_of(event)
    paid, unpaid = escrow.paid_out.paid, billing.unpaid(escrow)
    if billing.is_unreviewed(event):
        return TradeTotals()  # It still counts as `spent`, so that it cannot hide a circle.
    if escrow.ruling.no_fault:
        return TradeTotals(earned=paid)
    if ending is Ending.DEFAULT and paid and unpaid:
        return TradeTotals()  # Nobody knows whether the work was good.
    earned = TradeTotals(earned=paid, late=paid if _is_late(event) else 0)
    is_judged = event.cause == Cause.RULING and ending is None
    if not (escrow.HasField("accepted_at") and (escrow.binding or is_judged)):
        return earned  # It promised nothing, or the requester could just take its money back.
    if _is_at_fault(event):
        # As a share of all that was held, or junk with a bill of 1 would cost nothing.
        return earned._replace(failed=escrow.amount * unpaid / billing.price(escrow))
    is_voluntary = event.cause == Cause.REQUEST or ending is Ending.AGREEMENT
    return earned._replace(conceded=unpaid) if is_voluntary and not _is_prompt(event) else earned


def _is_at_fault(event: escrow_pb2.EscrowEvent) -> bool:
    """Whether a provider that had accepted missed a deadline or lost a ruling."""
    escrow = event.escrow
    if event.cause != Cause.RULING:
        return event.cause == Cause.EXPIRY
    has_delivered = escrow.HasField("delivered_at")
    if not (has_delivered or escrow.disputed_by):
        return False  # An upstream failed, which is the requester's to control.
    match _ending_of(event):
        case Ending.AGREEMENT:
            return False
        case Ending.DEFAULT:  # It must not escape a missed delivery by opening a dispute.
            return not has_delivered and escrow.disputed_by == escrow.provider_id
        case Ending.NO_ANSWER | Ending.NO_DELIVERY:
            return True
    # The automatic mediator can rule before a provider has had the time to deliver or to concede.
    is_early = not has_delivered and moment(event.occurred_at) < moment(escrow.expires_at)
    return not (is_early and escrow.ruling.decided_by == "mediator")


def _is_late(event: escrow_pb2.EscrowEvent) -> bool:
    escrow = event.escrow
    if not (escrow.max_latency_ms and escrow.HasField("accepted_at")):
        return False
    done_at: datetime = optional(escrow, "delivered_at") or moment(event.occurred_at)
    return done_at - moment(escrow.accepted_at) > timedelta(milliseconds=escrow.max_latency_ms)


def _is_prompt(event: escrow_pb2.EscrowEvent) -> bool:
    held_for = moment(event.occurred_at) - moment(event.escrow.accepted_at)
    return not event.escrow.HasField("delivered_at") and held_for <= PROMPT_REFUND


def _of_requester(event: escrow_pb2.EscrowEvent) -> TradeTotals:
    escrow, ending = event.escrow, _ending_of(event)
    spent = TradeTotals(spent=escrow.paid_out.paid)
    if event.cause != Cause.RULING or escrow.ruling.no_fault:
        return spent
    has_opened = escrow.disputed_by == escrow.requester_id
    if ending is None and (has_opened or escrow.HasField("delivered_at")):
        return spent._replace(lost=event.payout.paid)
    if ending is Ending.AGREEMENT and has_opened:
        return spent._replace(lost=event.payout.paid / 2)
    return spent


def _ending_of(event: escrow_pb2.EscrowEvent) -> Ending | None:
    """How a dispute ended without a judge, if it did.

    A judge may give its ruling any strategy, so who decided is checked too.
    """
    escrow = event.escrow
    if event.cause == Cause.RULING and escrow.ruling.decided_by in ("parties", "exchange"):
        return Ending(escrow.resolution_strategy)
    return None
