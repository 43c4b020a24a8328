"""Takes one hire from the card's price to the message that carries the escrow."""

import contextlib
import math
import uuid
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from a2a.types import Message

from clearhouse._client.clients import AsyncClient
from clearhouse._protection import ProtectionLimits
from clearhouse._shared.amounts import to_decimal
from clearhouse.a2a import _decimals, _exchanges, _negotiation_wire, _tasks, _transcript, _wire
from clearhouse.a2a._cards import CardTerms
from clearhouse.a2a._job import Job, Review
from clearhouse.a2a._prices import Price
from clearhouse.a2a._requester_negotiation import Negotiator
from clearhouse.a2a._task_client import as_message
from clearhouse.a2a._wire import SETTLEMENT_KEY, Json
from clearhouse.errors import ClearhouseError, NoDeal
from clearhouse.models import Escrow, EscrowTerms
from clearhouse.negotiation import SLA, Terms

_TTL_MARGIN_MINUTES = 30


@dataclass(frozen=True, slots=True, kw_only=True)
class Order:
    """What a requester wants from one provider, before any money is held."""

    exchanges: Sequence[AsyncClient]
    card_terms: CardTerms
    negotiator: Negotiator
    request: Message
    skill: str | None
    price: Price
    quantity: float | None
    terms: EscrowTerms
    protection: ProtectionLimits | None
    review: Review | None
    create_escrow: Callable[..., Awaitable[Escrow]] | None = None
    """Stands in for the exchange's call of that name."""

    async def place(self) -> Job:
        """Agrees on a price and an exchange, holds the price, and sends the task."""
        account = self.card_terms.find_account(self.exchanges)
        proposal: Json = {"proposedExchange": self.exchanges[0].url, "escrowId": None}
        named_skill = _wire.opening_metadata(self.skill)
        opening = named_skill | ({"exchangeUrl": account[0].url} if account else proposal)
        unpaid = Job(self.negotiator.task_client, None, self.review)
        if self.price.amount or self.price.model == "negotiable":
            self.card_terms.protection_for(self.protection)
        if self.price.model == "negotiable":
            if (negotiation := await self.negotiator.negotiate(self.request, opening)) is None:
                return await unpaid._handle_outcome()
            metadata = _negotiation_wire.write_move(
                negotiation, "requester", self.negotiator.dialect
            )
            return await self._pay(account, negotiation.offers[-1].terms, metadata)
        if not self.price.amount:
            return await unpaid._start(self.request, self.skill)
        listed = await self._listed_terms(account[0] if account else self.exchanges[0])
        if account is None:
            await self.negotiator.propose_exchange(self.request, opening)
            if unpaid.task.status.state == _tasks.COMPLETED:
                return unpaid
        return await self._pay(account, listed, {SETTLEMENT_KEY: named_skill})

    async def _listed_terms(self, exchange: AsyncClient) -> Terms:
        """Returns the card's price for the request, or raises `NoDeal` if the cap rules it out."""
        cap, currency = self.negotiator.cap, self.price.currency
        cost = self.price._cost(len(_tasks.text_of(self.request.parts)), self.quantity)
        if currency != cap.currency:
            message = f"The price is in {currency}, and max_price is in {cap.currency}."
            raise NoDeal(message, "WRONG_CURRENCY")
        if cost > cap.amount:
            decimals = 0
            with contextlib.suppress(ClearhouseError):
                decimals = await _decimals.decimals_at(exchange, currency) or 0
            asked, most = to_decimal(cost, decimals), to_decimal(cap.amount, decimals)
            message = f"The price is {asked} {currency}, and max_price is {most}."
            raise NoDeal(message, "PRICE_ABOVE_CAP", details={"price": cost})
        return Terms(cost, currency)

    async def _pay(
        self, account: tuple[AsyncClient, str] | None, agreed: Terms, metadata: Json
    ) -> Job:
        task_client = self.negotiator.task_client
        try:
            exchange, provider_id = account or self._accepted_account()
            escrow = await self._hold(exchange, provider_id, agreed)
        except ClearhouseError:
            await task_client.cancel()
            raise
        notice = as_message(f"{agreed.amount} {agreed.currency} are held in escrow.")
        job = Job(task_client, (exchange, escrow), self.review)
        return await job._send(notice if task_client.task.id else self.request, metadata)

    async def _hold(self, exchange: AsyncClient, provider_id: str, agreed: Terms) -> Escrow:
        own, theirs = self.protection, self.card_terms.protection_for(self.protection)
        terms = self._default_terms(agreed) | self.terms
        terms["protection"] = own.propose(theirs, agreed.amount) if own and theirs else None
        create = self.create_escrow or exchange.create_escrow
        escrow = await create(provider_id, agreed.amount, **terms)
        if own and (not escrow.protection or own.objection(escrow.protection, agreed.amount)):
            message = f"The exchange at {exchange.url} does not give the protection that was asked."
            await exchange.refund(escrow.id, message)
            raise NoDeal(message, "PROTECTION_UNAVAILABLE")
        return escrow

    def _accepted_account(self) -> tuple[AsyncClient, str]:
        """Returns the exchange and account that the provider has named in answer to a proposal."""
        task_client = self.negotiator.task_client
        settlement = _wire.settlement_metadata(_wire.metadata_of(task_client.task))
        exchange = _exchanges.find_by_url(settlement.get("acceptedExchange"), self.exchanges)
        if (
            task_client.is_waiting
            and exchange
            and (account := _wire.get_text(settlement, "accountId"))
        ):
            return exchange, account
        ours = ", ".join(each.url for each in self.exchanges)
        raise NoDeal(f"The provider has no account at {ours}.", "NO_COMMON_EXCHANGE")

    def _default_terms(self, agreed: Terms) -> EscrowTerms:
        defaults = EscrowTerms(
            currency=agreed.currency,
            task_id=self.negotiator.task_client.task.id[:255] or str(uuid.uuid4()),
            task_type=self.skill and self.skill[:255],
            binding=self.card_terms.requires_binding or None,
            description=_transcript.describe(self.request),
        )
        if self.price.model == "per-minute" and "ttl_seconds" not in self.terms:
            defaults["ttl_minutes"] = math.ceil(self.quantity or 1) + _TTL_MARGIN_MINUTES
        if agreed.sla != SLA():
            defaults["deliverables"] = [{"description": f"The task's result, under {agreed.sla}"}]
        return defaults
