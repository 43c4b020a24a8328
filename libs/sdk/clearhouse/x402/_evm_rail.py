"""An EVM chain as a rail of an atomic settlement."""

import itertools
import time
from typing import Any

from clearhouse._shared.evm import options
from clearhouse._shared.evm.assets import Asset, asset_of
from clearhouse._shared.evm.facilitator import Facilitator
from clearhouse._shared.evm.options import Option
from clearhouse._shared.evm.payments import Payment, decode, encode
from clearhouse._store_access import get_or_set, store_key
from clearhouse.errors import PaymentFailed, Unavailable
from clearhouse.settlement import Leg
from clearhouse.stores import MemoryStore, Store
from clearhouse.x402._wallet import Allowance, Signer, Wallet

_RESOURCE = "a2a://settlement"
_NO_CAP = 10**60


class EvmRail:
    """A `Rail` that pays in a token on an EVM chain. A payee is an address.

    A transfer cannot be taken back, so each payment first goes to a holding account that the payer
    controls. From there it is paid to the payee or returned.

    Args:
        wallet: The payer's `Wallet` or `RemoteWallet`.
        holding_key: The key of the holding account, in any form that `Wallet` takes.
        asset: The token, or the name of a network for its USDC.
        facilitator: The service that settles the transfers. It needs its `rpc_url`, since each
            transfer is confirmed on the chain.
        store: Where signed payments are recorded. To continue after a crash, use a persistent
            store. Defaults to memory.

    Attributes:
        network: The chain's CAIP-2 id, such as `eip155:8453`.

    Raises:
        ValueError: The facilitator has no `rpc_url`, or the key or the network is not valid.
    """

    def __init__(
        self,
        wallet: Signer,
        holding_key: Any,
        asset: Asset | str,
        facilitator: Facilitator,
        *,
        store: Store | None = None,
    ) -> None:
        if facilitator._chain is None:
            raise ValueError("Give the Facilitator an rpc_url, to confirm transfers with.")
        self._asset = asset_of(asset)
        self.network: str | None = self._asset.network
        self._wallet = wallet
        self._facilitator = facilitator
        self._store = store or MemoryStore()
        allowance = Allowance(self._asset, per_payment=_NO_CAP, total=_NO_CAP)
        self._holding_wallet = Wallet(holding_key, allowance, store=self._store)

    async def submit(self, leg: Leg) -> None:
        """Transfers the amount from the payer to the holding account, unless that has been done.

        Args:
            leg: The payment.

        Raises:
            NoDeal: The wallet's caps do not allow the amount.
            PaymentFailed: The facilitator has refused the transfer.
            Unavailable: The transfer's outcome is unknown.
            ValueError: The payment is in another token, or the payee is not an address.
        """
        if leg.terms.currency != self._asset.address.lower():
            raise ValueError(f"This rail pays only in {self._asset.address}.")
        self._option(leg, leg.payee)  # Validates the address before any money moves.
        # Only the recorded payment is settled: a wallet that has forgotten it would sign another.
        while (payment := await self._submitted(leg)) is None:
            option = self._option(leg, self._holding_wallet.address)
            payment = await self._sign(self._wallet, option, leg.id)
            await self._facilitator._verify(payment)
            signed = encode(options.as_json(payment.for_facilitator()[0]))
            await get_or_set(self._store, store_key("submitted", leg.id), signed)
        if not (await self._facilitator._transfer_status(payment)).transaction:
            await self._facilitator._settle(payment)

    async def verify(self, leg: Leg) -> bool:
        """Checks on the chain that the holding account has received the amount.

        Args:
            leg: The payment.

        Returns:
            Whether the chain shows the transfer.

        Raises:
            Unavailable: The chain's node does not answer.
        """
        payment = await self._submitted(leg)
        return bool(payment and (await self._facilitator._transfer_status(payment)).transaction)

    async def complete(self, leg: Leg) -> str:
        """Transfers the amount from the holding account to the payee, unless that has been done.

        Args:
            leg: The payment.

        Returns:
            The hash of the transaction.

        Raises:
            PaymentFailed: The chain does not show the transfer.
            Unavailable: The transfer's outcome is unknown.
        """
        return await self._pay_out(leg, leg.payee)

    async def refund(self, leg: Leg) -> None:
        """Transfers the amount from the holding account back to the payer, if it has arrived.

        Args:
            leg: The payment.

        Raises:
            PaymentFailed: The chain does not show the transfer back.
            Unavailable: The payer's transfer may still be made, or an outcome is unknown.
        """
        if (payment := await self._submitted(leg)) is None:
            return
        status = await self._facilitator._transfer_status(payment)
        if status.transaction:
            await self._pay_out(leg, payment.authorization.payer)
        elif not status.is_final:
            left_s = max(payment.authorization.valid_before - time.time(), 0)
            raise Unavailable(f"The transfer may still be made, for {left_s:.0f} s.", "UNAVAILABLE")

    async def _pay_out(self, leg: Leg, to: str) -> str:
        """Transfers the amount out of the holding account, once.

        It signs a new payment only when the chain shows that the previous one can never be made.
        """
        for attempt in itertools.count():
            payment = await self._sign(
                self._holding_wallet, self._option(leg, to), f"{leg.id} out {attempt}"
            )
            if not (status := await self._facilitator._transfer_status(payment)).is_final:
                break
            if status.transaction:
                return status.transaction
        await self._facilitator._settle(payment, in_doubt=True)
        if transaction := (await self._facilitator._transfer_status(payment)).transaction:
            return transaction
        raise PaymentFailed("The chain does not show the transfer yet.", "SETTLEMENT_FAILED")

    async def _submitted(self, leg: Leg) -> Payment | None:
        """Returns the payer's recorded payment for the leg, if there is one."""
        if (signed := await self._store.get(store_key("submitted", leg.id))) is None:
            return None
        return Payment.read(
            decode(signed), [self._option(leg, self._holding_wallet.address)], _RESOURCE
        )

    async def _sign(self, wallet: Signer, option: Option, purchase_id: str) -> Payment:
        payload = await wallet.sign(options.required([option], 2, _RESOURCE, ""), purchase_id)
        return Payment.read(payload, [option], _RESOURCE)

    def _option(self, leg: Leg, to: str) -> Option:
        return Option(self._asset.price(leg.terms.amount), to, self._asset, timeout_s=120)
