"""Providers' prices for one piece of work, and the choice among them."""

import contextlib
import math
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass

from a2a.types import AgentCard

from clearhouse._client.clients import AsyncClient
from clearhouse._protection import ProtectionLimits
from clearhouse._shared.amounts import to_decimal
from clearhouse.a2a import _wire
from clearhouse.a2a._cards import CardTerms
from clearhouse.errors import InvalidRequest, NoDeal, NotAuthorized, NotFound

_Weights = tuple[float, float, float]
_DEFAULT_WEIGHTS = 0.5, 0.2, 0.3
_NEUTRAL_REPUTATION = 0.5
_NEWCOMERS_TRUST = 0.3
_TAG_MATCH = 0.5


@dataclass(frozen=True, slots=True, kw_only=True)
class Quote:
    """What one provider's card asks for a piece of work. `Requester.hire` takes it as the agent."""

    card: AgentCard
    """The provider's card."""
    skill: str | None
    """The id of the skill that was priced."""
    amount: int
    """The price in atomic units. For a negotiable price, the provider's opening offer."""
    currency: str
    """The currency of `amount`."""
    negotiable: bool
    """Whether the price can be negotiated."""
    reputation: float
    """The provider's reputation at the exchange, from 0 to 1, whatever its card claims."""
    availability: float
    """The availability that its card claims, from 0 to 1."""
    skill_match: float
    """1 for a skill with the id that was asked for, 0.5 for one with that tag or name, else 0."""
    trust: float | None = None
    """The provider's trust at the exchange, from 0 to 1. None if the exchange gives none.

    Unlike `reputation`, it weighs each escrow by its amount, so it is costly to fake.
    """
    decimal_amount: str | None = None
    """`amount` in units of the currency, such as `"0.000400"`, if the exchange has that."""

    def score(
        self, weights: _Weights = _DEFAULT_WEIGHTS, alpha: float = 1, *, by_trust: bool = False
    ) -> float:
        """Scores the quote by what the provider offers for its price.

        This is the Composite Bid Score: the weighted sum of reputation, availability and skill
        match, divided by the price to the power of `alpha`.

        Args:
            weights: The weights of reputation, availability and skill match, which add up to 1.
            alpha: The exponent of the price. A larger one makes the price matter more.
            by_trust: Uses `trust` in place of `reputation`. A provider without a trust score counts
                as a newcomer, with 0.3.

        Returns:
            The score, where higher is better. Free work counts as costing half a unit.

        Raises:
            ValueError: A weight is negative, or they do not add up to 1.
        """
        if min(weights) < 0 or not math.isclose(sum(weights), 1):
            raise ValueError("The three weights must not be negative, and must add up to 1.")
        merits = self._trust if by_trust else self.reputation, self.availability, self.skill_match
        merit = sum(weight * each for weight, each in zip(weights, merits, strict=True))
        return merit / math.pow(self.amount or 0.5, alpha)

    @property
    def _trust(self) -> float:
        return _NEWCOMERS_TRUST if self.trust is None else self.trust


def cheapest(quotes: Iterable[Quote]) -> Quote:
    """Picks the quote with the lowest price.

    Args:
        quotes: Quotes in one currency.

    Returns:
        The cheapest quote, and among equals the one with the most trust, and then reputation.

    Raises:
        NoDeal: There are no quotes.
        ValueError: The quotes are in different currencies.
    """
    return min(_comparable(quotes), key=lambda each: (each.amount, -each._trust, -each.reputation))


def best(
    quotes: Iterable[Quote],
    weights: _Weights = _DEFAULT_WEIGHTS,
    alpha: float = 1,
    *,
    by_trust: bool = False,
) -> Quote:
    """Picks the quote with the highest `Quote.score`.

    Args:
        quotes: Quotes in one currency.
        weights: The weights of reputation, availability and skill match, which add up to 1.
        alpha: The exponent of the price. A larger one makes the price matter more.
        by_trust: Weighs trust in place of the reputation, which is cheap to fake. Prefer this.

    Returns:
        The best quote.

    Raises:
        NoDeal: There are no quotes.
        ValueError: The quotes are in different currencies, or the weights are not valid.
    """
    return max(
        _comparable(quotes), key=lambda quote: quote.score(weights, alpha, by_trust=by_trust)
    )


def _comparable(quotes: Iterable[Quote]) -> list[Quote]:
    if not (given := list(quotes)):
        raise NoDeal("There is no quote to choose from.", "NO_QUOTES")
    if len(currencies := {quote.currency for quote in given}) > 1:
        raise ValueError(f"Quotes in {' and '.join(sorted(currencies))} cannot be compared.")
    return given


async def quote(
    card: AgentCard,
    exchanges: Sequence[AsyncClient],
    wanted: str | None,
    characters: int,
    quantity: float | None,
    protection: ProtectionLimits | None,
    decimals_at: Callable[[AsyncClient], Awaitable[int | None]],
) -> Quote:
    """Builds a provider's quote from its card, or raises `NoDeal` if it cannot be hired."""
    card_terms = CardTerms.of(card)
    if card_terms is None or (account := card_terms.find_account(exchanges)) is None:
        raise NoDeal(f"{card.name!a} is paid at none of these exchanges.", "NO_COMMON_EXCHANGE")
    matching, match = match_skill(wanted, card_terms)
    skill, price = card_terms.price_of(matching)
    if price.model == "negotiable" and not price.amount:
        raise NoDeal(f"{card.name!a} names no opening price.", "INVALID_PRICE")
    amount = price._cost(characters, quantity)
    if amount and (theirs := card_terms.protection_for(protection)) and protection:
        protection.propose(theirs, amount)
    exchange, account_id = account
    reputation = (await exchange.get_account(account_id)).reputation
    decimals = None
    with contextlib.suppress(InvalidRequest, NotAuthorized):  # As another exchange may answer.
        decimals = await decimals_at(exchange)
    return Quote(
        card=card,
        skill=skill,
        amount=amount,
        currency=price.currency,
        negotiable=price.model == "negotiable",
        reputation=_NEUTRAL_REPUTATION if reputation is None else reputation,
        availability=card_terms.ratio("availability", 1),
        skill_match=match,
        trust=None if reputation is None else await trust_of(exchange, account_id),
        decimal_amount=None if decimals is None else to_decimal(amount, decimals),
    )


async def trust_of(exchange: AsyncClient, account_id: str) -> float | None:
    try:
        trust = (await exchange.get_reputation(account_id)).trust
    except NotFound:  # Another exchange may lack the route.
        return None
    return trust.score if trust else None


def match_skill(wanted: str | None, card_terms: CardTerms) -> tuple[str | None, float]:
    """Returns the priced skill for a wanted id, tag or name, and its `Quote.skill_match`."""
    priced = _wire.get_object(card_terms.params, "pricing")
    if wanted is None or _wire.match_name(wanted, priced):
        return wanted, 1
    for skill in card_terms.card.skills:
        if skill.id in priced and _wire.match_name(wanted, [skill.name, *skill.tags]):
            return skill.id, _TAG_MATCH
    return wanted, 0
