"""A merchant's payment options, and their JSON in both versions of x402."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from x402.schemas import PaymentRequirements, PaymentRequirementsV1

from clearhouse._shared.evm.assets import Asset, Money, asset_of, require_address, v1_name_of
from clearhouse._shared.numbers import require_whole

Json = dict[str, Any]


@dataclass(frozen=True, slots=True, init=False)
class Option:
    """One way to pay that a merchant accepts: a price, a payee and a token.

    Args:
        price: The price in whole tokens, such as "$0.05".
        pay_to: The address to be paid.
        asset: The token, or the name of a network for its USDC.
        tier: The name of the service level that this price buys.
        description: What is sold. Defaults to the tier's name.
        mime_type: The media type of the result.
        timeout_s: How long the buyer's payment is to stay valid, in seconds.

    Raises:
        ValueError: The price is zero or finer than the token's decimals, or the address, the
            network or the timeout is not valid.
    """

    amount: int
    """The price, in the token's atomic units."""
    pay_to: str
    """The address to be paid, checksummed."""
    asset: Asset
    """The token to pay in."""
    tier: str | None
    """The name of the service level that this price buys."""
    description: str
    """What is sold."""
    mime_type: str
    """The media type of the result."""
    timeout_s: int
    """How long the buyer's payment is to stay valid, in seconds."""

    def __init__(
        self,
        price: Money,
        pay_to: str,
        asset: Asset | str,
        *,
        tier: str | None = None,
        description: str = "",
        mime_type: str = "application/json",
        timeout_s: int = 600,
    ) -> None:
        token = asset_of(asset)
        if not (amount := token.units(price)):
            raise ValueError("A price must be above 0. For work that is free, ask for none.")
        payee, timeout_s = (
            require_address("pay_to", pay_to),
            require_whole("timeout_s", timeout_s, 1),
        )
        values = amount, payee, token, tier, description or tier or "", mime_type, timeout_s
        for name, value in zip(self.__slots__, values, strict=True):
            object.__setattr__(self, name, value)


def tiers(prices: Mapping[str, Money], pay_to: str, asset: Asset | str) -> list[Option]:
    """Builds one payment option for each service level.

    Args:
        prices: The price in whole tokens, by the tier's name.
        pay_to: The address to be paid.
        asset: The token, or the name of a network for its USDC.

    Returns:
        The options, in the order of `prices`.

    Raises:
        ValueError: A price, the address or the network is not valid.
    """
    return [Option(price, pay_to, asset, tier=name) for name, price in prices.items()]


def requirements(
    option: Option, version: int, resource: str
) -> PaymentRequirements | PaymentRequirementsV1:
    """Builds an option's x402 requirements, in version 2 if version 1 cannot name the network."""
    asset = option.asset
    extra = {"name": asset.name, "version": asset.version}
    shared: Json = {
        "scheme": "exact",
        "asset": asset.address,
        "pay_to": option.pay_to,
        "max_timeout_seconds": option.timeout_s,
        "extra": extra | ({"tier": option.tier} if option.tier else {}),
    }
    if version == 1 and (network := v1_name_of(asset.network)):
        about: Json = {"description": option.description, "mime_type": option.mime_type}
        amount = str(option.amount)
        return PaymentRequirementsV1(
            network=network, max_amount_required=amount, resource=resource, **shared, **about
        )
    return PaymentRequirements(network=asset.network, amount=str(option.amount), **shared)


def required(options: list[Option], version: int, resource: str, reason: str) -> Json:
    """Builds the body of a 402 response that asks for one of the options."""
    if version == 1 and (named := [each for each in options if v1_name_of(each.asset.network)]):
        accepts = [as_json(requirements(each, 1, resource)) for each in named]
        return {"x402Version": 1, "error": reason, "accepts": accepts}
    about = {
        "url": resource,
        "description": options[0].description,
        "mimeType": options[0].mime_type,
    }
    accepts = [as_json(requirements(each, 2, resource)) for each in options]
    return {"x402Version": 2, "error": reason, "resource": about, "accepts": accepts}


def as_json(model: Any) -> Json:
    """Converts a model of the x402 library to its JSON on the wire."""
    return dict(model.model_dump(mode="json", by_alias=True, exclude_none=True))


def dump(option: Option) -> Json:
    """Serializes an option, in a form that survives A2A's metadata turning numbers into floats."""
    asset = option.asset
    token = [asset.network, asset.address, asset.name, asset.version, asset.decimals]
    return {
        "price": asset.price(option.amount),
        "asset": token,
        **{name: getattr(option, name) for name in _SCALAR_FIELDS},
    }


def load(stored: Json) -> Option:
    """Restores an option that `dump` has serialized."""
    network, address, name, version, decimals = stored["asset"]
    asset = Asset(network, address, name=name, version=version, decimals=decimals)
    return Option(stored["price"], asset=asset, **{name: stored[name] for name in _SCALAR_FIELDS})


_SCALAR_FIELDS = "pay_to", "tier", "description", "mime_type", "timeout_s"
