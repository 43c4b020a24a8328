"""Makes several payments atomically: either all of them are made, or none.

A rail is one way to pay, such as escrows at an exchange or a token on a chain.
"""

import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from clearhouse._client.clients import AsyncClient
from clearhouse._own_escrows import own_escrows
from clearhouse._store_access import get_or_set, store_key
from clearhouse.errors import Conflict, PaymentFailed, Unavailable, WrongState
from clearhouse.models import Escrow
from clearhouse.negotiation import Negotiation, Terms
from clearhouse.stores import MemoryStore, Store

__all__ = ["AtomicSettlement", "EscrowRail", "Leg", "Rail"]

_log = logging.getLogger(__name__)

_COMPLETE = "complete"
_ESCROW_TTL_MINUTES = 7 * 24 * 60


@dataclass(frozen=True, slots=True)
class Leg:
    """One payment of an atomic settlement."""

    id: str
    """The payment's id, which is the same each time that the settlement is run."""
    payee: str
    """Who is paid: an account's id or a chain address, depending on the rail."""
    terms: Terms
    """The amount, the currency and the network."""


class Rail(Protocol):
    """A way to pay in two phases: the money is secured first, and then paid or returned.

    After a crash any step may be called again, and must then have no second effect.
    """

    network: str | None
    """The `Terms.network` of the payments that this rail makes. None stands for an escrow."""

    async def submit(self, leg: Leg) -> None:
        """Takes the money from the payer, to a place from which it can still be refunded.

        Args:
            leg: The payment.
        """

    async def verify(self, leg: Leg) -> bool:
        """Checks that the submitted money has arrived.

        Args:
            leg: The payment.

        Returns:
            Whether the money is there.
        """

    async def complete(self, leg: Leg) -> str:
        """Pays the submitted money to the payee.

        Args:
            leg: The payment.

        Returns:
            The rail's reference for the payment.
        """

    async def refund(self, leg: Leg) -> None:
        """Returns the money to the payer, if it was taken.

        Args:
            leg: The payment.
        """


class AtomicSettlement:
    """Pays several payees, so that either all are paid or none is.

    Args:
        *rails: The rails to pay over, one for each network.
        store: Where decisions are recorded. With a persistent store, a settlement that was
            interrupted continues when it is run again. Defaults to memory.
    """

    def __init__(self, *rails: Rail, store: Store | None = None) -> None:
        self._rails = {rail.network: rail for rail in rails}
        self._store = store or MemoryStore()

    async def settle(
        self,
        settlement_id: str,
        payments: Mapping[str, Negotiation | Terms] | Iterable[tuple[str, Negotiation | Terms]],
    ) -> list[str]:
        """Submits and verifies every payment, and then completes them all or refunds them all.

        Args:
            settlement_id: The caller's id for the settlement. A repeat with it pays nothing twice.
            payments: Each payee with an agreed `Negotiation` or with `Terms`, as a mapping or as
                pairs.

        Returns:
            Each payment's reference on its rail, in the order of `payments`.

        Raises:
            PaymentFailed: A payment has failed. Nobody was paid, and everything is refunded.
            Unavailable: Some money is still on its way. Call this again with the same id.
            Conflict: The id has been used for other payments.
            ValueError: A negotiation is not agreed, or no rail serves its network.
        """
        pairs = payments.items() if isinstance(payments, Mapping) else payments
        legs = [self._leg(settlement_id, n, *pair) for n, pair in enumerate(pairs)]
        serialized = json.dumps(
            [(e.payee, e.terms.amount, e.terms.currency, e.terms.network) for e in legs]
        )
        if (
            await get_or_set(self._store, store_key("legs", settlement_id), serialized)
            != serialized
        ):
            raise Conflict("This id has been used for other payments.", "SETTLEMENT_CONFLICT")
        key = store_key("decision", settlement_id)
        decision = await self._store.get(key) or await get_or_set(
            self._store, key, await self._prepare(legs)
        )
        references = await self._finish(legs, paying=decision == _COMPLETE)
        if decision != _COMPLETE:
            raise PaymentFailed(f"{decision} Nobody was paid.", "SETTLEMENT_REFUNDED")
        return references

    def _leg(
        self, settlement_id: str, number: int, payee: str, agreement: Negotiation | Terms
    ) -> Leg:
        if (terms := agreement if isinstance(agreement, Terms) else agreement.agreed) is None:
            raise ValueError(f"The negotiation with {payee!a} has not ended in agreement.")
        if terms.network not in self._rails:
            raise ValueError(f"There is no rail for {terms.network or 'an escrow'}.")
        return Leg(store_key("leg", settlement_id, number), payee, terms)

    async def _prepare(self, legs: Sequence[Leg]) -> str:
        """Submits and verifies each leg. Returns `_COMPLETE`, or else the reason to refund."""
        for leg in legs:
            rail = self._rails[leg.terms.network]
            try:
                await rail.submit(leg)
                if not await rail.verify(leg):
                    return f"The payment to {leg.payee} was not confirmed."
            except Exception as error:
                return f"The payment to {leg.payee} has failed: {str(error).rstrip('.')}."
        return _COMPLETE

    async def _finish(self, legs: Sequence[Leg], *, paying: bool) -> list[str]:
        """Completes or refunds every leg. One that fails does not hold up the others."""
        references, unfinished = [], {}
        for leg in legs:
            rail = self._rails[leg.terms.network]
            try:
                references.append(await (rail.complete(leg) if paying else rail.refund(leg)) or "")
            except Exception as error:
                _log.warning("The payment to %a is not finished: %a", leg.payee, str(error))
                unfinished[leg.payee] = str(error)
        if unfinished:
            message = (
                f"Not all is {'paid' if paying else 'refunded'} yet. Settle again, with this id."
            )
            raise Unavailable(message, "SETTLEMENT_UNFINISHED", details=unfinished)
        return references


