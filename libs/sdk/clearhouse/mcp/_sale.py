"""Sells one call of a tool: holds the price, runs the tool, then captures or returns the money."""

from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import anyio
from mcp.types import CallToolResult
from x402 import (
    PaymentAbortedError,
    PaymentPayload,
    PaymentRequirements,
    ResourceConfig,
    ResourceInfo,
    SettleResponse,
)
from x402.http.types import PaymentOption
from x402.schemas.hooks import SettlePhase

from clearhouse.credits import Seller
from clearhouse.credits._prices import Amount, Price, PriceReader
from clearhouse.mcp import _transport


@dataclass
class _Bill:
    """Changed in place, since a tool that runs in a thread has only a copy of the context."""

    most: Amount
    atomic: int


_bill: ContextVar[_Bill | None] = ContextVar("clearhouse.mcp.bill", default=None)


def charge(amount: Price) -> None:
    """Sets the cost of the current call, from within a `paid_tool` that has `upto`.

    If the tool calls this several times, the last amount counts.

    Args:
        amount: From 0 to the tool's `upto`, and written like it. A `Decimal` is a number of units.

    Raises:
        RuntimeError: No tool with `upto` is running.
        ValueError: The amount is malformed, ambiguous, finer than one atomic unit, or more than the
            tool's `upto`.
    """
    if (bill := _bill.get()) is None:
        raise RuntimeError("charge() works only within a paid_tool that has `upto`.")
    used = PriceReader([bill.most.currency]).read(amount)
    if used.atomic > bill.most.atomic:
        raise ValueError(f"The tool charges {used}, but its buyer has agreed to {bill.most}.")
    bill.atomic = used.atomic


class ToolPaywall:
    """The price of one tool, and the steps of selling a call of it."""

    def __init__(self, seller: Seller, option: PaymentOption, resource: ResourceInfo) -> None:
        config = ResourceConfig.model_validate(option)
        self._server, self._resource = seller.server, resource
        self._accepts = self._server.build_payment_requirements(config)
        self._price = seller._prices.read(config.price)
        self._is_by_use = option.scheme == "upto"

    async def sell(self, sent: Any, run: Callable[[], Awaitable[CallToolResult]]) -> CallToolResult:
        """Runs the tool only for a payment whose money is held, and shows its result once paid."""
        if sent is None:
            return await self._ask("Payment required")
        if (payment := _transport.parse_payment(sent)) is None:
            return await self._ask("invalid_payload")
        offer = await self._server.create_payment_required_response(self._accepts, self._resource)
        if (terms := self._server.find_matching_requirements(offer.accepts, payment)) is None:
            return await self._ask("No matching payment requirements")
        try:
            verdict = await self._server.verify_payment(payment, terms)
        except PaymentAbortedError as error:
            return await self._ask(error.reason)
        if not verdict.is_valid:
            return await self._ask(verdict.invalid_reason)
        hold = await self._settle(payment, terms, "before-handler", self._price.atomic)
        if not hold.success:
            return await self._refuse(hold)
        return await self._serve(payment, terms, run)

    async def _serve(
        self,
        payment: PaymentPayload,
        terms: PaymentRequirements,
        run: Callable[[], Awaitable[CallToolResult]],
    ) -> CallToolResult:
        bill = _Bill(self._price, self._price.atomic)
        outer = _bill.set(bill if self._is_by_use else None)
        try:
            result = await run()  # A thread runs on if the call is cancelled, and is then paid.
        except BaseException:
            await self._settle(payment, terms, "cancel", 0)
            raise
        finally:
            _bill.reset(outer)
        if result.is_error:
            return _transport.with_receipt(result, await self._settle(payment, terms, "cancel", 0))
        capture = await self._settle(payment, terms, "after-handler", bill.atomic)
        if not capture.success:
            return await self._refuse(capture)
        return _transport.with_receipt(result, capture)

    async def _settle(
        self, payment: PaymentPayload, terms: PaymentRequirements, phase: SettlePhase, atomic: int
    ) -> SettleResponse:
        """Finishes even if the call is cancelled, so that no hold is left behind."""
        terms = terms.model_copy(update={"amount": str(atomic)})
        with anyio.CancelScope(shield=True):
            result = await self._server.settle_payment(payment, terms, phase=phase)
        return result  # noqa: RET504  To mypy, a scope may swallow an exception.

    async def _ask(self, error: str | None) -> CallToolResult:
        offer = self._server.create_payment_required_response(self._accepts, self._resource, error)
        return _transport.payment_required(await offer)

    async def _refuse(self, failure: SettleResponse) -> CallToolResult:
        return _transport.with_receipt(await self._ask(failure.error_reason), failure)
