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
from clearhouse.a2a import _results, _transcript
from clearhouse.a2a._wire import Json
from clearhouse.errors import ClearhouseError, NotFound, WrongState
from clearhouse.models import Escrow

_log = logging.getLogger("clearhouse.a2a")

_SCHEMA_TIMEOUT_S = 20
_RETRY_S = 2


class Withheld(ClearhouseError):
    """The result must not leave the provider. The message is for the requester, so it has none."""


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

    async def deliver(self, result: str, transcript: list[Json] | None) -> None:
        """Checks the result against the terms and records it, or raises `Withheld`."""
        content = _results.as_delivery(result)
        await self._require_terms_met(content)
        try:
            await self._send(content, self._provenance(transcript))
        except ClearhouseError as error:
            if isinstance(error, NotFound) or error.status == 405:  # It has no such route.
                await self.require_payable()
            elif isinstance(error, WrongState):
                await self.require_payable(or_held=False)
            elif not (error.retryable and self.options.unpaid_when_down):
                raise self._not_recorded(error) from error

    async def require_payable(self, *, or_held: bool = True) -> None:
        """Raises `Withheld` unless the escrow is paid in full, or is still held."""
        try:
            escrow = await self.exchange.get_escrow(self.escrow.id)
        except ClearhouseError as error:
            if error.retryable and self.options.unpaid_when_down:
                return
            raise self._not_recorded(error) from error
        is_paid = escrow.status == "released" and escrow.released_amount in (None, 0, escrow.amount)
        if not (is_paid or (or_held and escrow.status == "held")):
            status = "expired" if escrow.status == "held" else escrow.status
            raise Withheld(f"The escrow is {status}, so the result is withheld.", "NOT_DELIVERED")

    async def _send(self, content: str, provenance: Mapping[str, Any] | None) -> None:
        """Tries until the escrow expires, since an attempt without an answer may have counted."""
        key, give_up_at = str(uuid.uuid4()), time.monotonic() + seconds_left(self.escrow)
        while True:
            try:
                return await self.exchange.deliver(
                    self.escrow.id, content, provenance=provenance, idempotency_key=key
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


async def give_back(exchange: AsyncClient, escrow_id: str, reason: str) -> bool:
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


async def try_give_back(exchange: AsyncClient, escrow_id: str, reason: str) -> bool:
    """Like `give_back`, and only logs a failure."""
    try:
        return await give_back(exchange, escrow_id, reason)
    except ClearhouseError as error:
        _log.warning("Escrow %s was not refunded: %a", escrow_id, str(error))
        return False
