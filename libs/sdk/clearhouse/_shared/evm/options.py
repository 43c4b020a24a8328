"""What a merchant asks for, in the words of both versions of x402."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from x402.schemas import PaymentRequirements, PaymentRequirementsV1

from clearhouse._shared.evm.assets import Asset, Money, asset_of, require_address, v1_name_of
from clearhouse._shared.numbers import require_whole

Json = dict[str, Any]


@dataclass(frozen=True, slots=True, init=False)
class Option:
    """One way to pay. `asset` may be a network, which stands for its USDC."""

    amount: int
    """In atomic units."""
    pay_to: str
    asset: Asset
    tier: str | None
    description: str
    mime_type: str
    timeout_s: int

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
    """An option for each tier's name."""
    return [Option(price, pay_to, asset, tier=name) for name, price in prices.items()]


def requirements(
    option: Option, version: int, resource: str
) -> PaymentRequirements | PaymentRequirementsV1:
    """Those of version 2 where version 1 has no name for the network."""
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
    """The body of a 402."""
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
    return dict(model.model_dump(mode="json", by_alias=True, exclude_none=True))


def dump(option: Option) -> Json:
    """To be stored. It survives A2A's metadata, which turns numbers into floats."""
    asset = option.asset
    token = [asset.network, asset.address, asset.name, asset.version, asset.decimals]
    return {
        "price": asset.price(option.amount),
        "asset": token,
        **{name: getattr(option, name) for name in _SCALAR_FIELDS},
    }


def load(stored: Json) -> Option:
    network, address, name, version, decimals = stored["asset"]
    asset = Asset(network, address, name=name, version=version, decimals=decimals)
    return Option(stored["price"], asset=asset, **{name: stored[name] for name in _SCALAR_FIELDS})


_SCALAR_FIELDS = "pay_to", "tier", "description", "mime_type", "timeout_s"
