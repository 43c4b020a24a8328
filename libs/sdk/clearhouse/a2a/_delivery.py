"""The provider's calls that end its part of an escrow: a delivery, or a refund."""

import asyncio
import logging
import time
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from clearhouse import _special_terms
from clearhouse._client.clients import AsyncClient
from clearhouse._client.escrow_claims import seconds_left
from clearhouse._shared import conformance
from clearhouse._shared.numbers import whole
from clearhouse.a2a import _exchanges, _results, _transcript
from clearhouse.a2a._wire import Json
from clearhouse.errors import ClearhouseError, NotAuthorized, NotFound, WrongState
from clearhouse.models import Escrow

_log = logging.getLogger("clearhouse.a2a")

_SCHEMA_TIMEOUT_S = 20
_RETRY_S = 2
_BILL_NOT_TAKEN = "BILLING_UNAVAILABLE", "AMOUNT_IGNORED"


class Withheld(ClearhouseError):
    """The result is kept from the requester. The message must not quote any of it."""


@dataclass(frozen=True, slots=True)
class DeliveryOptions:
    """What all the deliveries of one executor share."""

    provenance: Mapping[str, Any] | None
    unpaid_when_down: bool
    schema_checks: asyncio.Semaphore
    """Limits the processes that check schemas."""


