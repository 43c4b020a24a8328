"""The requester's side: from a provider's card to a settled escrow (A2A-SE, section 5)."""

import asyncio
import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import Self, Unpack

import httpx
from a2a.types import AgentCard, Message

from clearhouse._client.clients import AsyncClient
from clearhouse._client.escrows import known_terms
from clearhouse._shared.numbers import require_whole
from clearhouse.a2a import _exchanges, _haggling, _quotes, _tasks
from clearhouse.a2a._cards import Listing, fetch_card
from clearhouse.a2a._conversation import Conversation, Listener, as_message, new_http
from clearhouse.a2a._job import Job, Review
from clearhouse.a2a._order import Order
from clearhouse.a2a._quotes import Quote
from clearhouse.a2a._talks import Talks
from clearhouse.a2a._wire import EXTENSION_URI, KEY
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
        dialect: _haggling.Dialect = "a2a-se",
        max_rounds: int = 5,
        negotiation_s: float = 300,
    ) -> None:
        self._exchanges = _exchanges.listed(exchanges)
        self._owns_http = http is None
        self._http = http or new_http()
        self._talking = dialect, require_whole("max_rounds", max_rounds, 1), negotiation_s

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
        on_event: Listener | None = None,
        **terms: Unpack[EscrowTerms],
    ) -> Job:
        """Holds the price, sends the message, and settles when the task ends.

        It returns when the task has completed or needs input. It raises `NoDeal` before anything
        is held, and `TaskFailed` after. With the `task_id` of an earlier call it goes on from
        where that stopped, and pays once.
        """
        known_terms(terms)
        most = Terms(require_whole("max_price", max_price), terms.get("currency") or "ATE")
        if isinstance(agent, Quote):
            skill = skill or agent.skill
        card = await fetch_card(self._http, agent.card if isinstance(agent, Quote) else agent)
        listing = Listing.of(card)
        conversation = Conversation(self._http, card, [EXTENSION_URI] if listing else [], on_event)
        if listing is None:
            return await Job(conversation, None, review)._send(as_message(message))
        skill, price = listing.price_of(skill)
        order = Order(
            exchanges=self._exchanges,
            listing=listing,
            talks=Talks(conversation, replace(most, sla=sla or SLA()), strategy, *self._talking),
            request=as_message(message),
            skill=skill,
            price=price,
            quantity=quantity,
            terms=terms,
            review=review,
        )
        earlier = await self._earlier(terms.get("task_id"), listing)
        if earlier is None or earlier[1].status in ("refunded", "expired"):
            return await order.place()
        job = Job(conversation, earlier, review)
        if earlier[1].status == "held" and not earlier[1].accepted_at:
            return await job._send(order.request, {KEY: order.opening})
        return await job._follow()

    async def resume(
        self,
        agent: str | AgentCard,
        task_id: str,
        *,
        review: Review | None = None,
        on_event: Listener | None = None,
    ) -> Job:
        """Finds the escrow by the `task_id` that `hire` was given, or by the provider's for it.

        Then it returns as `hire` does. If the provider never accepted the escrow, the job is
        `pending`: refund it, or call `hire` again.
        """
        card = await fetch_card(self._http, agent)
        listing = Listing.of(card) or Listing(card, {})
        earlier = await self._earlier(task_id, listing)
        earlier = earlier or await self._earlier(task_id, listing, by_provider=True)
        if earlier is None:
            raise NotFound(f"No escrow pays {card.name!a} for {task_id!a}.", "ESCROW_NOT_FOUND")
        conversation = Conversation(self._http, card, [EXTENSION_URI], on_event)
        return await Job(conversation, earlier, review)._follow()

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

    async def _earlier(
        self, task_id: str | None, listing: Listing, *, by_provider: bool = False
    ) -> tuple[AsyncClient, Escrow] | None:
        """The newest of ours. Others can use the same task id, in an escrow that pays us."""
        query = {"status": "held"} if by_provider else {"task_id": task_id}
        for exchange in self._exchanges if task_id else ():
            own_id = await exchange._run(exchange._own_id())
            account = listing.account_at([exchange])
            async for escrow in exchange.list_escrows(**query):
                is_theirs = account is None or escrow.provider_id == account[1].lower()
                is_named = task_id in (escrow.task_id, escrow.accepted_task_id)
                if escrow.requester_id == own_id and is_theirs and is_named:
                    return exchange, escrow
        return None
