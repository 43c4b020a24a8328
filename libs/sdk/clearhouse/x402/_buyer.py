"""The buyer's side of x402: pays once for a task, or declines."""

import asyncio
import contextlib
import json
import uuid
from collections.abc import Awaitable
from dataclasses import dataclass
from typing import Self

import httpx
from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import EventQueue
from a2a.types import AgentCard, Message, Role, Task, TaskStatus

from clearhouse._shared.evm.assets import Money
from clearhouse._shared.evm.options import Json
from clearhouse._store_access import store_key
from clearhouse.a2a import _arguments, _tasks, _wire
from clearhouse.a2a._discovery import fetch_card
from clearhouse.a2a._task_client import EventListener, TaskClient, as_message, new_http_client
from clearhouse.errors import NoDeal, PaymentFailed, Unavailable
from clearhouse.stores import MemoryStore, Store
from clearhouse.x402 import _dialects, _mandates
from clearhouse.x402._dialects import Dialect, PaymentStatus
from clearhouse.x402._requirements import parse_requirements
from clearhouse.x402._wallet import Signer


@dataclass(frozen=True, slots=True)
class _PurchaseOptions:
    """The wallet and the limits of one purchase."""

    wallet: Signer
    purchase_id: str
    max_price: Money | None = None
    tier: str | None = None
    card: AgentCard | None = None

    async def payment_for(self, task: Task) -> Message:
        """Builds the message that pays, in the merchant's dialect and flow. Raises `NoDeal`."""
        cart, stated = _mandates.cart_of(task), _dialects.read(_wire.metadata_of(task), "required")
        required = stated if isinstance(stated, dict) else _mandates.required_in(cart)
        payload = await self.wallet.sign(
            self._within_listed_prices(required),
            self.purchase_id,
            max_price=self.max_price,
            tier=self.tier,
        )
        if stated:
            return _payment_message(
                task, "Here is the payment.", PaymentStatus.SUBMITTED, payload=payload
            )
        message = _payment_message(task, "Here is the mandate.", PaymentStatus.SUBMITTED)
        message.parts.append(_mandates.new_payment(cart, payload))
        return message

    def _within_listed_prices(self, required: Json) -> Json:
        """Drops the options that cost more than the card lists, unless `max_price` is given.

        Without a `max_price`, the card's price is the one that the caller has agreed to.
        """
        extensions = self.card.capabilities.extensions if self.card else []
        params = (_wire.to_dict(each.params) for each in extensions if each.uri in _dialects.URIS)
        listed = [requirement for each in params for requirement in parse_requirements(each)]
        if self.max_price is not None or not listed or not (asked := parse_requirements(required)):
            return required
        acceptable = [
            requirement.raw
            for requirement in asked
            if any(
                (each.token, each.tier) == (requirement.token, requirement.tier)
                and each.amount >= requirement.amount
                for each in listed
            )
        ]
        if not acceptable:
            raise NoDeal("The merchant asks for more than its card says.", "PRICE_RAISED")
        return required | {"accepts": acceptable}