@dataclass(frozen=True, slots=True)
class Deliverer:
    """Records results for one accepted escrow."""

    exchange: AsyncClient
    escrow: Escrow
    options: DeliveryOptions

    @property
    def takes_partial_results(self) -> bool:
        """Whether the start of a result may be delivered while the rest is being made.

        On a binding escrow a dispute would freeze that part as the whole delivery. And a hash or a
        schema can be checked only against the whole.
        """
        escrow = self.escrow
        has_checks = _special_terms.promised_hashes(escrow) or _special_terms.schemas(escrow)
        return not (escrow.binding or escrow.conditions or has_checks)

    async def deliver(self, result: str, transcript: list[Json] | None, bill: int | None) -> None:
        """Checks the result against the terms and records it, or raises `Withheld`."""
        content = _results.as_delivery(result)
        await self._require_terms_met(content)
        try:
            await self._send_billed(content, self._provenance(transcript), bill)
        except ClearhouseError as error:
            if isinstance(error, NotFound) or error.status == 405:  # It has no such route.
                await self.require_payable()
            elif isinstance(error, WrongState):
                await self.require_payable(or_held=False, bill=bill)
            elif not (error.retryable and self.options.unpaid_when_down):
                raise self._not_recorded(error) from error

    async def bill_draft(self, bill: int | None) -> None:
        """Delivers the latest draft again with a bill, and only logs a failure.

        When a task ends early, its escrow may yet be paid for that draft.
        """
        if bill is None:
            return
        try:
            escrow = await self.exchange.get_escrow(self.escrow.id)
            is_unbilled = escrow.status == "held" and escrow.billed_amount is None
            if is_unbilled and escrow.delivered_content is not None:
                await self._send(escrow.delivered_content, escrow.provenance, bill)
        except ClearhouseError as error:
            _log.warning("Escrow %s is not billed: %a", self.escrow.id, str(error))

    async def require_payable(self, *, or_held: bool = True, bill: int | None = None) -> None:
        """Raises `Withheld` unless the escrow is still held, or has paid its amount or the bill."""
        try:
            escrow = await self.exchange.get_escrow(self.escrow.id)
        except ClearhouseError as error:
            if error.retryable and self.options.unpaid_when_down:
                return
            raise self._not_recorded(error) from error
        paid = escrow.released_amount or escrow.amount
        is_paid = escrow.status == "released" and paid >= (bill or escrow.amount)
        if not (is_paid or (or_held and escrow.status == "held")):
            status = "expired" if escrow.status == "held" else escrow.status
            raise Withheld(f"The escrow is {status}, so the result is withheld.", "NOT_DELIVERED")

    async def _send_billed(self, content: str, provenance: Json | None, bill: int | None) -> None:
        """Delivers with the bill, or without it if bills are unsupported or a bond is at risk."""
        try:
            await self._send(content, provenance, bill)
        except ClearhouseError as error:
            # The requester has already paid more than the bill, in a partial release.
            if error.code == "INVALID_AMOUNT" and (least := whole(error.details.get("min"))):
                return await self._send(content, provenance, least)
            # Else a requester could win the bond by holding more than the limits let go unbilled.
            risks_bond = isinstance(error, NotAuthorized) and self.escrow.protection
            if not (bill and (risks_bond or error.code in _BILL_NOT_TAKEN)):
                raise
            _log.error("Escrow %s goes without its bill: %a", self.escrow.id, str(error))
            if error.code != "AMOUNT_IGNORED":
                await self._send(content, provenance, None)

    async def _send(self, content: str, provenance: Json | None, bill: int | None) -> None:
        """Tries until the escrow expires, since an attempt without an answer may have counted."""
        billing = (
            {}
            if bill is None
            else _exchanges.supported_arguments(self.exchange.deliver, amount=bill)
        )
        if bill and not billing:
            raise ClearhouseError("The client's deliver takes no amount.", "BILLING_UNAVAILABLE")
        key, give_up_at = str(uuid.uuid4()), time.monotonic() + seconds_left(self.escrow)
        while True:
            try:
                return await self.exchange.deliver(
                    self.escrow.id, content, provenance=provenance, idempotency_key=key, **billing
                )
            except ClearhouseError as error:
                may_wait = time.monotonic() < give_up_at and not self.options.unpaid_when_down
                if not (error.retryable and may_wait):
                    raise
            await asyncio.sleep(_RETRY_S)

    def _provenance(self, transcript: list[Json] | None) -> Json | None:
        """The transcript goes with the delivery, so that it outlasts this process."""
        needs_level = self.escrow.required_attestation_level
        default = {"attestation_level": "self_declared"} if needs_level else {}
        added = {_transcript.PROVENANCE_KEY: transcript} if transcript else {}
        return {**(self.options.provenance or default), **added} or None

    async def _require_terms_met(self, content: str) -> None:
        """Raises `Withheld` for a result with which the provider would lose a dispute."""
        if self.escrow.protection and _results.is_empty(content):
            raise Withheld("The agent's result is empty.", "EMPTY_RESULT")
        if _special_terms.promised_hashes(self.escrow) - {_results.hash_of(content)}:
            raise Withheld("The result lacks the hash that the escrow names.", "TERMS_NOT_MET")
        for schema in _special_terms.schemas(self.escrow):
            finding = await self._check(schema, content)
            if finding is None:
                message = "The result cannot be checked against the escrow's JSON Schema."
                raise Withheld(message, "TERMS_NOT_MET")
            if finding.kind == "violates":
                _log.info("The result for escrow %s fails: %a", self.escrow.id, finding.detail)
                raise Withheld("The result breaks the escrow's JSON Schema.", "TERMS_NOT_MET")

    async def _check(self, schema: str, content: str) -> conformance.Finding | None:
        # The wait for a turn counts too, or slow schemas could hold up a refund past the expiry.
        try:
            async with asyncio.timeout(_SCHEMA_TIMEOUT_S), self.options.schema_checks:
                return await conformance.check_in_subprocess(schema, content, _SCHEMA_TIMEOUT_S)
        except TimeoutError:
            return None

    def _not_recorded(self, error: ClearhouseError) -> Withheld:
        _log.warning("Escrow %s has no record of its delivery: %a", self.escrow.id, str(error))
        message = "The exchange has not recorded the delivery, so the result is withheld."
        return Withheld(message, "NOT_DELIVERED")


async def refund_or_concede(exchange: AsyncClient, escrow_id: str, reason: str) -> bool:
    """Refunds a binding escrow, or concedes its dispute if nothing was delivered.

    Neither costs a bond. Returns whether this call has returned the money.
    """
    try:
        await exchange.refund(escrow_id, reason)
    except WrongState as error:
        if error.code != "ESCROW_DISPUTED" or (await exchange.get_escrow(escrow_id)).delivered_at:
            return False
        await exchange.offer(escrow_id, 0)
    return True


async def try_refund_or_concede(exchange: AsyncClient, escrow_id: str, reason: str) -> bool:
    """Like `refund_or_concede`, and only logs a failure."""
    try:
        return await refund_or_concede(exchange, escrow_id, reason)
    except ClearhouseError as error:
        _log.warning("Escrow %s was not refunded: %a", escrow_id, str(error))
        return False
