"""One piece of work, from a card's price to the message that carries the escrow."""

import math
import uuid
from collections.abc import Sequence
from dataclasses import dataclass

from a2a.types import Message

from clearhouse._client.clients import AsyncClient
from clearhouse.a2a import _exchanges, _haggling, _tasks, _wire
from clearhouse.a2a._cards import Listing
from clearhouse.a2a._conversation import as_message
from clearhouse.a2a._job import Job, Review
from clearhouse.a2a._prices import Price
from clearhouse.a2a._talks import Talks
from clearhouse.a2a._wire import KEY, Json
from clearhouse.errors import ClearhouseError, NoDeal
from clearhouse.models import EscrowTerms
from clearhouse.negotiation import SLA, Terms

_SPARE_MINUTES = 30


@dataclass(frozen=True, slots=True, kw_only=True)
class Order:
    exchanges: Sequence[AsyncClient]
    listing: Listing
    talks: Talks
    request: Message
    skill: str | None
    price: Price
    quantity: float | None
    terms: EscrowTerms
    review: Review | None

    @property
    def opening(self) -> Json:
        return {"skillId": self.skill} if self.skill else {}

    async def place(self) -> Job:
        account = self.listing.account_at(self.exchanges)
        where: Json = {"proposedExchange": self.exchanges[0].url, "escrowId": None}
        opening = self.opening | ({"exchangeUrl": account[0].url} if account else where)
        unpaid = Job(self.talks.conversation, None, self.review)
        if self.price.model == "negotiable":
            if (negotiation := await self.talks.hold(self.request, opening)) is None:
                return await unpaid._conclude()
            said = _haggling.write_move(negotiation, "requester", self.talks.dialect)
            return await self._pay(account, negotiation.offers[-1].terms, said)
        if not self.price.amount:
            return await unpaid._send(self.request, {KEY: self.opening})
        listed = self._listed()
        if account is None:
            await self.talks.propose(self.request, opening)
            if unpaid.task.status.state == _tasks.COMPLETED:
                return unpaid
        return await self._pay(account, listed, {KEY: self.opening})

    def _listed(self) -> Terms:
        most, currency = self.talks.most, self.price.currency
        cost = self.price._cost(len(_tasks.text_of(self.request.parts)), self.quantity)
        if currency != most.currency:
            message = f"The price is in {currency}, and max_price is in {most.currency}."
            raise NoDeal(message, "WRONG_CURRENCY")
        if cost > most.amount:
            message = f"The price is {cost} {currency}, and max_price is {most.amount}."
            raise NoDeal(message, "PRICE_ABOVE_CAP", details={"price": cost})
        return Terms(cost, currency)

    async def _pay(self, account: tuple[AsyncClient, str] | None, agreed: Terms, said: Json) -> Job:
        conversation = self.talks.conversation
        try:
            exchange, provider_id = account or self._accepted_account()
            terms = self._usual_terms(agreed) | self.terms
            escrow = await exchange.create_escrow(provider_id, agreed.amount, **terms)
        except ClearhouseError:
            await conversation.cancel()
            raise
        notice = as_message(f"{agreed.amount} {agreed.currency} are held in escrow.")
        job = Job(conversation, (exchange, escrow), self.review)
        return await job._send(notice if conversation.task.id else self.request, said)

    def _accepted_account(self) -> tuple[AsyncClient, str]:
        conversation = self.talks.conversation
        block = _wire.block_in(_wire.metadata_of(conversation.task))
        exchange = _exchanges.at(block.get("acceptedExchange"), self.exchanges)
        if conversation.is_waiting and exchange and (account := _wire.text_in(block, "accountId")):
            return exchange, account
        ours = ", ".join(each.url for each in self.exchanges)
        raise NoDeal(f"The provider has no account at {ours}.", "NO_COMMON_EXCHANGE")

    def _usual_terms(self, agreed: Terms) -> EscrowTerms:
        usual = EscrowTerms(
            currency=agreed.currency,
            task_id=self.talks.conversation.task.id[:255] or str(uuid.uuid4()),
            task_type=self.skill and self.skill[:255],
            binding=self.listing.params.get("bindingRequired") is True or None,
        )
        if self.price.model == "per-minute" and "ttl_seconds" not in self.terms:
            usual["ttl_minutes"] = math.ceil(self.quantity or 1) + _SPARE_MINUTES
        if agreed.sla != SLA():
            usual["deliverables"] = [{"description": f"The task's result, under {agreed.sla}"}]
        return usual