class Purchase:
    """A task at an x402 merchant. `Buyer.buy` returns these. Do not create one yourself."""

    def __init__(
        self, task_client: TaskClient, options: _PurchaseOptions, timeout_s: float
    ) -> None:
        self._task_client = task_client
        self._options = options
        self._timeout_s = timeout_s

    @property
    def task(self) -> Task:
        """The A2A task, as it was last seen."""
        return self._task_client.task

    @property
    def needs_input(self) -> bool:
        """Whether the merchant waits for input. Then `text` is its question, for `reply`."""
        return self._task_client.is_waiting

    @property
    def text(self) -> str:
        """The result of a completed task as text, or else the merchant's latest status message."""
        results = [each for each in self.task.artifacts if not _mandates.is_cart(each)]
        is_done = self.task.status.state == _tasks.COMPLETED
        return _tasks.result_of(Task(artifacts=results if is_done else [], status=self.task.status))

    @property
    def receipts(self) -> list[Json]:
        """The payment receipts, as the merchant reports them. Empty if the work was free."""
        receipts = _dialects.read(_wire.metadata_of(self.task), "receipts")
        return (
            [each for each in receipts if isinstance(each, dict)]
            if isinstance(receipts, list)
            else []
        )

    async def reply(self, message: str | Message) -> Self:
        """Answers a task that needs input, and pays if the merchant then first asks for it.

        Args:
            message: The answer, as text or as an A2A message.

        Returns:
            This purchase, once its task has completed or needs input again.

        Raises:
            NoDeal: The buyer has declined to pay.
            PaymentFailed: The payment or the task has failed.
            Unavailable: The merchant has not answered in time, or cannot take the payment now.
            ValueError: The task does not wait for input.
        """
        if not self.needs_input:
            raise ValueError(f"The task is {_tasks.name_of(self.task.status.state)}, not waiting.")
        await self._send(as_message(message))
        return await self._handle_outcome()

    async def _send(self, message: Message) -> None:
        await self._with_timeout(self._task_client.send(message, {}))

    async def _with_timeout(self, answer: Awaitable[None]) -> None:
        try:
            async with asyncio.timeout(self._timeout_s):
                await answer
        except TimeoutError:
            raise Unavailable(
                "The merchant has not answered in time.", "AGENT_UNAVAILABLE"
            ) from None

    async def _handle_outcome(self) -> Self:
        """Pays if the merchant asks for it, and raises `PaymentFailed` if the task has failed."""
        if _wants_payment(self.task):
            await self._pay()
        if self.needs_input or self.task.status.state == _tasks.COMPLETED:
            return self
        code = _dialects.read(_wire.metadata_of(self.task), "error") or "TASK_FAILED"
        details = {"task_id": self.task.id, "receipts": self.receipts}
        raise PaymentFailed(self.text or "The task has failed.", str(code), details=details)

    async def _pay(self) -> None:
        try:
            if not self._has_paid:
                await self._send(await self._options.payment_for(self.task))
            if not _wants_payment(self.task):
                return
            if code := _dialects.read(_wire.to_dict(self.task.status.message.metadata), "error"):
                raise Unavailable("The merchant cannot take the payment just now.", str(code))
            raise NoDeal("The merchant asks again, and a task is paid once.", "ALREADY_PAID")
        except NoDeal as refusal:
            with contextlib.suppress(Unavailable):  # The merchant is not told what the caps are.
                await self._send(_decline_message(self.task))
            raise refusal from None

    @property
    def _has_paid(self) -> bool:
        return any(each.get("success") for each in self.receipts)


class Buyer:
    """Buys work from x402 merchants over A2A, within the limits of a wallet's `Allowance`.

    Close it with `aclose`, or use it in `async with`.

    Args:
        wallet: The `Wallet` or `RemoteWallet` that pays.
        store: Where the task of each `purchase_id` is remembered. Defaults to memory.
        http: The HTTP client for calls to merchants, with any credentials, certificates or proxy
            that they need. You must close it yourself.
        ap2: Activates AP2, so that the price comes in a cart and the payment goes in a mandate.
        timeout_s: How long to wait for each answer of the merchant, in seconds.

    Raises:
        TypeError: `wallet` cannot sign, `store` is no store, or `http` is not async.
    """

    def __init__(
        self,
        wallet: Signer,
        *,
        store: Store | None = None,
        http: httpx.AsyncClient | None = None,
        ap2: bool = False,
        timeout_s: float = 600,
    ) -> None:
        _require_wallet(wallet)
        _arguments.require_async_http(http)
        self._wallet = wallet
        self._store = store or MemoryStore()
        _arguments.require_methods("store", self._store, "a Store", "get", "swap")
        self._owns_http = http is None
        self._http = http or new_http_client()
        self._ap2 = ap2
        self._timeout_s = timeout_s

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *failure: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        """Closes the connections to merchants, unless the caller has supplied `http`."""
        if self._owns_http:
            await self._http.aclose()

    async def buy(
        self,
        agent: str | AgentCard,
        message: str | Message,
        *,
        max_price: Money | None = None,
        tier: str | None = None,
        purchase_id: str | None = None,
        on_event: EventListener | None = None,
    ) -> Purchase:
        """Sends a task to a merchant, and pays for it once if the merchant asks.

        Args:
            agent: The merchant's URL, its card's URL, or its card.
            message: The task, as text or as an A2A message.
            max_price: The most to pay, in whole tokens, within the wallet's own caps. Defaults to
                the price on the merchant's card, if it lists one.
            tier: The service level to buy. Defaults to the first that the caps allow.
            purchase_id: The caller's id for the purchase. If an earlier call had the same id, this
                call continues its task and signs no second payment.
            on_event: A function, plain or async, that is called with each event of the task.

        Returns:
            The purchase, once its task has completed or needs input other than a payment.

        Raises:
            NoDeal: The buyer has declined to pay, as when the price is above a cap.
            PaymentFailed: The payment or the task has failed. `code` says why.
            NotFound: The merchant has no card at this URL.
            Unavailable: The merchant cannot be reached, has not answered in time, or cannot take
                the payment now.
        """
        _arguments.require_function("on_event", on_event, "an event")
        card = await fetch_card(self._http, agent)
        declared = {extension.uri for extension in card.capabilities.extensions}
        active = [next((uri for uri in _dialects.URIS if uri in declared), _dialects.EXTENSION_URI)]
        task_client = TaskClient(
            self._http, card, active + [_dialects.AP2_URI] * self._ap2, on_event
        )
        options = _PurchaseOptions(
            self._wallet, purchase_id or str(uuid.uuid4()), max_price, tier, card
        )
        purchase, key = (
            Purchase(task_client, options, self._timeout_s),
            store_key("task", purchase_id),
        )
        if purchase_id and (task_id := await self._store.get(key)):
            await purchase._with_timeout(task_client.follow(json.loads(task_id)))
        else:
            await purchase._send(as_message(message))
            if purchase_id and task_client.task.id:
                await self._store.swap(key, None, json.dumps(task_client.task.id))
        return await purchase._handle_outcome()

    async def answer(
        self, task: Task, *, max_price: Money | None = None, tier: str | None = None
    ) -> Message:
        """Builds the answer to a request for payment, for use with your own A2A client.

        Args:
            task: The task in which the merchant asks for payment.
            max_price: The most to pay, in whole tokens, within the wallet's own caps.
            tier: The service level to buy. Defaults to the first that the caps allow.

        Returns:
            The message to send. It pays, or declines if the caps do not allow the price.

        Raises:
            ValueError: The task does not ask for a payment.
        """
        return await _pay_or_decline(_PurchaseOptions(self._wallet, task.id, max_price, tier), task)


