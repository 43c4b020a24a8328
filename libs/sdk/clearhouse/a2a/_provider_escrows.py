"""Which escrows a provider accepts, and how it refunds those that it will not deliver for."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from typing import Any

from pydantic_core import to_json

from clearhouse import _special_terms
from clearhouse._client import escrow_claims
from clearhouse._client.clients import AsyncClient
from clearhouse._protection import ProtectionLimits
from clearhouse.a2a import _exchanges, _usage
from clearhouse.a2a._delivery import Deliverer, DeliveryOptions, Withheld, refund_or_concede
from clearhouse.a2a._exchange_lookup import ExchangeLookup
from clearhouse.a2a._monitor import EscrowMonitor
from clearhouse.a2a._prices import Price
from clearhouse.a2a._request import IncomingRequest
from clearhouse.a2a._wire import Json
from clearhouse.errors import ClearhouseError, Unavailable, UnfitEscrow
from clearhouse.models import Escrow, NewProtection
from clearhouse.negotiation import Terms

_log = logging.getLogger("clearhouse.a2a")

_RESERVE_S = 3, 90  # By default it outlasts a window of the rate limit.
_SCHEMA_CHECKS_AT_ONCE = 4
_MAX_PROVENANCE_BYTES = 24 * 1024  # The exchange takes 64 KiB, with the transcript.


class ProviderEscrows:
    """The escrows of one `PaidExecutor`, whose arguments these are."""

    def __init__(
        self,
        lookup: ExchangeLookup,
        stop_task: Callable[[str, Withheld], bool],
        *,
        protection: bool | NewProtection | None,
        accepted_terms: Iterable[str],
        require_binding: bool,
        unpaid_when_down: bool,
        min_time_left_s: float,
        provenance: Mapping[str, Any] | None,
    ) -> None:
        self._lookup = lookup
        self._protection = protection
        self._limits = limits = ProtectionLimits.of(protection)
        self._accepted_terms = _special_terms.require_known(accepted_terms)
        self._require_binding = require_binding
        self._min_time_left_s = min_time_left_s
        self._options = DeliveryOptions(
            provenance, unpaid_when_down, asyncio.Semaphore(_SCHEMA_CHECKS_AT_ONCE)
        )
        self._monitors: dict[AsyncClient, EscrowMonitor] = {}
        try:
            provenance_bytes = len(to_json(dict(provenance or {})))
        except ValueError as error:
            raise ValueError(f"provenance must be an object that JSON can hold: {error}") from None
        if limits is None:
            return
        if provenance_bytes > _MAX_PROVENANCE_BYTES:
            raise ValueError("With protection, provenance must be at most 24 KiB as JSON.")
        reserve_s = min(max(1.5 * min_time_left_s, _RESERVE_S[0]), _RESERVE_S[1])
        self._min_time_left_s += reserve_s
        for each in lookup.exchanges:
            self._monitors[each] = EscrowMonitor(
                each, limits.answer_seconds.min, reserve_s, stop_task
            )

    def card_params(self) -> Json:
        return {"protection": self._limits.to_card()} if self._limits else {}

    def start_monitoring(self) -> None:
        for monitor in self._monitors.values():
            monitor.start()

    @contextlib.asynccontextmanager
    async def monitoring(self) -> AsyncIterator[None]:
        self.start_monitoring()
        try:
            yield
        finally:
            await asyncio.gather(*(each.stop() for each in self._monitors.values()))

    async def claim(
        self,
        request: IncomingRequest,
        exchange: AsyncClient,
        escrow: Escrow,
        price: Price,
        terms: Terms,
    ) -> Deliverer:
        """Checks the escrow and accepts it for the task, or raises `UnfitEscrow`."""
        if request.record.get("deliveries"):
            _require_open_after_draft(escrow, terms)
            return Deliverer(exchange, escrow, self._options)
        is_new = "settlementStatus" not in request.record
        needed_s = self._min_time_left_s + (60 if price.model == "per-minute" else 0)
        chosen = _exchanges.supported_arguments(
            exchange.claim_escrow, accepted_terms=self._accepted_terms
        )
        if self._limits:
            chosen["protection"] = self._protection
        try:
            async with self._lookup.fail_fast(exchange) as client:
                client._has_warned_unprotected = True  # The warning below names the executor.
                escrow = await client.claim_escrow(
                    escrow.id,
                    request.context.task_id or "",
                    amount=_required_amount(escrow, price, terms),
                    currency=terms.currency,
                    min_time_left_s=needed_s if is_new else 0,
                    require_binding=self._require_binding,
                    attestation_level=(self._options.provenance or {}).get(
                        "attestation_level", "self_declared"
                    ),
                    **chosen,
                )
        except Unavailable:
            self._watch(exchange, escrow)  # It may have been accepted all the same.
            raise
        self._watch(exchange, escrow)
        if self._protection is None:
            self._protection = False
            escrow_claims.warn_unprotected("PaidExecutor")
        return Deliverer(exchange, escrow, self._options)

    def forget(self, deliverer: Deliverer) -> None:
        """Stops watching for the expiry of an escrow that is delivered or refunded."""
        if monitor := self._monitors.get(deliverer.exchange):
            monitor.forget(deliverer.escrow.id)

    async def unsettled(self, record: Json, task_id: str | None) -> Deliverer | None:
        """Returns the task's escrow, if the exchange shows it accepted for it and undelivered.

        The stored task may lag behind its delivery, or name an escrow that nobody has checked.
        """
        if not (escrow_id := record.get("escrowId")):
            return None
        try:
            exchange, escrow = await self._lookup.find_escrow(escrow_id, record.get("exchangeUrl"))
        except ClearhouseError as error:
            _log.warning("Task %s ends without its escrow: %a", task_id, str(error))
            return None
        is_open = escrow.accepted_task_id == task_id and not escrow.delivered_at
        return Deliverer(exchange, escrow, self._options) if is_open else None

    async def bill_draft(self, record: Json) -> None:
        """Bills the use of a task that ends between its turns, if it has delivered a draft."""
        if not (record.get("deliveries") and record.get("usage")):
            return
        try:
            url = record.get("exchangeUrl")
            exchange, escrow = await self._lookup.find_escrow(record["escrowId"], url)
        except ClearhouseError as error:
            _log.warning("Escrow %s is not billed: %a", record["escrowId"], str(error))
            return
        await Deliverer(exchange, escrow, self._options).bill_draft(_usage.bill_for(record, escrow))

    async def refund_rejected(self, request: IncomingRequest, refusal: ClearhouseError) -> bool:
        """Refunds a rejected task's escrow, if it was accepted earlier or the bond is lacking.

        Returns whether the money has gone back.
        """
        try:
            if refusal.code == "BOND_UNAVAILABLE" and request.escrow_id:
                url = request.recorded_or_sent("exchangeUrl")
                exchange, escrow = await self._lookup.find_escrow(request.escrow_id, url)
            elif found := await self.unsettled(request.record, request.context.task_id):
                exchange, escrow = found.exchange, found.escrow
            else:
                return False
            return escrow.binding and await refund_or_concede(exchange, escrow.id, refusal.message)
        except ClearhouseError as error:
            _log.warning("Task %s is not refunded: %a", request.context.task_id, str(error))
            return False

    def _watch(self, exchange: AsyncClient, escrow: Escrow) -> None:
        if escrow.protection and (monitor := self._monitors.get(exchange)):
            monitor.watch(escrow)


def _required_amount(escrow: Escrow, price: Price, terms: Terms) -> int:
    """Returns the amount that the escrow must cover, which also measures its bond.

    A metered escrow buys work for all that it holds. A generous offer must not raise the bond.
    """
    if escrow.amount < terms.amount or price.model == "per-request":
        return terms.amount
    if price.model != "negotiable":
        return escrow.amount
    if not escrow.protection:
        return terms.amount
    return min(terms.amount, price._list_price(demand=1) or terms.amount)


def _require_open_after_draft(escrow: Escrow, terms: Terms) -> None:
    """Checks a later turn of a task that has delivered, which `claim_escrow` would call used."""
    if escrow.status != "held":
        raise UnfitEscrow(f"The escrow is {escrow.status}, not held.", "ESCROW_NOT_HELD")
    escrow_claims.require_time_left(escrow, 0)
    escrow_claims.require_amount(escrow, terms.amount, terms.currency)
