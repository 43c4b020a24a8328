"""The requester's side: from a provider's card to a settled escrow (A2A-SE, section 5)."""

import asyncio
import functools
import logging
import math
from collections.abc import Iterable
from decimal import Decimal
from typing import Self, Unpack

import httpx
from a2a.types import AgentCard, Message

from clearhouse._client.clients import AsyncClient
from clearhouse._client.escrows import require_known_terms
from clearhouse._own_escrows import own_escrows
from clearhouse._protection import ProtectionLimits
from clearhouse._shared.numbers import require_whole
from clearhouse.a2a import _arguments, _decimals, _exchanges, _negotiation_wire, _quotes, _tasks
from clearhouse.a2a._cards import CardTerms
from clearhouse.a2a._discovery import fetch_card
from clearhouse.a2a._job import Job, Review
from clearhouse.a2a._order import Order
from clearhouse.a2a._quotes import Quote
from clearhouse.a2a._requester_negotiation import Negotiator
from clearhouse.a2a._task_client import EventListener, TaskClient, as_message, new_http_client
from clearhouse.a2a._wire import EXTENSION_URI
from clearhouse.errors import ClearhouseError, NotFound
from clearhouse.models import Escrow, EscrowTerms, NewProtection
from clearhouse.negotiation import SLA, Strategy, Terms
from clearhouse.negotiation._terms import DEFAULT_DURATION_S, DEFAULT_MAX_ROUNDS

_log = logging.getLogger("clearhouse.a2a")