class PayingExecutor(AgentExecutor):
    """Wraps a client agent, so that it answers a merchant's request for payment as a `Buyer` does.

    Whoever can send it a message can spend the wallet's allowance.

    Args:
        executor: The agent that handles all other messages.
        wallet: The `Wallet` or `RemoteWallet` that pays.

    Raises:
        TypeError: `executor` is no `AgentExecutor`, or `wallet` cannot sign.
    """

    def __init__(self, executor: AgentExecutor, wallet: Signer) -> None:
        _arguments.require_executor(executor)
        _require_wallet(wallet)
        self._executor = executor
        self._wallet = wallet

    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        """Pays or declines a request for payment, and passes any other message on.

        Args:
            context: The request, from a2a-sdk.
            event_queue: The queue for the answer, from a2a-sdk.
        """
        waiting = TaskStatus(state=_tasks.INPUT_REQUIRED, message=context.message)
        named = context.message.reference_task_ids if context.message else []
        task = Task(id=named[0] if named else context.task_id, status=waiting)
        if not _wants_payment(task):
            await self._executor.execute(context, event_queue)
            return
        answer = await _pay_or_decline(_PurchaseOptions(self._wallet, task.id), task)
        answer.role, answer.task_id = Role.ROLE_AGENT, ""
        answer.reference_task_ids.extend(named)
        await event_queue.enqueue_event(answer)

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        """Passes a cancellation on to the wrapped executor.

        Args:
            context: The request, from a2a-sdk.
            event_queue: The queue for the task's events, from a2a-sdk.
        """
        await self._executor.cancel(context, event_queue)


def _require_wallet(wallet: object) -> None:
    _arguments.require_methods("wallet", wallet, "a Wallet or a RemoteWallet", "sign")


async def _pay_or_decline(options: _PurchaseOptions, task: Task) -> Message:
    if not _wants_payment(task):
        raise ValueError("The task does not ask for a payment.")
    try:
        return await options.payment_for(task)
    except NoDeal:
        return _decline_message(task)


def _wants_payment(task: Task) -> bool:
    status = _dialects.read(_wire.metadata_of(task), "status")
    return task.status.state == _tasks.INPUT_REQUIRED and status == PaymentStatus.REQUIRED


def _decline_message(task: Task) -> Message:
    return _payment_message(task, "The payment is declined.", PaymentStatus.REJECTED)


def _payment_message(task: Task, text: str, status: PaymentStatus, **fields: Json) -> Message:
    dialect = Dialect(_dialects.families_in(_wire.metadata_of(task))[:1])
    return _tasks.new_message(Role.ROLE_USER, text, dialect.write(status, **fields), task)
