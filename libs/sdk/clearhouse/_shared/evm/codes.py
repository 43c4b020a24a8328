"""The error codes of x402 payments, and how a facilitator's reasons map to them."""

from enum import StrEnum

from clearhouse.errors import PaymentFailed


class ErrorCode(StrEnum):
    """Why an x402 payment has failed. It is the `code` of a `PaymentFailed`."""

    INSUFFICIENT_FUNDS = "INSUFFICIENT_FUNDS"
    """The payer has less than the amount."""
    INVALID_SIGNATURE = "INVALID_SIGNATURE"
    """The payment is unreadable or forged, or is for another payee, token or cart."""
    EXPIRED_PAYMENT = "EXPIRED_PAYMENT"
    """The payment is outside the time in which it is valid."""
    DUPLICATE_NONCE = "DUPLICATE_NONCE"
    """The payment has been used before."""
    NETWORK_MISMATCH = "NETWORK_MISMATCH"
    """The payment is on a network that was not offered."""
    INVALID_AMOUNT = "INVALID_AMOUNT"
    """The payment is not for an amount that was asked."""
    SETTLEMENT_FAILED = "SETTLEMENT_FAILED"
    """The payment has not settled, or was refused for another reason."""


# Facilitators spell their reasons in many ways, so the first word that a reason holds decides.
_BY_WORD = {
    "insufficient_funds": ErrorCode.INSUFFICIENT_FUNDS,
    "insufficient_balance": ErrorCode.INSUFFICIENT_FUNDS,
    "nonce": ErrorCode.DUPLICATE_NONCE,
    "already": ErrorCode.DUPLICATE_NONCE,
    "valid_before": ErrorCode.EXPIRED_PAYMENT,
    "valid_after": ErrorCode.EXPIRED_PAYMENT,
    "expired": ErrorCode.EXPIRED_PAYMENT,
    "network": ErrorCode.NETWORK_MISMATCH,
    "value": ErrorCode.INVALID_AMOUNT,
    "amount": ErrorCode.INVALID_AMOUNT,
    "signature": ErrorCode.INVALID_SIGNATURE,
    "recipient": ErrorCode.INVALID_SIGNATURE,
    "smart_wallet": ErrorCode.INVALID_SIGNATURE,
}


def code_of(reason: str) -> ErrorCode:
    """Maps a facilitator's reason to an error code."""
    words = reason.lower().replace(" ", "_")
    return next((c for word, c in _BY_WORD.items() if word in words), ErrorCode.SETTLEMENT_FAILED)


def refused(reason: str | None) -> PaymentFailed:
    """Builds the error for a payment that the facilitator has refused."""
    reason = ascii((reason or "no reason given")[:200])[1:-1]
    return PaymentFailed(f"The facilitator has refused the payment: {reason}.", code_of(reason))
