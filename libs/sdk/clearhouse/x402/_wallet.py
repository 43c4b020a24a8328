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
from clearhouse._store_access import get_or_set, store_key
from clearhouse.errors import NoDeal
from clearhouse.stores import MemoryStore, Store
from clearhouse.x402._requirements import Requirement, parse_requirements

_DEFAULT_TIMEOUT_S, _MAX_TIMEOUT_S = 600, 3600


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
        key, requirements = (
            store_key("payment", self.address, purchase_id),
            parse_requirements(required),
        )
        if (stored := await self._store.get(key)) is None:
            requirement = await self._reserve(
                [o for o in requirements if tier in (None, o.tier)], max_price
            )
            try:
                signed = json.dumps([requirement[:4], await self._payload(requirement, required)])
                stored = await get_or_set(self._store, key, signed)
            except Exception:
                await self._add_to_total(requirement, -requirement.amount)
                raise
            if stored != signed:
                await self._add_to_total(requirement, -requirement.amount)
        terms, payload = json.loads(stored)
        if tuple(terms) not in [each[:4] for each in requirements]:
            raise NoDeal("This purchase has been signed for, on other terms.", "ALREADY_PAID")
        return dict(payload)

    async def _reserve(
        self, requirements: list[Requirement], max_price: Money | None
    ) -> Requirement:
        refusal = NoDeal(
            "No option is of a network, token and tier that is allowed.", "NOT_ALLOWED"
        )
        for requirement in requirements:
            if (allowance := self._allowances.get(requirement.token)) is None:
                continue
            asset, cap = allowance.asset, allowance.per_payment
            cap = cap if max_price is None else min(cap, asset.units(max_price))
            asked = f"The price is {asset.price(requirement.amount)} {asset.name}"
            if requirement.amount > cap:
                refusal = NoDeal(f"{asked}, and the cap is {asset.price(cap)}.", "PRICE_ABOVE_CAP")
            elif await self._add_to_total(requirement, requirement.amount):
                return requirement
            else:
                refusal = NoDeal(f"{asked}, and less is left of the total.", "TOTAL_ABOVE_CAP")
        raise refusal

    async def _add_to_total(self, requirement: Requirement, change: int) -> bool:
        key = store_key("total", self.address, *requirement.token)
        while True:
            before = await self._store.get(key)
            total = int(before or 0) + change
            if change > 0 and total > self._allowances[requirement.token].total:
                return False
            if await self._store.swap(key, before, str(total)):
                return True

    async def _payload(self, requirement: Requirement, required: Json) -> Json:
        """Both versions sign the same message. The domain is ours, not the merchant's."""
        asset = self._allowances[requirement.token].asset
        timeout_s = whole(requirement.raw.get("maxTimeoutSeconds")) or _DEFAULT_TIMEOUT_S
        asked = PaymentRequirements(
            scheme="exact",
            network=requirement.network,
            asset=requirement.asset,
            amount=str(requirement.amount),
            pay_to=requirement.pay_to,
            max_timeout_seconds=min(timeout_s, _MAX_TIMEOUT_S),
            extra={"name": asset.name, "version": asset.version},
        )
        signed = await asyncio.to_thread(self._scheme.create_payment_payload, asked)
        payload = {"x402Version": requirement.version, "payload": signed}
        if requirement.version == 1:
            return payload | {"scheme": "exact", "network": requirement.raw["network"]}
        about = {"resource": required["resource"]} if required.get("resource") else {}
        return payload | about | {"accepted": requirement.raw | {"maxTimeoutSeconds": timeout_s}}


def _account_of(key: str | bytes) -> Any:
    with contextlib.suppress(Exception):  # So that not even the error's context shows the key.
        return Account.from_key(key.strip() if isinstance(key, str) else key)
    raise ValueError("The private key must be 32 bytes, or 64 hex digits.")
