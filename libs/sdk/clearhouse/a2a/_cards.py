"""Reads the terms of payment on a provider's card."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from a2a.types import AgentCard

from clearhouse import _urls
from clearhouse._client.clients import AsyncClient
from clearhouse._protection import ProtectionLimits
from clearhouse._shared.numbers import exact
from clearhouse.a2a import _exchanges, _wire
from clearhouse.a2a._prices import Price
from clearhouse.a2a._wire import Json
from clearhouse.errors import NoDeal


@dataclass(frozen=True, slots=True)
class CardTerms:
    """A card's settlement extension: where the provider is paid, and its prices.

    Both the plural form of the parameters and the older singular form are read.
    """

    card: AgentCard
    params: Json

    @classmethod
    def of(cls, card: AgentCard) -> Self | None:
        """Returns the card's terms, or None if it does not declare the extension."""
        params = _wire.extension_params(card)
        return None if params is None else cls(card, params)

    def find_account(self, exchanges: Sequence[AsyncClient]) -> tuple[AsyncClient, str] | None:
        """Returns an exchange that both sides use, and the provider's account id there.

        The provider's preferred exchange comes first, and then the others in the card's order.
        """
        plural = self.params.get("exchangeUrls")
        urls = [*(plural if isinstance(plural, list) else [plural]), self.params.get("exchangeUrl")]
        usable = [(url, found) for url in urls if (found := _exchanges.find_by_url(url, exchanges))]
        preferred = _exchanges.find_by_url(self.params.get("preferredExchange"), exchanges)
        accounts = _wire.get_object(self.params, "accountIds")
        for _, exchange in sorted(usable, key=lambda each: each[1] is not preferred):
            names = [url for url in accounts if _urls.same_exchange(exchange.url, url)]
            if account_id := _wire.get_text(accounts, *names) or _wire.get_text(
                self.params, "accountId"
            ):
                return exchange, account_id
        return None

    def price_of(self, skill: str | None) -> tuple[str | None, Price]:
        """Returns a skill's name and price. If the card lists no prices, it is negotiable."""
        pricing = _wire.get_object(self.params, "pricing")
        currency = _wire.get_text(self.params, "currency") or "ATE"
        if not pricing:
            return skill, Price(0, "negotiable", currency=currency)
        if skill is None and len(pricing) == 1:
            skill = next(iter(pricing))
        if (name := _wire.match_name(skill or "", pricing)) is None:
            message = f"Set skill= to what {self.card.name!a} sells: one of {sorted(pricing)!a}."
            raise NoDeal(message, "UNKNOWN_SKILL")
        try:
            return name, Price._from_card(_wire.get_object(pricing, name), currency)
        except ValueError as error:
            raise NoDeal(f"The card's price for {name!a}: {error}.", "INVALID_PRICE") from None

    @property
    def requires_binding(self) -> bool:
        return self.params.get("bindingRequired") is True

    @property
    def requires_protection(self) -> bool:
        declared = self.params.get("protection")
        return declared is True or isinstance(declared, dict)

    def protection_for(self, own: ProtectionLimits | None) -> ProtectionLimits | None:
        """Returns the provider's limits, or raises `NoDeal` if only one side wants protection."""
        if self.requires_protection and own is None:
            message = (
                f"{self.card.name!a} works only for a protected escrow, which also holds a bond "
                "of yours. Hire it with protection=True."
            )
            raise NoDeal(message, "PROTECTION_REQUIRED")
        if own and not self.requires_protection:
            message = (
                f"{self.card.name!a} declares no protection, and would put up no bond. "
                "To hire it all the same, give protection=False."
            )
            raise NoDeal(message, "PROTECTION_UNAVAILABLE")
        return own and ProtectionLimits.from_card(_wire.get_object(self.params, "protection"))

    def ratio(self, name: str, default: float) -> float:
        """Reads a parameter that is a number from 0 to 1."""
        claimed = exact(self.params.get(name))
        return default if claimed is None else min(float(claimed), 1)
