"""The scheme that x402's resource server asks for a price, and for what to tell the facilitator."""

import logging
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

from x402 import AssetAmount, PaymentRequirements, SupportedKind
from x402.http.types import HTTPTransportContext
from x402.interfaces import PaymentFlowConfig, SchemePaymentRequiredContext
from x402.schemas.hooks import (
    AbortResult,
    SettleContext,
    VerifiedPaymentCanceledContext,
    VerifyContext,
)

from clearhouse.credits._prices import Price, PriceReader, is_dollars
from clearhouse.credits._protocol import FLOW, Scheme, checked_scheme
from clearhouse.models import Currency

_log = logging.getLogger("clearhouse.credits")

_PHASES = {"before-handler": "hold", "after-handler": "capture", "cancel": "cancel"}
_VOUCHER = re.compile(r"[\w-]{1,512}\.[\w-]{1,16384}\.[\w-]{1,128}", re.ASCII)


class SellerScheme:
    """The seller's side of `exact` or `upto`, for an `x402ResourceServer`.

    The money is held before the handler runs, captured after it, and returned if it fails. `Seller`
    makes and registers these. Their methods are for x402 to call.

    Args:
        scheme: `exact` for a fixed price, or `upto` for a price that the handler may lower.
        currencies: The currencies that prices may be in. The first is the default.

    Attributes:
        scheme: The scheme's name.

    Raises:
        ValueError: The scheme is neither `exact` nor `upto`.
    """

    default_asset_transfer_method = "default"
    """x402's name for how the asset moves. Credits have only one method."""
    payment_flows: Mapping[str, PaymentFlowConfig] = {
        "default": {"supported": (FLOW,), "default": FLOW}
    }
    """The payment flows that are supported: only `escrow`, which holds the price first.

    In x402's default flow, one payment could run many handlers before it is settled.
    """

    def __init__(self, scheme: Scheme, currencies: list[Currency]) -> None:
        self.scheme = checked_scheme(scheme)
        self._prices = PriceReader(currencies)

    def parse_price(self, price: Price, network: str) -> AssetAmount:
        """Converts a route's price, exactly.

        Args:
            price: The price, as for `Seller.exact`.
            network: The exchange's network.

        Returns:
            The currency's code, and the price in its atomic units.

        Raises:
            ValueError: The price is malformed, ambiguous, too fine or beyond the currency's bounds.
        """
        try:
            amount = self._prices.read_payable(price)
        except ValueError as error:
            _log.error("A route has a bad price: %s", error)  # x402 answers 500, and logs nothing.
            raise
        return AssetAmount(amount=str(amount.atomic), asset=amount.currency.code)

    def get_asset_decimals(self, asset: str, network: str) -> int | None:
        """Lets a handler report its use in dollars, as in `$0.0002`.

        Args:
            asset: The currency's code.
            network: The exchange's network.

        Returns:
            The currency's decimals, or None if it is not dollars.
        """
        currency = self._prices.currencies.get(asset)
        return currency.decimals if currency and is_dollars(currency) else None

    def enhance_payment_requirements(
        self,
        requirements: PaymentRequirements,
        supported_kind: SupportedKind,
        extensions: list[str],
    ) -> PaymentRequirements:
        """Adds nothing, since a payment in credits needs nothing from the facilitator's offer.

        Args:
            requirements: What the route asks for.
            supported_kind: What the facilitator offers.
            extensions: The extensions in use.

        Returns:
            The requirements.
        """
        return requirements

    def enrich_payment_required_response(
        self, context: SchemePaymentRequiredContext
    ) -> list[PaymentRequirements] | None:
        """Names the resource in `extra.resource`, which is where a buyer's scheme can see it.

        x402 calls this for a paid request too, and settles by the result. So the facilitator is
        told the resource that is being served, whatever the buyer says.

        Args:
            context: The response that is being built.

        Returns:
            The requirements with the resource, or None if the response names none.
        """
        if context.resource_info is None:
            return None
        resource = {"resource": context.resource_info.url}
        # x402 asks once for each requirement, in order, and refuses a change to any other.
        accepts = list(context.requirements)
        for index, each in enumerate(accepts):
            is_ours = each.scheme == self.scheme and each.network.startswith("clearhouse:")
            if is_ours and "resource" not in each.extra:
                accepts[index] = each.model_copy(update={"extra": each.extra | resource})
                break
        return accepts

    def before_verify(self, context: VerifyContext) -> AbortResult | None:
        """Refuses a payload that is anything but a voucher, without asking the exchange.

        Args:
            context: The payment that has arrived.

        Returns:
            The refusal, or None.
        """
        payload = context.payment_payload.payload
        voucher = payload.get("voucher")
        if len(payload) == 1 and isinstance(voucher, str) and _VOUCHER.fullmatch(voucher):
            return None
        return AbortResult("invalid_payload", "The payload must hold a voucher and nothing else.")

    def enrich_settlement_payload(self, context: SettleContext) -> dict[str, Any]:
        """Tells the facilitator which step this is, and which resource is being served.

        Args:
            context: The settlement that is about to be sent.

        Returns:
            The payload's `phase` and `resource`.

        Raises:
            ValueError: The requirements are not those of a 402 response that names its resource.
        """
        resource = (context.requirements.extra or {}).get("resource")
        if not isinstance(resource, str):
            raise ValueError("The requirements have no extra.resource.")
        is_unserved = _redirects_for_a_slash(context.transport_context)
        return {"phase": "cancel" if is_unserved else _PHASES[context.phase], "resource": resource}

    def settle_on_cancel(self, context: VerifiedPaymentCanceledContext) -> PaymentRequirements:
        """Tells x402 to return the held money, after the handler has failed.

        Args:
            context: The payment, and how its handler failed.

        Returns:
            The requirements with an amount of 0.
        """
        if isinstance(context.error, Exception):
            # x402's middleware turns the exception into a 500, so no server would log it.
            _log.error("A paid handler has failed.", exc_info=context.error)
        assert isinstance(context.requirements, PaymentRequirements)
        return context.requirements.model_copy(update={"amount": "0"})


def _redirects_for_a_slash(transport: object) -> bool:
    """Whether the framework has only sent the buyer from `/a/` to `/a`, or the other way round.

    x402 takes both for the paid route, and would charge for the redirect as for an answer.
    """
    if not isinstance(transport, HTTPTransportContext) or not transport.response_headers:
        return False
    headers = {name.lower(): value for name, value in transport.response_headers.items()}
    asked, _, query = transport.request.adapter.get_url().partition("?")
    target, _, next_query = headers.get("location", asked).partition("?")
    is_same_call = target.rstrip("/") == asked.rstrip("/") and unquote(next_query) == unquote(query)
    return is_same_call and target != asked
