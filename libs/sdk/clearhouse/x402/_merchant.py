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
from clearhouse.a2a._app import card_with_extensions
from clearhouse.a2a._execution import cancel_executor
from clearhouse.a2a._payment import payment_of
from clearhouse.a2a._relay import Relay
from clearhouse.a2a._request import IncomingRequest, with_message
from clearhouse.stores import MemoryStore, Store
from clearhouse.x402 import _dialects, _mandates
from clearhouse.x402._checkout import Checkout
from clearhouse.x402._dialects import Dialect, PaymentStatus
from clearhouse.x402._invoice import Invoice
from clearhouse.x402._paywall import Paid, PaymentRequired, payment_context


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
        self._checkouts: dict[str, Checkout] = {}

    async def declare(self, card: AgentCard) -> AgentCard:
        """A copy of the card with the extensions. It serves as a `card_modifier`."""
        card, self._name = await card_with_extensions(self._executor, card), card.name
        accepts = [options.as_json(options.requirements(each, 2, "")) for each in self._listed]
        for uri in _dialects.URIS:  # Any one will do, so only one can be called required.
            required = self._required and uri == _dialects.EXTENSION_URI
            params = {"accepts": accepts} if accepts else {}
            _wire.declare_extension(card, uri, required, "Is paid per call, on a chain", params)
        description = "Takes an x402 payment in a mandate"
        _wire.declare_extension(
            card, _dialects.AP2_URI, False, description, {"roles": ["merchant"]}
        )
        return card

    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        invoice, escrowed = Invoice.of(context.current_task), payment_of(context)
        if escrowed and escrowed.escrow:
            if invoice and not invoice.payer:
                context = with_message(context, invoice.priced_message)
            with payment_context(Paid(None, None)):
                await self._executor.execute(context, event_queue)
        elif invoice and not invoice.payer:
            await self._collect(invoice, context, event_queue)
        else:
            await self._serve(invoice, context, event_queue)

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        checkout, invoice = (
            self._checkouts.get(context.task_id or ""),
            Invoice.of(context.current_task),
        )
        if invoice is None or invoice.payer:
            await self._executor.cancel(context, event_queue)
            return
        relay = Relay(context, event_queue)
        # First, since an executor that is told to stop may return as if it had finished.
        if await Checkout(relay, invoice, self._facilitator, self._store).abandon():
            if checkout:  # What the executor says as it stops has not been paid for either.
                await cancel_executor(self._executor, context, _TrackingQueue(None))
            await relay.send(relay.status(_tasks.CANCELED, "The task is canceled.", {}))
        elif checkout and checkout.settlement_task:
            await asyncio.shield(checkout.settlement_task)

    async def _serve(
        self, invoice: Invoice | None, context: RequestContext, queue: EventQueue
    ) -> None:
        """Work that asks for nothing passes through untouched."""
        tracking = _TrackingQueue(queue)
        try:
            with payment_context(invoice.paid if invoice else None):
                await self._executor.execute(context, tracking)
        except PaymentRequired as payment_required:
            relay = Relay(context, queue, is_open=tracking.has_opened)
            request = IncomingRequest.of(context)
            active = {*context.requested_extensions, *request.messages[-1].extensions}
            dialect = Dialect.detect(active, request.metadata, self._version)
            invoice = Invoice.new(
                payment_required, context, dialect, self._ap2 or _dialects.AP2_URI in active
            )
            if invoice.embedded:
                cart = _mandates.new_cart(
                    invoice.id, invoice.options[0], invoice.required, invoice.until, self._name
                )
                ids: _wire.Json = {"task_id": relay.task.id, "context_id": relay.task.context_id}
                await relay.send(TaskArtifactUpdateEvent(artifact=cart, last_chunk=True, **ids))
            await Checkout(relay, invoice, self._facilitator, self._store).request_payment()

    async def _collect(self, invoice: Invoice, context: RequestContext, queue: EventQueue) -> None:
        request, relay = IncomingRequest.of(context), Relay(context, queue)
        if families := _dialects.families_in(request.metadata):
            invoice = replace(invoice, dialect=invoice.dialect._replace(families=families))
        checkout = Checkout(relay, invoice, self._facilitator, self._store)
        if await checkout.is_settling():  # At another replica, which will end the task.
            return
        status = _dialects.read(request.metadata, "status")
        mandated, cart_id = _mandates.payment_in(request.messages[-1].parts)
        payload = mandated or _dialects.read(request.metadata, "payload")
        if status == PaymentStatus.REJECTED:
            if await checkout.abandon():
                await checkout.send_status(
                    _tasks.FAILED, "The buyer has declined.", PaymentStatus.REJECTED
                )
        elif payload is None and status != PaymentStatus.SUBMITTED:
            await checkout.request_payment()
        else:
            handler = partial(self._executor.execute, with_message(context, invoice.priced_message))
            self._checkouts[relay.task.id] = checkout
            try:
                await checkout.run(payload, cart_id, handler)
            finally:
                self._checkouts.pop(relay.task.id, None)


class _TrackingQueue(EventQueue):
    def __init__(self, queue: EventQueue | None) -> None:
        self._queue = queue
        self.has_opened = False

    async def enqueue_event(self, event: Event) -> None:
        self.has_opened = self.has_opened or isinstance(event, Task)
        if self._queue:
            await self._queue.enqueue_event(event)
