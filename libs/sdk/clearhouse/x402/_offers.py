"""What a buyer reads of a merchant's requirements, in either version."""

from typing import NamedTuple

from clearhouse._shared.evm.assets import address_of, network_of
from clearhouse._shared.evm.options import Json
from clearhouse._shared.numbers import whole
from clearhouse.a2a._wire import object_in

_MAX_OFFERS = 100


class Offer(NamedTuple):
    network: str
    asset: str
    pay_to: str
    amount: int
    tier: str | None
    version: int
    given: Json

    @property
    def token(self) -> tuple[str, str]:
        return self.network, self.asset


def offers_in(required: Json) -> list[Offer]:
    """Only transfers of an exact amount: another scheme may grant more than it says."""
    accepts = required.get("accepts")
    found = []
    for given in accepts[:_MAX_OFFERS] if isinstance(accepts, list) else ():
        if not isinstance(given, dict):
            continue
        extra, network = object_in(given, "extra"), network_of(given.get("network"))
        asset = address_of(given.get("asset"))
        pay_to = address_of(given.get("payTo", given.get("pay_to")))
        amount = whole(given.get("amount", given.get("maxAmountRequired")))
        method = given.get("scheme"), extra.get("assetTransferMethod", "eip3009")
        if network and asset and pay_to and amount and method == ("exact", "eip3009"):
            version = 2 if "amount" in given else 1
            found.append(Offer(network, asset, pay_to, amount, extra.get("tier"), version, given))
    return found
