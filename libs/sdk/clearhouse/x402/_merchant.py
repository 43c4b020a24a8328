"""The merchant's side of x402: turns a handler's `PaymentRequired` into a checkout."""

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
from clearhouse.a2a import _arguments, _tasks, _wire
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
    """Wraps an executor whose handlers ask for payment, with `paid` or `require_payment`.

    The payment is verified, the handler is called again, and the payment is settled. Only then does
    the buyer get the result. Work that fails is not charged.

    Args:
        executor: The agent that does the work.
        facilitator: The service that verifies and settles payments.
        store: Where used payments are recorded. For one payment to buy one task across restarts and
            replicas, share a persistent store. Defaults to memory.
        listed: The prices to show on the card.
        required: Whether the card marks the x402 extension as required.
        version: The version of x402, 1 or 2, for a buyer that has not said which it uses.
        ap2: Sends every buyer an AP2 cart. Otherwise only those that activate AP2 get one.

    Raises:
        TypeError: `executor`, `facilitator`, `store` or a listed price is of the wrong kind.
        ValueError: `version` is neither 1 nor 2.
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
        _arguments.require_executor(executor)
        if not isinstance(facilitator, Facilitator):
            raise TypeError("Give a clearhouse.x402.Facilitator, made with its URL.")
        if version not in (1, 2):
            raise ValueError("x402 has the versions 1 and 2.")
        self._executor = executor
        self._facilitator = facilitator
        self._store = store or MemoryStore()
        _arguments.require_methods("store", self._store, "a Store", "get", "swap")
        self._listed = [listed] if isinstance(listed, Option) else list(listed)
        if not all(isinstance(each, Option) for each in self._listed):
            raise TypeError("listed must be a list of clearhouse.x402.Option.")
        self._required = required
        self._version = version
        self._ap2 = ap2
        self._name = ""
        self._checkouts: dict[str, Checkout] = {}

    async def declare(self, card: AgentCard) -> AgentCard:
        """Adds the payment extensions to a card. You can use it as a2a-sdk's `card_modifier`.

        Args:
            card: The agent's card, which is not changed.

        Returns:
            A copy with the extensions of x402, T402 and AP2, and the listed prices.
        """
        card, self._name = await card_with_extensions(self._executor, card), card.name
        accepts = [options.as_json(options.requirements(each, 2, "")) for each in self._listed]
        for uri in _dialects.URIS:  # A buyer needs just one, so only one is marked as required.
            required = self._required and uri == _dialects.EXTENSION_URI
            params = {"accepts": accepts} if accepts else {}
            _wire.declare_extension(card, uri, required, "Is paid per call, on a chain", params)
        description = "Takes an x402 payment in a mandate"
        _wire.declare_extension(
            card, _dialects.AP2_URI, False, description, {"roles": ["merchant"]}
        )
        return card

    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        """Handles one message: takes the payment that is due, or runs the wrapped executor.

        Within a `PaidExecutor`, a task that an escrow pays for counts as paid.

        Args:
            context: The request, from a2a-sdk.
            event_queue: The queue for the task's events, from a2a-sdk.
        """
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
        """Cancels a task without charging it, unless its settlement has begun.

        Args:
            context: The request, from a2a-sdk.
            event_queue: The queue for the task's events, from a2a-sdk.
        """
        checkout, invoice = (
            self._checkouts.get(context.task_id or ""),
            Invoice.of(context.current_task),
        )
        if invoice is None or invoice.payer:
            await self._executor.cancel(context, event_queue)
            return
        relay = Relay(context, event_queue)
        # Abandon first: an executor that is told to stop may return as if it had finished.
        if await Checkout(relay, invoice, self._facilitator, self._store).abandon():
            if checkout:  # Its events are dropped, since they have not been paid for either.
                await cancel_executor(self._executor, context, _TrackingQueue(None))
            await relay.send(relay.status(_tasks.CANCELED, "The task is canceled.", {}))
        elif checkout and checkout.settlement_task:
            await asyncio.shield(checkout.settlement_task)

    async def _serve(
        self, invoice: Invoice | None, context: RequestContext, queue: EventQueue
    ) -> None:
        """Runs the executor, and sends an invoice if it asks for payment.

        The events of work that asks for none pass through unchanged.
        """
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
        """Handles the buyer's answer to an invoice: a payment, a refusal, or neither."""
        request, relay = IncomingRequest.of(context), Relay(context, queue)
        if families := _dialects.families_in(request.metadata):
            invoice = replace(invoice, dialect=invoice.dialect._replace(families=families))
        checkout = Checkout(relay, invoice, self._facilitator, self._store)
        if await checkout.is_settling():  # The replica that settles will end the task.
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
    """Passes events on, or without a queue drops them, and notes whether one opened the task."""

    def __init__(self, queue: EventQueue | None) -> None:
        self._queue = queue
        self.has_opened = False

    async def enqueue_event(self, event: Event) -> None:
        self.has_opened = self.has_opened or isinstance(event, Task)
        if self._queue:
            await self._queue.enqueue_event(event)
