"""Finds providers, and reads what one of them asks for a piece of work."""

from dataclasses import dataclass
from typing import Any, Literal

import httpx
from a2a.types import AgentCard, AgentInterface
from pydantic import BaseModel

from clearhouse import _urls
from clearhouse._mcp_server import untrusted
from clearhouse._mcp_server.callers import Caller
from clearhouse._mcp_server.guard import Guard
from clearhouse._mcp_server.purchases import as_id
from clearhouse._mcp_server.refusals import Refusal
from clearhouse._mcp_server.untrusted import Untrusted, shorten
from clearhouse._protection import ProtectionLimits
from clearhouse._shared.endpoints import CARD_PATHS
from clearhouse.a2a import _quotes, _wire
from clearhouse.a2a._cards import CardTerms
from clearhouse.a2a._discovery import fetch_card, read_card
from clearhouse.a2a._prices import Price
from clearhouse.credits._prices import Amount
from clearhouse.errors import NotFound
from clearhouse.models import Provider, ProviderSearch

Terms = Literal["protected", "binding", "plain", "free"]

_MAX_SKILLS = 5
_MAX_INTERFACES = 10


class Listing(BaseModel):
    provider_id: str
    trust: float
    """From 0 to 1, as the exchange has measured it. A newcomer has 0.3."""
    paid_jobs: int
    untrusted: Untrusted | None


class Listings(BaseModel):
    providers: list[Listing]
    next: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Offer:
    """What a provider's card asks for one piece of work."""

    card: AgentCard
    card_terms: CardTerms | None
    """None if the card does not speak of payment."""
    account_id: str | None
    """Who is paid. None if the work is free."""
    skill: str | None
    price: Price
    cost: Amount
    """For a negotiable price, the provider's opening offer."""

    @property
    def is_negotiable(self) -> bool:
        return self.price.model == "negotiable"

    @property
    def has_other_skills(self) -> bool:
        """Whether the provider may sell more than one skill, as it may if it lists no prices."""
        terms = self.card_terms
        return terms is not None and len(_wire.get_object(terms.params, "pricing")) != 1

    @property
    def protection(self) -> ProtectionLimits | None:
        is_taken = self.account_id and self.card_terms and self.card_terms.requires_protection
        return ProtectionLimits() if is_taken else None

    @property
    def terms(self) -> Terms:
        if not (self.account_id and self.card_terms):
            return "free"
        if self.protection:
            return "protected"
        return "binding" if self.card_terms.requires_binding else "plain"

    def bond_for(self, price: int) -> int:
        """Returns the most that the requester's bond can be. Raises `NoDeal` for unsafe terms."""
        own = self.protection
        if not (own and self.card_terms and (theirs := self.card_terms.protection_for(own))):
            return 0
        if self.is_negotiable:
            return price
        return own.propose(theirs, price).get("bond") or own._ranges(price)["bond"].min


async def search(
    caller: Caller, query: str, max_price: Amount | None, min_trust: float | None, limit: int
) -> Listings:
    wanted = ProviderSearch(q=query.strip() or None, match="any", min_trust=min_trust)
    if max_price:
        wanted |= {"max_price": max_price.atomic, "currency": max_price.currency.code}
    # One more than is shown, since the caller's own account may be among them.
    page = await caller.exchange._run(caller.exchange._search_providers(wanted, limit + 1))
    others = [each for each in page.items if each.provider_id != caller.account_id]
    found = [_listing(caller, each) for each in others[:limit]]
    advice = "Call get_price or hire with a provider_id and the id of one of its skills."
    return Listings(providers=found, next=advice if found else "Try other words or fewer filters.")


def reference(provider: str) -> str:
    """Normalizes a provider's id or URL, or refuses text that is neither."""
    if provider_id := as_id(provider):
        return provider_id
    try:
        if not any(each in provider for each in ".:") or " " in provider.strip():
            raise ValueError
        url = str(httpx.URL(_urls.normalize(provider)))
    except ValueError:
        raise Refusal("PROVIDER_NOT_FOUND", "The provider is neither an id nor a URL.") from None
    return url.removesuffix(CARD_PATHS[0])


