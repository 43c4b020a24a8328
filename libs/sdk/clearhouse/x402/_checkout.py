"""Takes one payment for one task: verifies it, runs the handler, settles, and sends the result."""

import asyncio
import logging
import time
import uuid
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Any

from a2a.server.events import EventQueue
from a2a.types import Role, TaskState, TaskStatusUpdateEvent

from clearhouse._shared.evm.codes import ErrorCode
from clearhouse._shared.evm.facilitator import Facilitator
from clearhouse._shared.evm.options import Json
from clearhouse._shared.evm.payments import Payment
from clearhouse._store_access import get_or_set, store_key
from clearhouse.a2a import _tasks
from clearhouse.a2a._relay import Relay
from clearhouse.errors import ClearhouseError, PaymentFailed, Unavailable
from clearhouse.stores import Store
from clearhouse.x402._dialects import PaymentStatus
from clearhouse.x402._invoice import Invoice
from clearhouse.x402._paywall import Paid, PaymentRequired, payment_context

_log = logging.getLogger("clearhouse.x402")

_CLOCK_SKEW_S = 3600
_INVOICE_RETENTION_S = 30 * 86400
_SETTLEMENT_LEASE_S = 600
_UNSUCCESSFUL = {_tasks.FAILED, _tasks.REJECTED, _tasks.CANCELED}


