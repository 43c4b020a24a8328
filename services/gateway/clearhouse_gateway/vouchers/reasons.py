"""Why a payment is refused, in the words that its seller and its buyer are told."""

import contextlib
from collections.abc import Iterator
from enum import StrEnum

from clearhouse_contracts.errors import Code, Refusal


class Reason(StrEnum):
    """Why an x402 payment was refused. More reasons may be added."""

    INVALID_PAYLOAD = "invalid_payload"
    INVALID_VERSION = "invalid_x402_version"
    UNSUPPORTED_SCHEME = "unsupported_scheme"
    INVALID_NETWORK = "invalid_network"
    INVALID_SIGNATURE = "invalid_signature"
    INVALID_AMOUNT = "invalid_amount"
    MISMATCH = "payment_mismatch"
    EXPIRED = "payment_expired"
    ALREADY_USED = "payment_already_used"
    NOT_HELD = "payment_not_held"
    NOT_ALLOWED = "payment_not_allowed"
    CREDENTIAL_ENDED = "credential_ended"
    INSUFFICIENT_FUNDS = "insufficient_funds"
    LIMIT_EXCEEDED = "spending_limit_exceeded"
    RATE_LIMITED = "rate_limited"


class Declined(Exception):
    """The payment is refused. x402 reports that in an answer with the status 200."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason, self.message = reason, message


ALREADY_USED = Reason.ALREADY_USED, "This payment has been used, and buys only one call."
_ENDED = Reason.CREDENTIAL_ENDED, "The buyer's key or token no longer works."
_NOT_ALLOWED = Reason.NOT_ALLOWED, "The buyer may not make this payment."

# The exchange's own messages would show the seller the buyer's balance, limits or policy.
_WITHOUT_DETAILS = {
    Code.INSUFFICIENT_BALANCE: (Reason.INSUFFICIENT_FUNDS, "The buyer lacks the amount and fee."),
    Code.SPENDING_LIMIT_EXCEEDED: (Reason.LIMIT_EXCEEDED, "It is beyond the buyer's limits."),
    Code.IDEMPOTENCY_CONFLICT: ALREADY_USED,
    Code.ACCOUNT_SUSPENDED: _ENDED,
}
_WITH_DETAILS = {
    Code.INVALID_AMOUNT: Reason.INVALID_AMOUNT,
    Code.INVALID_REQUEST: Reason.MISMATCH,
    Code.SELF_ESCROW: Reason.NOT_ALLOWED,
    Code.ESCROW_ALREADY_RESOLVED: Reason.NOT_HELD,
    Code.ESCROW_DISPUTED: Reason.NOT_HELD,
    Code.RATE_LIMITED: Reason.RATE_LIMITED,
}


@contextlib.contextmanager
def as_declined() -> Iterator[None]:
    """Turns a refusal into `Declined`. UNAVAILABLE passes, since its outcome is unknown."""
    try:
        yield
    except Refusal as refusal:
        if refusal.code is Code.UNAVAILABLE:
            raise
        if reason := _WITH_DETAILS.get(refusal.code):
            raise Declined(reason, refusal.message) from None
        otherwise = _ENDED if refusal.code.status == 401 else _NOT_ALLOWED
        raise Declined(*_WITHOUT_DETAILS.get(refusal.code, otherwise)) from None
