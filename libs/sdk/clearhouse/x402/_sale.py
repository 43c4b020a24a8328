"""One payment for one task: verify, work, settle, and only then let the result out."""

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
from clearhouse._storing import first, key_of
from clearhouse.a2a import _tasks
from clearhouse.a2a._relay import Relay
from clearhouse.errors import ClearhouseError, PaymentFailed, Unavailable
from clearhouse.stores import Store
from clearhouse.x402._asking import Paid, PaymentRequired, paid_by
from clearhouse.x402._bill import Bill
from clearhouse.x402._dialects import PaymentStatus

_log = logging.getLogger("clearhouse.x402")

_CLOCK_SLACK_S = 3600
_BILL_KEPT_S = 30 * 86400
_SETTLING_S = 600
_UNDONE = {_tasks.FAILED, _tasks.REJECTED, _tasks.CANCELED}


class Sale:
    def __init__(self, relay: Relay, bill: Bill, facilitator: Facilitator, store: Store) -> None:
        self._relay = relay
        self._bill = bill
        self._facilitator = facilitator
        self._store = store
        self._withheld: list[_tasks.Update] = []
        self._payment: Payment | None = None
        self.closing: asyncio.Task[None] | None = None
        """From here on money may move, so the task can no longer be canceled."""

    async def ask(self, **more: Any) -> None:
        bill = self._bill
        required = {} if bill.embedded else {"required": bill.required}
        await self.say(
            _tasks.INPUT_REQUIRED, bill.reason, PaymentStatus.REQUIRED, **required, **more
        )

    async def say(self, state: TaskState, text: str, status: PaymentStatus, **fields: Any) -> None:
        await self._relay.send(self._marked(self._relay.status(state, text, {}), status, **fields))

    async def abandon(self) -> bool:
        """Keeps every replica from settling for this bill. False if one is doing so now."""
        return float(await self._decide("0")) < time.time()

    async def is_settling(self) -> bool:
        return float(await self._store.get(key_of("outcome", self._bill.id)) or 0) > time.time()

    async def _decide(self, busy_until: str) -> str:
        """The first decision stands. It is a time, since whoever settles may crash."""
        key, until = key_of("outcome", self._bill.id), self._bill.until + _BILL_KEPT_S
        return await first(self._store, key, busy_until, until)

    async def run(
        self, payload: object, cart_id: str | None, work: Callable[[EventQueue], Awaitable[None]]
    ) -> None:
        try:
            payment = await self._admit(payload, cart_id)
        except Unavailable as error:
            _log.warning("Task %s must wait: %s", self._relay.task.id, error)
            await self.ask(error=error.code)
            return
        except PaymentFailed as error:
            if await self.abandon():
                await self._fail(error)
            return
        await self.say(_tasks.WORKING, "The payment is verified.", PaymentStatus.VERIFIED)
        if failure := await self._work(payment, work):
            await self._fail(PaymentFailed("Nothing was charged.", "WORK_FAILED"), failure)
            return
        self.closing = asyncio.create_task(self._close(payment))
        await asyncio.shield(self.closing)

    async def _admit(self, payload: object, cart_id: str | None) -> Payment:
        bill = self._bill
        if cart_id not in (None, bill.id):
            raise PaymentFailed("The mandate is for another cart.", ErrorCode.INVALID_SIGNATURE)
        if bill.embedded and time.time() > bill.until:
            raise PaymentFailed("The cart has expired.", ErrorCode.EXPIRED_PAYMENT)
        payment = self._payment = Payment.read(payload, bill.options, bill.url)
        payment.require_current(time.time())
        nonce, mine = key_of("nonce", payment.key), str(uuid.uuid4())
        used = PaymentFailed("The payment has been used before.", ErrorCode.DUPLICATE_NONCE)
        if await self._store.get(nonce):
            raise used
        # Before the claim, so that a forgery cannot use up the nonce of a real payment.
        await self._facilitator._verify(payment)
        until = payment.authorization.valid_before + _CLOCK_SLACK_S
        if await first(self._store, nonce, mine, float(until)) != mine:
            raise used
        if (
            await first(self._store, key_of("bill", bill.id), mine, bill.until + _BILL_KEPT_S)
            != mine
        ):
            raise PaymentFailed("The task has another payment.", ErrorCode.DUPLICATE_NONCE)
        return payment

    async def _work(
        self, payment: Payment, work: Callable[[EventQueue], Awaitable[None]]
    ) -> TaskStatusUpdateEvent | None:
        """Gives the task's ending if the work was not done."""
        self._relay.on_update = self._withhold
        try:
            with paid_by(Paid(payment.option, payment.authorization.payer), self._bill.resource):
                await work(self._relay)
        except Exception as error:
            hint = " Ask once for the whole price." if isinstance(error, PaymentRequired) else ""
            _log.exception("The executor failed on task %s.%s", self._relay.task.id, hint)
            return self._relay.status(
                _tasks.FAILED, "The agent has failed. Nothing was charged.", {}
            )
        return ending if (ending := self._ending) and ending.status.state in _UNDONE else None

    async def _withhold(self, update: _tasks.Update) -> None:
        if self._ending is None:
            self._withheld.append(update)

    @property
    def _ending(self) -> TaskStatusUpdateEvent | None:
        last = self._withheld[-1] if self._withheld else None
        is_ending = isinstance(last, TaskStatusUpdateEvent) and (
            last.status.state in _tasks.ENDED | _tasks.WAITING
        )
        return last if is_ending else None  # type: ignore[return-value]

    async def _close(self, payment: Payment) -> None:
        if await self._decide(mine := str(time.time() + _SETTLING_S)) != mine:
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
        bill = self._bill.with_receipt(self._receipt(success=True, transaction=transaction))
        self._bill = replace(bill, options=[payment.option], payer=payment.authorization.payer)
        if (ending := self._ending) is None:
            self._withheld.append(ending := self._relay.status(_tasks.COMPLETED, None, {}))
        self._marked(ending, PaymentStatus.COMPLETED, receipts=self._bill.receipts)
        for update in self._withheld:
            await self._relay.send(update)

    async def _fail(
        self, error: ClearhouseError, ending: TaskStatusUpdateEvent | None = None
    ) -> None:
        self._bill = self._bill.with_receipt(self._receipt(False, errorReason=error.message))
        ending = ending or self._relay.status(_tasks.FAILED, error.message, {})
        fields: Json = {"error": str(error.code), "receipts": self._bill.receipts}
        await self._relay.send(self._marked(ending, PaymentStatus.FAILED, **fields))

    def _receipt(self, success: bool, **more: str) -> Json:
        receipt = {"success": success, "transaction": "", **more}
        if self._payment is None:
            return receipt | {"network": self._bill.required["accepts"][0]["network"]}
        network = self._payment.for_facilitator()[1].network
        return receipt | {"network": network, "payer": self._payment.authorization.payer}

    def _marked(
        self, update: TaskStatusUpdateEvent, status: PaymentStatus, **fields: Any
    ) -> TaskStatusUpdateEvent:
        """Clients read the message. The task gets what will still be true later."""
        write = self._bill.dialect.write
        if not update.status.HasField("message"):
            text = (
                "The payment is complete." if status is PaymentStatus.COMPLETED else "Not charged."
            )
            note = _tasks.new_message(Role.ROLE_AGENT, text, None, self._relay.task)
            update.status.message.CopyFrom(note)
        update.status.message.metadata.update(write(status, **fields))
        lasting = {} if status is PaymentStatus.REQUIRED else fields
        update.metadata.update(write(status, **lasting) | self._bill.metadata)
        return update
