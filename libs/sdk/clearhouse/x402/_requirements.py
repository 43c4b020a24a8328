"""Parses a merchant's payment requirements for a buyer, in either version of x402."""

from typing import NamedTuple

from clearhouse._shared.evm.assets import address_of, network_of
from clearhouse._shared.evm.options import Json
from clearhouse._shared.numbers import whole
from clearhouse.a2a._wire import get_object

_MAX_REQUIREMENTS = 100


class Requirement(NamedTuple):
    """One way to pay that a merchant accepts. A wallet stores its first four fields, in order."""

    network: str
    asset: str
    pay_to: str
    amount: int
    tier: str | None
    version: int
    raw: Json
    """The requirement as the merchant wrote it."""

    @property
    def token(self) -> tuple[str, str]:
        return self.network, self.asset


def parse_requirements(required: Json) -> list[Requirement]:
    """Returns the requirements that are transfers of an exact amount.

    Other schemes are left out, since their signature may grant more than the stated amount.
    """
    accepts = required.get("accepts")
    found = []
    for raw in accepts[:_MAX_REQUIREMENTS] if isinstance(accepts, list) else ():
        if not isinstance(raw, dict):
            continue
        extra, network = get_object(raw, "extra"), network_of(raw.get("network"))
        asset = address_of(raw.get("asset"))
        pay_to = address_of(raw.get("payTo", raw.get("pay_to")))
        amount = whole(raw.get("amount", raw.get("maxAmountRequired")))
        method = raw.get("scheme"), extra.get("assetTransferMethod", "eip3009")
        if network and asset and pay_to and amount and method == ("exact", "eip3009"):
            version = 2 if "amount" in raw else 1
            found.append(
                Requirement(network, asset, pay_to, amount, extra.get("tier"), version, raw)
            )
    return found