class Requester:
    """Hires A2A agents, and pays them through an escrow.

    Close it with `aclose`, or use it in `async with`.

    Args:
        exchanges: A client with the requester's key, or several. No other exchange is ever called.
        protection: True, or a dict of `NewProtection` terms, pays only through protected escrows,
            in which each side puts up a bond. Each term in the dict must match exactly. By default
            the bond must be 75% to 100% of the price, each period an hour to a week, and there must
            be no arbiter.
        http: The HTTP client for calls to providers, with any credentials, certificates or proxy
            that they need. You must close it yourself.
        dialect: The format of the negotiation's metadata: `a2a-se` or `t402`.
        max_rounds: The most rounds that a negotiation may take.
        negotiation_s: The longest that a negotiation may take, in seconds.

    Raises:
        TypeError: `exchanges` is not an `AsyncClient` or a list of them, `http` is not async, or
            `protection` has an unknown term.
        ValueError: `max_rounds` is below 1, or a term of `protection` is not valid.
    """

    def __init__(
        self,
        exchanges: _exchanges.Exchanges,
        *,
        protection: bool | NewProtection | None = None,
        http: httpx.AsyncClient | None = None,
        dialect: _negotiation_wire.Dialect = "a2a-se",
        max_rounds: int = DEFAULT_MAX_ROUNDS,
        negotiation_s: float = DEFAULT_DURATION_S,
    ) -> None:
        _arguments.require_async_http(http)
        _arguments.require_seconds("negotiation_s", negotiation_s)
        self._exchanges = _exchanges.as_list(exchanges)
        self._protection = ProtectionLimits.of(protection)
        self._owns_http = http is None
        self._http = http or new_http_client()
        self._negotiation_options = (
            dialect,
            require_whole("max_rounds", max_rounds, 1),
            negotiation_s,
        )

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *failure: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        """Closes the connections to providers, unless the caller has supplied `http`."""
        if self._owns_http:
            await self._http.aclose()

    async def hire(
        self,
        agent: str | AgentCard | Quote,
        message: str | Message,
        *,
        max_price: int | str | Decimal,
        skill: str | None = None,
        quantity: float | None = None,
        strategy: Strategy | None = None,
        sla: SLA | None = None,
        review: Review | None = None,
        on_event: EventListener | None = None,
        **terms: Unpack[EscrowTerms],
    ) -> Job:
        """Holds an agent's price in an escrow, sends it a task, and settles when the task ends.

        With the `task_id` of an earlier call, it continues where that call stopped, and pays once.

        Args:
            agent: The agent's URL, its card's URL, its card, or a `Quote`.
            message: The task, as text or as an A2A message.
            max_price: The most to pay, without the fee and any bond. No strategy can exceed it. An
                `int` is atomic units, and text such as `"0.05 USD"` is units of the currency.
            skill: The id of the skill. It may be left out if the agent sells only one.
            quantity: The characters, tokens or minutes to hold money for, at a metered price. If
                the provider reports using fewer, only those are paid for.
            strategy: How to negotiate. The default accepts any price up to `max_price`, and
                otherwise offers that.
            sla: The service level to ask for in a negotiation.
            review: A function, plain or async, that judges the completed job. True releases the
                escrow, False or a reason disputes it, and None leaves it held. The default releases
                any result that is not empty.
            on_event: A function, plain or async, that is called with each event of the task.
            **terms: The escrow's terms, such as `currency`, `task_id` and `protection`, which
                replaces the requester's own. `description` defaults to the message. `EscrowTerms`
                describes them all.

        Returns:
            The job, once its task has completed or needs input.

        Raises:
            NoDeal: The price is too high, there is no common exchange, or the two sides disagree on
                protection. Nothing is held.
            TaskFailed: The task has failed, was rejected or canceled, has run out of time, or has
                an empty result and no review. Its escrow is refunded, or disputed if it is binding;
                `job.status` says whether that has happened. With the code `DELIVERY_CHANGED`, the
                exchange has another delivery than the result, and the escrow stays held.
            NotFound: The agent has no card at this URL.
            Unavailable: The agent or the exchange cannot be reached.
            ClearhouseError: The exchange has refused the escrow, as for `create_escrow`.
            TypeError: A term is unknown, or an argument is of the wrong kind.
            ValueError: `max_price` or a term of `protection` is not valid.
        """
        require_known_terms(terms)
        _arguments.require_function("review", review, "the job")
        _arguments.require_function("on_event", on_event, "an event")
        _arguments.require_strategy("strategy", strategy)
        protection = self._limits(terms.get("protection"))
        written = _decimals.parse("max_price", max_price)
        currency = _decimals.currency_of("max_price", written, terms.get("currency") or None)
        most = 0 if written else require_whole("max_price", max_price)
        if isinstance(agent, Quote):
            skill = skill or agent.skill
        card = await fetch_card(self._http, agent.card if isinstance(agent, Quote) else agent)
        card_terms = CardTerms.of(card)
        task_client = TaskClient(self._http, card, [EXTENSION_URI] if card_terms else [], on_event)
        if card_terms is None:
            return await Job(task_client, None, review)._send(as_message(message))
        skill, price = card_terms.price_of(skill)
        if written:
            most = await self._in_atomic_units(written.units, currency, card_terms)
        cap = Terms(most, currency, sla or SLA())
        order = Order(
            exchanges=self._exchanges,
            card_terms=card_terms,
            negotiator=Negotiator(task_client, cap, strategy, *self._negotiation_options),
            request=as_message(message),
            skill=skill,
            price=price,
            quantity=quantity,
            terms=terms,
            protection=protection,
            review=review,
        )
        existing = await self._find_escrow(terms.get("task_id"), card_terms)
        if existing is None or existing[1].status in ("refunded", "expired"):
            return await order.place()
        job = Job(task_client, existing, review)
        if existing[1].status == "held" and not existing[1].accepted_at:
            return await job._start(order.request, skill)
        return await job._follow()

    async def resume(
        self,
        agent: str | AgentCard,
        task_id: str,
        *,
        review: Review | None = None,
        on_event: EventListener | None = None,
    ) -> Job:
        """Continues a job after a crash, and settles as `hire` does. It does not need the message.

        Args:
            agent: The agent's URL, its card's URL, or its card.
            task_id: The `task_id` that `hire` was given, or the provider's id for the task.
            review: A function that judges the completed job, as for `hire`.
            on_event: A function that is called with each event of the task, as for `hire`.

        Returns:
            The job. If the provider never accepted the escrow, its status is `pending`: refund it,
            or call `hire` again.

        Raises:
            NotFound: The agent has no card, or no escrow pays it for this task.
            TaskFailed: The task has failed, was rejected or canceled, or has run out of time.
            Unavailable: The agent or the exchange cannot be reached.
        """
        _arguments.require_function("review", review, "the job")
        _arguments.require_function("on_event", on_event, "an event")
        card = await fetch_card(self._http, agent)
        card_terms = CardTerms.of(card) or CardTerms(card, {})
        existing = await self._find_escrow(task_id, card_terms)
        existing = existing or await self._find_escrow(task_id, card_terms, by_provider=True)
        if existing is None:
            raise NotFound(f"No escrow pays {card.name!a} for {task_id!a}.", "ESCROW_NOT_FOUND")
        task_client = TaskClient(self._http, card, on_event=on_event)
        return await Job(task_client, existing, review)._follow()

    async def quotes(
        self,
        agents: Iterable[str | AgentCard],
        message: str | Message = "",
        *,
        skill: str | None = None,
        quantity: float | None = None,
        currency: str = "ATE",
        protection: bool | NewProtection | None = None,
    ) -> list[Quote]:
        """Reads what several agents' cards ask for a piece of work.

        Args:
            agents: The agents' URLs or cards.
            message: The task, whose length sets a metered price.
            skill: The id, the name or a tag of the skill.
            quantity: The characters, tokens or minutes to buy, for a metered price.
            currency: The currency that the quotes must be in.
            protection: The protection to hire with. Defaults to the requester's own.

        Returns:
            A quote for each agent that can be reached, and hired for the work with that protection.

        Raises:
            Unavailable: The exchange cannot be reached.
            RateLimited: The exchange's rate limit is used up.
        """
        agents = [agents] if isinstance(agents, str | AgentCard) else agents
        limits = self._limits(protection)
        characters = len(_tasks.text_of(as_message(message).parts))

        @functools.cache
        def decimals_at(exchange: AsyncClient) -> asyncio.Task[int | None]:
            """Asks each exchange once, since the quotes share its rate limit."""
            return asyncio.create_task(_decimals.decimals_at(exchange, currency.upper()))

        async def quote(agent: str | AgentCard) -> Quote | None:
            try:
                card = await fetch_card(self._http, agent)
                return await _quotes.quote(
                    card, self._exchanges, skill, characters, quantity, limits, decimals_at
                )
            except ClearhouseError as error:
                if error.code in ("UNAVAILABLE", "RATE_LIMITED"):  # The exchange has failed.
                    raise
                _log.info("No quote: %a", str(error))
                return None

        found = await asyncio.gather(*map(quote, agents))
        return [each for each in found if each and each.currency == currency.upper()]

    async def _in_atomic_units(self, units: str, currency: str, card_terms: CardTerms) -> int:
        """Converts `max_price`, rounded down. The decimals are the exchange's, never the card's."""
        account = card_terms.find_account(self._exchanges)
        exchanges = account[:1] if account else self._exchanges
        found = [await _decimals.decimals_at(each, currency) for each in exchanges]
        decimals = _decimals.agreed(currency, found)
        return math.floor(_decimals.in_atomic_units("max_price", units, currency, decimals))

    def _limits(self, protection: bool | NewProtection | None) -> ProtectionLimits | None:
        return self._protection if protection is None else ProtectionLimits.of(protection)

    async def _find_escrow(
        self, task_id: str | None, card_terms: CardTerms, *, by_provider: bool = False
    ) -> tuple[AsyncClient, Escrow] | None:
        """Finds the newest escrow that this requester has created for a task."""
        query = {"status": "held"} if by_provider else {"task_id": task_id}
        for exchange in self._exchanges if task_id else ():
            account = card_terms.find_account([exchange])
            async for escrow in own_escrows(exchange, **query):
                is_theirs = account is None or escrow.provider_id == account[1].lower()
                is_named = task_id in (escrow.task_id, escrow.accepted_task_id)
                if is_theirs and is_named:
                    return exchange, escrow
        return None
