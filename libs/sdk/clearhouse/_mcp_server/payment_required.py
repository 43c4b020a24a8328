"""Reads a seller's answer with the status 402: its offers, or why it has refused a payment."""

import contextlib

import httpx
from x402 import PaymentRequired, PaymentRequirements
from x402.http import PAYMENT_REQUIRED_HEADER, PAYMENT_RESPONSE_HEADER
from x402.http import utils as x402_headers

from clearhouse._mcp_server import purchases
from clearhouse._mcp_server.refusals import Refusal
from clearhouse.credits._limits import Limits
from clearhouse.credits._prices import Amount
from clearhouse.credits._protocol import SCHEMES

MAX_HOLD_S = 600
_MAX_OFFERS = 20
_REFUSED = {
    "insufficient_funds": ("INSUFFICIENT_BALANCE", "The account lacks the price and the fee."),
    "payment_already_used": ("PAYMENT_ALREADY_USED", "This payment was tried before."),
    "payment_not_allowed": ("COUNTERPARTY_DENIED", "The token may not pay this seller."),
    "rate_limited": ("RATE_LIMITED", "There were too many payments to this seller."),
    "spending_limit_exceeded": ("SPENDING_LIMIT_EXCEEDED", "The price is beyond the budget."),
}


def read(answer: httpx.Response) -> PaymentRequired:
    with contextlib.suppress(KeyError, ValueError, TypeError, AttributeError):
        header = answer.headers[PAYMENT_REQUIRED_HEADER]
        required = x402_headers.decode_payment_required_header(header)
        if isinstance(required, PaymentRequired):
            return required
    raise Refusal("NO_COMMON_EXCHANGE", "The URL asks for payment, but not by x402 version 2.")


def choose(answer: httpx.Response, network: str, max_price: Amount) -> PaymentRequirements:
    """Returns the cheapest offer within the limits. Its amount is the most that can be charged."""
    offers = [
        each
        for each in read(answer).accepts[:_MAX_OFFERS]
        if each.network == network and each.scheme in SCHEMES and purchases.as_id(each.pay_to)
    ]
    if not offers:
        raise Refusal("NO_COMMON_EXCHANGE", "The URL takes no payment through this exchange.")
    limits = Limits(network, max_price, MAX_HOLD_S)
    if fitting := [each for each in offers if not limits.objection(each)]:
        return min(fitting, key=lambda each: int(each.amount))
    objections = [objection for each in offers if (objection := limits.objection(each))]
    for objection in objections:
        if objection.code == "PRICE_ABOVE_CAP":
            raise Refusal(objection.code, objection.message)
    raise Refusal(objections[0].code, "The seller's offer cannot be paid.", objections[0].message)


def refusal_in(answer: httpx.Response, price: Amount) -> Refusal:
    """Builds the refusal for a payment that the seller has answered with another 402.

    The reason is only the seller's claim, and the seller still has the signed payment.
    """
    reason = None
    with contextlib.suppress(KeyError, ValueError):
        header = answer.headers[PAYMENT_RESPONSE_HEADER]
        reason = x402_headers.decode_payment_response_header(header).error_reason
    with contextlib.suppress(Refusal):
        reason = reason or read(answer).error
    code, cause = _REFUSED.get(reason or "", ("PAYMENT_REFUSED", "It gives no known reason."))
    message = (
        f"The seller says that the payment was refused. {cause} "
        f"If that is untrue, it can still collect {price} in the next five minutes."
    )
    return Refusal(code, message, None if reason in _REFUSED else reason)