async def card_of(caller: Caller, guard: Guard, provider: str) -> AgentCard:
    """Returns a provider's card, with only the endpoints that the guard allows."""
    url: str | None = provider
    if as_id(provider):
        listed = await _listed(caller, provider)
        url = listed.agent_card_url
    if url:
        await guard.check(url)
        card = await fetch_card(guard.http, url)
    else:
        card = read_card(dict(listed.agent_card or {}))
        card.ClearField("supported_interfaces")
        card.supported_interfaces.extend(AgentInterface(**each) for each in listed.interfaces)
    await _keep_allowed(guard, card)
    return card


def offer_of(
    caller: Caller,
    provider: str,
    card: AgentCard,
    skill: str | None,
    message: str,
    quantity: float | None,
) -> Offer:
    card_terms, price, account_id = CardTerms.of(card), Price(0), None
    if card_terms:
        skill, price = card_terms.price_of(_quotes.match_skill(skill, card_terms)[0])
    cost = caller.amount(0)
    if card_terms and (price.amount or price.model == "negotiable"):
        account_id = _payee(caller, provider, card_terms)
        cost = caller.amount(price._cost(len(message), quantity), price.currency)
    return Offer(
        card=card, card_terms=card_terms, account_id=account_id, skill=skill, price=price, cost=cost
    )


def _payee(caller: Caller, provider: str, card_terms: CardTerms) -> str:
    account = card_terms.find_account([caller.exchange])
    if (account_id := as_id(account[1]) if account else None) is None:
        raise Refusal("NO_COMMON_EXCHANGE", "The provider has no account at this exchange.")
    if as_id(provider) not in (None, account_id):  # It would borrow the listed account's trust.
        raise Refusal("PROVIDER_MISMATCH", "The card has another account paid than the listed one.")
    return account_id


async def _listed(caller: Caller, provider_id: str) -> Provider:
    try:
        return await caller.exchange.get_provider(provider_id, include_card=True)
    except NotFound:
        raise Refusal("PROVIDER_NOT_FOUND", "No listed provider has this id.") from None


async def _keep_allowed(guard: Guard, card: AgentCard) -> None:
    interfaces = card.supported_interfaces
    del interfaces[_MAX_INTERFACES:]
    refusal = Refusal("NO_COMMON_TRANSPORT", "The provider's card has no endpoint.")
    for place in reversed(range(len(interfaces))):
        try:
            await guard.check(interfaces[place].url)
        except Refusal as error:
            refusal = Refusal(error.code, f"The provider's endpoint is refused. {error.message}")
            del interfaces[place]
    if not interfaces:
        raise refusal


def _listing(caller: Caller, provider: Provider) -> Listing:
    matched = (provider.match or {}).get("skills") or []
    rank = {skill_id: place for place, skill_id in enumerate(matched)}
    skills = sorted(provider.skills_index, key=lambda each: rank.get(each["id"], len(rank)))
    return Listing(
        provider_id=provider.provider_id,
        trust=provider.trust["score"],
        paid_jobs=provider.trust["contracts"],
        untrusted=untrusted.mark(
            name=shorten(provider.name, 100),
            description=shorten(provider.description, 500),
            skills=[_skill(caller, each) for each in skills[:_MAX_SKILLS]],
        ),
    )


def _skill(caller: Caller, skill: dict[str, Any]) -> dict[str, str | None]:
    currency = caller.prices.currencies.get(skill["currency"])
    has_price = currency and skill["price"] is not None
    return {
        "id": skill["id"],
        "description": shorten(skill["description"] or skill["name"], 300),
        "listed_price": str(Amount(skill["price"], currency)) if currency and has_price else None,
    }
