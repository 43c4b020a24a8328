"""Sets up x402's client to pay with credits, within the buyer's limits."""

from fnmatch import fnmatchcase
from typing import Any, TypeVar

from x402 import PaymentRequirements, x402Client, x402ClientSync
from x402.client_base import RequirementsView, SpendControlAsset

from clearhouse._client.clients import AsyncClient, Client
from clearhouse._shared.numbers import require_whole
from clearhouse.credits._exchange import temporary_client
from clearhouse.credits._limits import Limits
from clearhouse.credits._prices import Price, PriceReader
from clearhouse.credits._protocol import SCHEMES, Scheme, checked_scheme
from clearhouse.credits._vouchers import VoucherSigner

Payer = TypeVar("Payer", x402Client, x402ClientSync)

_ANY_EXCHANGE = "clearhouse:*"


class Buyer:
    """Pays for calls with credits, through x402's own clients. It can serve many calls at once.

    The constructor registers a signing key with the exchange, and blocks until the exchange has
    answered. After that the buyer signs each payment locally. A seller sees the payment, and never
    the credential.

    Args:
        exchange: A client with the buyer's API key, or with a token that may `escrow:create` and
            `escrow:release`. A token's budget bounds all payments together. Defaults to `Client()`,
            which reads the environment.
        max_price: The most that one call may cost, without the exchange's fee. It is written as for
            `Seller.exact`, and its currency is the only one that the buyer pays in.
        currency: The currency of a `max_price` that names none. Defaults to the exchange's.
        max_hold_s: The longest that a seller may hold the money, in seconds.

    Attributes:
        client: An `x402Client` for x402's HTTP clients, with `exact` and `upto` registered.
        allowed_asset: The entry for `allowed_assets`, in the spend controls of your own client.
        network: The exchange's x402 network, `clearhouse:<id>`.
        account_id: The account that pays.

    Raises:
        NotAuthenticated: The credential is missing or wrong.
        NotAuthorized: The token lacks a scope.
        NotFound: The exchange does not act as an x402 facilitator.
        Unavailable: The exchange cannot be reached.
        ValueError: `max_price` is malformed, ambiguous, finer than one atomic unit or in an unknown
            currency, or `max_hold_s` is less than 1.
    """

    def __init__(
        self,
        exchange: Client | AsyncClient | None = None,
        *,
        max_price: Price,
        currency: str | None = None,
        max_hold_s: int = 600,
    ) -> None:
        max_hold_s = require_whole("max_hold_s", max_hold_s, 1)
        with temporary_client(exchange) as client:
            currencies = client.currencies()
            cap = PriceReader(currencies, currency).read(max_price)
            self._signer = VoucherSigner(client)
        self.network, self.account_id = self._signer.network, self._signer.account_id
        self._limits = Limits(self.network, cap, max_hold_s)
        self.allowed_asset: SpendControlAsset = {
            "network": self.network,
            "asset": cap.currency.code,
        }
        # Offers at other exchanges and in other currencies reach our own limits, whose refusal
        # names its cause.
        self.client = self._register(x402Client(), _ANY_EXCHANGE)
        self.client.set_spend_controls(
            {"allowed_assets": [{"network": _ANY_EXCHANGE, "asset": c.code} for c in currencies]}
        )

    def register(self, client: Payer) -> Payer:
        """Adds `exact`, `upto` and the buyer's limits to an x402 client of your own.

        Its spend controls stay as they are. Add `allowed_asset` to them.

        Args:
            client: An x402 client, which may also pay in other ways.

        Returns:
            The same client.
        """
        return self._register(client, self.network)

    def _register(self, client: Payer, networks: str) -> Payer:
        for scheme in SCHEMES:
            client.register(networks, BuyerScheme(scheme, self))
        return client.register_policy(lambda version, offers: self._acceptable(offers, networks))

    def _acceptable(self, offers: list[RequirementsView], networks: str) -> list[RequirementsView]:
        """Drops the offers on these networks that break a limit, and raises if none is left."""
        objections = [
            self._limits.objection(each)
            if isinstance(each, PaymentRequirements) and fnmatchcase(each.network, networks)
            else None
            for each in offers
        ]
        left = [each for each, objection in zip(offers, objections, strict=True) if not objection]
        if not left and objections and objections[0]:
            raise objections[0]
        return left


class BuyerScheme:
    """The buyer's side of `exact` or `upto`, for an `x402Client`. `Buyer` makes and registers it.

    Args:
        scheme: `exact` for a fixed price, or `upto` for a price that the seller may lower.
        buyer: Whose key signs, and whose limits apply.

    Attributes:
        scheme: The scheme's name.

    Raises:
        ValueError: The scheme is neither `exact` nor `upto`.
    """

    def __init__(self, scheme: Scheme, buyer: Buyer) -> None:
        self.scheme = checked_scheme(scheme)
        self._buyer = buyer

    def create_payment_payload(self, requirements: PaymentRequirements) -> dict[str, Any]:
        """Signs a voucher: a payment that only this seller can collect, once. It sends nothing.

        Args:
            requirements: The seller's offer that x402 has chosen.

        Returns:
            The payload, which holds the voucher and nothing else.

        Raises:
            NoDeal: The offer is malformed, or beyond the buyer's limits.
        """
        if objection := self._buyer._limits.objection(requirements):
            raise objection
        return {"voucher": self._buyer._signer.sign(requirements)}
