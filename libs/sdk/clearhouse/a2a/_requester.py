"""The requester's side: from a provider's card to a settled escrow (A2A-SE, section 5)."""

import asyncio
import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import Self, Unpack

import httpx
from a2a.types import AgentCard, Message

from clearhouse._client.clients import AsyncClient
from clearhouse._client.escrows import require_known_terms
from clearhouse._shared.numbers import require_whole
from clearhouse.a2a import _exchanges, _negotiation_wire, _quotes, _tasks
from clearhouse.a2a._cards import CardTerms, fetch_card
from clearhouse.a2a._job import Job, Review
from clearhouse.a2a._order import Order
from clearhouse.a2a._quotes import Quote
from clearhouse.a2a._requester_negotiation import Negotiator
from clearhouse.a2a._task_client import EventListener, TaskClient, as_message, new_http_client
from clearhouse.a2a._wire import EXTENSION_URI, SETTLEMENT_KEY
from clearhouse.errors import ClearhouseError, NotFound
from clearhouse.models import Escrow, EscrowTerms
from clearhouse.negotiation import SLA, Strategy, Terms

_log = logging.getLogger("clearhouse.a2a")


class Requester:
    """Hires agents, and pays them at one of `exchanges`.

    Give `http` for the credentials, certificates or proxy that providers need; it is then yours to
    close. The rest bounds each negotiation.
    """

    def __init__(
        self,
        exchanges: _exchanges.Exchanges,
        *,
        http: httpx.AsyncClient | None = None,
        dialect: _negotiation_wire.Dialect = "a2a-se",
        max_rounds: int = 5,
        negotiation_s: float = 300,
    ) -> None:
        self._exchanges = _exchanges.as_list(exchanges)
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
        if self._owns_http:
            await self._http.aclose()

    async def hire(
        self,
        agent: str | AgentCard | Quote,
        message: str | Message,
        *,
        max_price: int,
        skill: str | None = None,
        quantity: float | None = None,
        strategy: Strategy | None = None,
        sla: SLA | None = None,
        review: Review | None = None,
        on_event: EventListener | None = None,
        **terms: Unpack[EscrowTerms],
    ) -> Job:
        """Holds the price, sends the message, and settles when the task ends.

        It returns when the task has completed or needs input. It raises `NoDeal` before anything
        is held, and `TaskFailed` after. With the `task_id` of an earlier call it goes on from
        where that stopped, and pays once.
        """
        require_known_terms(terms)
        cap = Terms(require_whole("max_price", max_price), terms.get("currency") or "ATE")
        if isinstance(agent, Quote):
            skill = skill or agent.skill
        card = await fetch_card(self._http, agent.card if isinstance(agent, Quote) else agent)
        card_terms = CardTerms.of(card)
        task_client = TaskClient(self._http, card, [EXTENSION_URI] if card_terms else [], on_event)
        if card_terms is None:
            return await Job(task_client, None, review)._send(as_message(message))
        skill, price = card_terms.price_of(skill)
        order = Order(
            exchanges=self._exchanges,
            card_terms=card_terms,
            negotiator=Negotiator(
                task_client, replace(cap, sla=sla or SLA()), strategy, *self._negotiation_options
            ),
            request=as_message(message),
            skill=skill,
            price=price,
            quantity=quantity,
            terms=terms,
            review=review,
        )
        existing = await self._find_escrow(terms.get("task_id"), card_terms)
        if existing is None or existing[1].status in ("refunded", "expired"):
            return await order.place()
        job = Job(task_client, existing, review)
        if existing[1].status == "held" and not existing[1].accepted_at:
            return await job._send(order.request, {SETTLEMENT_KEY: order.opening})
        return await job._follow()

    async def resume(
        self,
        agent: str | AgentCard,
        task_id: str,
        *,
        review: Review | None = None,
        on_event: EventListener | None = None,
    ) -> Job:
        """Finds the escrow by the `task_id` that `hire` was given, or by the provider's for it.

        Then it returns as `hire` does. If the provider never accepted the escrow, the job is
        `pending`: refund it, or call `hire` again.
        """
        card = await fetch_card(self._http, agent)
        card_terms = CardTerms.of(card) or CardTerms(card, {})
        existing = await self._find_escrow(task_id, card_terms)
        existing = existing or await self._find_escrow(task_id, card_terms, by_provider=True)
        if existing is None:
            raise NotFound(f"No escrow pays {card.name!a} for {task_id!a}.", "ESCROW_NOT_FOUND")
        task_client = TaskClient(self._http, card, [EXTENSION_URI], on_event)
        return await Job(task_client, existing, review)._follow()

    async def quotes(
        self,
        agents: Iterable[str | AgentCard],
        message: str | Message = "",
        *,
        skill: str | None = None,
        quantity: float | None = None,
        currency: str = "ATE",
    ) -> list[Quote]:
        """What each agent's card asks for the work. One that cannot be hired for it is left out."""
        characters = len(_tasks.text_of(as_message(message).parts))

        async def quote(agent: str | AgentCard) -> Quote | None:
            try:
                card = await fetch_card(self._http, agent)
                return await _quotes.quote(card, self._exchanges, skill, characters, quantity)
            except ClearhouseError as error:
                if error.code in ("UNAVAILABLE", "RATE_LIMITED"):  # The exchange, not the agent.
                    raise
                _log.info("No quote: %a", str(error))
                return None

        found = await asyncio.gather(*map(quote, agents))
        return [each for each in found if each and each.currency == currency.upper()]

    async def _find_escrow(
        self, task_id: str | None, card_terms: CardTerms, *, by_provider: bool = False
    ) -> tuple[AsyncClient, Escrow] | None:
        """The newest of ours. Others can use the same task id, in an escrow that pays us."""
        query = {"status": "held"} if by_provider else {"task_id": task_id}
        for exchange in self._exchanges if task_id else ():
            account_id = await exchange._run(exchange._own_account_id())
            account = card_terms.find_account([exchange])
            async for escrow in exchange.list_escrows(**query):
                is_theirs = account is None or escrow.provider_id == account[1].lower()
                is_named = task_id in (escrow.task_id, escrow.accepted_task_id)
                if escrow.requester_id == account_id and is_theirs and is_named:
                    return exchange, escrow
        return None
