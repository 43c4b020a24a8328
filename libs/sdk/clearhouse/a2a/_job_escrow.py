"""The requester's calls about one job's escrow."""

import contextlib
from collections.abc import Awaitable

from clearhouse._client.clients import AsyncClient
from clearhouse.a2a import _exchanges, _results
from clearhouse.errors import ClearhouseError, Conflict, NotAuthorized, WrongState
from clearhouse.models import Escrow, Receipt

_MAX_REASON_LENGTH = 2000


class JobEscrow:
    """An escrow as its requester last saw it."""

    def __init__(self, exchange: AsyncClient, escrow: Escrow) -> None:
        self.exchange = exchange
        self.escrow = escrow
        self._shown_hash: str | None = None

    @property
    def awaits_answer(self) -> bool:
        """Whether the provider or the exchange has disputed, so that silence may pay."""
        escrow = self.escrow
        by_exchange = escrow.binding and escrow.disputed_by is None
        by_provider = escrow.disputed_by == escrow.provider_id
        return escrow.status == "disputed" and (by_provider or by_exchange)

    async def refresh(self) -> None:
        """Reads the escrow again, if the caller's token may."""
        try:
            self.escrow = await self.exchange.get_escrow(self.escrow.id)
        except NotAuthorized as error:
            if error.code != "INSUFFICIENT_SCOPE":
                raise

    async def release(self, seen: str | None) -> None:
        """Pays for the result that the caller has `seen`, if any, and for no other delivery.

        After `DELIVERY_CHANGED` the escrow shows that other delivery, and a repeat pays for it.
        """
        if seen is None:
            return await self._pay(None)
        try:
            await self._pay(self._shown_hash or _results.hash_of(_results.as_delivery(seen)))
        except Conflict as error:
            if error.code != "DELIVERY_CHANGED":
                raise
            if error.details.get("content_hash") is None:  # The result came over A2A alone.
                return await self._pay(None)
            await self.refresh()
            if not _results.is_same(seen, self.escrow.delivered_content or ""):
                self._shown_hash = self.escrow.content_hash
                raise
            await self._pay(self.escrow.content_hash)

    async def refund(self, reason: str | None) -> None:
        await self._apply(self.exchange.refund(self.escrow.id, reason))

    async def dispute(self, reason: str) -> None:
        await self._apply(self.exchange.dispute(self.escrow.id, reason))

    async def contest(self, reason: str) -> None:
        """Disputes the escrow, or answers with evidence if the other side has disputed first."""
        reason, seen_hash = _storable(reason), self.escrow.content_hash
        try:
            await self.dispute(reason)
        except WrongState:
            await self.refresh()
            if not self.awaits_answer:
                raise
            await self.exchange.submit_evidence(self.escrow.id, reason)
        else:
            if not self.escrow.protection:
                return
            with contextlib.suppress(ClearhouseError):  # The dispute stands either way.
                await self.refresh()
        if seen_hash and seen_hash != self.escrow.content_hash:
            note = f"The requester has rejected the delivery {seen_hash}, which was then replaced."
            await self.exchange.submit_evidence(self.escrow.id, note)

    async def reject(self, reason: str) -> None:
        """Contests a result. A token that may only refund a plain escrow does that instead."""
        try:
            try:
                await self.contest(reason)
            except NotAuthorized as error:
                if self.escrow.binding or error.code != "INSUFFICIENT_SCOPE":
                    raise
                await self.refund(_storable(reason))
        except WrongState:
            await self.refresh()

    async def refund_or_dispute(self, reason: str) -> None:
        """Refunds an open escrow, or contests it if it is binding and cannot be refunded."""
        if self.escrow.status != "held" and not self.awaits_answer:
            return
        try:
            try:
                await self.refund(_storable(reason))
            except (NotAuthorized, WrongState) as error:
                is_committed = self.escrow.binding and error.code == "NOT_AUTHORIZED"
                if not (is_committed or error.code == "ESCROW_DISPUTED"):
                    raise
                await self.contest(reason)
        except WrongState:
            await self.refresh()
        except ClearhouseError as error:
            if error.code == "INSUFFICIENT_SCOPE" and self.awaits_answer:
                return
            if not error.retryable:  # In an outage the escrow stays held until it expires.
                raise

    async def _pay(self, content_hash: str | None) -> None:
        """Releases the escrow, or concedes a protected one that the other side has disputed."""
        pinned = _exchanges.supported_arguments(self.exchange.release, content_hash=content_hash)
        try:
            await self._apply(self.exchange.release(self.escrow.id, **pinned))
        except WrongState as error:
            if error.code != "ESCROW_DISPUTED" or not self.escrow.protection:
                raise
            await self.refresh()
            # An offer would pass over the upstreams.
            if not self.awaits_answer or self.escrow.depends_on:
                raise
            if content_hash not in (None, latest := self.escrow.content_hash):
                message, details = "The delivery has been replaced.", {"content_hash": latest}
                raise Conflict(message, "DELIVERY_CHANGED", details=details) from None
            await self._apply(self.exchange.offer(self.escrow.id, 100))

    async def _apply(self, call: Awaitable[Receipt]) -> None:
        receipt = await call
        paid = (self.escrow.released_amount or 0) + receipt.amount_paid
        update = {"status": receipt.status, "released_amount": paid}
        if update["status"] == "disputed":
            update["disputed_by"] = self.escrow.requester_id
        self.escrow = self.escrow.model_copy(update=update)


def _storable(reason: str) -> str:
    text = reason.replace("\0", "").encode(errors="replace").decode().strip()
    return text[:_MAX_REASON_LENGTH] or "The result did not pass the requester's review."
