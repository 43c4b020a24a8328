"""Why a payment failed."""

from enum import StrEnum

from clearhouse.errors import PaymentFailed


class ErrorCode(StrEnum):
    INSUFFICIENT_FUNDS = "INSUFFICIENT_FUNDS"
    INVALID_SIGNATURE = "INVALID_SIGNATURE"
    EXPIRED_PAYMENT = "EXPIRED_PAYMENT"
    DUPLICATE_NONCE = "DUPLICATE_NONCE"
    NETWORK_MISMATCH = "NETWORK_MISMATCH"
    INVALID_AMOUNT = "INVALID_AMOUNT"
    SETTLEMENT_FAILED = "SETTLEMENT_FAILED"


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
    words = reason.lower().replace(" ", "_")
    return next((c for word, c in _BY_WORD.items() if word in words), ErrorCode.SETTLEMENT_FAILED)


def refused(reason: str | None) -> PaymentFailed:
    reason = ascii((reason or "no reason given")[:200])[1:-1]
    return PaymentFailed(f"The facilitator has refused the payment: {reason}.", code_of(reason))
