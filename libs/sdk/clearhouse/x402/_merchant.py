"""The server's side: turns a handler's `PaymentRequired` into a sale."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import Event, EventQueue
from a2a.types import AgentCard, Task, TaskArtifactUpdateEvent

from clearhouse._shared.evm import options
from clearhouse._shared.evm.facilitator import Facilitator
from clearhouse._shared.evm.options import Option
from clearhouse.a2a import _tasks, _wire
from clearhouse.a2a._app import declared_by
from clearhouse.a2a._payment import payment_of
from clearhouse.a2a._relay import Relay
from clearhouse.a2a._request import Request, with_message
from clearhouse.a2a._work import stop
from clearhouse.stores import MemoryStore, Store
from clearhouse.x402 import _dialects, _mandates
from clearhouse.x402._asking import Paid, PaymentRequired, paid_by
from clearhouse.x402._bill import Bill
from clearhouse.x402._dialects import Dialect, PaymentStatus
from clearhouse.x402._sale import Sale


class Merchant(AgentExecutor):
    """Wraps an executor whose handlers ask for payment.

    `listed` are the prices for the card. `version` is for a buyer that has not said which it
    speaks. With `ap2` all buyers get a cart, and without it those that have activated AP2.
    """

    def __init__(
        self,
        executor: AgentExecutor,
        facilitator: Facilitator,
        *,
        store: Store | None = None,
        listed: Sequence[Option] = (),
        required: bool = True,
        version: int = 2,
        ap2: bool = False,
    ) -> None:
        if not isinstance(facilitator, Facilitator):
            raise TypeError("Give a clearhouse.x402.Facilitator, made with its URL.")
        if version not in (1, 2):
            raise ValueError("x402 has the versions 1 and 2.")
        self._executor = executor
        self._facilitator = facilitator
        self._store = store or MemoryStore()
        self._listed = list(listed)
        self._required = required
        self._version = version
        self._ap2 = ap2
        self._name = ""
        self._sales: dict[str, Sale] = {}

    async def declare(self, card: AgentCard) -> AgentCard:
        """A copy of the card with the extensions. It serves as a `card_modifier`."""
        card, self._name = await declared_by(self._executor, card), card.name
        accepts = [options.as_json(options.requirements(each, 2, "")) for each in self._listed]
        for uri in _dialects.URIS:  # Any one will do, so only one can be called required.
            required = self._required and uri == _dialects.EXTENSION_URI
            params = {"accepts": accepts} if accepts else {}
            _wire.declare(card, uri, required, "Is paid per call, on a chain", params)
        description = "Takes an x402 payment in a mandate"
        _wire.declare(card, _dialects.AP2_URI, False, description, {"roles": ["merchant"]})
        return card

    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        bill, escrowed = Bill.of(context.current_task), payment_of(context)
        if escrowed and escrowed.escrow:
            if bill and not bill.payer:
                context = with_message(context, bill.priced_message)
            with paid_by(Paid(None, None)):
                await self._executor.execute(context, event_queue)
        elif bill and not bill.payer:
            await self._collect(bill, context, event_queue)
        else:
            await self._serve(bill, context, event_queue)

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        sale, bill = self._sales.get(context.task_id or ""), Bill.of(context.current_task)
        if bill is None or bill.payer:
            await self._executor.cancel(context, event_queue)
            return
        relay = Relay(context, event_queue)
        # First, since an executor that is told to stop may return as if it had finished.
        if await Sale(relay, bill, self._facilitator, self._store).abandon():
            if sale:  # What the executor says as it stops has not been paid for either.
                await stop(self._executor, context, _Watched(None))
            await relay.send(relay.status(_tasks.CANCELED, "The task is canceled.", {}))
        elif sale and sale.closing:
            await asyncio.shield(sale.closing)

    async def _serve(self, bill: Bill | None, context: RequestContext, queue: EventQueue) -> None:
        """Work that asks for nothing passes through untouched."""
        watched = _Watched(queue)
        try:
            with paid_by(bill.paid if bill else None):
                await self._executor.execute(context, watched)
        except PaymentRequired as asked:
            relay = Relay(context, queue, is_open=watched.has_opened)
            request = Request.of(context)
            active = {*context.requested_extensions, *request.messages[-1].extensions}
            dialect = Dialect.spoken(active, request.metadata, self._version)
            bill = Bill.new(asked, context, dialect, self._ap2 or _dialects.AP2_URI in active)
            if bill.embedded:
                cart = _mandates.new_cart(
                    bill.id, bill.options[0], bill.required, bill.until, self._name
                )
                ids: _wire.Json = {"task_id": relay.task.id, "context_id": relay.task.context_id}
                await relay.send(TaskArtifactUpdateEvent(artifact=cart, last_chunk=True, **ids))
            await Sale(relay, bill, self._facilitator, self._store).ask()

    async def _collect(self, bill: Bill, context: RequestContext, queue: EventQueue) -> None:
        request, relay = Request.of(context), Relay(context, queue)
        if families := _dialects.families_in(request.metadata):
            bill = replace(bill, dialect=bill.dialect._replace(families=families))
        sale = Sale(relay, bill, self._facilitator, self._store)
        if await sale.is_settling():  # At another replica, which will end the task.
            return
        status = _dialects.read(request.metadata, "status")
        mandated, cart_id = _mandates.payment_in(request.messages[-1].parts)
        payload = mandated or _dialects.read(request.metadata, "payload")
        if status == PaymentStatus.REJECTED:
            if await sale.abandon():
                await sale.say(_tasks.FAILED, "The buyer has declined.", PaymentStatus.REJECTED)
        elif payload is None and status != PaymentStatus.SUBMITTED:
            await sale.ask()
        else:
            work = partial(self._executor.execute, with_message(context, bill.priced_message))
            self._sales[relay.task.id] = sale
            try:
                await sale.run(payload, cart_id, work)
            finally:
                self._sales.pop(relay.task.id, None)


class _Watched(EventQueue):
    def __init__(self, queue: EventQueue | None) -> None:
        self._queue = queue
        self.has_opened = False

    async def enqueue_event(self, event: Event) -> None:
        self.has_opened = self.has_opened or isinstance(event, Task)
        if self._queue:
            await self._queue.enqueue_event(event)
