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
    """How much of one token a wallet may sign for.

    Args:
        asset: The token, or the name of a network for its USDC.
        per_payment: The most for one payment, in whole tokens, such as "$0.10".
        total: The most for all payments together, in whole tokens.

    Raises:
        ValueError: The network or an amount is not valid.
    """

    asset: Asset
    """The token."""
    per_payment: int
    """The most for one payment, in atomic units."""
    total: int
    """The most for all payments together, in atomic units."""

    def __init__(self, asset: Asset | str, *, per_payment: Money, total: Money) -> None:
        token = asset_of(asset)
        object.__setattr__(self, "asset", token)
        object.__setattr__(self, "per_payment", token.units(per_payment))
        object.__setattr__(self, "total", token.units(total))


class Signer(Protocol):
    """Something that signs payments: a `Wallet` or a `RemoteWallet`."""

    async def sign(
        self,
        required: Json,
        purchase_id: str,
        *,
        max_price: Money | None = None,
        tier: str | None = None,
    ) -> Json: ...


class Wallet:
    """Holds a private key, and signs only the x402 payments that its allowances cover.

    Args:
        key: A private key, an `eth_account` account, or any of the x402 library's EVM signers.
        *allowances: The caps, one for each token that the wallet may pay in.
        store: Where signed payments and the totals are recorded. For the totals to outlast the
            process, use a persistent store. Defaults to memory.

    Attributes:
        address: The wallet's address.

    Raises:
        ValueError: There is no allowance, or the key is not valid.
    """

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
        """Signs a payment for the first of the merchant's options that the caps allow.

        A payment counts against the total as soon as it is signed, since whoever holds it can
        settle it.

        Args:
            required: The merchant's x402 payment requirements, with their `accepts`.
            purchase_id: The id of the purchase. A repeat with it returns the same payment.
            max_price: The most to pay, in whole tokens, within the wallet's own caps.
            tier: The service level to buy. Defaults to the first that the caps allow.

        Returns:
            The signed x402 payment payload.

        Raises:
            NoDeal: The caps allow none of the options (`NOT_ALLOWED`, `PRICE_ABOVE_CAP` or
                `TOTAL_ABOVE_CAP`), or the purchase was signed on other terms (`ALREADY_PAID`).
            ValueError: `max_price` is not a valid price.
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
        """Picks the first option within the caps and adds it to the total, or raises `NoDeal`."""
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
        """Changes the token's total atomically. Returns False if that would exceed the cap."""
        key = store_key("total", self.address, *requirement.token)
        while True:
            before = await self._store.get(key)
            total = int(before or 0) + change
            if change > 0 and total > self._allowances[requirement.token].total:
                return False
            if await self._store.swap(key, before, str(total)):
                return True

    async def _payload(self, requirement: Requirement, required: Json) -> Json:
        """Signs a payment. Both versions of x402 sign the same message.

        The token's EIP-712 domain comes from the allowance, never from the merchant.
        """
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
    with contextlib.suppress(Exception):  # The error's context could show the key.
        return Account.from_key(key.strip() if isinstance(key, str) else key)
    raise ValueError("The private key must be 32 bytes, or 64 hex digits.")