class EscrowRail:
    """A `Rail` that holds each payment in an escrow. A payee is an account's id.

    Args:
        exchange: A client with the payer's key.
    """

    network: str | None = None
    """None, which in `Terms` stands for an escrow."""

    def __init__(self, exchange: AsyncClient) -> None:
        self._exchange = exchange

    async def submit(self, leg: Leg) -> None:
        """Creates the payment's escrow, which lasts a week, unless it exists.

        Args:
            leg: The payment.

        Raises:
            ClearhouseError: The exchange has refused the escrow, or is unavailable.
        """
        if await self._find(leg) is None:
            await self._exchange.create_escrow(
                leg.payee,
                leg.terms.amount,
                currency=leg.terms.currency,
                task_id=leg.id,
                ttl_minutes=_ESCROW_TTL_MINUTES,
                idempotency_key=leg.id,
            )

    async def verify(self, leg: Leg) -> bool:
        """Checks that the payment's escrow exists.

        Args:
            leg: The payment.

        Returns:
            Whether the escrow is held or already released.

        Raises:
            ClearhouseError: A call to the exchange has failed.
        """
        escrow = await self._find(leg)
        return escrow is not None and escrow.status in ("held", "released")

    async def complete(self, leg: Leg) -> str:
        """Releases the payment's escrow, unless that has been done.

        Args:
            leg: The payment.

        Returns:
            The escrow's id.

        Raises:
            WrongState: The escrow does not exist, or can no longer be released.
            ClearhouseError: A call to the exchange has failed.
        """
        escrow = await self._find(leg)
        if escrow is None:
            raise WrongState("The escrow is gone.", "ESCROW_NOT_FOUND")
        if escrow.status != "released":
            await self._exchange.release(escrow.id, idempotency_key=leg.id)
        return escrow.id

    async def refund(self, leg: Leg) -> None:
        """Refunds the payment's escrow, if there is one. That lowers the payee's reputation.

        Args:
            leg: The payment.

        Raises:
            ClearhouseError: The exchange has refused the refund, or is unavailable.
        """
        escrow = await self._find(leg)
        if escrow and escrow.status not in ("refunded", "expired"):
            reason = "Another payment of the settlement has failed."
            await self._exchange.refund(escrow.id, reason, idempotency_key=leg.id)

    async def _find(self, leg: Leg) -> Escrow | None:
        async for escrow in own_escrows(self._exchange, task_id=leg.id):
            if escrow.provider_id == leg.payee.strip().lower():
                return escrow
        return None
