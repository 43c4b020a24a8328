"""The provider's side: no work before the escrow is verified and accepted."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import EventQueue
from a2a.types import AgentCard

from clearhouse._shared.amounts import to_decimal
from clearhouse._shared.numbers import require_whole
from clearhouse.a2a import (
    _arguments,
    _exchanges,
    _negotiation_wire,
    _provider_negotiation,
    _tasks,
    _transcript,
    _usage,
    _wire,
)
from clearhouse.a2a._app import card_with_extensions
from clearhouse.a2a._delivery import Deliverer, Withheld
from clearhouse.a2a._exchange_lookup import ExchangeLookup, ProviderAccount
from clearhouse.a2a._execution import Execution, cancel_executor
from clearhouse.a2a._payment import STATE_KEY, Payment
from clearhouse.a2a._prices import Price
from clearhouse.a2a._provider_escrows import ProviderEscrows
from clearhouse.a2a._relay import Relay
from clearhouse.a2a._request import IncomingRequest
from clearhouse.a2a._wire import SETTLEMENT_KEY, Json
from clearhouse.errors import ClearhouseError, NoDeal, Unavailable, UnfitEscrow
from clearhouse.models import Escrow, NewProtection
from clearhouse.negotiation import Negotiation, Strategy, Terms
from clearhouse.negotiation._state_machine import start_negotiation
from clearhouse.negotiation._terms import DEFAULT_DURATION_S, DEFAULT_MAX_ROUNDS

_log = logging.getLogger("clearhouse.a2a")


class PaidExecutor(AgentExecutor):
    """Wraps an executor, so that it works only for an escrow that covers the skill's price.

    The escrow is checked on every turn of a task, and accepted for that task alone. A result
    reaches the requester only after the exchange has recorded its delivery.

    Args:
        executor: The agent that does the work. It can call `payment_of` and `report_usage`.
        exchanges: A client with the provider's key, or several with the preferred exchange first.
            No other exchange is ever called.
        prices: The price by skill id: an amount for each request, a `Price`, or a negotiation
            strategy. An `int` is atomic units, and text such as `"0.0004 USD"` is units of the
            currency. A price of 0 is free.
        protection: True, or a dict of `NewProtection` terms, works only for a protected escrow, in
            which each side puts up a bond. Each term in the dict must match exactly. By default the
            bond must be 75% to 100% of the price, each period an hour to a week, and there must be
            no arbiter. The executor then answers disputes by itself, with the task's record as
            evidence. With False or None it works without protection, and None also logs one warning
            about that.
        accepted_terms: The special terms that the provider accepts, each of which could leave it
            unpaid. They are `depends_on`, `approvers`, `not_before`, `artifact_hash`, `json_schema`
            and `manual_payment_only`. A result is checked against a hash or a schema before it is
            delivered.
        required: If false, a request without an escrow is served unpaid. A bad escrow is still
            refused.
        require_binding: Works only for a binding escrow, which the requester cannot take back.
        unpaid_when_down: Keeps working while the exchange is down, without checking escrows. Even a
            made-up escrow id then gets work done.
        min_time_left_s: The least time that an escrow must have left, in seconds.
        skill_of: A function that tells which skill a request is for, in place of the `skillId` that
            the requester names. Without either, the most expensive skill is charged.
        provenance: A JSON object that says where results come from, which is sent with each
            delivery.
        capacity: How many concurrent tasks count as fully busy. It sets the card's `availability`,
            and the `demand` that a pricing strategy sees. It does not limit the tasks.
        max_rounds: The most rounds that a negotiation may take.
        negotiation_s: The longest that a negotiation may take, in seconds.

    Raises:
        TypeError: `exchanges` is not an `AsyncClient` or a list of them, `executor` is no instance
            of an `AgentExecutor`, another argument is of the wrong kind, or `protection` has an
            unknown term.
        ValueError: There is no price, or a price, a term or a limit is not valid.
    """

    def __init__(
        self,
        executor: AgentExecutor,
        exchanges: _exchanges.Exchanges,
        prices: Mapping[str, int | str | Decimal | Strategy | Price],
        *,
        protection: bool | NewProtection | None = None,
        accepted_terms: Iterable[str] = ("json_schema",),
        required: bool = True,
        require_binding: bool = False,
        unpaid_when_down: bool = False,
        min_time_left_s: float = 60,
        skill_of: Callable[[RequestContext], str] | None = None,
        provenance: Mapping[str, Any] | None = None,
        capacity: int = 100,
        max_rounds: int = DEFAULT_MAX_ROUNDS,
        negotiation_s: float = DEFAULT_DURATION_S,
    ) -> None:
        if not prices:
            raise ValueError("Give a price for at least one skill.")
        _arguments.require_executor(executor)
        _arguments.require_methods("prices", prices, "a dict from skill id to price", "items")
        _arguments.require_function("skill_of", skill_of, "the request's context", plain=True)
        _arguments.require_seconds("min_time_left_s", min_time_left_s)
        _arguments.require_seconds("negotiation_s", negotiation_s)
        self._executor = executor
        self._lookup = ExchangeLookup(_exchanges.as_list(exchanges))
        self._prices = {str(s): p if isinstance(p, Price) else Price(p) for s, p in prices.items()}
        self._required = required
        self._require_binding = require_binding
        self._unpaid_when_down = unpaid_when_down
        self._skill_of = skill_of
        self._capacity = require_whole("capacity", capacity, 1)
        self._negotiation_limits = require_whole("max_rounds", max_rounds, 1), negotiation_s
        self._running: dict[str, Execution] = {}
        self._escrows = ProviderEscrows(
            self._lookup,
            self._stop_task,
            protection=protection,
            accepted_terms=accepted_terms,
            require_binding=require_binding,
            unpaid_when_down=unpaid_when_down,
            min_time_left_s=min_time_left_s,
            provenance=provenance,
        )

    def monitoring(self) -> contextlib.AbstractAsyncContextManager[None]:
        """Watches the provider's protected escrows during an `async with` block.

        It answers their disputes, and refunds one that is about to expire without a delivery.
        `create_app` does this. With a server of your own, use it for the server's lifetime, or else
        the watch starts only with the first request. Without `protection` it does nothing.

        Returns:
            A context manager that starts the watch on entry, and ends it on exit.
        """
        return self._escrows.monitoring()

    async def declare(self, card: AgentCard) -> AgentCard:
        """Adds the settlement extension to a card. You can use it as a2a-sdk's `card_modifier`.

        Args:
            card: The agent's card, which is not changed.

        Returns:
            A copy with the provider's accounts, and its current prices, reputation and
            availability, and the terms of protection that it accepts.

        Raises:
            ClearhouseError: The provider's account could not be read at any of its exchanges, or a
                price that is text does not fit its currency (`INVALID_PRICE`).
            ValueError: A price is for a skill that the card lacks, and one of its skills has none.
        """
        card = await card_with_extensions(self._executor, card)
        unlisted = self._unlisted_skills(card)
        self._escrows.start_monitoring()
        exchanges = self._lookup.exchanges
        found = await asyncio.gather(*map(self._lookup.account, exchanges), return_exceptions=True)
        known = {
            e.url: s
            for e, s in zip(exchanges, found, strict=True)
            if isinstance(s, ProviderAccount)
        }
        if not known:
            assert isinstance(found[0], BaseException)
            raise found[0]
        await self._learn_decimals()
        for name in unlisted:
            card.skills.add(id=name, name=name, description=name, tags=[name])
        preferred, account = next(iter(known.items()))
        params = {
            "exchangeUrls": list(known),
            "preferredExchange": preferred,
            "accountIds": {url: each.account_id for url, each in known.items()},
            "pricing": {name: price._to_card(self._demand) for name, price in self._prices.items()},
            "availability": round(1 - self._demand, 4),
            **({} if account.reputation is None else {"reputation": account.reputation}),
            **({"bindingRequired": True} if self._require_binding else {}),
            **self._escrows.card_params(),
        }
        description = "Is paid through an escrow at an A2A-SE exchange"
        _wire.declare_extension(card, _wire.EXTENSION_URI, self._required, description, params)
        return card

    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        """Handles one message: negotiates, or checks the escrow and runs the wrapped executor.

        A request that fails a check is rejected, with the cause in `a2a-se.error.code`.

        Args:
            context: The request, from a2a-sdk.
            event_queue: The queue for the task's events, from a2a-sdk.
        """
        self._escrows.start_monitoring()
        request, relay = IncomingRequest.of(context), Relay(context, event_queue)
        record = dict(request.record)
        try:
            if self._required or record or request.escrow_id or self._starts_negotiation(request):
                await self._serve(request, record, relay)
                return
        except ClearhouseError as error:
            if not error.retryable and await self._escrows.refund_rejected(request, error):
                record["settlementStatus"] = "refunded"
            elif not error.retryable:
                await self._escrows.bill_draft(record)
            await _refuse(request, record, relay, error)
            return
        await self._executor.execute(context, event_queue)

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        """Cancels a task, even if the wrapped executor refuses to.

        A binding escrow is refunded, unless the task has artifacts: those are delivered. A
        protected one is refunded unless a draft was delivered. A delivery that has begun is not
        stopped.

        Args:
            context: The request, from a2a-sdk.
            event_queue: The queue for the task's events, from a2a-sdk.
        """
        task = context.current_task
        record = _wire.settlement_metadata(_wire.to_dict(task.metadata)) if task else {}
        execution = self._running.get(context.task_id or "")
        if not (record or execution):
            await self._executor.cancel(context, event_queue)
            return
        if execution is None:
            await self._escrows.bill_draft(record)
            deliverer = await self._escrows.unsettled(record, context.task_id)
            execution = Execution(Relay(context, event_queue), record, deliverer)
        if not record.get("awaitingPayment"):
            await cancel_executor(self._executor, context, execution.relay)
        await execution.end(_tasks.CANCELED, "The task is canceled.")

    def _unlisted_skills(self, card: AgentCard) -> list[str]:
        """Returns the priced skills that the card lacks, which `declare` adds to it.

        If a skill of the card has no price either, one of the two is misspelled, and a requester
        that names the card's skill would be refused. That raises `ValueError`.
        """
        listed = [skill.id for skill in card.skills if skill.id]
        unlisted = sorted(name for name in self._prices if not _wire.match_name(name, listed))
        unpriced = [name for name in listed if not _wire.match_name(name, self._prices)]
        if unlisted and unpriced:
            raise ValueError(
                f"The card has no skill with the id {unlisted[0]!a}, which has a price. "
                f"These of its skills have none: {', '.join(map(ascii, unpriced))}."
            )
        return unlisted

    async def _learn_decimals(self) -> None:
        for skill, price in self._prices.items():
            self._prices[skill] = await self._lookup.with_decimals(price)

    def _stop_task(self, task_id: str, refusal: Withheld) -> bool:
        execution = self._running.get(task_id)
        return execution is not None and execution.stop(refusal)

    @property
    def _demand(self) -> float:
        return min(len(self._running) / self._capacity, 1)

    def _starts_negotiation(self, request: IncomingRequest) -> bool:
        if request.context.current_task:
            return False
        return bool(request.settlement) or any(
            k.startswith("t402.negotiation.") for k in request.metadata
        )

    async def _serve(self, request: IncomingRequest, record: Json, relay: Relay) -> None:
        """Runs the executor if the request is paid or free, and otherwise negotiates or refuses."""
        await self._learn_decimals()
        record.pop("error", None)
        record["skillId"] = skill = self._skill(request)
        price, escrow_id = self._prices[skill], request.escrow_id
        is_free = price.amount == 0 and price.model != "negotiable"
        if escrow_id and not is_free:
            try:
                deliverer, payment = await self._claim(request, escrow_id, skill, record)
            except Unavailable as error:
                if not self._unpaid_when_down:
                    raise
                _log.warning("Task %s is not paid for: %a", relay.task.id, str(error))
                record |= {"escrowId": escrow_id, "settlementStatus": "pending"}
                deliverer, payment = None, Payment(skill, None)
            await self._run_executor(request, record, relay, deliverer, payment)
        elif not is_free and not request.has_started and self._needs_negotiation(request, price):
            await self._negotiate(request, record, relay, price)
        elif is_free or not self._required:
            await self._run_executor(request, record, relay, None, Payment(skill, None))
        else:
            cost = price._cost(request.characters)
            shown = to_decimal(cost, price._known_decimals or 0)
            message = f"Payment is required: send the id of an escrow of {shown} {price.currency}."
            raise UnfitEscrow(message, "PAYMENT_REQUIRED", details={"price": cost})

    def _skill(self, request: IncomingRequest) -> str:
        """Returns the skill to charge for. If the request names none, that is the dearest."""
        named = _wire.get_text(request.record, "skillId")
        if named is None and self._skill_of:
            named = self._skill_of(request.context)
        named = named or _wire.get_text(request.settlement, "skillId", "skill_id")
        named = named or _wire.get_text(request.metadata, "skillId", "skill_id")
        if named is None:
            return max(self._prices, key=lambda name: self._prices[name]._cost(request.characters))
        if (skill := _wire.match_name(named, self._prices)) is None:
            message = f"That skill has no price. These have: {', '.join(self._prices)}."
            raise NoDeal(message, "UNKNOWN_SKILL")
        return skill

    def _needs_negotiation(self, request: IncomingRequest, price: Price) -> bool:
        has_proposal = (
            "proposedExchange" in request.settlement
            or "t402.negotiation.status" in request.metadata
        )
        has_offer = any(name in request.settlement for name in ("counterPrice", "proposedPrice"))
        return price.model == "negotiable" or has_proposal or has_offer or bool(request.record)

    async def _negotiate(
        self, request: IncomingRequest, record: Json, relay: Relay, price: Price
    ) -> None:
        """Answers an offer or a proposed exchange, and leaves the task waiting for an escrow."""
        if price.model != "negotiable":
            price = Price(price._cost(request.characters), "negotiable", currency=price.currency)
        negotiation = self._load_negotiation(request)
        move = _requester_move(request, negotiation, price)
        negotiation = _provider_negotiation.respond(negotiation, move, price, self._demand)
        metadata = _negotiation_wire.write_move(
            negotiation, "provider", move.dialect if move else "a2a-se"
        )
        record = {"skillId": record["skillId"], "awaitingPayment": True} | metadata[SETTLEMENT_KEY]
        record["negotiation"] = _negotiation_wire.dump(negotiation)
        if negotiation.state not in ("open", "agreed"):
            record["error"] = {
                "code": "NO_AGREEMENT",
                "message": negotiation.reason,
                "retryable": False,
            }
            await relay.send(
                relay.status(
                    _tasks.REJECTED, negotiation.reason, metadata | {SETTLEMENT_KEY: record}
                )
            )
            return
        wanted = request.recorded_or_sent("acceptedExchange", "proposedExchange", "exchangeUrl")
        exchange = (
            _exchanges.find_by_url(wanted, self._lookup.exchanges) or self._lookup.exchanges[0]
        )
        record["acceptedExchange"] = exchange.url
        record["accountId"] = (await self._lookup.account(exchange)).account_id
        terms = negotiation.offers[-1].terms
        label = "Agreed" if negotiation.agreed else "The price is"
        text = f"{label}: {terms.amount} {terms.currency}."
        await relay.send(
            relay.status(_tasks.INPUT_REQUIRED, text, metadata | {SETTLEMENT_KEY: record})
        )

    def _load_negotiation(self, request: IncomingRequest) -> Negotiation:
        stored = request.record.get("negotiation")
        return (
            _negotiation_wire.load(stored)
            if stored
            else start_negotiation(*self._negotiation_limits)
        )

    async def _claim(
        self, request: IncomingRequest, escrow_id: str, skill: str, record: Json
    ) -> tuple[Deliverer, Payment]:
        """Checks the escrow and accepts it for the task.

        This runs on every turn, since the requester may have refunded between two turns.
        """
        price = self._prices[skill]
        exchange, escrow = await self._lookup.find_escrow(
            escrow_id, request.recorded_or_sent("exchangeUrl")
        )
        await self._lookup.require_same_decimals(exchange, price)
        terms = self._required_terms(request, price, escrow)
        deliverer = await self._escrows.claim(request, exchange, escrow, price, terms)
        escrow = deliverer.escrow
        if escrow.protection:
            said = request.for_executor().message
            assert said is not None
            record["transcript"] = _transcript.add(record.get("transcript", []), "requester", said)
        record |= {"escrowId": escrow.id, "exchangeUrl": exchange.url}
        record["settlementStatus"] = "acknowledged"
        if price.model == "negotiable":
            agreed = Negotiation(deadline=escrow.expires_at).offer("provider", terms)
            record["negotiation"] = _negotiation_wire.dump(agreed.accept("requester"))
        return deliverer, Payment(skill, escrow, price._quantity(escrow.amount), terms.sla)

    def _required_terms(self, request: IncomingRequest, price: Price, escrow: Escrow) -> Terms:
        if price.model != "negotiable":
            return Terms(price._cost(request.characters), price.currency)
        negotiation = self._load_negotiation(request)
        move = _requester_move(request, negotiation, price)
        if terms := _provider_negotiation.required_terms(
            negotiation, move, escrow.amount, price, self._demand
        ):
            return terms
        raise NoDeal("The offer was declined, or its deadline has passed.", "NO_AGREEMENT")

    async def _run_executor(
        self,
        request: IncomingRequest,
        record: Json,
        relay: Relay,
        deliverer: Deliverer | None,
        payment: Payment,
    ) -> None:
        record["characters"] = request.characters
        if record.pop("awaitingPayment", None):
            for name in "proposedPrice", "round", "maxRounds", "deadline":
                record.pop(name, None)
        await relay.send(relay.status(_tasks.WORKING, None, {SETTLEMENT_KEY: record}))
        execution = self._running[relay.task.id] = Execution(relay, record, deliverer)
        context = request.for_executor()
        price, state = self._prices[payment.skill], context.call_context.state
        state[STATE_KEY] = replace(payment, used=_usage.quantity_in(record) or 0)
        if deliverer:
            state[_usage.STATE_KEY] = _usage.Meter(price, record, execution.has_answered)
        is_timed = price.model == "per-minute" and payment.quantity
        try:
            limit_s = 60 * (payment.quantity or 0) if is_timed else None
            await execution.run(self._executor.execute(context, relay), limit_s)
        finally:
            del self._running[relay.task.id]
            if deliverer and execution.is_settled:
                self._escrows.forget(deliverer)


def _requester_move(
    request: IncomingRequest, negotiation: Negotiation, price: Price
) -> _negotiation_wire.Move | None:
    default = negotiation.offers[-1].terms if negotiation.offers else Terms(0, price.currency)
    try:
        return _negotiation_wire.read_move(request.metadata, "requester", default)
    except ValueError as error:
        raise NoDeal(f"The offer cannot be read: {error}.", "INVALID_OFFER") from None


async def _refuse(
    request: IncomingRequest, record: Json, relay: Relay, error: ClearhouseError
) -> None:
    """Reports an error as the task's status.

    During an outage a task that is under way waits instead of failing, so that the requester can
    send the message again.
    """
    code, text, state = error.code, error.message, _tasks.REJECTED
    if error.retryable:
        code, text = "EXCHANGE_UNAVAILABLE", "The exchange is unavailable, so try again later."
        state = _tasks.INPUT_REQUIRED if request.record else _tasks.FAILED
    elif not isinstance(error, UnfitEscrow | NoDeal):
        code, text = "PROVIDER_MISCONFIGURED", "The exchange has refused this provider."
        state = _tasks.FAILED
    if state != _tasks.REJECTED:
        _log.warning("Task %s cannot be paid for: %a", relay.task.id, str(error))
    details = error.details if state == _tasks.REJECTED else {}
    record["error"] = {"code": code, "message": text, "retryable": error.retryable, **details}
    await relay.send(relay.status(state, text, {SETTLEMENT_KEY: record}))
