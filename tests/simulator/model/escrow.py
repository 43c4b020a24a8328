"""One escrow as the manual describes it."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from tests.simulator.model.money import TREASURY, Bond, Payout

EXCHANGE = "exchange"


class State(NamedTuple):
    """What a read or a receipt tells of an escrow."""

    id: str
    status: str
    amount: int
    fee: int
    expires_at: datetime
    paid_out: Payout = Payout()
    accepted: bool = False
    task: str = ""
    content: str = ""
    approvals: tuple[str, ...] = ()
    submissions: int = 0
    bonds: tuple[Bond, Bond] = (Bond(), Bond())
    """The requester's and the provider's, as in `offers`."""
    offers: tuple[int | None, int | None] = (None, None)
    review_by: datetime | None = None
    answer_by: datetime | None = None
    decide_by: datetime | None = None
    ruled_percent: int | None = None
    paused_at: datetime | None = None
    bill: int | None = None


def time_of(message, field):
    return getattr(message, field).ToDatetime(UTC) if message.HasField(field) else None


def lifetime(terms, prices):
    return timedelta(seconds=terms.ttl_seconds or prices.default_ttl_s)


class Escrow:
    def __init__(self, escrow_id, creation, terms, upstream, prices, now):
        self.id, self.terms, self.upstream, self.created_at = escrow_id, terms, upstream, now
        self.requester, self.tokens = creation.caller.account_id, creation.spend.holders
        self.provider, self.prices = terms.provider_id, prices
        self.is_protected, self.bond = terms.HasField("protection"), terms.protection.bond
        self.is_binding = terms.binding or self.is_protected
        fee = prices.fee(terms.amount, terms.currency)
        expires_at, bonds = now + lifetime(terms, prices), (Bond(self.bond), Bond())
        self.state = State(escrow_id, "held", terms.amount, fee, expires_at, bonds=bonds)
        """As decided. A command takes effect here at once."""
        if terms.accepted_task_id:  # The provider has brought the requester's order itself.
            self.update(accepted=True, task=terms.accepted_task_id)
        self.shown = None
        """As read. It follows `state` once the money has moved."""
        self.deliveries, self.evidence = 0, Counter()
        self.is_blank = False
        self.opener = None
        """Who opened its dispute: a party, or EXCHANGE."""
        self.offers_made = Counter()
        self.heard = set()
        """The parties that have spoken in its dispute."""
        self.judge = TREASURY
        """Who gets the judge's share of a forfeit."""
        self.clock_started = None
        self.passed = set()
        """The names of the deadlines that have passed without ending it."""
        self.is_frozen = False
        self.running_since, self.paused_for = now, timedelta()
        """Since when no suspension has stopped its clocks, and for how long they stood before."""

    def update(self, **changes):
        self.state = self.state._replace(**changes)

    def update_at_once(self, **changes):
        """It shows even while some money has yet to move."""
        self.update(**changes)
        self.shown = self.shown._replace(**changes)

    def clock(self, now):
        return self.state.paused_at or now

    @property
    def rest(self):
        return self.state.amount + self.state.fee - sum(self.state.paid_out)

    @property
    def unpaid(self):
        return self.price - self.state.paid_out.paid

    @property
    def price(self):
        """A bill takes the place of the amount."""
        return self.state.bill or self.state.amount

    @property
    def is_open(self):
        return self.state.status in ("held", "partially_released")

    @property
    def is_bound(self):
        return self.is_binding and self.state.accepted

    @property
    def is_at_stake(self):
        """Both sides have put up their bonds."""
        return self.is_protected and self.state.accepted

    @property
    def owes_delivery(self):
        return self.is_bound and not self.deliveries

    def other_than(self, party):
        return self.provider if party == self.requester else self.requester

    @property
    def came_to_nothing(self):
        return not self.rest and not self.state.paid_out.paid

    def is_late(self, now):
        """With bonds at stake it runs out only once a sweep has allowed for outages."""
        return self.clock(now) >= self.state.expires_at and not self.is_at_stake

    def waits_for_upstream(self):
        return not all(other.shown and other.shown.paid_out.paid for other in self.upstream)

    def meets_conditions(self, now, approved_by=None):
        conditions = self.terms.conditions
        approvals = {*self.state.approvals, approved_by}.intersection(conditions.approvers)
        return (
            now >= (time_of(conditions, "not_before") or now)
            and len(approvals) >= conditions.approvals_required
            and conditions.artifact_hash in ("", self.state.content)
        )

    def share(self, percent):
        return self.part(self.unpaid * percent // 100)

    def part(self, paid):
        """So much of what is unpaid goes to the provider, with its fee, and the rest goes back.

        The fees of all its payments together are at most the fee on its price.
        """
        fee = max(self.prices.fee(self.price, self.terms.currency) - self.state.paid_out.fee, 0)
        if paid < self.unpaid:
            fee = min(fee, self.prices.fee(paid, self.terms.currency)) if paid else 0
        return Payout(paid, fee, self.rest - paid - fee)
