"""Verifies and settles payments at a facilitator, and tells refusals from unknown outcomes."""

import asyncio
import contextlib
import json
import re
from collections.abc import Mapping
from typing import Self

import httpx
from x402.http import FacilitatorConfig, HTTPFacilitatorClient

from clearhouse import _urls
from clearhouse._shared.evm import codes
from clearhouse._shared.evm.chain import Chain, TransferStatus
from clearhouse._shared.evm.codes import ErrorCode
from clearhouse._shared.evm.payments import Payment
from clearhouse.errors import PaymentFailed, Unavailable

_RETRY_S = 0.25, 1, 4
_AMBIGUOUS_REASON = re.compile(r"pending|unexpected|unknown_error|timed?[ _-]?out", re.IGNORECASE)
"""Reasons that a facilitator also gives after it has sent the transfer."""


class Facilitator:
    """A client of the service that verifies x402 payments and settles them on a chain.

    Close it with `aclose`, or use it in `async with`.

    Args:
        url: The facilitator's URL. There is no default.
        rpc_url: The URL of a node of the chain, which is asked about a settlement whose answer was
            lost.
        headers: HTTP headers, for a facilitator that requires credentials.
        auth: An httpx authentication, for the same purpose.
        timeout_s: How long to wait for each answer, in seconds.
        proxy: The URL of an HTTP proxy for the facilitator, instead of the environment's.
        rpc_proxy: The same for the node.

    Raises:
        ValueError: A URL is not valid.
    """

    def __init__(
        self,
        url: str,
        *,
        rpc_url: str | None = None,
        headers: Mapping[str, str] | None = None,
        auth: httpx.Auth | None = None,
        timeout_s: float = 90,
        proxy: str | None = None,
        rpc_proxy: str | None = None,
    ) -> None:
        url = _urls.normalize(url)
        self._chain = Chain(rpc_url, rpc_proxy) if rpc_url else None
        self._http = httpx.AsyncClient(
            headers=headers,
            auth=auth,
            timeout=timeout_s,
            proxy=proxy,
            trust_env=not _urls.is_local(url),
            event_hooks={"response": [_raise_refusal]},
        )
        self._client = HTTPFacilitatorClient(FacilitatorConfig(url=url, http_client=self._http))

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *failure: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        """Closes the connections to the facilitator."""
        await self._http.aclose()

    async def _verify(self, payment: Payment) -> None:
        """Raises `PaymentFailed` if the payment is refused, or `Unavailable` without an answer."""
        try:
            answer = await self._client.verify(*payment.for_facilitator())
        except (httpx.HTTPError, ValueError) as error:
            raise _unavailable(error) from None
        if not answer.is_valid:
            raise codes.refused(answer.invalid_reason)

    async def _settle_once(self, payment: Payment, *, in_doubt: bool) -> str:
        """Makes one attempt to settle, and returns the transaction's hash.

        `PaymentFailed` means that no money has moved, and `Unavailable` that the outcome is
        unknown. Set `in_doubt` if that of an earlier attempt is unknown. A refusal then proves
        nothing: the nonce or the balance may be gone because that attempt succeeded.
        """
        try:
            answer = await self._client.settle(*payment.for_facilitator())
            if answer.success:
                return answer.transaction
            raise codes.refused(answer.error_reason)
        except (httpx.HTTPError, ValueError) as error:
            unknown_outcome = _unavailable(error)
        except PaymentFailed as refusal:
            # Anyone can hand an authorization to the chain, so a used nonce may mean paid.
            is_ambiguous = refusal.code == ErrorCode.DUPLICATE_NONCE or _AMBIGUOUS_REASON.search(
                refusal.message
            )
            if not (in_doubt or is_ambiguous):
                raise
            unknown_outcome = Unavailable(refusal.message, "SETTLEMENT_UNKNOWN")
        if (status := await self._transfer_status(payment)).transaction:
            return status.transaction
        if status.is_final:
            raise PaymentFailed("The chain has not made the transfer.", ErrorCode.SETTLEMENT_FAILED)
        raise unknown_outcome

    async def _settle(self, payment: Payment, *, in_doubt: bool = False) -> str:
        """Settles as `_settle_once` does, and retries while the outcome is unknown."""
        for wait_s in _RETRY_S:
            with contextlib.suppress(Unavailable):
                return await self._settle_once(payment, in_doubt=in_doubt)
            in_doubt = True
            await asyncio.sleep(wait_s)
        return await self._settle_once(payment, in_doubt=True)

    async def _transfer_status(self, payment: Payment) -> TransferStatus:
        """Returns the transfer's status on the chain. Without a node it is never final."""
        return (
            await self._chain.transfer_status(payment)
            if self._chain
            else TransferStatus(None, is_final=False)
        )


async def _raise_refusal(response: httpx.Response) -> None:
    """Raises `PaymentFailed` for a response that refuses a payment.

    Some facilitators refuse with the status 400, or without a `transaction` field. The x402
    library's client can read neither.
    """
    if response.status_code < 500:
        with contextlib.suppress(ValueError, AttributeError):
            answer = json.loads(await response.aread())
            if answer.get("isValid") is False or answer.get("success") is False:
                reason = answer.get("invalidReason") or answer.get("errorReason")
                raise codes.refused(reason and str(reason))


def _unavailable(error: Exception) -> Unavailable:
    message = f"The facilitator has given no usable answer ({type(error).__name__})."
    return Unavailable(message, "FACILITATOR_UNAVAILABLE")
