"""Sets up x402's resource server to sell for credits, and prices its routes."""

from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from x402 import AssetAmount, SupportedResponse, x402ResourceServer, x402ResourceServerSync
from x402.http.types import (
    HTTPRequestContext,
    HTTPResponseBody,
    PaymentOption,
    ProcessSettleResult,
    RouteConfig,
)
from x402.server import FacilitatorClient, FacilitatorClientSync

from clearhouse._client.clients import AsyncClient, Client
from clearhouse._shared.numbers import require_whole
from clearhouse.credits._exchange import blocking_client, temporary_client
from clearhouse.credits._facilitator import Facilitator, SyncFacilitator
from clearhouse.credits._prices import Price, PriceReader
from clearhouse.credits._protocol import MAX_HOLD_S, SCHEMES, Scheme
from clearhouse.credits._seller_scheme import SellerScheme
from clearhouse.errors import NotAuthorized

Server = TypeVar("Server", x402ResourceServer, x402ResourceServerSync)
DynamicPrice = Callable[[HTTPRequestContext], str | AssetAmount | Awaitable[str | AssetAmount]]

DEFAULT_HOLD_S = 300
# x402's own page for browsers asks for a wallet on a chain.
_PAYWALL = "<!doctype html><title>Payment required</title><p>This needs a payment by x402.</p>"


class Seller:
    """Sells calls for credits, through x402's own middleware.

    The constructor asks the exchange for its network and currencies, and blocks until it has
    answered. So create one `Seller` when the program starts, and keep it.

    Args:
        exchange: A client with the seller's API key, or with a token that may `escrow:deliver`.
            Defaults to `Client()`, which reads the environment.
        currency: The only currency that prices may be in. Without it, a price that names none is in
            the exchange's default currency.

    Attributes:
        server: An `x402ResourceServer` for x402's middleware, with `exact` and `upto` registered.
        facilitator: The exchange, as the facilitator of an `x402ResourceServer` of your own.
        sync_facilitator: The same for an `x402ResourceServerSync`, which Flask needs.
        network: The exchange's x402 network, `clearhouse:<id>`.
        account_id: The account that is paid.

    Raises:
        NotAuthenticated: The credential is missing or wrong.
        NotAuthorized: The credential has no account, or may not deliver.
        NotFound: The exchange does not act as an x402 facilitator.
        Unavailable: The exchange cannot be reached.
        ValueError: The exchange has no such currency.
    """

    def __init__(
        self, exchange: Client | AsyncClient | None = None, *, currency: str | None = None
    ) -> None:
        # Closed again, so that the workers of a server that forks share no connection.
        with temporary_client(exchange) as client:
            self.account_id = _payee(client)
            self._prices = PriceReader(client.currencies(), currency)
            supported = client._run(client._get("/x402/supported", SupportedResponse))
        lasting = blocking_client(exchange)
        lasting._sign = client._sign
        blocking = SyncFacilitator(lasting, supported)
        self.sync_facilitator: FacilitatorClientSync = blocking
        self.facilitator: FacilitatorClient = Facilitator(blocking)
        self.network: str = supported.kinds[0].network
        self.server = self.register(x402ResourceServer(self.facilitator))
        self.server.initialize()

    def register(self, server: Server) -> Server:
        """Adds `exact` and `upto` to your own resource server, which may take other payments too.

        Args:
            server: A resource server that has `facilitator` or `sync_facilitator` among its
                facilitators.

        Returns:
            The same server.
        """
        for scheme in SCHEMES:
            server.register(
                self.network, SellerScheme(scheme, list(self._prices.currencies.values()))
            )
        return server

    def exact(
        self, price: Price | DynamicPrice, *, hold_s: int = DEFAULT_HOLD_S, **route: Any
    ) -> RouteConfig:
        """Prices a route at a fixed amount.

        Args:
            price: Units of the currency, as in `"0.0004"`, `"$0.0004"` or `"5 USD"`; an x402
                `AssetAmount` of atomic units; or a function that gives either for a request. A
                plain whole number such as `5` is allowed only in a currency without decimals, where
                it cannot be misread.
            hold_s: How long the money is held, in seconds. A handler that takes longer is not paid.
            **route: Other fields of x402's `RouteConfig`, such as `description` or `resource`.

        Returns:
            The route's configuration, for x402's middleware.

        Raises:
            ValueError: The price is malformed, ambiguous, finer than the currency or beyond its
                bounds, or `hold_s` is not from 1 to 86,400.
        """
        return self._route("exact", price, hold_s, route)

    def upto(
        self, price: Price | DynamicPrice, *, hold_s: int = DEFAULT_HOLD_S, **route: Any
    ) -> RouteConfig:
        """Prices a route by what each call uses, up to a maximum.

        The handler reports the actual amount with x402's `set_settlement_overrides`.

        Args:
            price: The most that a call costs, written as for `exact`. It is also the cost of a call
                whose handler reports nothing.
            hold_s: How long the money is held, in seconds. A handler that takes longer is not paid.
            **route: Other fields of x402's `RouteConfig`, such as `description` or `resource`.

        Returns:
            The route's configuration, for x402's middleware.

        Raises:
            ValueError: The price is malformed, ambiguous, finer than the currency or beyond its
                bounds, or `hold_s` is not from 1 to 86,400.
        """
        return self._route("upto", price, hold_s, route)

    def _route(
        self, scheme: Scheme, price: Price | DynamicPrice, hold_s: int, route: dict[str, Any]
    ) -> RouteConfig:
        if (hold_s := require_whole("hold_s", hold_s, 1)) > MAX_HOLD_S:
            raise ValueError(f"hold_s must be at most {MAX_HOLD_S}, not {hold_s}")
        if not callable(price):
            # x402 itself would read the price only when a buyer asks.
            amount = self._prices.read_payable(price)
            price = AssetAmount(amount=str(amount.atomic), asset=amount.currency.code)
        option = PaymentOption(scheme, self.account_id, price, self.network, hold_s)
        route.setdefault("custom_paywall_html", _PAYWALL)
        route.setdefault("settlement_failed_response_body", _refusal)
        return RouteConfig(option, **route)


def _payee(exchange: Client) -> str:
    caller = exchange.get_caller()
    scopes = {"settlement:escrow:deliver", "settlement:admin"}
    if not caller["account_id"] or (caller["scope"] and scopes.isdisjoint(caller["scope"].split())):
        message = "A seller needs an account's key, or its token with settlement:escrow:deliver."
        raise NotAuthorized(message, "INSUFFICIENT_SCOPE")
    return str(caller["account_id"])


def _refusal(request: HTTPRequestContext, result: ProcessSettleResult) -> HTTPResponseBody:
    """Says in the body why a payment failed. x402 says so only in a header, in base64."""
    message = result.settle_response.error_message if result.settle_response else None
    return HTTPResponseBody("application/json", {"error": result.error_reason, "message": message})
