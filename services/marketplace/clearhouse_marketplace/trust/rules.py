"""The trust score: a mean over a provider's counterparties, weighted by the money at stake."""

from typing import NamedTuple

from clearhouse_contracts import escrow_pb2
from clearhouse_contracts.topics import Cause, EventType

FINAL_EVENTS = frozenset({EventType.RELEASED, EventType.REFUNDED, EventType.EXPIRED})

_PRIOR_SCORE, _PRIOR_WEIGHT = 0.3, 3
_TIERS = {"preferred": (0.9, 100), "trusted": (0.7, 25), "verified": (0.5, 5)}


class TradeTotals(NamedTuple):
    """A provider's totals with one counterparty, scaled so that 1 gives that party full weight."""

    paid: float = 0
    paid_back: float = 0
    """What the provider has paid the counterparty, so that money in a circle counts for nothing."""
    failed: float = 0
    late: float = 0
    disputed: float = 0

    def plus(self, other: "TradeTotals") -> "TradeTotals":
        return TradeTotals(*(a + b for a, b in zip(self, other, strict=True)))

    @property
    def weight(self) -> float:
        return min(max(self.paid - self.paid_back, 0) + self.failed, 1)

    @property
    def quality(self) -> float:
        if not (total := self.paid + self.failed):
            return 0
        return self.paid / total * (1 - self.late / total / 4) * (1 - self.disputed / total / 2)


class TrustRecord(NamedTuple):
    """A provider's sums over all its counterparties, from which its score and its tier follow."""

    weight: float = 0
    merit: float = 0
    """The sum of each counterparty's weight times its quality."""
    contracts: int = 0
    counterparties: int = 0

    @property
    def score(self) -> float:
        return round((_PRIOR_SCORE * _PRIOR_WEIGHT + self.merit) / (_PRIOR_WEIGHT + self.weight), 3)

    @property
    def tier(self) -> str:
        reached = (
            t
            for t, (score, count) in _TIERS.items()
            if self.score >= score and self.contracts >= count
        )
        return next(reached, "unverified")

    def after(self, before: TradeTotals, change: TradeTotals) -> "TrustRecord":
        now = before.plus(change)
        return TrustRecord(
            self.weight + now.weight - before.weight,
            self.merit + now.weight * now.quality - before.weight * before.quality,
            self.contracts + bool(change.paid),
            self.counterparties + bool(now.paid and not before.paid),
        )


def totals_of(event: escrow_pb2.EscrowEvent, full_amount: float, late: bool) -> TradeTotals:
    """What the end of one escrow adds to its provider's totals with its requester.

    A failure counts only if the provider had accepted the escrow, and the requester could not
    just take its money back. A dispute counts only if the provider did not win it in full.
    """
    escrow, by_ruling = event.escrow, event.cause == Cause.RULING
    paid, unpaid = escrow.paid_out.paid, escrow.amount - escrow.paid_out.paid
    is_own_failure = escrow.HasField("accepted_at") and (escrow.binding or by_ruling)
    failed = unpaid if is_own_failure and event.cause != Cause.CASCADE else 0
    return TradeTotals(
        paid=paid / full_amount,
        failed=failed / full_amount,
        late=paid / full_amount if late else 0,
        disputed=(paid + failed) / full_amount if by_ruling and failed else 0,
    )
