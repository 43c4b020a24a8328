"""x402's MCP transport: where an offer, a payment and a receipt go in a tool's call and result."""

import json
from typing import Any

from mcp.types import CallToolResult, TextContent
from pydantic import ValidationError
from x402 import PaymentPayload, PaymentRequired, SettleResponse

PAYMENT, RECEIPT = "x402/payment", "x402/payment-response"


def payment_required(required: PaymentRequired) -> CallToolResult:
    """Returns the result that asks for payment. Its text is for clients that read no structure."""
    offer = required.model_dump(exclude_none=True)
    text = TextContent(type="text", text=json.dumps(offer))
    return CallToolResult(content=[text], structured_content=offer, is_error=True)


def offer_in(result: CallToolResult) -> PaymentRequired | None:
    """Returns what the result asks to be paid, or None if it is any other result."""
    if not result.is_error:
        return None
    texts = [each.text for each in result.content[:1] if isinstance(each, TextContent)]
    for candidate in result.structured_content, *texts:
        try:
            if isinstance(candidate, str):
                return PaymentRequired.model_validate_json(candidate)
            return PaymentRequired.model_validate(candidate)
        except ValidationError:
            continue
    return None


def parse_payment(sent: Any) -> PaymentPayload | None:
    """Reads a payment, which is an object or its JSON. Returns None if it is malformed."""
    try:
        if isinstance(sent, str):
            return PaymentPayload.model_validate_json(sent)
        return PaymentPayload.model_validate(sent)
    except ValidationError:
        return None


def with_receipt(result: CallToolResult, receipt: SettleResponse) -> CallToolResult:
    meta = (result.meta or {}) | {RECEIPT: receipt.model_dump(exclude_none=True)}
    return result.model_copy(update={"meta": meta})
