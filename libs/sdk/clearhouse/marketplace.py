"""A provider's side of a marketplace contract. This needs the `a2a` extra."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlsplit

from clearhouse._client.clients import AsyncClient
from clearhouse._shared.extras import needs_extra as _needs_extra
from clearhouse.errors import InvalidContract

with _needs_extra("a2a"):
    import jwt
    from a2a.types import AgentCard

    from clearhouse.a2a import _wire

__all__ = ["EXTENSIONS", "Contract", "ContractVerifier", "declare"]

EXTENSIONS = {
    "urn:aex:bidding:v1": "Bids for work at a marketplace",
    "urn:aex:settlement:v1": "Reports completed work, with evidence",
    "urn:aex:contract-token:v1": "Takes a contract token as its bearer token",
}
"""The marketplace's A2A extensions: each one's description, by its URI."""
_KEY_CACHE_S, _MIN_REFETCH_S = 300, 1
_REQUIRED_CLAIMS = [
    "exp",
    "aud",
    "sub",
    "jti",
    "work_id",
    "provider_id",
    "price_microunits",
    "scope",
]


def declare(card: AgentCard) -> AgentCard:
    """Declares the marketplace's extensions on an agent card.

    Args:
        card: The agent's card, which is not changed.

    Returns:
        A copy of the card, with each of `EXTENSIONS` as an optional extension.
    """
    copy = AgentCard()
    copy.CopyFrom(card)
    for uri, description in EXTENSIONS.items():
        _wire.declare_extension(copy, uri, False, description, {})
    return copy


@dataclass(frozen=True, slots=True)
class Contract:
    """An awarded work order, as its contract token states it."""

    id: str
    """The contract's id."""
    work_id: str
    """The work order's id, for `complete_work`."""
    consumer_id: str
    """The id of the account that awarded the work."""
    price: int
    """The agreed price, in atomic units of the currency."""
    currency: str
    """The currency of `price`."""
    expires_at: datetime
    """When the token expires, which is when the provider's time to deliver ends."""


class ContractVerifier:
    """Checks the contract tokens that consumers present to a provider.

    Args:
        exchange: A client with the provider's own key.
        audience: The provider's host name, or its URL.
    """

    def __init__(self, exchange: AsyncClient, audience: str) -> None:
        self._exchange = exchange
        self._audience = urlsplit(audience if "//" in audience else f"//{audience}").hostname
        self._keys: dict[str, jwt.PyJWK] = {}
        self._fetched_at = float("-inf")

    async def verify(
        self,
        token: str | None,
        *,
        scope: str = "a2a:message:send",
        min_price: int = 0,
        currency: str = "ATE",
    ) -> Contract:
        """Checks that a token is a contract with this provider, for work that is still to do.

        It also reads the work order from the exchange, so a token is valid only until the work is
        reported complete.

        Args:
            token: The contract token, or the whole value of an `Authorization` header.
            scope: A scope that the token must have.
            min_price: The lowest price that the provider works for.
            currency: The currency that the contract must pay in.

        Returns:
            The contract.

        Raises:
            InvalidContract: A check has failed. `code` is `INVALID_TOKEN`, `CONTRACT_EXPIRED`,
                `WRONG_AUDIENCE`, `WRONG_PROVIDER`, `INSUFFICIENT_SCOPE`, `PRICE_TOO_LOW` or
                `CONTRACT_CLOSED`.
            ClearhouseError: A call to the exchange has failed.
        """
        claims = await self._decode((token or "").strip().rpartition(" ")[2])
        if claims["provider_id"] != await self._exchange._run(self._exchange._own_account_id()):
            raise InvalidContract("The contract is another provider's.", "WRONG_PROVIDER")
        if scope not in claims["scope"]:
            raise InvalidContract(f"The contract does not allow {scope}.", "INSUFFICIENT_SCOPE")
        price = claims["price_microunits"] // 10**6
        if price < min_price or claims["currency"] != currency.upper():
            message = f"The contract pays {price} {claims['currency']}, not {min_price} {currency}."
            raise InvalidContract(message, "PRICE_TOO_LOW")
        if (status := (await self._exchange.get_work(claims["work_id"])).status) != "awarded":
            raise InvalidContract(f"The contract's work is {status}.", "CONTRACT_CLOSED")
        ends_at = datetime.fromtimestamp(claims["exp"], UTC)
        return Contract(
            claims["jti"], claims["work_id"], claims["sub"], price, claims["currency"], ends_at
        )

    async def _decode(self, token: str) -> dict[str, Any]:
        """Verifies the token's signature, expiry and audience, and returns its claims."""
        try:
            key = await self._signing_key(jwt.get_unverified_header(token).get("kid", ""))
            return jwt.decode(
                token, key, ["ES256"], {"require": _REQUIRED_CLAIMS}, audience=self._audience
            )
        except jwt.ExpiredSignatureError:
            raise InvalidContract("The contract token has expired.", "CONTRACT_EXPIRED") from None
        except jwt.InvalidAudienceError:
            raise InvalidContract(
                "The contract token is for another host.", "WRONG_AUDIENCE"
            ) from None
        except (jwt.PyJWTError, KeyError):
            message = "The contract token is missing, or is not one that the exchange has signed."
            raise InvalidContract(message, "INVALID_TOKEN") from None

    async def _signing_key(self, kid: str) -> jwt.PyJWK:
        """Returns one of the exchange's public keys, from a cache.

        Anyone can choose the id, so unknown ones cause at most one fetch a second.
        """
        age_s = time.monotonic() - self._fetched_at
        if age_s > (_KEY_CACHE_S if kid in self._keys else _MIN_REFETCH_S):
            published = (await self._exchange.get_signing_keys())["keys"]
            self._keys = {each["kid"]: jwt.PyJWK(each) for each in published}
            self._fetched_at = time.monotonic()
        return self._keys[kid]
