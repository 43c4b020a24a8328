"""Prices and balances, in plain integers."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from clearhouse_contracts.protection import bond_id

TREASURY, TO_PAY, PAID_OUT = "treasury", "withdrawals to pay", "withdrawals paid"
"""The exchange's own accounts."""


class Currency(NamedTuple):
    min_escrow: int
    max_escrow: int
    min_fee: int


@dataclass
class Prices:
    """The operator's settings."""

    fee_per_10_000: int
    default_ttl_s: int
    currencies: dict[str, Currency]
    winner_percent: int
    agreement_percent: int
    dispute_deadline_s: int | None = None

    def fee(self, amount, currency):
        rounded_up = (amount * self.fee_per_10_000 + 9_999) // 10_000
        return max(rounded_up, self.currencies[currency].min_fee)


class Payout(NamedTuple):
    paid: int = 0
    fee: int = 0
    returned: int = 0


class Bond(NamedTuple):
    amount: int = 0
    returned: int = 0
    to_other_party: int = 0
    to_judge: int = 0


@dataclass
class Purse:
    """Some money of one currency. A unit is real or promotional, and stays so wherever it goes."""

    real: int = 0
    promotional: int = 0

    @property
    def total(self):
        return self.real + self.promotional

    def give(self, other, real=0, promotional=0):
        self.real, self.promotional = self.real - real, self.promotional - promotional
        other.real, other.promotional = other.real + real, other.promotional + promotional

    def spend(self, other, amount):
        """Promotional credit goes first."""
        promotional = min(amount, self.promotional)
        self.give(other, amount - promotional, promotional)


class Balances:
    def __init__(self):
        self.available = defaultdict(Purse)
        """By account and currency."""
        self.held = defaultdict(Purse)
        """By escrow, and by bond."""
        self.outside = defaultdict(Purse)
        """By currency: where deposits and starter credit come from, so it is below zero."""
        self._holders = {}

    def holds_of(self, account):
        return [purse for name, purse in self.held.items() if self._holders[name] == account]

    def hold(self, escrows):
        """All or none. Returns whether the money sufficed."""
        needed = Counter()
        for escrow in escrows:
            needed[escrow.requester, escrow.terms.currency] += escrow.rest + escrow.bond
        if any(amount > self.available[key].total for key, amount in needed.items()):
            return False
        for escrow in escrows:
            self._hold(escrow.id, escrow.requester, escrow, escrow.rest)
            self._hold(bond_id(escrow.id, "requester"), escrow.requester, escrow, escrow.bond)
        return True

    def hold_providers_bond(self, escrow):
        """Returns whether the money sufficed."""
        if self.available[escrow.provider, escrow.terms.currency].total < escrow.bond:
            return False
        self._hold(bond_id(escrow.id, "provider"), escrow.provider, escrow, escrow.bond)
        return True

    def pay_out(self, escrow, payout):
        receivers = escrow.provider, TREASURY, escrow.requester
        self._share_out(escrow.id, escrow, zip(receivers, payout, strict=True))
        parties = {"requester": escrow.requester, "provider": escrow.provider}
        for (side, owner), bond in zip(parties.items(), escrow.state.bonds, strict=True):
            shares = [
                (escrow.other_than(owner), bond.to_other_party),
                (escrow.judge, bond.to_judge),
                (owner, bond.returned),
            ]
            self._share_out(bond_id(escrow.id, side), escrow, shares)

    def _hold(self, name, account, escrow, amount):
        if amount:
            self._holders[name] = account
            self.available[account, escrow.terms.currency].spend(self.held[name], amount)

    def _share_out(self, name, escrow, shares):
        for account, amount in shares:
            self.held[name].spend(self.available[account, escrow.terms.currency], amount)
        if not self.held[name].total:
            del self.held[name]
