"""What a card says about being paid: its prices, its accounts and its x402 tokens."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from pydantic import BaseModel

from clearhouse._shared.numbers import whole
from clearhouse_marketplace.cards.fields import Fields, listed
from clearhouse_runtime.currencies import MAX_AMOUNT

SETTLEMENT_URI = "https://a2a-settlement.org/extensions/settlement/v1"

_MAX_TOKENS = 20
_LISTS = "accepts", "networks", "supportedNetworks"


class Token(BaseModel):
    network: str
    asset: str


class Price(NamedTuple):
    amount: int
    currency: str


def prices(settlement: Fields, skill_ids: Collection[str]) -> dict[str, Price]:
    """The prices by the skill's id. All ids are case-folded."""
    found: dict[str, Price] = {}
    entries = settlement.members("pricing")
    if unknown := [name for name in entries if name.casefold() not in skill_ids]:
        settlement.warn(
            "pricing", f"has prices for no skill, which were left out: {listed(unknown)}"
        )
    for name, entry in entries.items():
        amount = whole(entry.get("baseTokens"))
        if amount is not None and amount <= MAX_AMOUNT:
            currency = entry.text("currency") or settlement.text("currency") or "ATE"
            found[name.casefold()] = Price(amount, currency.upper())
        elif entry.peek("baseTokens") is not None or entry.peek("model") != "negotiable":
            problem = f"is not a whole number from 0 to {MAX_AMOUNT}, so the price was left out"
            entry.warn("baseTokens", problem)
    return found


def account_ids(settlement: Fields) -> list[str]:
    by_exchange = settlement.get("accountIds")
    given = list(by_exchange.values()) if isinstance(by_exchange, dict) else by_exchange
    given = [*(given if isinstance(given, list) else [given]), settlement.get("accountId")]
    if not all(isinstance(each, str | None) for each in given):
        settlement.warn(
            "accountIds", "or accountId has a value that is not text, which was left out"
        )
    return [each.strip().lower() for each in given if isinstance(each, str)]


def tokens(card: Fields, params: Mapping[str, Fields]) -> list[Token]:
    """`params` has those of each extension, by its URI."""
    offers: list[Fields] = []
    for uri, each in params.items():
        offers += _offers(each) if re.search("[xt]402", uri) else _listed(each, "accepts")
    unofficial = card.if_object("extensions")
    for each in card.if_object("x402"), unofficial.if_object("x402"):
        offers += _offers(each)
        each.warn_of_unread(["network", "asset", "token", "currency", *_LISTS])
    unofficial.warn_of_unread([])
    if "x402" in str(card.peek("protocols")) and isinstance(card.peek("network"), str):
        offers.append(card)
    found = dict.fromkeys(pair for each in offers if (pair := _pair(each)))
    kept = card.cut("accepts", list(found), _MAX_TOKENS)
    return [Token(network=network, asset=asset) for network, asset in kept]


def _offers(holder: Fields) -> Iterator[Fields]:
    for name in _LISTS:
        yield from _listed(holder, name)
    if holder.peek("network"):
        yield holder


def _listed(holder: Fields, name: str) -> list[Fields]:
    if isinstance(value := holder.peek(name), list):
        return holder.each_unofficial(name, "network")
    if isinstance(value, dict) and "network" in value:
        return [holder.within(name)]
    if value is not None:
        holder.warn(name, "is not a list, and was left out")
    return []


def _pair(offer: Fields) -> tuple[str, str] | None:
    if not (network := offer.text("network", "chain", "chainId")):
        offer.warn("network", "is missing, so this way to pay was left out")
        return None
    return _lower(network), _lower(offer.text("asset", "token", "currency"))


def _lower(name: str) -> str:
    """Base58, in which Solana writes its ids and addresses, needs its case."""
    return name if re.fullmatch("(solana:)?[1-9A-HJ-NP-Za-km-z]{32,44}", name) else name.lower()
