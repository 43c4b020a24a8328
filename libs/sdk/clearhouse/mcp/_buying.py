"""Calls a tool with the official MCP client, and pays if the tool asks for it."""

from typing import Any, cast

from mcp import Client, ClientSession
from mcp.types import CallToolResult, RequestParamsMeta
from x402 import NoMatchingRequirementsError

from clearhouse.credits import Buyer
from clearhouse.errors import NoDeal, PaymentFailed
from clearhouse.mcp._transport import PAYMENT, RECEIPT, offer_in


async def call_tool(
    client: Client | ClientSession,
    name: str,
    arguments: dict[str, Any] | None = None,
    *,
    buyer: Buyer,
    **options: Any,
) -> CallToolResult:
    """Calls a tool. If the tool asks for payment, pays once and calls it again.

    Args:
        client: A connected client of the `mcp` package.
        name: The tool's name.
        arguments: The tool's arguments.
        buyer: Who pays, and within which limits.
        **options: Other arguments of the client's `call_tool`, such as `read_timeout_seconds`.

    Returns:
        The tool's result, which has `is_error` if the tool has failed. The receipt of a paid call
        is in `meta["x402/payment-response"]`.

    Raises:
        NoDeal: The buyer can pay none of the tool's offers. Nothing was signed.
        PaymentFailed: The payment was refused. `code` is the reason, such as `INSUFFICIENT_FUNDS`.
    """
    result = await client.call_tool(name, arguments, **options)
    if (offer := offer_in(result)) is None:
        return result
    try:
        payment = await buyer.client.create_payment_payload(offer)
    except NoMatchingRequirementsError:
        message = f"The tool {name!r} takes no currency of the exchange {buyer.network}."
        raise NoDeal(message, "NO_COMMON_EXCHANGE") from None
    meta = {**(options.pop("meta", None) or {}), PAYMENT: payment.model_dump(exclude_none=True)}
    result = await client.call_tool(name, arguments, meta=cast(RequestParamsMeta, meta), **options)
    if (refusal := offer_in(result)) is None:
        return result
    receipt = (result.meta or {}).get(RECEIPT)
    cause = receipt.get("errorMessage") if isinstance(receipt, dict) else None
    reason = refusal.error or ""
    raise PaymentFailed(
        f"The payment for {name!r} was refused: {cause or reason}",
        reason.upper() if reason.isidentifier() else "PAYMENT_REFUSED",
    )