class Checkout:
    """The payment of one invoice.

    The handler's output is withheld until the payment has settled.
    """

    def __init__(
        self, relay: Relay, invoice: Invoice, facilitator: Facilitator, store: Store
    ) -> None:
        self._relay = relay
        self._invoice = invoice
        self._facilitator = facilitator
        self._store = store
        self._buffered: list[_tasks.Update] = []
        self._payment: Payment | None = None
        self.settlement_task: asyncio.Task[None] | None = None
        """Set once settlement starts. Money may then move, so the task cannot be canceled."""

    async def request_payment(self, **extra: Any) -> None:
        """Asks the buyer to pay, and leaves the task waiting for input."""
        invoice = self._invoice
        required = {} if invoice.embedded else {"required": invoice.required}
        await self.send_status(
            _tasks.INPUT_REQUIRED, invoice.reason, PaymentStatus.REQUIRED, **required, **extra
        )

    async def send_status(
        self, state: TaskState, text: str, status: PaymentStatus, **fields: Any
    ) -> None:
        """Publishes the task's state together with the payment's status."""
        await self._relay.send(
            self._with_payment_status(self._relay.status(state, text, {}), status, **fields)
        )

    async def abandon(self) -> bool:
        """Keeps every replica from settling this invoice. Returns False if one is settling it."""
        return float(await self._record_outcome("0")) < time.time()

    async def is_settling(self) -> bool:
        """Whether some replica is settling this invoice."""
        return (
            float(await self._store.get(store_key("outcome", self._invoice.id)) or 0) > time.time()
        )

    async def _record_outcome(self, busy_until: str) -> str:
        """Records that the invoice is abandoned ("0") or being settled, unless either is recorded.

        Returns the record that stands. Settling is recorded as the time at which its lease ends,
        since the replica that settles may crash.
        """
        key, until = (
            store_key("outcome", self._invoice.id),
            self._invoice.until + _INVOICE_RETENTION_S,
        )
        return await get_or_set(self._store, key, busy_until, until)

    async def run(
        self, payload: object, cart_id: str | None, handler: Callable[[EventQueue], Awaitable[None]]
    ) -> None:
        """Verifies the payment, runs the handler, and settles if the handler has succeeded."""
        try:
            payment = await self._verify_and_claim(payload, cart_id)
        except Unavailable as error:
            _log.warning("Task %s must wait: %s", self._relay.task.id, error)
            await self.request_payment(error=error.code)
            return
        except PaymentFailed as error:
            if await self.abandon():
                await self._fail(error)
            return
        await self.send_status(_tasks.WORKING, "The payment is verified.", PaymentStatus.VERIFIED)
        if failure := await self._run_handler(payment, handler):
            await self._fail(PaymentFailed("Nothing was charged.", "WORK_FAILED"), failure)
            return
        self.settlement_task = asyncio.create_task(self._settle(payment))
        await asyncio.shield(self.settlement_task)

    async def _verify_and_claim(self, payload: object, cart_id: str | None) -> Payment:
        """Verifies the payment, and claims its nonce and the invoice so that each is used once."""
        invoice = self._invoice
        if cart_id not in (None, invoice.id):
            raise PaymentFailed("The mandate is for another cart.", ErrorCode.INVALID_SIGNATURE)
        if invoice.embedded and time.time() > invoice.until:
            raise PaymentFailed("The cart has expired.", ErrorCode.EXPIRED_PAYMENT)
        payment = self._payment = Payment.read(payload, invoice.options, invoice.url)
        payment.require_current(time.time())
        nonce, claim = store_key("nonce", payment.key), str(uuid.uuid4())
        used = PaymentFailed("The payment has been used before.", ErrorCode.DUPLICATE_NONCE)
        if await self._store.get(nonce):
            raise used
        # Verify before claiming, so that a forgery cannot use up the nonce of a real payment.
        await self._facilitator._verify(payment)
        until = payment.authorization.valid_before + _CLOCK_SKEW_S
        if await get_or_set(self._store, nonce, claim, float(until)) != claim:
            raise used
        if (
            await get_or_set(
                self._store,
                store_key("bill", invoice.id),
                claim,
                invoice.until + _INVOICE_RETENTION_S,
            )
            != claim
        ):
            raise PaymentFailed("The task has another payment.", ErrorCode.DUPLICATE_NONCE)
        return payment

    async def _run_handler(
        self, payment: Payment, handler: Callable[[EventQueue], Awaitable[None]]
    ) -> TaskStatusUpdateEvent | None:
        """Runs the handler and buffers its output. Returns its final status if it has failed."""
        self._relay.on_update = self._buffer
        try:
            with payment_context(
                Paid(payment.option, payment.authorization.payer), self._invoice.resource
            ):
                await handler(self._relay)
        except Exception as error:
            hint = " Ask once for the whole price." if isinstance(error, PaymentRequired) else ""
            _log.exception("The executor failed on task %s.%s", self._relay.task.id, hint)
            return self._relay.status(
                _tasks.FAILED, "The agent has failed. Nothing was charged.", {}
            )
        return (
            final_update
            if (final_update := self._final_update) and final_update.status.state in _UNSUCCESSFUL
            else None
        )

    async def _buffer(self, update: _tasks.Update) -> None:
        if self._final_update is None:
            self._buffered.append(update)

    @property
    def _final_update(self) -> TaskStatusUpdateEvent | None:
        """The buffered status by which the handler has ended its turn, if it has."""
        last = self._buffered[-1] if self._buffered else None
        is_ending = isinstance(last, TaskStatusUpdateEvent) and (
            last.status.state in _tasks.ENDED | _tasks.WAITING
        )
        return last if is_ending else None  # type: ignore[return-value]

    async def _settle(self, payment: Payment) -> None:
        """Settles the payment, and then publishes the buffered output with the receipt."""
        if await self._record_outcome(claim := str(time.time() + _SETTLEMENT_LEASE_S)) != claim:
            await self._relay.send(self._relay.status(_tasks.CANCELED, "Nothing was charged.", {}))
            return
        try:
            transaction = await self._facilitator._settle(payment)
        except PaymentFailed as error:
            await self._fail(PaymentFailed(error.message, ErrorCode.SETTLEMENT_FAILED))
            return
        except Unavailable as error:
            signed, task_id = payment.authorization, self._relay.task.id
            _log.error("Task %s may be paid by %s, nonce %s", task_id, signed.payer, signed.nonce)
            message = f"The payment may or may not have settled. {error}"
            await self._fail(PaymentFailed(message, ErrorCode.SETTLEMENT_FAILED))
            return
        invoice = self._invoice.with_receipt(self._receipt(success=True, transaction=transaction))
        self._invoice = replace(
            invoice, options=[payment.option], payer=payment.authorization.payer
        )
        if (final_update := self._final_update) is None:
            self._buffered.append(final_update := self._relay.status(_tasks.COMPLETED, None, {}))
        self._with_payment_status(
            final_update, PaymentStatus.COMPLETED, receipts=self._invoice.receipts
        )
        for update in self._buffered:
            await self._relay.send(update)

    async def _fail(
        self, error: ClearhouseError, final_update: TaskStatusUpdateEvent | None = None
    ) -> None:
        self._invoice = self._invoice.with_receipt(self._receipt(False, errorReason=error.message))
        final_update = final_update or self._relay.status(_tasks.FAILED, error.message, {})
        fields: Json = {"error": str(error.code), "receipts": self._invoice.receipts}
        await self._relay.send(
            self._with_payment_status(final_update, PaymentStatus.FAILED, **fields)
        )

    def _receipt(self, success: bool, **extra: str) -> Json:
        receipt = {"success": success, "transaction": "", **extra}
        if self._payment is None:
            return receipt | {"network": self._invoice.required["accepts"][0]["network"]}
        network = self._payment.for_facilitator()[1].network
        return receipt | {"network": network, "payer": self._payment.authorization.payer}

    def _with_payment_status(
        self, update: TaskStatusUpdateEvent, status: PaymentStatus, **fields: Any
    ) -> TaskStatusUpdateEvent:
        """Adds the payment's status and fields to an update.

        Clients read the message, which gets all fields. The task's metadata gets only those that
        will still be true later.
        """
        write = self._invoice.dialect.write
        if not update.status.HasField("message"):
            text = (
                "The payment is complete." if status is PaymentStatus.COMPLETED else "Not charged."
            )
            note = _tasks.new_message(Role.ROLE_AGENT, text, None, self._relay.task)
            update.status.message.CopyFrom(note)
        update.status.message.metadata.update(write(status, **fields))
        persistent = {} if status is PaymentStatus.REQUIRED else fields
        update.metadata.update(write(status, **persistent) | self._invoice.metadata)
        return update
