"""Prices and balances, in plain integers."""

from collections import Counter
from typing import NamedTuple

TREASURY = "treasury"


class Currency(NamedTuple):
    min_escrow: int
    max_escrow: int
    min_fee: int


class Prices(NamedTuple):
    fee_per_10_000: int
    default_ttl_s: int
    currencies: dict[str, Currency]

    def fee(self, amount, currency):
        rounded_up = (amount * self.fee_per_10_000 + 9_999) // 10_000
        return max(rounded_up, self.currencies[currency].min_fee)


class Payout(NamedTuple):
    paid: int = 0
    fee: int = 0
    returned: int = 0


class Balances:
    def __init__(self):
        self.available = Counter()
        """By account and currency."""
        self.held = Counter()
        """By escrow."""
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
            after[escrow.requester, escrow.terms.currency] -= escrow.rest
        if min(after.values()) < 0:
            return False
        self.available = after
        self.held.update({escrow.id: escrow.rest for escrow in escrows})
        return True

    def pay_out(self, escrow, payout):
        currency = escrow.terms.currency
        self.held[escrow.id] -= sum(payout)
        self.available[escrow.terms.provider_id, currency] += payout.paid
        self.available[TREASURY, currency] += payout.fee
        self.available[escrow.requester, currency] += payout.returned
