"""What a buyer agrees to pay, held against what a seller asks."""

import re
from dataclasses import dataclass

from x402 import PaymentRequirements

from clearhouse.credits._prices import Amount
from clearhouse.credits._protocol import FLOW, MAX_RESOURCE_LENGTH
from clearhouse.errors import NoDeal

_ATOMIC = re.compile(r"[1-9][0-9]{0,77}")


@dataclass(frozen=True)
class Limits:
    """The bounds of one payment."""

    network: str
    max_price: Amount
    max_hold_s: int

    def objection(self, offer: PaymentRequirements) -> NoDeal | None:
        """Returns why the offer is not to be paid, or None if it may be."""
        currency, resource = self.max_price.currency, offer.extra.get("resource")
        if offer.network != self.network:
            message = f"The seller is at {offer.network!a:.60}, and the buyer at {self.network}."
            return NoDeal(message, "NO_COMMON_EXCHANGE")
        if offer.asset != currency.code:
            message = f"The price is in {offer.asset!a:.40}, and the buyer pays in {currency.code}."
            return NoDeal(message, "WRONG_CURRENCY")
        if not _ATOMIC.fullmatch(offer.amount):
            message = f"The amount {offer.amount!a:.40} is not a positive number of atomic units."
            return NoDeal(message, "INVALID_PRICE")
        if int(offer.amount) > self.max_price.atomic:
            price = Amount(int(offer.amount), currency)
            return NoDeal(
                f"The price is {price}, and max_price is {self.max_price}.", "PRICE_ABOVE_CAP"
            )
        if not 1 <= offer.max_timeout_seconds <= self.max_hold_s:
            return NoDeal(
                f"The seller would hold the money for {offer.max_timeout_seconds} s, "
                f"and max_hold_s is {self.max_hold_s}.",
                "HOLD_ABOVE_CAP",
            )
        if offer.extra.get("paymentFlow") != FLOW:
            return NoDeal("The seller does not offer the escrow flow.", "INVALID_OFFER")
        if not isinstance(resource, str) or not 1 <= len(resource) <= MAX_RESOURCE_LENGTH:
            return NoDeal(
                f"The offer needs a URL of at most {MAX_RESOURCE_LENGTH} characters in "
                "extra.resource. For longer ones, the seller gives its route a `resource`.",
                "INVALID_OFFER",
            )
        return None
