"""Holds a key, and signs only what its caps allow."""

import asyncio
import contextlib
import json
from dataclasses import dataclass
from typing import Any, Protocol

from eth_account import Account
from x402.mechanisms.evm.exact.client import ExactEvmScheme
from x402.schemas import PaymentRequirements

from clearhouse._shared.evm.assets import Asset, Money, asset_of
from clearhouse._shared.evm.options import Json
from clearhouse._shared.numbers import whole
from clearhouse._storing import first, key_of
from clearhouse.errors import NoDeal
from clearhouse.stores import MemoryStore, Store
from clearhouse.x402._offers import Offer, offers_in

_USUAL_TIMEOUT_S, _MAX_TIMEOUT_S = 600, 3600


@dataclass(frozen=True, slots=True, init=False)
class Allowance:
    """How much of one token a wallet may sign for. `asset` may be a network, for its USDC."""

    asset: Asset
    per_payment: int
    total: int

    def __init__(self, asset: Asset | str, *, per_payment: Money, total: Money) -> None:
        token = asset_of(asset)
        object.__setattr__(self, "asset", token)
        object.__setattr__(self, "per_payment", token.units(per_payment))
        object.__setattr__(self, "total", token.units(total))


class Signer(Protocol):
    async def sign(
        self,
        required: Json,
        purchase_id: str,
        *,
        max_price: Money | None = None,
        tier: str | None = None,
    ) -> Json: ...


class Wallet:
    """`key` is a private key, an `eth_account` account, or any of x402's EVM signers."""

    def __init__(self, key: Any, *allowances: Allowance, store: Store | None = None) -> None:
        if not allowances or not all(isinstance(each, Allowance) for each in allowances):
            raise ValueError("A wallet needs a cap: give it at least one Allowance.")
        signer = _account_of(key) if isinstance(key, str | bytes) else key
        self.address: str = signer.address
        self._scheme = ExactEvmScheme(signer)
        self._allowances = {(each.asset.network, each.asset.address): each for each in allowances}
        self._store = store or MemoryStore()

    def __repr__(self) -> str:
        return f"<Wallet {self.address}>"

    async def sign(
        self,
        required: Json,
        purchase_id: str,
        *,
        max_price: Money | None = None,
        tier: str | None = None,
    ) -> Json:
        """A payment for the first option that the caps allow, or else `NoDeal`.

        One purchase gets one payment, however often it is asked for. A payment counts against the
        total once it is signed, since whoever holds it can settle it.
        """
        key, offers = key_of("payment", self.address, purchase_id), offers_in(required)
        if (stored := await self._store.get(key)) is None:
            offer = await self._reserve([o for o in offers if tier in (None, o.tier)], max_price)
            try:
                signed = json.dumps([offer[:4], await self._payload(offer, required)])
                stored = await first(self._store, key, signed)
            except Exception:
                await self._count(offer, -offer.amount)
                raise
            if stored != signed:
                await self._count(offer, -offer.amount)
        terms, payload = json.loads(stored)
        if tuple(terms) not in [each[:4] for each in offers]:
            raise NoDeal("This purchase has been signed for, on other terms.", "ALREADY_PAID")
        return dict(payload)

    async def _reserve(self, offers: list[Offer], max_price: Money | None) -> Offer:
        refusal = NoDeal(
            "No option is of a network, token and tier that is allowed.", "NOT_ALLOWED"
        )
        for offer in offers:
            if (allowance := self._allowances.get(offer.token)) is None:
                continue
            asset, cap = allowance.asset, allowance.per_payment
            cap = cap if max_price is None else min(cap, asset.units(max_price))
            asked = f"The price is {asset.price(offer.amount)} {asset.name}"
            if offer.amount > cap:
                refusal = NoDeal(f"{asked}, and the cap is {asset.price(cap)}.", "PRICE_ABOVE_CAP")
            elif await self._count(offer, offer.amount):
                return offer
            else:
                refusal = NoDeal(f"{asked}, and less is left of the total.", "TOTAL_ABOVE_CAP")
        raise refusal

    async def _count(self, offer: Offer, change: int) -> bool:
        key = key_of("total", self.address, *offer.token)
        while True:
            before = await self._store.get(key)
            total = int(before or 0) + change
            if change > 0 and total > self._allowances[offer.token].total:
                return False
            if await self._store.swap(key, before, str(total)):
                return True

    async def _payload(self, offer: Offer, required: Json) -> Json:
        """Both versions sign the same message. The domain is ours, not the merchant's."""
        asset = self._allowances[offer.token].asset
        timeout_s = whole(offer.given.get("maxTimeoutSeconds")) or _USUAL_TIMEOUT_S
        asked = PaymentRequirements(
            scheme="exact",
            network=offer.network,
            asset=offer.asset,
            amount=str(offer.amount),
            pay_to=offer.pay_to,
            max_timeout_seconds=min(timeout_s, _MAX_TIMEOUT_S),
            extra={"name": asset.name, "version": asset.version},
        )
        signed = await asyncio.to_thread(self._scheme.create_payment_payload, asked)
        payload = {"x402Version": offer.version, "payload": signed}
        if offer.version == 1:
            return payload | {"scheme": "exact", "network": offer.given["network"]}
        about = {"resource": required["resource"]} if required.get("resource") else {}
        return payload | about | {"accepted": offer.given | {"maxTimeoutSeconds": timeout_s}}


def _account_of(key: str | bytes) -> Any:
    with contextlib.suppress(Exception):  # So that not even the error's context shows the key.
        return Account.from_key(key.strip() if isinstance(key, str) else key)
    raise ValueError("The private key must be 32 bytes, or 64 hex digits.")
