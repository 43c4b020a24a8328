"""Pays what was negotiated, over one rail or several: all of it, or nothing."""

import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from clearhouse._client.clients import AsyncClient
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
    """One payment. Its `id` is the same whenever the settlement is run."""

    id: str
    payee: str
    terms: Terms


class Rail(Protocol):
    """Each step may be asked for again after a crash, and must then have no second effect."""

    network: str | None
    """As in the terms that it serves."""

    async def submit(self, leg: Leg) -> None:
        """Takes the money from the payer, to where it can still be refunded."""

    async def verify(self, leg: Leg) -> bool:
        """Whether the money is there."""

    async def complete(self, leg: Leg) -> str:
        """Hands it to the payee. Gives the rail's reference for the payment."""

    async def refund(self, leg: Leg) -> None:
        """Gives it back, if it was taken."""


class AtomicSettlement:
    """With a lasting store, a settlement that was cut short goes on when it is run again."""

    def __init__(self, *rails: Rail, store: Store | None = None) -> None:
        self._rails = {rail.network: rail for rail in rails}
        self._store = store or MemoryStore()

    async def settle(
        self,
        settlement_id: str,
        payments: Mapping[str, Negotiation | Terms] | Iterable[tuple[str, Negotiation | Terms]],
    ) -> list[str]:
        """Pays each payee what was agreed, and gives the references in the same order.

        `PaymentFailed` says that nobody was paid and all is refunded. After `Unavailable`, some
        money is still on its way: call it again with the same id.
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
        """Gives the decision: to complete, or else why not."""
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
        """A leg that is stuck holds up no other."""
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
    """Holds each payment in an escrow, and releases it. A payee is an account's id."""

    network: str | None = None

    def __init__(self, exchange: AsyncClient) -> None:
        self._exchange = exchange

    async def submit(self, leg: Leg) -> None:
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
        escrow = await self._find(leg)
        return escrow is not None and escrow.status in ("held", "released")

    async def complete(self, leg: Leg) -> str:
        escrow = await self._find(leg)
        if escrow is None:
            raise WrongState("The escrow is gone.", "ESCROW_NOT_FOUND")
        if escrow.status != "released":
            await self._exchange.release(escrow.id, idempotency_key=leg.id)
        return escrow.id

    async def refund(self, leg: Leg) -> None:
        escrow = await self._find(leg)
        if escrow and escrow.status not in ("refunded", "expired"):
            reason = "Another payment of the settlement has failed."
            await self._exchange.refund(escrow.id, reason, idempotency_key=leg.id)

    async def _find(self, leg: Leg) -> Escrow | None:
        async for escrow in self._exchange.list_escrows(task_id=leg.id):
            if escrow.provider_id == leg.payee.strip().lower():
                return escrow
        return None
