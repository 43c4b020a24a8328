"""x402's facilitator client, on the SDK's client: with its retries, keys and request signatures."""

import asyncio
import logging
from concurrent.futures import ThreadPoolExecutor

from x402 import (
    PaymentPayload,
    PaymentRequirements,
    SettleResponse,
    SupportedResponse,
    VerifyResponse,
)

from clearhouse._client.base import Parser, T
from clearhouse._client.clients import Client
from clearhouse.errors import ClearhouseError

_log = logging.getLogger("clearhouse.credits")

_MAX_CALLS_AT_ONCE = 64


class SyncFacilitator:
    """Verifies and settles at one exchange, with blocking calls."""

    def __init__(self, exchange: Client, supported: SupportedResponse) -> None:
        self._exchange = exchange
        self._supported = supported

    def get_supported(self) -> SupportedResponse:
        return self._supported

    def verify(self, payload: PaymentPayload, requirements: PaymentRequirements) -> VerifyResponse:
        return _post(self._exchange, "/x402/verify", VerifyResponse, payload, requirements)

    def settle(self, payload: PaymentPayload, requirements: PaymentRequirements) -> SettleResponse:
        """Cancels the hold after a failed capture, since the buyer then gets no answer.

        Nothing follows a failed hold: the money may be held for another request with this payment.
        """
        result = self._settle(payload, requirements)
        if not result.success and payload.payload.get("phase") == "capture":
            _log.error(
                "Could not capture %.40r atomic units for %.200r: %s",
                requirements.amount,
                payload.payload.get("resource"),
                result.error_message or result.error_reason,
            )
            self._settle(
                payload.model_copy(update={"payload": payload.payload | {"phase": "cancel"}}),
                requirements.model_copy(update={"amount": "0"}),
            )
        return result

    def _settle(self, payload: PaymentPayload, requirements: PaymentRequirements) -> SettleResponse:
        try:
            return _post(self._exchange, "/x402/settle", SettleResponse, payload, requirements)
        except ClearhouseError as error:
            # x402 would show the error to the buyer and not log it. It is the seller's business.
            phase = payload.payload.get("phase")
            _log.error("The exchange did not take a payment's %s: %s %s", phase, error.code, error)
            return SettleResponse(
                success=False,
                error_reason="unexpected_settle_error",
                error_message="The seller could not settle the payment. Its log has the cause.",
                transaction="",
                network=requirements.network,
            )


class Facilitator:
    """Makes the same calls from threads, so that it serves any event loop."""

    def __init__(self, blocking: SyncFacilitator) -> None:
        self._blocking = blocking
        # Not the loop's own few threads, which a slow exchange would take from the application.
        self._threads = ThreadPoolExecutor(_MAX_CALLS_AT_ONCE, "clearhouse-facilitator")

    def get_supported(self) -> SupportedResponse:
        return self._blocking.get_supported()

    async def verify(
        self, payload: PaymentPayload, requirements: PaymentRequirements
    ) -> VerifyResponse:
        call = self._threads.submit(self._blocking.verify, payload, requirements)
        return await asyncio.wrap_future(call)

    async def settle(
        self, payload: PaymentPayload, requirements: PaymentRequirements
    ) -> SettleResponse:
        call = self._threads.submit(self._blocking.settle, payload, requirements)
        return await asyncio.wrap_future(call)


def _post(
    exchange: Client,
    path: str,
    parser: Parser[T],
    payload: PaymentPayload,
    requirements: PaymentRequirements,
) -> T:
    """Each call has its own idempotency key, so a retry is not taken for a second use."""
    # What else a buyer sends is of no use to the exchange, and may have any size.
    payment = payload.model_dump(
        include={"x402_version": True, "payload": True, "resource": {"url"}}, exclude_none=True
    )
    accepted = payload.accepted.model_copy(update={"extra": requirements.extra})
    return exchange._run(
        exchange._post(
            path,
            parser,
            x402Version=payload.x402_version,
            paymentPayload=payment | {"accepted": accepted.model_dump()},
            paymentRequirements=requirements.model_dump(),
        )
    )
