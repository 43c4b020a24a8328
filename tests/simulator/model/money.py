"""Prices and balances, in plain integers."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from clearhouse_contracts.protection import bond_id

TREASURY = "treasury"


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


class Balances:
    def __init__(self):
        self.available = Counter()
        """By account and currency."""
        self.held = Counter()
        """By escrow, and by bond."""
        self.deposited = Counter()
        """By currency."""
        self._references = {}

    def deposit(self, deposit):
        """Returns the new balance, or None if the reference was used for something else."""
        money, label = (deposit.currency, deposit.amount), (deposit.account_id, deposit.reference)
        if deposit.reference and label in self._references:
            if self._references[label] != money:
                return None
        else:
            self._references[label] = money
            self.deposited[deposit.currency] += deposit.amount
            self.available[deposit.account_id, deposit.currency] += deposit.amount
        return self.available[deposit.account_id, deposit.currency]

    def hold(self, escrows):
        """All or none. Returns whether the money sufficed."""
        after = self.available.copy()
        for escrow in escrows:
            after[escrow.requester, escrow.terms.currency] -= escrow.rest + escrow.bond
        if min(after.values()) < 0:
            return False
        self.available = after
        self.held.update({escrow.id: escrow.rest for escrow in escrows})
        self.held.update({bond_id(escrow.id, "requester"): escrow.bond for escrow in escrows})
        return True

    def hold_providers_bond(self, escrow):
        """Returns whether the money sufficed."""
        purse = escrow.provider, escrow.terms.currency
        if self.available[purse] < escrow.bond:
            return False
        self.available[purse] -= escrow.bond
        self.held[bond_id(escrow.id, "provider")] += escrow.bond
        return True

    def pay_out(self, escrow, payout):
        currency = escrow.terms.currency
        self.held[escrow.id] -= sum(payout)
        self.available[escrow.provider, currency] += payout.paid
        self.available[TREASURY, currency] += payout.fee
        self.available[escrow.requester, currency] += payout.returned
        parties = {"requester": escrow.requester, "provider": escrow.provider}
        for (side, owner), bond in zip(parties.items(), escrow.state.bonds, strict=True):
            self.held[bond_id(escrow.id, side)] -= bond.amount
            self.available[owner, currency] += bond.returned
            self.available[escrow.other_than(owner), currency] += bond.to_other_party
            self.available[escrow.judge, currency] += bond.to_judge
