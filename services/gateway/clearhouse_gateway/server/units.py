"""Adds a currency's scale to a refusal that names an amount."""

import re

from clearhouse_contracts.errors import Refusal
from clearhouse_gateway.context.call import Call

_CODE_AFTER_NUMBER = re.compile(r"\d ([A-Z][A-Z0-9_-]*)(?!\w)")


def with_scale(call: Call, refusal: Refusal) -> Refusal:
    """The services word their refusals in atomic units, and "Need 400 USD" would mislead."""
    for currency in _CODE_AFTER_NUMBER.findall(refusal.message):
        if decimals := call.decimals(currency):
            scale = f"Amounts are in atomic units: {10**decimals} make 1 {currency}."
            message = f"{refusal.message.removesuffix('.')}. {scale}"
            return Refusal(refusal.code, message, refusal.details)
    return refusal
